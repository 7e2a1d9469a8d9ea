"""``cases.csv`` and ``points.csv``: the conditions to simulate, a row for each."""

from loadline.analysis.case_columns import REAL_COLUMNS, REQUIRED, complex_columns
from loadline.base.errors import InputError
from loadline.base.limits import MAX_SWEEP_POINTS, check_limit
from loadline.base.typing import PathLike, Real
from loadline.formats.tables import Column, Table, read_table

_ALIASES = {"frequency": ("freq", "frequenz", "fréquence", "frecuencia"), "pavs_dbm": ("pavs",)}
COLUMNS = (
    Column("case", text=True, required=False),
    *(
        Column(name, unit, _ALIASES.get(name, ()), name in REQUIRED, blank=name not in REQUIRED)
        for name, unit in (REAL_COLUMNS | complex_columns()).items()
    ),
)


def read_cases(path: PathLike) -> Table:
    """Read the columns of a cases file."""
    table = read_table(path, COLUMNS)
    if not len(table["frequency"]):
        raise InputError(f"{path} holds no cases. Add a row for each.")
    check_limit(len(table["frequency"]), MAX_SWEEP_POINTS, f"cases in {path}")
    return table


def read_points(path: PathLike) -> tuple[Real, Real]:
    """Read the columns ``vgs`` and ``vds``, in V."""
    columns = (Column("vgs", "V", ("vg", "vg_dc")), Column("vds", "V", ("vd", "vd_dc")))
    table = read_table(path, columns, unknown="ignore")
    if not len(table["vgs"]):
        raise InputError(f"{path} holds no points. Add a row of vgs and vds for each.")
    return table["vgs"], table["vds"]
