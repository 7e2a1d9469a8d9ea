"""Reading scope files."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import xarray as xr

from loadline.base.typing import PathLike
from loadline.formats.scope.options import NO_OPTIONS, ScopeOptions
from loadline.formats.text import locate, read_text


def read_scope(path: PathLike, options: ScopeOptions = NO_OPTIONS) -> xr.Dataset:
    """Read a scope file."""
    lines = read_text(path, options.encoding).splitlines()
    first = next(n for n, line in enumerate(lines) if line.upper().startswith("TIME"))
    time, *volts = np.loadtxt(lines[first + 1 :], delimiter=",", unpack=True)
    return xr.Dataset(
        {"volts": (("channel", "sample"), np.array(volts), {"units": "V"})},
        {"channel": lines[first].split(",")[1:]},
        {"kind": "scope", "interval": (time[-1] - time[0]) / (len(time) - 1), "start": time[0]},
    )


def read_channels(paths: Sequence[PathLike], options: ScopeOptions = NO_OPTIONS) -> xr.Dataset:
    """Read the files of one acquisition."""
    traces = [read_scope(path, options) for path in paths]
    return traces[0] if len(traces) == 1 else xr.concat(traces, "channel")


def read_record(cell: str, folder: Path, options: ScopeOptions = NO_OPTIONS) -> xr.Dataset:
    """Read the files that a manifest's cell names."""
    return read_channels([locate(name.strip(), folder) for name in cell.split("|")], options)
