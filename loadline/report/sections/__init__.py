"""One module for each kind of dataset, whose ``describe`` says what is shown of it."""

from collections.abc import Callable

import xarray as xr

from loadline.report.description import Section
from loadline.report.sections import generic

_KINDS: dict[str, Callable[[xr.Dataset], Section]] = {}


def describe(data: xr.Dataset) -> Section:
    """Return the section of any dataset that has a ``kind``."""
    return _KINDS.get(data.attrs["kind"], generic.describe)(data)
