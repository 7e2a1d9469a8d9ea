"""Numbers in cells: either decimal mark, grouped digits, a unit."""

import math
import re
import unicodedata
from typing import NamedTuple

from loadline.base.quantities import SI_PREFIXES
from loadline.formats.tables.units import Unit, parse_unit

_LONGEST = 64  # characters
_NUMBER = re.compile(
    r"([-+]?)(\d(?:[\d.,]*\d)?\.?|[.,]\d+|\d{1,3}(?:[ '’]\d{3})+(?:[.,]\d+)?)"
    r"(?:[eEdD]([-+]?\d+))? ?([^\d\s.,]*)"
)
_PLAIN = re.compile(r"[-+]?\d{1,20}(?:[.,]\d{1,30})?(?:[eE][-+]?\d{1,3})?")
_GROUPED = re.compile(r"[1-9]\d{0,2}([.,])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d+)?")
_DASHES = str.maketrans("−–", "--")
_MISSING = dict.fromkeys(("", "nan", "-nan", "n/a", "na", "#n/a", "null", "-", "--"), math.nan)
_INFINITE = {
    sign + word: float(f"{sign}inf")
    for sign in ("", "+", "-")
    for word in ("inf", "infinity", "∞", "unendlich", "infini", "infinito")
}
SPECIAL_VALUES = _MISSING | _INFINITE


class Number(NamedTuple):
    """A cell's number.

    Attributes:
        value: Without its unit.
        unit: The cell's own, if it has one.
        mark: The decimal mark that the cell uses or implies, if any.
        doubtful: Whether the mark may instead group thousands, as in ``1,234``.
    """

    value: float
    unit: Unit | None = None
    mark: str = ""
    doubtful: bool = False


def parse_number(cell: str) -> Number | None:
    """Return the number in a cell: NaN if it is marked as missing, None if it holds text."""
    if len(cell) > _LONGEST:
        return None
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).translate(_DASHES)
    match = _NUMBER.fullmatch(cell)
    if match is None:
        special = SPECIAL_VALUES.get(cell.lower())
        return None if special is None else Number(special)
    sign, digits, exponent, suffix = match.groups()
    unit = _cell_unit(suffix) if suffix else None
    plain = _plain_digits(digits)
    if plain is None or (suffix and unit is None):
        return None
    digits, mark, doubtful = plain
    return Number(float(f"{sign}{digits}e{exponent or 0}"), unit, mark, doubtful and not exponent)


def is_number(cell: str) -> bool:
    """Return whether a cell holds a number, or a mark such as NaN in place of one."""
    return bool(_PLAIN.fullmatch(cell) or (cell.strip("-") and parse_number(cell)))


def _cell_unit(suffix: str) -> Unit | None:
    if suffix in SI_PREFIXES:
        return Unit("", round(math.log10(SI_PREFIXES[suffix])))
    return parse_unit(suffix)


def _plain_digits(digits: str) -> tuple[str, str, bool] | None:
    """Return the digits as Python reads them, their decimal mark, and whether it is in doubt."""
    digits = digits.replace(" ", "").replace("'", "").replace("’", "")
    marks = digits.count(".") + digits.count(",")
    if marks == 0:
        return digits, "", False
    grouped = _GROUPED.fullmatch(digits)
    if marks == 1:
        return digits.replace(",", "."), "," if "," in digits else ".", bool(grouped)
    if grouped is None:
        return None
    return digits.replace(grouped[1], "").replace(",", "."), ".,".replace(grouped[1], ""), False
