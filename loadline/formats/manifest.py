"""``manifest.csv``: the bias of each scope record or S-parameter file."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from loadline.base.errors import InputError
from loadline.base.limits import MAX_RECORDS, check_limit
from loadline.base.typing import PathLike, Real
from loadline.formats.tables import Column, read_table

_SUPPLIES = (
    Column("vg_dc", "V", aliases=("vg", "vgs", "vg0")),
    Column("ig_dc", "A", aliases=("ig", "igs", "ig0")),
    Column("vd_dc", "V", aliases=("vd", "vds", "vd0")),
    Column("id_dc", "A", aliases=("id", "ids", "id0")),
)
COLUMNS = (
    Column("file", text=True, aliases=("filename", "path", "datei", "fichier", "archivo")),
    *_SUPPLIES,
    Column("temperature", "degC", aliases=("temp", "temperatur"), required=False, blank=True),
)


@dataclass(frozen=True)
class Manifest:
    """The rows of a manifest.

    Attributes:
        folder: What `files` are relative to.
        files: The ``file`` cells, as written.
        supplies: (rows, 4): vg_dc, ig_dc, vd_dc, id_dc in V and A.
        temperature: (rows,) in °C; NaN where it is not given.
    """

    folder: Path
    files: list[str]
    supplies: Real
    temperature: Real


def read_manifest(path: PathLike) -> Manifest:
    """Read a manifest."""
    table = read_table(path, COLUMNS, unknown="ignore")
    files = [str(cell) for cell in table["file"]]
    if not files:
        raise InputError(f"{path} lists no files. Add a row for each.")
    check_limit(len(files), MAX_RECORDS, f"rows in {path}")
    return Manifest(
        Path(path).parent,
        files,
        np.column_stack([table[column.name] for column in _SUPPLIES]),
        table.get("temperature", np.full(len(files), np.nan)),
    )
