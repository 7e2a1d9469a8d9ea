import json
import re
import shutil
import sys
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

ROOT = Path(__file__).parents[1]
NOTEBOOKS = sorted(path.name for path in (ROOT / "notebooks").glob("*.ipynb"))
# Other tests hold the same calls to their accuracy, at full length.
FIRST_CELL = f"""
import sys
sys.path.append({str(ROOT)!r})
import pytest
from tests.shortcuts import shorten_signals, shorten_work
shorten_signals(patch := pytest.MonkeyPatch())
shorten_work(patch)
"""


def code_cells(notebook):
    return [cell for cell in notebook.cells if cell.cell_type == "code"]


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.fixture
def kernel(tmp_path, monkeypatch):
    """The name of a kernel that runs this Python, whichever ones the user has installed."""
    folder = tmp_path / "jupyter" / "kernels" / "under-test"
    folder.mkdir(parents=True)
    argv = [sys.executable, "-m", "ipykernel_launcher", "-f", "{connection_file}"]
    spec = {"argv": argv, "display_name": folder.name, "language": "python"}
    (folder / "kernel.json").write_text(json.dumps(spec))
    monkeypatch.setenv("JUPYTER_PATH", str(tmp_path / "jupyter"))
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path / "ipython"))
    monkeypatch.delenv("MPLBACKEND", raising=False)  # the kernel then draws inline
    return folder.name


def test_there_are_four_notebooks():
    assert len(NOTEBOOKS) == 4


@pytest.mark.parametrize("name", NOTEBOOKS)
def test_notebook_is_stored_without_outputs(name):
    cells = code_cells(nbformat.read(ROOT / "notebooks" / name, as_version=4))
    assert not any(cell.outputs or cell.execution_count for cell in cells)


@pytest.mark.parametrize("name", NOTEBOOKS)
def test_notebook_runs_draws_and_leaves_its_folders_alone(name, kernel, tmp_path):
    clone = tmp_path / "clone"
    for folder in ("notebooks", "datasets"):
        shutil.copytree(ROOT / folder, clone / folder)
    before = contents(clone)
    notebook = nbformat.read(clone / "notebooks" / name, as_version=4)
    notebook.cells.insert(0, nbformat.v4.new_code_cell(FIRST_CELL))

    client = NotebookClient(notebook, kernel_name=kernel, timeout=600, startup_timeout=300)
    client.execute(cwd=str(clone / "notebooks"))

    plotting = [c for c in code_cells(notebook) if re.search(r"\.plot\(", c.source)]
    assert len(plotting) >= 3
    for cell in plotting:
        figures = [output for output in cell.outputs if "image/png" in output.get("data", {})]
        assert len(figures) == 1, cell.source
    assert contents(clone) == before
