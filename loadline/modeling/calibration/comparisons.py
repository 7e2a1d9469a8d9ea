"""What only `acquire` can measure of a bench: a range against the next, and reference points."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import xarray as xr

from loadline.base.typing import Real
from loadline.modeling.calibration.bench_errors import BenchErrors
from loadline.records.channels import coarse_range
from loadline.records.run import terminals_of


class DirectComparison(NamedTuple):
    """Measurements for which `misses` (rows,) + `slopes` (rows, unknowns) · errors is zero."""

    name: str
    misses: Real
    slopes: Real


def comparisons_of(run: xr.Dataset) -> Iterator[DirectComparison]:
    """Yield those that a run holds."""
    if "wider_gain" in run or "reference_id_dc" in run:
        errors = BenchErrors.of(run, terminals_of(run))
        yield from (each for each in (_ranges(run, errors), _references(run, errors)) if each)


def _ranges(run: xr.Dataset, errors: BenchErrors) -> DirectComparison | None:
    """One signal on two ranges differs by their gains, and by the compression of the narrower."""
    if "wider_gain" not in run:
        return None
    gain, wider, steps = (run[name].values for name in ("wider_gain", "wider_step", "channel_step"))
    fill = abs(errors.channel_phasors(terminals_of(run))[..., 0]) / errors.full_scale
    places = np.flatnonzero(errors.kinds == "range_gain").reshape(4, -1)
    compression = np.flatnonzero(errors.kinds == "linearity")[-1]
    misses, slopes = [], []
    for record, channel in np.argwhere(np.isfinite(gain)):
        own = errors.ranges[record, channel]
        others = errors.ranges[
            coarse_range(steps[:, channel]) == coarse_range(wider[record, channel]), channel
        ]
        if len(others) and others[0] != own:
            slope = np.zeros(len(errors.kinds))
            slope[places[channel, [own, others[0]]]] = 1, -1
            narrowing = steps[record, channel] / wider[record, channel]
            slope[compression] = -(fill[record, channel] ** 2) * (1 - narrowing**2)
            misses.append(np.log(gain[record, channel]))
            slopes.append(slope)
    if not misses:
        return None
    return DirectComparison("the scope's other ranges", np.array(misses), np.array(slopes))


def _references(run: xr.Dataset, errors: BenchErrors) -> DirectComparison | None:
    """The mean current of the reference point follows the drift. Each bias has its own first."""
    if "reference_id_dc" not in run or "elapsed" not in run:
        return None
    current, places = run["reference_id_dc"].values, np.arange(run.sizes["reference"])
    first = np.maximum.accumulate(np.where(run["reference_drift"].values == 0, places, 0))
    later = (first != places) & (current[first] > 0.05 * abs(run["id"].values[:, 0]).max())
    if later.sum() < 2:
        return None
    times = np.sort(run["elapsed"].values), np.sort(errors.elapsed)
    course = errors.drift_terms(np.interp(run["reference_elapsed"].values, *times))
    slopes = np.zeros((len(current), len(errors.kinds)))
    slopes[:, errors.kinds == "drift"] = course[first] - course
    change = current[later] / current[first][later] - 1
    return DirectComparison("the reference points", change, slopes[later])
