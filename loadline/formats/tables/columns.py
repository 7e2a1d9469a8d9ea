"""Picking the columns that a caller needs out of a table, in SI units."""

import difflib
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain, count
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from loadline.base.errors import InputError, some, suggest, warn
from loadline.base.typing import PathLike, Real
from loadline.formats.tables.cells import is_number, parse_number
from loadline.formats.tables.files import open_sheet
from loadline.formats.tables.headings import Heading, name_key, parse_heading
from loadline.formats.tables.lines import split_cells
from loadline.formats.tables.sheet import Sheet
from loadline.formats.tables.units import Unit, parse_unit, units_mentioned
from loadline.formats.tables.writing import FORMULA

OVERFLOW = 9e37  # instruments write 9.9e37 for a reading out of range
_LONGEST_TEXT = 2000  # characters in a cell
_TOTALS = {"total", "totals", "sum", "summe", "gesamt", "average", "mean"}


@dataclass(frozen=True)
class Column:
    """A column that a caller wants.

    Attributes:
        name: Matched in any letter case and with any punctuation, as are the `aliases`.
        unit: What the values are converted to, spelled as in `loadline.base.quantities`.
        aliases: Other names for it.
        required: Whether a table without it is an error.
        text: Whether it holds text rather than numbers.
        blank: Whether cells may be empty. They read as NaN, or as "".
    """

    name: str
    unit: str = ""
    aliases: Sequence[str] = ()
    required: bool = True
    text: bool = False
    blank: bool = False


class Table(Mapping[str, NDArray[Any]]):
    """Columns of one length, by name.

    Attributes:
        units: The SI unit of each column of numbers, or "" where none is known.
    """

    def __init__(
        self, sheet: Sheet, columns: dict[str, NDArray[Any]], units: dict[str, str]
    ) -> None:
        self._sheet, self._columns, self.units = sheet, columns, units

    def __getitem__(self, name: str) -> NDArray[Any]:
        return self._columns[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._columns)

    def __len__(self) -> int:
        return len(self._columns)

    def where(self, row: int) -> str:
        """Name the file and the line of a row: ``cases.csv, line 7``."""
        return self._sheet.where(row)


def read_table(
    path: PathLike, columns: Sequence[Column], *, unknown: Literal["error", "ignore"] = "error"
) -> Table:
    """Read `columns` from a text table or a workbook. Absent optional columns are left out.

    A table without a header must have just the required columns, in order. Columns of notes and
    columns without a name are never `unknown`.
    """
    names = _Names(columns)
    sheet = open_sheet(path, known=lambda heading: names.find(heading) is not None)
    named = any(heading.label for heading in sheet.layout.headings)
    found = _match(sheet, names, unknown) if named else _in_order(sheet, columns)
    _check_rows(sheet)
    units = {n: _unit(sheet, n, column) for n, column in found.items() if not column.text}
    numbers = dict(zip(units, sheet.numbers(units), strict=True))
    arrays = {
        column.name: _texts(sheet, n, column) if column.text else _finite(sheet, numbers[n], column)
        for n, column in found.items()
    }
    sheet.report_skipped_rows()
    return Table(sheet, arrays, {found[n].name: unit.base for n, unit in units.items()})


def read_columns(path: PathLike) -> Table:
    """Read every column of a table, under the name in its heading, less a unit that is known.

    Numbers are in SI units, with NaN for an empty cell. A column with anything else in it is
    text. Columns without a name are ``column 4`` and so on; a repeated name gets ``(2)``.
    """
    sheet = open_sheet(path)
    arrays: dict[str, NDArray[Any]] = {}
    units = {}
    for n, heading in enumerate(sheet.layout.headings):
        cells = sheet.texts(n)
        if not any(cells):
            continue
        unit = parse_unit(heading.unit)
        label = (
            heading.label if heading.unit in heading.label else f"{heading.label} {heading.unit}"
        )
        stem = (heading.name if unit else label) or f"column {n + 1}"
        numbered = (f"{stem}({copy})" for copy in count(2))
        name = next(name for name in chain([stem], numbered) if name not in arrays)
        numbers = [parse_number(cell) for cell in cells]
        if None in numbers:
            arrays[name] = _texts(sheet, n, Column(name, blank=True))
        else:
            unit = unit or next((Unit(x.unit.base) for x in numbers if x and x.unit), Unit())
            arrays[name], units[name] = sheet.numbers({n: unit})[0], unit.base
    return Table(sheet, arrays, units)


class _Names:
    """The wanted columns, by each of their names."""

    def __init__(self, columns: Sequence[Column]) -> None:
        self.columns = columns
        self._by_key: dict[str, Column] = {}
        for column in columns:  # "Pavs" for pavs_dbm
            heading = parse_heading(column.name)
            if parse_unit(heading.unit) == Unit(column.unit):
                self._by_key[name_key(heading.name)] = column
        self._by_key |= {name_key(alias): column for column in columns for alias in column.aliases}
        self._by_key |= {name_key(column.name): column for column in columns}

    def find(self, heading: Heading) -> Column | None:
        return self._by_key.get(name_key(heading.label)) or self._by_key.get(name_key(heading.name))

    def nearest(self, heading: Heading) -> Column | None:
        """Return the column with nearly that name, or else the only one with that unit."""
        keys = difflib.get_close_matches(name_key(heading.name), self._by_key, n=1, cutoff=0.8)
        unit = parse_unit(heading.unit)
        alike = [column for column in self.columns if unit and column.unit == unit.base]
        return self._by_key[keys[0]] if keys else alike[0] if len(alike) == 1 else None


def _match(sheet: Sheet, names: _Names, unknown: str) -> dict[int, Column]:
    """Return the wanted column at each position that has one."""
    headings = sheet.layout.headings
    positions: dict[str, int] = {}
    strangers = []
    for n, heading in enumerate(headings):
        column = names.find(heading)
        if column is None:
            strangers += [heading] if name_key(heading.name) not in ("", "note") else []
        elif (first := positions.setdefault(column.name, n)) != n:
            raise InputError(
                f"{sheet.place}: both '{headings[first].label}' and '{heading.label}' are the "
                f"column '{column.name}'. Remove or rename one."
            )
    absent = [column for column in names.columns if column.name not in positions]
    if missing := [column.name for column in absent if column.required]:
        raise InputError(_describe_missing(sheet, missing, strangers))
    for heading in strangers:
        if unknown == "error":
            choices = [column.name for column in absent or names.columns]
            advice = suggest(heading.name, choices).replace(", ".join(choices), some(choices, 12))
            raise InputError(
                f"{sheet.place}: unknown column '{heading.label}'. {advice} A column called "
                "'note' may hold anything."
            )
        if (near := names.nearest(heading)) and near in absent:
            warn(f"{sheet.place}: column '{heading.label}' is ignored. Did you mean '{near.name}'?")
    return {positions[column.name]: column for column in names.columns if column.name in positions}


def _describe_missing(sheet: Sheet, missing: list[str], strangers: list[Heading]) -> str:
    labels = {name_key(heading.name): heading.label for heading in strangers}
    near = difflib.get_close_matches(name_key(missing[0]), labels, n=1, cutoff=0.6)
    hint = f" Is '{labels[near[0]]}' meant to be '{missing[0]}'?" if near else ""
    has = some([heading.label for heading in sheet.layout.headings if heading.label])
    quoted = some([f"'{name}'" for name in missing])
    return f"{sheet.place} has no column {quoted}; its header has {has}.{hint} Add or rename it."


def _in_order(sheet: Sheet, columns: Sequence[Column]) -> dict[int, Column]:
    required = [column for column in columns if column.required]
    width = len(sheet.layout.headings)
    filled = [n for n in range(width) if any(any(row[n : n + 1]) for row in sheet.layout.sample)]
    if len(filled) != len(required) or _is_matrix(sheet):
        raise InputError(
            f"{sheet.place} has {len(filled)} columns and no header. Add a first line that names "
            f"them; {some([column.name for column in required])} are needed."
        )
    return dict(zip(filled, required, strict=True))


def _is_matrix(sheet: Sheet) -> bool:
    """Return whether the columns of numbers have numbers as headings, beside a corner cell."""
    layout = sheet.layout
    tops = [sheet.first_row(), *(split_cells(line, layout.separator) for line in layout.above[-1:])]
    return 2 < len(layout.numeric) == len(layout.headings) and any(
        list(map(is_number, top)) == [False] + [True] * (len(layout.numeric) - 1) for top in tops
    )


def _check_rows(sheet: Sheet) -> None:
    if not sheet.first_row():
        raise InputError(f"{sheet.place} has a header but no rows. Add them.")
    for row in sheet.layout.sample[:1]:
        if row[0].lower().strip(":") in _TOTALS:
            raise InputError(f"{sheet.where(-1)} is a row of totals ('{row[0]}'). Remove it.")


def _unit(sheet: Sheet, position: int, column: Column) -> Unit:
    """Return the unit of a column: its own, else the one stated above the table, else SI."""
    heading = sheet.layout.headings[position]
    unit = parse_unit(heading.unit)
    # Brackets may belong to the name, as in Zload (real).
    in_name = heading.unit in heading.label and name_key(heading.label) in _keys(column)
    if not heading.unit or (unit is None and in_name):
        return _stated_unit(sheet, position, column)
    if unit is None or column.unit not in ("", unit.base):
        raise InputError(
            f"{sheet.place}: column '{heading.name}' is in '{heading.unit}'. Give it in "
            f"{column.unit or 'an SI unit'}, and say so in the header."
        )
    return unit


def _keys(column: Column) -> list[str]:
    return [name_key(name) for name in (column.name, *column.aliases)]


def _stated_unit(sheet: Sheet, position: int, column: Column) -> Unit:
    """Return the unit that a line such as ``Current unit: mA`` or ``C in pF`` gives a column."""
    names = [name_key(heading.name) for heading in sheet.layout.headings]
    stated = set()
    for line in sheet.layout.above:
        for clause in re.split(r"(?<=\w)[,;]\s+(?=\S+\s+(?:\S+\s+)?(?:in|units?)\b)", line[:500]):
            about = set(map(name_key, re.findall(r"\w+", clause))) & set(names)
            if names[position] in about or not about:
                units = filter(None, map(parse_unit, units_mentioned(clause)))
                stated |= {unit for unit in units if unit.base == column.unit}
    if len(stated) > 1:
        raise InputError(
            f"{sheet.place}: the lines above the table give several units in {column.unit}. Put "
            f"the unit of '{column.name}' in the header, like '{column.name} ({column.unit})'."
        )
    return stated.pop() if stated else Unit(column.unit)


def _texts(sheet: Sheet, position: int, column: Column) -> NDArray[np.str_]:
    cells = sheet.texts(position)
    if not column.blank and "" in cells:
        raise InputError(f"{sheet.where(cells.index(''))}: '{column.name}' is empty. Fill it in.")
    longest = max(range(len(cells)), key=lambda row: len(cells[row]))
    if len(cells[longest]) > _LONGEST_TEXT:
        raise InputError(
            f"{sheet.where(longest)}: '{column.name}' has over {_LONGEST_TEXT:,} characters. "
            "Shorten it."
        )
    return np.array([cell[cell[:1] == "'" and bool(FORMULA.match(cell)) :] for cell in cells])


def _finite(sheet: Sheet, values: Real, column: Column) -> Real:
    bad = np.abs(values) >= OVERFLOW
    if not column.blank:
        bad |= np.isnan(values)
    if bad.any():
        row = int(bad.argmax())
        fault = "has no value" if np.isnan(values[row]) else "is infinite or an overflow"
        others = f", as in {more} more rows" if (more := int(bad.sum()) - 1) else ""
        raise InputError(f"{sheet.where(row)}: '{column.name}' {fault}{others}. Fill in a number.")
    return values
