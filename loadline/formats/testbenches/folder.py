"""The folder that holds an export's test bench."""

import itertools
import logging
import os
import textwrap
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from numpy.typing import ArrayLike

from loadline.base.errors import InputError, warn
from loadline.formats.atomic import atomic_folder, write_text
from loadline.formats.tables import write_table

EXPECTED = "expected.csv"
_PAGE = "README.md"
_TITLE = "# A test bench by loadline"  # marks a folder as one that an export may write into
_REPLACED = "Exporting again replaces these files, so copy any that you want to change."


@dataclass(frozen=True)
class Check:
    """How to check one export.

    Attributes:
        paragraphs: The instructions, in Markdown.
        expected: The columns of `EXPECTED`.
        files: The text of each further file, by its name.
    """

    paragraphs: Sequence[str]
    expected: Mapping[str, ArrayLike]
    files: Mapping[str, str] = field(default_factory=dict)


def write_check(check: Check, export: Path) -> None:
    """Write the test bench of ``fet.cir`` into the folder ``fet_cir_testbench`` beside it.

    If something that is not ours has that name, the folder is numbered. The export stands even if
    its test bench cannot be written.
    """
    usual = export.with_name(f"{export.name.replace('.', '_')}_testbench")
    numbered = (usual.with_name(f"{usual.name}_{n}") for n in itertools.count(2))
    folder = next(filter(_is_free, itertools.chain([usual], numbered)))
    if folder != usual:
        warn(f"{usual} is not a test bench by loadline, so the test bench goes into {folder}.")
    page = [_TITLE, *map(_filled, [*check.paragraphs, _REPLACED])]
    try:
        with atomic_folder(folder) as staged:
            write_table(staged / EXPECTED, check.expected)
            for name, text in {_PAGE: "\n\n".join(page) + "\n", **check.files}.items():
                write_text(staged / name, text)
    except InputError as error:
        warn(f"The export is written, but not its test bench. {error}")
    else:
        logging.getLogger(__name__).info("To check the export, follow %s.", folder / _PAGE)


def _is_free(folder: Path) -> bool:
    with suppress(OSError), (folder / _PAGE).open("rb") as page:
        return page.read(len(_TITLE)) == _TITLE.encode()
    return not os.path.lexists(folder)


def _filled(paragraph: str) -> str:
    """Wrap prose, but not an indented command."""
    return paragraph if paragraph.startswith(" ") else textwrap.fill(paragraph, 100)
