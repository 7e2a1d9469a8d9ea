"""The example in each public function's docstring runs, and gives what it shows."""

import doctest

import pytest

import loadline

pytestmark = [
    pytest.mark.filterwarnings("ignore::loadline.LoadlineWarning"),
    pytest.mark.usefixtures("short_work", "no_hold_out"),
]

FUNCTIONS = [name for name in loadline.__all__ if name[0].islower()]
# These share a folder, as the first writes the files that the others read.
AFTER_THE_DEMO = ["run_demo", "read_records", "build_model"]


def run_example(name):
    text = getattr(loadline, name).__doc__
    example = doctest.DocTestParser().get_doctest(text, {"loadline": loadline}, name, name, 0)
    assert f"loadline.{name}(" in "".join(step.source for step in example.examples)
    account = []
    assert not doctest.DocTestRunner().run(example, out=account.append).failed, "".join(account)


@pytest.mark.parametrize("name", [name for name in FUNCTIONS if name not in AFTER_THE_DEMO])
def test_an_example_runs_in_an_empty_folder(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run_example(name)


def test_examples_run_on_the_files_of_the_demo(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in AFTER_THE_DEMO:
        run_example(name)
