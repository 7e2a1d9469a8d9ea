"""Freeing bursts of the errors that self-calibration found in the records of the same bench.

Left in, they would make a burst disagree with the records, and the fit would invent traps for that.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import xarray as xr

from loadline.base.typing import Complex, Real
from loadline.modeling.calibration.bench_errors import UNKNOWN_RANGE, BenchErrors
from loadline.modeling.calibration.self_calibration import corrected_sizes
from loadline.records.burst import Burst
from loadline.records.channels import coarse_range
from loadline.records.run import terminals_of

_SAME_BIAS = 0.05  # of the supplies' voltages


def corrected_bursts(bursts: Sequence[Burst], run: xr.Dataset, model: xr.Dataset) -> list[Burst]:
    """Return the bursts, corrected as the records of `run` were for `model`."""
    records = terminals_of(run)
    errors = BenchErrors.of(run, records)
    if not (sizes := corrected_sizes(errors, model)).any():
        return list(bursts)
    steps = np.full(records.shape[:2], np.nan)
    if "channel_step" in run:
        steps = run["channel_step"].transpose("record", "channel").values
    corrected = []
    for burst in bursts:
        rows = burst.terminals[..., : records.shape[-1]]
        own = _errors_of(burst, errors, records, steps)
        own = replace(own, sensing=own.sensing[:, : rows.shape[-1] - 1])
        corrected.append(burst._replace(terminals=own.removed(rows, sizes)))
    return corrected


def _errors_of(burst: Burst, errors: BenchErrors, records: Complex, steps: Real) -> BenchErrors:
    """Return the errors of each row, given those of the records and their `channel_step`."""
    ranges, full_scale = np.full(4, UNKNOWN_RANGE), np.full(4, np.inf)
    for channel, step in enumerate(burst.channel_step):
        if len(shown := np.flatnonzero(np.isfinite(ratios := step / steps[:, channel]))):
            nearest = shown[abs(np.log(ratios[shown])).argmin()]
            full_scale[channel] = ratios[nearest] * errors.full_scale[nearest, channel]
            same = shown[coarse_range(steps[shown, channel]) == coarse_range(np.array(step))]
            if len(same):
                ranges[channel] = np.bincount(errors.ranges[same, channel]).argmax()
    # Bursts follow the records of their bias, and so have drifted as far as the last of those.
    bias = burst.terminals[0, ::2, 0]
    before = (abs(records[:, ::2, 0] - bias) <= _SAME_BIAS * abs(bias)).all(axis=1)
    elapsed, count = errors.elapsed[before].max() if before.any() else 1.0, len(burst.time)
    return replace(
        errors,
        frequency=np.full(count, burst.frequency),
        ranges=np.tile(ranges, (count, 1)),
        full_scale=np.tile(full_scale, (count, 1)),
        elapsed=np.full(count, elapsed),
    )
