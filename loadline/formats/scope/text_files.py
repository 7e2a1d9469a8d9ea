"""Traces saved as text, or in a workbook."""

from pathlib import Path

from loadline.base.errors import InputError, warn
from loadline.base.typing import PathLike
from loadline.formats.scope.capture import Channel
from loadline.formats.scope.columns import Columns, is_time, to_channels, with_bare_unit
from loadline.formats.scope.options import ScopeOptions, option
from loadline.formats.scope.settings import Settings, setting_key
from loadline.formats.tables.cells import is_number, parse_number
from loadline.formats.tables.files import open_sheet
from loadline.formats.tables.headings import Heading
from loadline.formats.tables.sheet import DecimalMarkError, Sheet
from loadline.formats.tables.units import Unit, parse_unit
from loadline.formats.text import locate, read_text


def read_text_trace(path: PathLike, options: ScopeOptions) -> list[Channel]:
    """Read the channels of a text file or a workbook."""
    sheet = open_sheet(path, decimal=options.decimal, encoding=options.encoding)
    if sheet.is_cut_short():
        raise InputError(f"{sheet.where(-1)} is cut short. Copy or save the file again.")
    headings = _headings(sheet)
    if not headings:
        raise InputError(f"{path} holds no samples. Check that it is the right file.")
    units = {n: parse_unit(heading.unit) or Unit() for n, heading in headings.items()}
    try:
        values = sheet.numbers(units)
    except DecimalMarkError as error:
        raise InputError(f"{error} Or set {option('decimal')}.") from None
    settings = Settings([*_setting_lines(sheet), *_companion(Path(path))], sheet.layout.separator)
    lengths = settings.numbers("length")
    if lengths and values.shape[1] < min(lengths) - 1:
        warn(
            f"{path} has {values.shape[1]:,} samples, but its header states {min(lengths):,.0f}. "
            "It may have been cut short."
        )
    columns = Columns(str(sheet.place), [*headings.values()], [*values], settings, sheet.where)
    return to_channels(columns, options)


def _headings(sheet: Sheet) -> dict[int, Heading]:
    """Return the headings of the columns that hold numbers."""
    layout = sheet.layout
    first = sheet.first_row()
    unnamed = _is_setting(layout.headings[layout.numeric[0]]) if layout.numeric else False
    headings = {}
    for n, heading in enumerate(layout.headings if first else ()):
        if n in layout.numeric or (heading.label and not unnamed and is_number(first[n])):
            heading = with_bare_unit(Heading(unit=_below(sheet, n)) if unnamed else heading)
            number = (
                parse_number(first[n]) if not heading.unit and first[n][-1:].isalpha() else None
            )
            own = number.unit.base if number and number.unit else ""  # "1.5mV"
            headings[n] = heading._replace(unit=own) if own else heading
    return headings


def _is_setting(heading: Heading) -> bool:
    """Return whether the line taken for the header is the last setting above a table without one."""
    key = setting_key(heading.label)
    return key not in (None, "source") and not (key == "other" and is_time(heading))


def _below(sheet: Sheet, column: int) -> str:
    return "".join(row[column] for row in sheet.layout.header[1:] if column < len(row))


def _setting_lines(sheet: Sheet) -> list[str]:
    layout = sheet.layout
    lines = [*layout.above, *sheet.beside()]
    if layout.header and _is_setting(layout.headings[layout.numeric[0]]):
        return [*lines, "\t".join(layout.header[0])]
    # Beside the header, a setting may run along a row, or have its value below its name.
    aside = [
        [cell for n, cell in enumerate(row) if n not in layout.numeric] for row in layout.header
    ]
    stacked = zip(*aside, strict=False) if len(aside) > 1 else ()
    return lines + ["\t".join(cells) for cells in (*stacked, *aside) if any(cells)]


def _companion(path: Path) -> list[str]:
    """Return the settings that Rohde & Schwarz write to x.csv for the samples in x.Wfm.csv."""
    if not path.stem.lower().endswith(".wfm"):
        return []
    header = locate(path.stem[: -len(".wfm")] + path.suffix, path.parent)
    return read_text(header).split("\n") if header.is_file() else []
