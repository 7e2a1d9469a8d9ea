"""The ``loadline`` command: gathers the commands and turns errors into exit statuses."""

import gc
import glob
import importlib
import logging
import os
import pkgutil
import sys
import warnings
from collections.abc import Sequence
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from loadline.base.errors import InputError, LoadlineError, LoadlineWarning
from loadline.base.limits import within_memory
from loadline.base.memory import keep_freed_memory
from loadline.base.version import __version__
from loadline.cli import commands
from loadline.cli.console import note, spell_out_symbols
from loadline.formats.ledger import new_ledger

BAD_INPUT = 2
FAILURE = 3
_OBJECTS_BETWEEN_COLLECTIONS = 400_000
# If these are installed, xarray imports them to see whether an array is theirs. None ever is.
_ARRAY_LIBRARIES = ("dask", "distributed", "pint")
_TOPICS = {
    "Start": "demo info report",
    "Measure a transistor": "serve init check calibrate acquire",
    "Build a model from files": "import extract build scale fit im3fit",
    "Export a model": "export",
    "Simulate": "simulate loadpull sparameters iv pulse compare",
    "Design an amplifier": "design match tune",
    "Linearity and mixers": "twotone modulated transfer im3map mixer",
}


class _CommandsByTopic(TyperGroup):
    """Lists the commands in the order of the work, each with its whole summary."""

    def format_commands(self, _context: Any, formatter: Any) -> None:
        width = max(map(len, self.commands))
        for topic, names in _TOPICS.items():
            with formatter.section(topic):
                formatter.write_dl(
                    [
                        (name.ljust(width), self.commands[name].get_short_help_str(200))
                        for name in names.split()
                    ]
                )


def _show_version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"loadline {__version__}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """Microwave transistor models from 2 MHz load-line measurements.

    To begin, run 'loadline demo'. Every command has its own --help. Numbers take units, as in
    4GHz, and a LIST is a,b,c or start:stop:step, with the stop included.
    """


def build_app(wanted: str = "") -> typer.Typer:
    """Return the application, with the commands of every module in `commands`.

    If one of them is `wanted`, the other modules' are left out, which saves time.
    """
    app = typer.Typer(
        name="loadline",
        cls=_CommandsByTopic,
        callback=_root,
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    parts = []
    for module in sorted(pkgutil.iter_modules(commands.__path__), key=lambda m: m.name != wanted):
        parts.append(part := importlib.import_module(f"{commands.__name__}.{module.name}").app)
        if wanted in (each.name or each.callback.__name__ for each in part.registered_commands):
            parts = [part]
            break
    for part in parts:
        app.add_typer(part)
    return app


class _NoteHandler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        note(record.getMessage())


def run(arguments: Sequence[str]) -> int:
    """Run one command line and return its exit status."""
    logger, handler = logging.getLogger("loadline"), _NoteHandler()
    logger.setLevel(logging.INFO)
    logger.addHandler(handler)
    try:
        with warnings.catch_warnings(), new_ledger(), within_memory():
            warnings.simplefilter("default", LoadlineWarning)
            warnings.showwarning = lambda message, *_, **__: note(f"warning: {message}")
            build_app(*arguments[:1])(args=list(arguments), prog_name="loadline")
    except SystemExit as stop:
        return int(stop.code or 0)
    except LoadlineError as error:
        note(f"error: {error}")
        return BAD_INPUT if isinstance(error, InputError) else FAILURE
    finally:
        logger.removeHandler(handler)
    return 0


def main() -> None:
    """Run the command line of this process."""
    # loadline runs its own threads; those of BLAS would only take time to start, and contend.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if not any(word.startswith("--scheduler") for word in sys.argv):
        sys.modules.update(dict.fromkeys(_ARRAY_LIBRARIES))  # type: ignore[arg-type]
    spell_out_symbols()
    keep_freed_memory()
    # Imports make many lasting objects, and searching them for garbage would take a third as long.
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    status = run(_expanded(sys.argv[1:]) if sys.platform == "win32" else sys.argv[1:])
    gc.freeze()  # and so would the last search, at exit
    sys.exit(status)


def _expanded(arguments: Sequence[str]) -> list[str]:
    """Expand ``~`` and ``*.h5`` as a POSIX shell does, since those of Windows leave that to us."""
    words = []
    for word in map(os.path.expanduser, arguments):
        is_pattern = "*" in word or "?" in word
        found = glob.glob(word.replace("[", "[[]")) if is_pattern else []  # noqa: PTH207
        words += sorted(found) or [word]
    return words
