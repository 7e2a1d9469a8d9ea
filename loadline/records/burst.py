"""A burst: the phasors at the terminals, settling after a step of the drive or the load."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr

from loadline.base.contents import require_variables
from loadline.base.typing import Complex, Real

_ROWS = {"burst_vg": "V", "burst_ig": "A", "burst_vd": "V", "burst_id": "A"}
_OF_EACH = ("burst_label", "burst_frequency", "burst_temperature", "burst_harmonics")
_STEPS = "burst_channel_step"


class Burst(NamedTuple):
    """One step, at time 0, before which the transistor is fully settled.

    Attributes:
        label: What names it in a message.
        frequency: The fundamental in Hz.
        temperature: The case's in °C; NaN if it is not known.
        time: (rows,) in s, ascending.
        terminals: vg, ig, vd and id, (rows, 4, lines): the Fourier coefficients over about two
            periods or more around each time. Their phases are against one instant, or against Vg1.
        channel_step: One code of each scope channel's range in V; NaN if it is not known.
    """

    label: str
    frequency: float
    temperature: float
    time: Real
    terminals: Complex
    channel_step: tuple[float, ...] = (np.nan,) * 4

    @property
    def has_mean(self) -> bool:
        """Whether the mean current was followed in time. A meter gives one value for all rows."""
        means = self.terminals[self.time > 0, 3, 0].real
        return bool(len(means) and np.ptp(means) > 1e-9 * np.abs(means).max())


def with_bursts(run: xr.Dataset, bursts: Sequence[Burst]) -> xr.Dataset:
    """Return a run that holds these bursts too, one after another along ``burst_row``."""
    if not bursts:
        return run
    labels, frequencies, temperatures, times, terminals, steps = zip(*bursts, strict=True)
    lines = np.array([each.shape[-1] for each in terminals])
    rows = np.concatenate(
        [np.pad(each, [(0, 0), (0, 0), (0, lines.max() - each.shape[-1])]) for each in terminals]
    )
    numbers = np.repeat(np.arange(len(bursts)), list(map(len, times)))
    phasors = {
        name: (("burst_row", "burst_harmonic"), rows[:, n], {"units": units})
        for n, (name, units) in enumerate(_ROWS.items())
    }
    return run.assign(phasors).assign(
        burst_label=("burst", np.array(labels, str)),
        burst_frequency=("burst", np.array(frequencies, float), {"units": "Hz"}),
        burst_temperature=("burst", np.array(temperatures, float), {"units": "degC"}),
        burst_harmonics=("burst", lines - 1, {"units": "1"}),
        burst_channel_step=(("burst", "burst_channel"), np.array(steps, float), {"units": "V"}),
        burst_number=("burst_row", numbers, {"units": "1"}),
        burst_time=("burst_row", np.concatenate(times), {"units": "s"}),
    )


def bursts_of(run: xr.Dataset) -> list[Burst]:
    """Return the bursts that a run holds."""
    if "burst_row" not in run.dims:
        return []
    require_variables(run, *_ROWS, *_OF_EACH, "burst_number", "burst_time")
    terminals, time = np.stack([run[name].values for name in _ROWS], 1), run["burst_time"].values
    steps = run[_STEPS].values if _STEPS in run else np.full((run.sizes["burst"], 4), np.nan)
    bursts = []
    for n, row in enumerate(zip(*(run[name].values.tolist() for name in _OF_EACH), strict=True)):
        (label, frequency, temperature, harmonics), own = row, run["burst_number"].values == n
        phasors = terminals[own, :, : 1 + harmonics]
        bursts.append(Burst(label, frequency, temperature, time[own], phasors, tuple(steps[n])))
    return bursts
