"""Writing a table as CSV."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from loadline.base.typing import PathLike
from loadline.formats.atomic import atomic_path

# Text that a spreadsheet would run as a formula gets an apostrophe in front, which the reader
# takes off again. A signed number is no formula.
FORMULA = re.compile(r"'*(?:[=@]|[-+](?![\d.]+(?:[eE][-+]?\d+)?$))")
_NEEDS_QUOTES = re.compile(r'[,;|"\t\n\r]|^[#%!/`]')
_ROWS_AT_ONCE = 20_000


def write_table(path: PathLike, columns: Mapping[str, ArrayLike]) -> None:
    """Write columns of one length as CSV, atomically.

    Numbers get 12 significant digits, and booleans are 0 or 1.
    """
    arrays = [np.asarray(column) for column in columns.values()]
    if len({array.shape for array in arrays}) != 1 or arrays[0].ndim != 1:
        raise ValueError("The columns must be one-dimensional and of one length.")
    row = ",".join(_format_of(array) for array in arrays) + "\n"
    with atomic_path(path) as staged, staged.open("w", encoding="utf-8", newline="\n") as file:
        file.write(",".join(map(_text_cell, columns)) + "\n")
        for start in range(0, len(arrays[0]), _ROWS_AT_ONCE):
            cells = [_cells(array[start : start + _ROWS_AT_ONCE]) for array in arrays]
            file.writelines(map(row.__mod__, zip(*cells, strict=True)))


def _format_of(array: NDArray[Any]) -> str:
    if array.dtype.kind == "c":
        raise ValueError("Write a complex column as its real and imaginary parts.")
    return {"b": "%d", "i": "%d", "u": "%d", "f": "%.12g"}.get(array.dtype.kind, "%s")


def _cells(array: NDArray[Any]) -> list[Any]:
    values: list[Any] = array.tolist()
    return values if array.dtype.kind in "biuf" else [_text_cell(str(value)) for value in values]


def _text_cell(text: str) -> str:
    text = text.strip()
    if FORMULA.match(text):
        text = f"'{text}"
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text
