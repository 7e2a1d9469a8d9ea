"""What a load-pull is drawn over: the stability circles and the I/V curves."""

import numpy as np
import xarray as xr

from loadline.analysis.loadpull.linear import PLANES, stability_circles
from loadline.analysis.small_signal import operating_points, s_parameters
from loadline.base.power import waveform
from loadline.base.typing import Complex, Real
from loadline.devices.fet import DRAIN, Fet

_CURVES = 9
_ALONG_CURVE = np.linspace(0, 1, 41) ** 2  # closest at the knee
_MOST_WAVEFORMS = 2000  # that the curves' range is taken from


def stability(fet: Fet, frequency: Real) -> xr.Dataset:
    """Return ``s``, ``k``, ``mu`` and the stability circles, along ``frequency``."""
    result = s_parameters(fet, frequency)[["s", "k", "mu"]].drop_attrs(deep=False)
    names = ("stability_center", "stability_radius", "stable_inside")
    circles = {
        name: (("frequency", "plane"), values, {"units": "1"})
        for name, values in zip(names, stability_circles(result["s"].values), strict=True)
    }
    return result.assign(circles | {"plane": list(PLANES)})


def spanning_voltages(gate: Complex, drain: Complex) -> tuple[Real, Real]:
    """Return gate and drain voltages that span these intrinsic waveforms, (..., harmonics)."""
    solved = np.flatnonzero(np.isfinite(gate[..., 0]))
    chosen = solved[:: len(solved) // _MOST_WAVEFORMS + 1]
    vgs, vds = (waveform(v.reshape(-1, v.shape[-1])[chosen], 32) for v in (gate, drain))
    return np.linspace(vgs.min(), vgs.max(), _CURVES), vds.max() * _ALONG_CURVE


def iv_family(fet: Fet, vgs: Real, vds: Real) -> xr.Dataset:
    """Return the generator's own DC voltage and current, for each pair of terminal voltages."""
    state = operating_points(fet, np.repeat(vgs, len(vds)), np.tile(vds, len(vgs)))
    curves = {
        "iv_vds": ("V", state.port_voltage[:, 0, DRAIN, 0].real),
        "iv_id": ("A", state.generator_current()[:, 0, 0].real),
        "iv_extrapolated": ("1", state.extrapolated),
    }
    return xr.Dataset(
        {
            name: (("iv_vgs", "iv_point"), values.reshape(len(vgs), -1), {"units": units})
            for name, (units, values) in curves.items()
        },
        coords={"iv_vgs": ("iv_vgs", vgs, {"units": "V", "long_name": "gate terminal voltage"})},
    )
