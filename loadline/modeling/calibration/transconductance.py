"""The gm and the threshold that multi-bias S-parameters show, carried to the bias of a run."""

from typing import NamedTuple

import numpy as np
import scipy
import xarray as xr

from loadline.base.typing import Real
from loadline.devices.capacitances import CAPACITANCE_AXES, CHANNEL_STEP

# What gm may differ by between microwaves and a few megahertz, with the analyser's own error.
_DISPERSION = 0.004
_SAME_VOLTAGE = 0.01  # of the range of the S-parameters' biases


class Transconductance(NamedTuple):
    """The intrinsic gm in S, its relative standard deviation, and what rs leaves of it in S."""

    value: float
    doubt: float
    at_terminals: float


def transconductance_at(device: xr.Dataset, vg_dc: float, vd_dc: float) -> Transconductance | None:
    """Interpolate along the gate bias and then the drain's; None outside the S-parameters."""
    if "sparameter_gm" not in device:
        return None
    vg, vd, gm = (device[f"sparameter_{name}"].values for name in ("vg", "vd", "gm"))
    order = np.argsort(vd)
    order = order[np.isfinite(gm[order])]
    sweeps = np.split(order, np.flatnonzero(np.diff(vd[order]) > _SAME_VOLTAGE * np.ptp(vd)) + 1)
    found = np.array([(vd[n].mean(), *_interpolated(vg[n], gm[n], vg_dc)) for n in sweeps])
    found = found[np.isfinite(found[:, 1])]
    if not len(found):
        return None
    value, error = _interpolated(found[:, 0], found[:, 1], vd_dc)
    if not value > 0:
        return None
    along_gate = np.interp(vd_dc, found[:, 0], found[:, 2])
    doubt = float(np.hypot(_DISPERSION, np.hypot(error, along_gate) / value))
    return Transconductance(value, doubt, value / (1 + value * float(device.get("rs", 0.0))))


def threshold_at(device: xr.Dataset, vd_dc: float) -> float:
    """Return the vgs in V at which c11 has made half of its rise; NaN if it shows no such step."""
    if "c11" not in device:
        return np.nan
    gate, drain = CAPACITANCE_AXES
    c11 = device["c11"].sel({drain: vd_dc}, method="nearest").values
    if not c11.max() > CHANNEL_STEP * c11[0]:
        return np.nan
    # The node after it, so that a coarse table cannot put the threshold too low.
    return float(device[gate].values[np.argmax(c11 > (c11[0] + c11.max()) / 2)])


def _interpolated(x: Real, y: Real, at: float) -> tuple[float, float]:
    """Return a cubic spline's value, and as its error how far another degree lies from it."""
    x, first = np.unique(x, return_index=True)
    y, nearest = y[first], np.argmin(abs(x - at))
    if abs(x[nearest] - at) <= 1e-3 * max(abs(at), 1):
        return float(y[nearest]), 0.0
    if len(x) < 4 or not x[0] < at < x[-1]:
        return np.nan, np.nan
    cubic, quadratic = (float(scipy.interpolate.make_interp_spline(x, y, k)(at)) for k in (3, 2))
    return cubic, abs(cubic - quadratic)
