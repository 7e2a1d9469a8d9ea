"""What programs and scripts rely on."""

import inspect
import re
import subprocess
import sys
from pathlib import Path

import pytest
import typer

import loadline
from loadline.cli.main import build_app, run

PINNED = Path(__file__).with_name("public_surface.txt")
WITHOUT_FLAG = {"progress", "prompt", "scope"}
OTHER_FLAG = {"equation": "--model", "faults": "--fault", "gamma_deg": "--gamma-deg"}


def surface():
    """Yield a line for each public name, argument, command and flag."""
    for name in loadline.__all__:
        yield name
        if inspect.isfunction(function := getattr(loadline, name)):
            for place, parameter in enumerate(inspect.signature(function).parameters.values()):
                position = (
                    f" at {place}" if parameter.kind is parameter.POSITIONAL_OR_KEYWORD else ""
                )
                yield f"{name}({parameter.replace(annotation=parameter.empty)}){position}"
    for name, command in sorted(typer.main.get_command(build_app()).commands.items()):
        for parameter in command.params:
            flags = [flag for flag in parameter.opts + parameter.secondary_opts if flag[0] == "-"]
            for flag in flags or [parameter.name.upper()]:
                yield f"loadline {name} {flag}{' (required)' * parameter.required}"


def test_the_public_surface_is_the_pinned_one():
    assert list(surface()) == PINNED.read_text("utf-8").splitlines()


def test_the_manual_lists_every_public_name():
    page = (Path(__file__).parents[2] / "docs" / "python-api.md").read_text("utf-8")
    assert [name for name in loadline.__all__ if f"`{name}`" not in page] == []


@pytest.mark.parametrize("name", [name for name in loadline.__all__ if name[0].islower()])
def test_a_docstring_explains_every_argument_and_the_result(name):
    function = getattr(loadline, name)
    signature = inspect.signature(function)
    listed = re.findall(r"^    \**(\w+):", inspect.getdoc(function).split("Returns:")[0], re.M)
    assert listed == list(signature.parameters)
    assert bool(re.search("Returns:|Yields:", function.__doc__)) == bool(
        signature.return_annotation
    )


def test_flags_have_the_names_and_the_defaults_of_arguments():
    page = (Path(__file__).parents[2] / "docs" / "python-api.md").read_text("utf-8")
    commands = typer.main.get_command(build_app()).commands
    pairs = re.findall(r"^\| \[?`(\w+)`.*\| `(\w+)` \|$", page, re.M)
    assert {command for _, command in pairs} == set(commands)
    for function, command in pairs:
        flags = {flag: each for each in commands[command].params for flag in each.opts}
        for name, argument in inspect.signature(getattr(loadline, function)).parameters.items():
            if argument.kind is not argument.KEYWORD_ONLY or name in WITHOUT_FLAG:
                continue
            flag = "--" + re.sub(r"_(dbm|db|deg)$", "", name).replace("_", "-")
            default = flags[OTHER_FLAG.get(name, flag)].default
            if default is not None and argument.default is not argument.empty:
                assert str(default) in spellings(argument.default), (command, flag)


def spellings(default):
    if isinstance(default, tuple):
        return [",".join(map(str, default))]
    return [str(default), str(default).removesuffix(".0")]


def test_help_lists_every_command_with_its_whole_summary(capsys):
    assert run(["--help"]) == 0
    shown = capsys.readouterr().out
    listed = re.findall(r"^  (\w+)  ", shown, re.M)
    assert sorted(listed) == sorted(typer.main.get_command(build_app()).commands)
    assert "...\n" not in shown.split("Options:")[1]


def test_help_imports_nothing_heavy():
    code = (
        "import sys; from loadline.cli.main import run; run(['--help']); "
        "sys.exit(' '.join({'numpy', 'scipy', 'xarray', 'pydantic'} & set(sys.modules)) or 0)"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    assert "loadpull" in done.stdout
