"""IM3 over the gate and the drain bias (Torres-Rios and Saavedra, eqs. 1 and 2)."""

from collections.abc import Callable
from itertools import product
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from loadline.analysis.multitone.results import IM3_MAP, described, stacked
from loadline.analysis.multitone.two_tone import TwoTones
from loadline.base.power import to_dbm, to_watts
from loadline.base.typing import Bool, Progress, Real
from loadline.devices.fet import Fet

_DIMS = ("vg_dc", "vd_dc")
# By default IM3 is flat if it moves by less than this over a tenth of the map's gate biases, and
# depends on the drain bias if it moves by more than this over all of them.
_NOTICEABLE_DB = 1.0


def im3_over_bias(
    fet_at: Callable[[float, float], Fet],
    test: TwoTones,
    pavs_dbm: float,
    biases: tuple[Real, Real],
    limits: tuple[float | None, float | None],
    progress: Progress | None = None,
) -> xr.Dataset:
    """Return an ``im3-map`` result.

    Args:
        fet_at: Gives the transistor at a gate and a drain bias.
        test: The tones and the circuit.
        pavs_dbm: The available power of each tone.
        biases: The gate's and the drain's in V, each ascending and at least two.
        limits: In dB/V, the steepest slope over the gate bias and the least over the drain bias
            for a point to be ``tunable``. None chooses one from the size of the map.
        progress: Told of the biases done.
    """
    gate, drain = biases
    level, shape = np.array([pavs_dbm]), (len(gate), len(drain))

    def solve(bias: tuple[float, float]) -> dict[str, NDArray[Any]]:
        return test.figures(test.solve(fet_at(*bias), level), level)

    points = stacked(solve, list(product(gate, drain)), progress)
    maps: dict[str, NDArray[Any]] = {name: values.reshape(shape) for name, values in points.items()}

    im3 = to_dbm((to_watts(maps["im3_low_dbm"]) + to_watts(maps["im3_high_dbm"])) / 2)
    flat = limits[0] or 10 * _NOTICEABLE_DB / float(np.ptp(gate))
    steep = limits[1] or _NOTICEABLE_DB / float(np.ptp(drain))
    maps["im3_by_vg"] = np.gradient(im3, gate, axis=0)
    maps["im3_by_vd"] = np.gradient(im3, drain, axis=1)
    maps["tunable"] = _is_flat(im3, gate, flat) & (np.abs(maps["im3_by_vd"]) >= steep)
    scalars = {
        "frequency": test.frequency,
        "spacing": test.spacing,
        "pavs_dbm": pavs_dbm,
        "temperature": fet_at(gate[0], drain[0]).condition.temperature,
        "vg_slope_limit": flat,
        "vd_slope_limit": steep,
    }
    return xr.Dataset(
        described(maps, *_DIMS) | described(scalars | test.terminations.fundamental()),
        coords=described({"vg_dc": gate}, "vg_dc") | described({"vd_dc": drain}, "vd_dc"),
        attrs={"kind": "im3-map", "columns": IM3_MAP, "order": test.order},
    )


def _is_flat(im3: Real, gate: Real, limit: float) -> Bool:
    """Say where the slopes toward both neighbours are small. In a null their mean is small too."""
    gentle = np.abs(np.diff(im3, axis=0)) <= limit * np.diff(gate)[:, None]
    gentle = np.pad(gentle, [(1, 1), (0, 0)], mode="edge")
    return np.asarray(gentle[:-1] & gentle[1:])
