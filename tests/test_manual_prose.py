"""The commands within the manual's sentences exist, and the whole ones run."""

import re
import runpy
import shlex
import shutil
from contextlib import chdir

import pytest
import typer

import loadline
from benchmarks.bench_faults import edit
from loadline.cli.main import build_app
from tests.manual import MANUAL, ROOT, prose_of

PAGES = [*MANUAL, ROOT / "datasets" / "README.md"]
COMMANDS = typer.main.get_command(build_app()).commands
# What each word in capitals is tried as.
EXAMPLES = {"COMMAND": list(COMMANDS), "FILE": [ROOT / "datasets/demo-gan/scope/001.csv"]}


def quoted_in(page):
    return re.findall(r"`([^`]+)`", prose_of(page))


def whole_commands(page):
    """Return the arguments of each command that a reader could type as it stands."""
    found = []
    for text in quoted_in(page):
        if re.match(r"loadline\s", text):
            words = shlex.split(text)[1:]
            blank = next((word for word in words if word in EXAMPLES), None)
            for example in EXAMPLES.get(blank, [None]):
                found.append([example if word == blank else word for word in words])
    return found


@pytest.mark.parametrize("page", [*filter(whole_commands, PAGES)], ids=lambda page: page.stem)
def test_the_whole_commands_run_in_their_order(page, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("builtins.input", lambda: "")
    with loadline.serve_bench("bench.toml", short=True, ideal=True):
        edit(tmp_path / "bench.toml", drive=[0.2, 0.6, 1.2], points=8, harmonics=5, timeout=60)
        (tmp_path / "apart").mkdir()
        for arguments in whole_commands(page):
            # The file that init writes has no simulated instruments, so nothing may use it.
            with chdir("apart" if arguments[0] == "init" else "."):
                done = cli(*arguments)
            assert done.status == 0, (arguments, done.err)


def test_simulate_takes_the_time_domain_form(cli, tmp_path):
    stored = ROOT / "tests" / "compatibility" / "format-1"
    model, cases = stored / "model.h5", stored / "time-domain.csv"
    assert cli("simulate", model, cases, "--time-domain", "-o", tmp_path / "out.h5").status == 0
    found = loadline.load(tmp_path / "out.h5")["pout_dbm"]
    assert found.equals(loadline.simulate(model, cases, time_domain=True)["pout_dbm"])
    assert not found.equals(loadline.simulate(model, cases)["pout_dbm"])


@pytest.mark.usefixtures("short_work")
def test_the_script_makes_the_notebooks_data_again(tmp_path):
    assert "python datasets/make.py" in quoted_in(PAGES[-1])
    runpy.run_path(shutil.copy(ROOT / "datasets" / "make.py", tmp_path), run_name="__main__")
    made, shipped = tmp_path / "demo-gan", ROOT / "datasets" / "demo-gan"
    assert {file.name for file in made.iterdir()} == {file.name for file in shipped.iterdir()}
    assert loadline.read_records(made / "setup.toml").sizes["record"] == 40
    errors = loadline.compare("demo-gan", made / "cases.csv")["error_pout_dbm"]
    assert abs(errors).max() < 1e-3


def test_commands_and_flags_in_the_prose_exist():
    flags = {
        name: {"--help"}
        | {flag for each in command.params for flag in each.opts + each.secondary_opts}
        for name, command in COMMANDS.items()
    }
    flags["COMMAND"] = set().union(*flags.values())
    for page in PAGES:
        assert not re.search(r"^ {4,}(loadline|python)", prose_of(page), re.M), "fence the example"
        for quoted in quoted_in(page):
            first = quoted.removeprefix("loadline ").split()[0]
            assert first in flags or not quoted.startswith("loadline "), (page.name, quoted)
            named = set(re.findall(r"(?<!\S)--[a-z][\w-]*", quoted))
            assert named <= flags.get(first, flags["COMMAND"]), (page.name, quoted)
