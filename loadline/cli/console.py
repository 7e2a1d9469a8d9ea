"""Progress and notes, on standard error."""

import codecs
import sys
import time
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from loadline.base.typing import Progress

_LOG_INTERVAL = 10.0  # s between progress lines where there is no terminal
_SPELLED = {
    "Ω": "ohm",
    "−": "-",
    "–": "-",
    "°": "deg",
    "µ": "u",
    "μ": "u",
    "±": "+-",
    "×": "x",
    "·": "*",
}


def spell_out_symbols() -> None:
    """Have both streams spell what their encoding lacks: a Windows pipe has no Ω and no Γ."""
    codecs.register_error("loadline.spell", _spell)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="loadline.spell")


def _spell(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    symbol = error.object[error.start]
    name = unicodedata.name(symbol, "")
    other = name.split()[-1].lower() if name.startswith("GREEK") else "?"
    return _SPELLED.get(symbol, other), error.start + 1


def note(message: str) -> None:
    """Write one message to standard error."""
    sys.stderr.write(f"{message}\n")
    sys.stderr.flush()


@contextmanager
def progress_bar(label: str) -> Iterator["Progress"]:
    """Yield a progress callback that shows a bar on a terminal, and an occasional line in a log."""
    if not sys.stderr.isatty():
        yield _progress_lines(label)
        return
    from rich.console import Console
    from rich.progress import Progress as Bar

    with Bar(console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task(label, total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)


def _progress_lines(label: str) -> "Progress":
    shown = time.monotonic()
    # The pace counts from the first work done, since starting up may have taken far longer.
    started, done_at_start = shown, 0

    def show(done: int, total: int) -> None:
        nonlocal shown, started, done_at_start
        now = time.monotonic()
        if not done_at_start:
            started, done_at_start = now, done
        if done_at_start < done < total and now - shown >= _LOG_INTERVAL:
            shown = now
            left = (now - started) * (total - done) / (done - done_at_start)
            note(f"{label}: {done} of {total}, {left:.0f} s left")

    return show
