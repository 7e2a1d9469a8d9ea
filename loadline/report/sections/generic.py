"""Any dataset, as a table."""

import numpy as np
import xarray as xr

from loadline.report.curves import shown, spread
from loadline.report.description import Section, Table, View
from loadline.report.text import (
    cells,
    flag_cautions,
    flags_of,
    name_of,
    origin_facts,
    span,
    table_of,
    unit_of,
)

_MOST_ROWS = 500
_FLAGS = ("converged", "extrapolated")


def describe(data: xr.Dataset) -> Section:
    """Return the section of a dataset that has no plots of its own."""
    view = results_view(data) if "columns" in data.attrs else _contents_view(data)
    title = str(data.attrs["kind"]).replace("-", " ").capitalize()
    return Section(title, [view], origin_facts(data), flag_cautions(data))


def results_view(data: xr.Dataset, names: list[str] | None = None) -> View:
    """Return a row for each point of some variables; by default those that a CSV file gets."""
    names = [name for name in names or data.attrs["columns"].split() if name in data]
    data = data[[*names, *(name for name in _FLAGS if name in data and name not in names)]]
    widest = max((data[name] for name in names), key=lambda variable: variable.ndim)
    sizes = dict(widest.sizes) | dict(data[names].sizes)
    count = int(np.prod(list(sizes.values())))
    rows = spread(count, _MOST_ROWS)
    places = np.unravel_index(rows, tuple(sizes.values())) if sizes else ()
    points = data.isel({dim: xr.Variable("row", at) for dim, at in zip(sizes, places, strict=True)})
    like = xr.DataArray(rows, dims="row")
    columns = {
        name_of(name): cells(points[name].broadcast_like(like))
        for name in names
        if name not in _FLAGS
    }
    note = shown(len(rows), count, "rows")
    note += " A .csv file holds them all." * bool(note)
    return View("table", "Results", tables=[table_of(columns, flags_of(points, like))], note=note)


def _contents_view(data: xr.Dataset) -> View:
    rows = [
        [
            str(name),
            " × ".join(f"{size:,} {dim}" for dim, size in variable.sizes.items()),
            span(variable.values, unit_of(variable)) if variable.dtype.kind in "fiu" else "",
        ]
        for name, variable in data.data_vars.items()
    ]
    return View("table", "Contents", tables=[Table(["Variable", "Shape", "Range"], rows)])
