"""What programs and scripts rely on."""

import inspect
import subprocess
import sys
from pathlib import Path

import typer

import loadline
from loadline.cli.main import build_app

PINNED = Path(__file__).with_name("public_surface.txt")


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


def test_help_imports_nothing_heavy():
    code = (
        "import sys; from loadline.cli.main import run; run(['--help']); "
        "sys.exit(' '.join({'numpy', 'scipy', 'xarray', 'pydantic'} & set(sys.modules)) or 0)"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    assert "loadpull" in done.stdout
