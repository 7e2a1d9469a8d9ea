"""Picking the columns that a caller needs out of a table."""

import csv
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from loadline.base.errors import InputError, suggest
from loadline.base.quantities import parse_quantity
from loadline.base.typing import PathLike
from loadline.formats.text import read_text


@dataclass(frozen=True)
class Column:
    """A column that a caller wants."""

    name: str
    unit: str = ""
    aliases: Sequence[str] = ()
    required: bool = True
    text: bool = False
    blank: bool = False


class Table(Mapping[str, NDArray[Any]]):
    """Columns by name."""

    def __init__(self, path: PathLike, columns: dict[str, NDArray[Any]]) -> None:
        self._path, self._columns = path, columns

    def __getitem__(self, name: str) -> NDArray[Any]:
        return self._columns[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._columns)

    def __len__(self) -> int:
        return len(self._columns)

    def where(self, row: int) -> str:
        """Name the file and the line of a row."""
        return f"{self._path}, line {row + 2}"


def read_table(
    path: PathLike, columns: Sequence[Column], *, unknown: Literal["error", "ignore"] = "error"
) -> Table:
    """Read `columns` from a table."""
    header, *rows = (row for row in csv.reader(read_text(path).splitlines()) if row)
    known = {name.lower(): column for column in columns for name in (column.name, *column.aliases)}
    found: dict[str, NDArray[Any]] = {}
    for n, name in enumerate(header):
        if column := known.get(name.strip().lower()):
            cells = [row[n].strip() for row in rows]
            found[column.name] = np.array(
                cells
                if column.text
                else [
                    np.nan if column.blank and not c else parse_quantity(c, column.unit)
                    for c in cells
                ]
            )
        elif unknown == "error":
            raise InputError(f"{path}: unknown column '{name}'. {suggest(name, known)}")
    for column in columns:
        if column.required and column.name not in found:
            raise InputError(f"{path} has no column '{column.name}'. Add it.")
    return Table(path, found)
