"""Traces and plots that many kinds of section share."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import to_hex
from numpy.typing import NDArray

from loadline.base.power import FLOOR_DBM
from loadline.base.typing import Bool, Index, Real
from loadline.report.description import (
    ALARM,
    AMBER,
    BLUE,
    GREEN,
    PALETTE,
    PERIOD_SAMPLES,
    RED,
    Axis,
    Plot,
    Style,
    Trace,
    Values,
    Varying,
    varying,
)

VDS, VGS, ID = Axis("Vds (V)"), Axis("Vgs (V)"), Axis("Id (A)")
PAVS = Axis("Available power (dBm)")
PHASE = Axis("Phase of the fundamental (°)", (0, 360))
PERIOD = np.linspace(0, 360, PERIOD_SAMPLES + 1)

_EXTRAPOLATED = Style(marker="ring", size=9)
_UNCONVERGED = Style(marker="cross", size=8)


class Flags(NamedTuple):
    """The solver's verdict on each sample of a trace."""

    converged: Bool
    extrapolated: Bool
    by: tuple[str, ...] = ()


def flagged(trace: Trace, flags: Flags) -> list[Trace]:
    """Return a trace, with rings on its extrapolated points and crosses for the unconverged.

    An unconverged point has no value, so its cross stands level with the trace's lowest point.
    """
    traces = [trace]
    plain = replace(trace, shade=None, details={}, picks="", backdrop=True)
    if (outside := flags.extrapolated & flags.converged).any():
        where = Varying(flags.by, outside)
        traces += [
            replace(plain, name="extrapolated", style=_EXTRAPOLATED, color=AMBER, where=where)
        ]
    if not flags.converged.all():
        by, y = varying(trace.y)
        lowest = np.nan_to_num(np.fmin.reduce(y, axis=-1, keepdims=True), posinf=0, neginf=0)
        failed = replace(plain, y=Varying(by, np.where(np.isfinite(y), y, lowest)))
        where = Varying(flags.by, ~flags.converged)
        traces += [
            replace(failed, name="not converged", style=_UNCONVERGED, color=ALARM, where=where)
        ]
    return traces


def end_to_end(curves: NDArray[Any]) -> NDArray[Any]:
    """Join curves (..., curves, samples) into one, with a break after each."""
    gap = np.full((*curves.shape[:-1], 1), np.nan * curves.dtype.type(1))
    joined = np.concatenate([curves, gap], axis=-1)
    return joined.reshape(*curves.shape[:-2], joined.shape[-2] * joined.shape[-1])


def padded(rows: Sequence[NDArray[Any]], fill: Any = np.nan) -> NDArray[Any]:
    """Stack rows of different lengths."""
    width = max([1, *map(len, rows)])
    return np.array([np.append(row, [fill] * (width - len(row))) for row in rows])


def spread(count: int, most: int) -> Index:
    """Return at most `most` evenly spread indices below `count`, with the first and the last."""
    return np.linspace(0, count - 1, min(count, most)).round().astype(np.intp)


def shown(kept: int, count: int, what: str) -> str:
    """Return a sentence that owns up to thinning, or nothing if there was none."""
    return f" {kept:,} of the {count:,} {what} are shown." if kept < count else ""


def colors(count: int, *, ordered: bool = True) -> list[str]:
    """Return colours for the members of a family."""
    if count <= (2 if ordered else len(PALETTE)):
        return list(PALETTE[:count])
    return [to_hex(color) for color in colormaps["viridis"](np.linspace(0, 0.9, count))]


def above_floor(values: Real) -> Real:
    """Return values in dB with NaN for those that stand for no power, which would ruin an axis."""
    return np.where(values > FLOOR_DBM / 1.5, values, np.nan)


def waveform_plot(title: str, phasors: Mapping[str, Values]) -> Plot:
    """Return one period of ``vd``, ``id`` and, if it is given, ``vg``."""
    traces = [
        Trace(PERIOD, phasors[name], label, color=color, right=name == "id")
        for name, label, color in (("vd", "Vds", BLUE), ("vg", "Vgs", GREEN), ("id", "Id", RED))
        if name in phasors
    ]
    return Plot(title, PHASE, Axis("Voltage (V)"), traces, right=ID)
