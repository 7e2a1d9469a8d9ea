"""Finding the header and the first row of a table, below whatever stands above them."""

import re
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import chain, islice, zip_longest
from typing import NamedTuple

from loadline.base.errors import InputError
from loadline.base.limits import MAX_COLUMNS, check_limit
from loadline.base.typing import PathLike
from loadline.formats.tables.cells import is_number
from loadline.formats.tables.headings import Heading, parse_heading, words
from loadline.formats.tables.lines import (
    SPACES,
    find_separator,
    is_comment,
    iter_lines,
    line_at,
    sample_lines,
    split_cells,
    uncomment,
)
from loadline.formats.tables.units import parse_unit

_MOST_LINES_ABOVE = 50_000  # a sequence capture lists each of its segments there
_LINES_SEARCHED_FOR_NAMES = 500
_SPOILT_NUMBER = re.compile(r"#|\D{0,12}\d*[.,]\d+(?:[eE][-+]?\d+)?\D{0,12}$")
_RULE = re.compile(r"[\s,;+|]*[-=_*]{3}[-=_*\s,;+|]*")


class _Line(NamedTuple):
    offset: int
    text: str
    cells: list[str]

    @property
    def end(self) -> int:
        return self.offset + len(self.text) + 1


@dataclass(frozen=True)
class Layout:
    """Where the parts of a table are.

    Attributes:
        separator: Between cells.
        start: The offset in the text at which the rows begin.
        headings: One for each column; empty for a column without one.
        numeric: The columns that mostly hold numbers.
        above: The lines above the header.
        header: The cells of the row of names and of the row of units, where there are such rows.
        sample: The cells of a few rows.
    """

    separator: str
    start: int
    headings: list[Heading]
    numeric: list[int]
    above: list[str]
    header: list[list[str]]
    sample: list[list[str]]


def find_layout(
    text: str, path: PathLike, known: Callable[[Heading], bool] | None, decimal: str | None
) -> Layout:
    """Find the table in `text`: by the headings that are `known`, or else by its numbers."""
    lines = sample_lines(text, path)
    if not lines:
        raise InputError(f"{path} is empty. Save or export it again.")
    separator = find_separator([re.sub(r"(?<=\d),(?=\d)", ".", line) for line in lines]
                               if decimal == "," and '"' not in lines[0] else lines)  # fmt: skip
    sample = [split_cells(line, separator) for line in lines]
    numeric = _numeric_columns(sample)

    def head() -> Iterator[_Line]:
        for offset, line in islice(iter_lines(text, path), _MOST_LINES_ABOVE):
            if not _RULE.fullmatch(line):
                yield _Line(offset, line, split_cells(uncomment(line), separator))

    found = _by_names(head(), known, separator) if known else None
    found = found or _by_numbers(head(), numeric, separator)
    if found is None:
        raise InputError(f"{path} holds no table of numbers. Check that it is the right file.")
    above, names, units, start = found
    if text.count("\n", start, start + 20_000) <= len(lines):  # the sample may reach above the rows
        rows = [line for line in lines if line in text[start:].split("\n")]
        sample = [split_cells(line, separator) for line in rows]
        numeric = _numeric_columns(sample)
    width = max(_filled(names) if names else max(map(_filled, sample), default=0), *numeric[-1:], 0)
    if numeric and names and numeric[-1] >= len(names):
        raise InputError(
            f"{path}, line {line_at(text, start)}: the rows have {numeric[-1] + 1} cells, but the "
            f"header has {len(names)}. Name every column. If the numbers have decimal commas, "
            "separate the cells with semicolons."
        )
    width = max(width, numeric[-1] + 1) if numeric else width
    check_limit(width, MAX_COLUMNS, f"columns in {path}")
    cells = islice(chain(zip_longest(names, units, fillvalue=""), [("", "")] * width), width)
    return Layout(
        separator,
        start,
        [parse_heading(name, "" if is_number(unit) else unit) for name, unit in cells],
        numeric,
        [line.text for line in above],
        [row for row in (names, units) if row],
        sample,
    )


class _Top(NamedTuple):
    above: list[_Line]
    names: list[str]
    units: list[str]
    start: int


def _by_names(
    lines: Iterator[_Line], known: Callable[[Heading], bool], separator: str
) -> _Top | None:
    """Take as the header the line with the most known headings, if one has several."""
    head = list(islice(lines, _LINES_SEARCHED_FOR_NAMES))

    def merit(n: int) -> tuple[int, bool]:
        names = _names(head[n], separator)
        if any(is_number(name) for name in names):
            return 0, False
        count = sum(known(parse_heading(name)) for name in names if name)
        # A comment that explains the columns may name more of them than the header does.
        prose = is_comment(head[n].text) and count < _filled(names) - 1
        return (0 if prose else count), not is_comment(head[n].text)

    merits = [merit(n) for n in range(len(head))]
    several = [n for n, (count, _) in enumerate(merits) if count > 1]
    if not several:
        return None
    best = max(several, key=lambda n: merits[n][::-1])
    names = _names(head[best], separator)
    last, units = best, []
    for below in head[best + 1 : best + 2]:
        if not any(map(is_number, below.cells)) and _are_units(below.cells, names):
            last, units = best + 1, below.cells
    following = head[last + 1 : last + 2]
    ruled = following and not is_comment(following[0].text)
    start = following[0].offset if ruled else head[last].end
    return _Top(head[:best], names, _aligned(units, names, separator), start)


def _by_numbers(lines: Iterator[_Line], numeric: list[int], separator: str) -> _Top | None:
    """Find the first row that is full of numbers, and read upwards from there."""
    above: list[_Line] = []
    for line in lines if numeric else ():
        if not is_comment(line.text) and all(map(is_number, _at(line.cells, numeric))):
            start = line.offset
            break
        above.append(line)
    else:
        return None
    rows = len(above)
    while rows and _is_partial_row(above[rows - 1], numeric):
        rows -= 1
    # Lone numbers above a table without a header are more likely a count or a date than a row.
    if any(len(line.cells) > 1 for line in above[rows:]) or rows:
        start = above[rows].offset if rows < len(above) else start
    del above[rows:]
    units: list[str] = []
    if above and _are_units(_at(above[-1].cells, numeric), []):
        units = above.pop().cells
    for n in reversed(range(max(len(above) - 3, 0), len(above))):
        names = _names(above[n], separator)
        if _are_names(names, numeric, separator):
            return _Top(above[:n] + above[n + 1 :], names, _aligned(units, names, separator), start)
    return _Top(above, [], units, start)


def _numeric_columns(rows: list[list[str]]) -> list[int]:
    """Return the columns that hold a number in most of the rows that hold any."""
    found = [[n for n, cell in enumerate(row) if is_number(cell)] for row in rows]
    # In a short file the last rows are the table, and the others may be settings above it.
    worded = [any(cell and not is_number(cell) for cell in _at(row, found[0])) for row in rows]
    if any(worded[1:]) and len(found[0]) > 1:
        found = found[: worded.index(True)]
    counts = Counter(chain.from_iterable(found))
    return sorted(n for n, count in counts.items() if 2 * count > sum(map(bool, found)))


def _at(cells: list[str], columns: list[int]) -> list[str]:
    return [cells[n] if n < len(cells) else "" for n in columns]


def _filled(cells: list[str]) -> int:
    """Return the number of cells up to the last that is not empty."""
    return max((n for n, cell in enumerate(cells, 1) if cell), default=0)


def _is_partial_row(line: _Line, numeric: list[int]) -> bool:
    """Return whether a line is a row of data in which values are missing or spoilt."""
    first, *others = _at(line.cells, numeric)
    if is_comment(line.text):
        return False
    spoilt = _SPOILT_NUMBER.match(first) and others and all(map(is_number, others))
    return is_number(first) or bool(spoilt)


def _are_units(cells: list[str], names: list[str]) -> bool:
    filled = [cell for cell in cells if cell.strip("-—")]
    units = sum(bool(parse_unit(cell)) or cell[0] + cell[-1] in ("()", "[]") for cell in filled)
    if names:
        return units > 0 and 2 * units >= len(filled) and cells != names
    # With nothing else to go by, "Time,A" and "t,V" are names, and "Sequence,Volt" are units.
    index = words(filled[0]) in (("sequence",), ("unit",)) if filled else False
    return units > 0 and (
        units + index == len(filled) or (units > 1 and bool(parse_unit(filled[0])))
    )


def _are_names(cells: list[str], numeric: list[int], separator: str) -> bool:
    names = _at(cells, numeric)
    if separator == SPACES and len(cells) != numeric[-1] + 1:
        return False
    if any(is_number(name) and not (name.isdigit() and len(name) < 3) for name in names):
        return False
    return 2 * sum(map(bool, names)) > len(names) or (not names[0] and bool(names[-1]))


def _names(line: _Line, separator: str) -> list[str]:
    """Return the cells of a line, read as a header: there, a space need not end a cell."""
    text = uncomment(line.text)
    if separator != SPACES and (separator in text or not is_comment(line.text)):
        return line.cells
    for other in "\t;,":  # a script may write its header and its rows in different ways
        if other in text:
            return split_cells(text, other)
    names: list[str] = []
    for word in re.findall(r'"[^"]*"|\S+', text):
        if names and (word[0] in "([/" or word == "in" or _awaits_more(names[-1])):
            names[-1] += f" {word}"
        elif names and parse_unit(word) and len(word) > 1 and not parse_unit(names[-1]):
            names[-1] += f" {word}"
        else:
            names.append(word.strip('"'))
    return names


def _awaits_more(name: str) -> bool:
    return words(name) == ("channel",) or name.split()[-1:] in (["in"], ["/"])


def _aligned(units: list[str], names: list[str], separator: str) -> list[str]:
    """Return the units under their names. Between spaces, the first columns may have none."""
    return [""] * (len(names) - len(units)) + units if units and separator == SPACES else units
