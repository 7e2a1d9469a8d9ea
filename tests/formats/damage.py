"""Ways in which a text file gets damaged, for property tests of the network readers."""

import warnings
from contextlib import suppress

from hypothesis import strategies as st

from loadline.base.errors import InputError, LoadlineWarning

_JUNK = [
    "",
    " ",
    "\n",
    "x",
    "-",
    ",",
    "0",
    "nan",
    "inf",
    "1e999",
    "99999999999999",
    "#",
    "%",
    '"',
    "(",
    "[",
    "=",
]
FINITE = st.floats(allow_nan=False, allow_infinity=False)


@st.composite
def damaged(draw, text):
    """Cut the text short, lose or repeat a line, or replace a word or a few characters."""
    for _ in range(draw(st.integers(1, 3))):
        separator = draw(st.sampled_from(["\n", " ", ""]))
        parts = text.split(separator) if separator else list(text)
        at = draw(st.integers(0, max(len(parts) - 1, 0)))
        replacement = draw(
            st.sampled_from([None, [], parts[at : at + 1] * 2, *([j] for j in _JUNK)])
        )
        text = separator.join(
            parts[:at] + ([] if replacement is None else replacement + parts[at + 1 :])
        )
    return text


def reads_or_refuses(read, path, text):
    """Fail unless `read` returns or raises our own error."""
    path.write_text(text, encoding="utf-8")
    with warnings.catch_warnings(), suppress(InputError):
        warnings.simplefilter("ignore", LoadlineWarning)
        read(path)
