"""Each benchmark in the manual runs as it is printed there, as a trial and on small files."""

import logging
import os
import re
import runpy
import shutil
import sys

import pandas as pd
import pytest

import loadline
from tests.manual import BLOCK, MANUAL, ROOT, commands_in, is_benchmark, text_of

COMMANDS = [
    words
    for page in MANUAL
    for language, _, body in BLOCK.findall(text_of(page))
    if language == "sh"
    for words in commands_in(body)
    if is_benchmark(words)
]
# The public data of which a reader needs a copy, and where the developers keep theirs.
PUBLIC = {
    "FOLDER": "large-signal",
    "FP1.mdif": "sparameters/FP1.mdif",
    "DC_IV.csv": "iv/DC_IV.csv",
    "Id_vs_Vd_at_Vg.mdm": "iv/Id_vs_Vd_at_Vg.mdm",
}
ROWS_KEPT = {
    "gan-a/phasors.csv": "record % 7 == 0",
    "gan-c/phasors.csv": "record % 9 == 0",
    "gan-[ac]/cases.csv": "case % 11 == 1",
    "gan-[ac]/expected.csv": "case % 11 == 1",
    "gan-c/bursts/manifest.csv": "index < 4",
    "gan-c/pulsed/*.csv": "case == 1",
    "gan-c/twotone.csv": "index == 0",
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory, reference_model):
    """What the commands name: the data sets cut short, a model, and the files of one run."""
    folder = tmp_path_factory.mktemp("benchmarks")
    datasets = shutil.copytree(ROOT / "datasets", folder / "datasets")
    for pattern, rows in ROWS_KEPT.items():
        for file in datasets.glob(pattern):
            pd.read_csv(file).query(rows).to_csv(file, index=False)
    shutil.copytree(datasets / "demo-gan", folder, dirs_exist_ok=True)
    loadline.save(reference_model, folder / "model.h5")
    return folder


def expanded(word):
    """Return the words that a shell makes of ``seed:{0..4}``."""
    if found := re.fullmatch(r"(.*)\{(\d+)\.\.(\d+)\}", word):
        return [f"{found[1]}{n}" for n in range(int(found[2]), int(found[3]) + 1)]
    return [word]


@pytest.mark.filterwarnings("ignore::loadline.LoadlineWarning")
@pytest.mark.usefixtures("short_work")
@pytest.mark.parametrize("words", COMMANDS, ids=lambda words: words[2].partition(".")[2])
def test_a_benchmark_runs(words, folder, request, monkeypatch, capfd):
    _, _, module, *given = words
    arguments = [
        str(request.getfixturevalue("shared") / "real" / PUBLIC[word]) if word in PUBLIC else word
        for each in given
        for word in expanded(each)
    ]
    if module != "benchmarks.ordinary_bench":  # whose error bars rest on the validation
        request.getfixturevalue("no_hold_out")
    monkeypatch.chdir(folder)
    monkeypatch.setenv("BENCHMARK_TRIAL", "1")
    monkeypatch.setattr(sys, "argv", [module, *arguments])
    # Nothing that a benchmark sets for its own process may outlast it here.
    monkeypatch.setattr(os, "sched_setaffinity", lambda *_: None, raising=False)
    monkeypatch.setattr(logging, "disable", lambda *_: None)
    try:
        runpy.run_path(str(ROOT / f"{module.replace('.', '/')}.py"), run_name="__main__")
    except SystemExit as stop:
        assert not stop.code  # noqa: PT017
    printed = capfd.readouterr().out
    assert re.search(r"\d", printed)
    assert "refused" not in printed
