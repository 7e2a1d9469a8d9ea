"""Every example in the manual runs as a reader would run it, and every link leads somewhere.

A page's fenced blocks are taken in order, in a folder that holds only ``datasets``:

- ``sh`` is run line by line. No command may fail, or warn unless the block is ``sh warns``.
  The lines that install are only checked, and the benchmarks have a test of their own.
- ``python`` is run, and a block marked ``file=NAME`` is saved under that name.
- ``toml`` that is not saved must parse, and ``text`` is for equations and drawings.
"""

import os
import re
import shutil
import subprocess
import sys
import time
import tomllib
from contextlib import ExitStack, contextmanager
from itertools import filterfalse
from pathlib import Path

import pytest
import typer

from loadline.cli.main import build_app
from tests.manual import BLOCK, MANUAL, ROOT, commands_in, is_benchmark, prose_of, text_of

pytestmark = [
    pytest.mark.filterwarnings("ignore::loadline.LoadlineWarning"),
    pytest.mark.usefixtures("short_signals", "coarse_knots"),
]

# The first of these leaves the model that the others need. Any other page stands alone.
IN_ONE_FOLDER = ["tutorial-build", "tutorial-export", "tutorial-design"]
COMMANDS = typer.main.get_command(build_app()).commands


def sittings():
    pages = {page.stem: page for page in MANUAL if re.search("```(?!text)\\w", text_of(page))}
    together = [pages.pop(name) for name in IN_ONE_FOLDER]
    return [together, *([page] for page in pages.values())]


class Reader:
    """Follows pages in the working folder, and keeps a simulated bench up until the end."""

    def __init__(self, cli, stack):
        self.cli, self.stack, self.lacking = cli, stack, set()

    def follow(self, page):
        for language, mark, body in BLOCK.findall(text_of(page)):
            if mark.startswith("file="):
                name = mark.removeprefix("file=")
                assert f"`{name}`" in prose_of(page), "the reader does not see a block's mark"
                Path(name).write_text(body, "utf-8")
            elif language == "sh":
                for words in filterfalse(is_benchmark, commands_in(body)):
                    self.type(*words, may_warn=mark == "warns")
            elif language == "python":
                subprocess.run([sys.executable, "-c", body], check=True, env=environment())
            elif language == "toml":
                assert tomllib.loads(body)
            else:
                assert language == "text", f"{page.name}: nothing tests a block of '{language}'"

    def type(self, program, *arguments, may_warn):
        match program, *arguments:
            case "loadline", "serve", *_:
                self.stack.enter_context(second_terminal(arguments))
            case "loadline", *_:
                done = self.cli(*arguments)
                assert done.status == 0, (arguments, done.err)
                assert may_warn or "warning:" not in done.err, (arguments, done.err)
            case "cd", folder:
                os.chdir(folder)
            case "cp", "-r", source, copy:
                shutil.copytree(source, copy)
            case "rm", file:
                Path(file).unlink()
            case "ngspice", *_ if not shutil.which(program):
                self.lacking.add(program)
            case "ngspice", *_:
                done = subprocess.run([program, *arguments], capture_output=True, check=True)
                assert b"PASS" in done.stdout
            case _:
                check_without_running(program, *arguments)


def environment():
    """That of a Python which imports this checkout, from any folder."""
    return os.environ | {"PYTHONPATH": os.pathsep.join([str(ROOT), str(ROOT / "instruments")])}


@contextmanager
def second_terminal(arguments):
    bench = Path(arguments[arguments.index("--write") + 1])
    command = [sys.executable, "-m", "loadline", *arguments]
    with subprocess.Popen(command, env=environment()) as server:
        try:
            while not bench.exists():
                assert server.poll() is None
                time.sleep(0.1)
            yield
        finally:
            server.terminate()
    assert server.returncode == 0 or sys.platform == "win32", "the transistor was destroyed"


def check_without_running(program, *arguments):
    match Path(program).name, *arguments:
        case "pip", "install", *_, project:
            defined = tomllib.loads(text_of(ROOT / "pyproject.toml"))["project"]
            assert set(re.findall(r"\w+", project)) <= set(defined["optional-dependencies"])
        case "loadline", name, *rest:  # the installed demo, which test_install.py runs
            COMMANDS[name].make_context(name, rest)
        case ("python3", "-m", "venv", _) | ("pytest", *_):  # .ci/run runs this line
            pass
        case _:
            pytest.fail(f"Nothing tests the command {program} {' '.join(arguments)}")


@pytest.mark.parametrize("pages", sittings(), ids=lambda pages: pages[0].stem)
def test_the_examples_run(pages, cli, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "datasets", tmp_path / "datasets")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("builtins.input", lambda: "")
    with ExitStack() as stack:
        reader = Reader(cli, stack)
        for page in pages:
            reader.follow(page)
    if reader.lacking:
        pytest.skip(f"all else ran, but one command needs {reader.lacking.pop()} on the PATH")


def anchors(page):
    headings = re.findall(r"^#+ (.*)", prose_of(page), re.M)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_links_lead_to_pages_and_headings():
    reached = set()
    for page in [*MANUAL, ROOT / "datasets" / "README.md", *(ROOT / "notebooks").glob("*.ipynb")]:
        for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", prose_of(page)):
            target = (page.parent / file).resolve() if file else page
            assert target.exists(), (page.name, file)
            assert not anchor or anchor in anchors(target), (page.name, file, anchor)
            if page == MANUAL[0]:
                reached.add(target)
    assert reached >= set(MANUAL[1:]), "the README must link every page"


def test_the_source_names_only_pages_that_exist():
    for folder in ("loadline", "instruments", "benchmarks"):
        for file in (ROOT / folder).rglob("*.py"):
            for name in re.findall(r"docs/[\w-]+\.md", text_of(file)):
                assert (ROOT / name).exists(), (file, name)
