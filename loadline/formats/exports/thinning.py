"""Fewer knots for a spline whose cells would make a netlist too slow to load."""

import math

import numpy as np
from scipy.interpolate import BSpline, make_lsq_spline

from loadline.base.errors import warn
from loadline.base.spline import DEGREE, Spline, clamped
from loadline.base.typing import Real

_MOST_CELLS = 1600
_MOST_BREAKS = math.isqrt(_MOST_CELLS) + 1
# Errors, as shares of each function's largest value.
_WANTED, _WORTH_A_WARNING = 1e-4, 5e-3


def thinned(spline: Spline, title: str) -> Spline:
    """Return a spline of two variables itself if it is small, else a close fit to it."""
    if math.prod(len(axis.first) for axis in spline.axes) <= _MOST_CELLS:
        return spline
    sizes = np.maximum(np.abs(spline.coefficients).max(axis=(0, 1)), np.finfo(float).tiny)
    knots, values, error = [], spline.coefficients / sizes, 0.0
    for axis, vector in enumerate(spline.knots):
        fit, missed = _fit(BSpline(vector, np.moveaxis(values, axis, 0), DEGREE))
        knots.append(fit.t)
        values, error = np.moveaxis(fit.c, 0, axis), error + missed
    if error > _WORTH_A_WARNING:
        warn(
            f"The table of the {title} is too fine for a netlist, and is smoothed by up to "
            f"{100 * error:.1f} % of its largest value. The Verilog-A export holds it whole."
        )
    return Spline(knots, values * sizes, spline.reach)


def _fit(curves: BSpline) -> tuple[BSpline, float]:
    """Take the breaks on one at a time, where the error is largest. Return that error too."""
    breaks: Real = np.unique(curves.t)
    if len(breaks) <= _MOST_BREAKS:
        return curves, 0.0
    sites = np.interp(np.arange(3 * len(breaks) - 2) / 3, np.arange(len(breaks)), breaks)
    wanted, kept = curves(sites), np.zeros(len(breaks), bool)
    kept[[0, -1]] = True
    while True:
        fit = make_lsq_spline(sites, wanted, clamped(breaks[kept]), DEGREE, method="norm-eq")
        errors = np.abs(fit(sites) - wanted).max(axis=(1, 2))
        if errors.max() <= _WANTED or kept.sum() == _MOST_BREAKS:
            return fit, float(errors.max())
        distances = np.abs(breaks - sites[errors.argmax()])
        kept[np.where(kept, np.inf, distances).argmin()] = True
