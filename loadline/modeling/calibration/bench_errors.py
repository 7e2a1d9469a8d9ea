"""The ways in which a bench errs, each with one unknown size, and their removal from records.

A channel's recorded waveform x becomes

    (1 - gain - gain of the range) x(t + skew) - linearity terms - crosstalk · its neighbours

and the drain's current and voltage are then freed of the meter's errors, the lead and the drift.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
import xarray as xr

from loadline.base.power import waveform
from loadline.base.typing import Bool, Complex, Index, Real
from loadline.records.calibration import through_coupler
from loadline.records.channels import Accuracy, accuracy_of, coarse_range

_CHANNELS = ("gate forward", "gate reverse", "drain forward", "drain reverse")
_UNIFORM = 1 / np.sqrt(3)  # the standard deviation of an error that is only known to be within ±1
_RANGE_GAP = 1.3  # ranges differ by a factor of 2 or more
_MOST_RANGES = 16
UNKNOWN_RANGE = _MOST_RANGES - 1  # the narrowest, which no scope reaches: it has no error
_FEWEST_SHOWN = 0.9  # share of the records that must show their range
_MOST_PHASE = 0.1  # radians at the fundamental that a skew may be expected to reach


class BenchUnknown(NamedTuple):
    """One error: its kind, which is a field of `Accuracy`, its name, and its prior deviation."""

    kind: str
    name: str
    prior: float


@dataclass(frozen=True)
class BenchErrors:
    """What the errors of a bench depend on, for each record of a run.

    Attributes:
        channels: The names of the gate's two channels, then the drain's.
        sensing: From each terminal's channels to its V and I, (2, harmonics, 2, 2).
        is_sensing_known: If not, `sensing` is that of ideal couplers.
        accuracy: The limits of the errors.
        frequency: (records,) in Hz.
        ranges: (records, 4): the number of each channel's range.
        full_scale: (records, 4): the peak voltage that fills that range; infinite if unknown.
        elapsed: (records,): from 0 at the first record to 1 at the last.
    """

    channels: tuple[str, ...]
    sensing: Complex
    is_sensing_known: bool
    accuracy: Accuracy
    frequency: Real
    ranges: Index
    full_scale: Real
    elapsed: Real

    @classmethod
    def of(cls, run: xr.Dataset, terminals: Complex) -> Self:
        """Return the errors that a run can have; `terminals` are its (records, 4, lines)."""
        names = _CHANNELS
        sensing = np.stack([through_coupler(0, np.zeros(terminals.shape[-1] - 1, complex))] * 2)
        steps = np.full(terminals.shape[:2], np.nan)
        if known := "sensing" in run:
            names, sensing = tuple(run["channel"].values.tolist()), run["sensing"].values[:, 1:]
            steps = run["channel_step"].transpose("record", "channel").values
        if (np.isfinite(steps).mean(axis=0) < _FEWEST_SHOWN).any():  # averaged or processed traces
            steps = np.full_like(steps, np.nan)
        accuracy, frequency = accuracy_of(run), run["frequency"].values
        if np.isnan(accuracy.meter_offset):
            largest = abs(terminals[:, 3, 0]).max()
            accuracy = accuracy._replace(meter_offset=accuracy.meter_gain * largest)
        accuracy = accuracy._replace(
            skew=min(accuracy.skew, _MOST_PHASE / (2 * np.pi * frequency.max()))
        )
        peaks = abs(waveform(_from_first(_to_channels(sensing, terminals)), 32)).max(axis=-1)
        ranges, full_scale = zip(*map(_ranges, steps.T, peaks.T), strict=True)
        order = run["record"].values.argsort().argsort()
        per_record = (np.column_stack(ranges), np.column_stack(full_scale), order / order.max())
        return cls(names, sensing, known, accuracy, frequency, *per_record)

    def __getitem__(self, records: Index | Bool) -> Self:
        shared = (self.channels, self.sensing, self.is_sensing_known, self.accuracy)
        own = (self.frequency, self.ranges, self.full_scale, self.elapsed)
        return type(self)(*shared, *(values[records] for values in own))  # type: ignore[arg-type]

    @cached_property
    def unknowns(self) -> tuple[BenchUnknown, ...]:
        """The errors, in the order in which `removed` takes their sizes."""
        channels, limits = self.channels, self.accuracy._asdict()
        names = {
            "gain": [f"gain of {name}" for name in channels],
            "skew": [f"skew of {name}" for name in channels],
            "range_gain": [f"range {n} of {c}" for c in channels for n in range(_MOST_RANGES)],
            "linearity": ["scope's second-order distortion", "scope's compression"],
            "crosstalk": [f"crosstalk of {channels[n]} and {channels[n + 1]}" for n in range(3)],
            "meter_gain": ["gain of the drain's meter"],
            "meter_offset": ["offset of the drain's meter"],
            "lead_resistance": ["resistance of the drain's lead"],
            "drift": ["drift of the drain current", "early drift of the drain current"],
        }
        unknowns = [
            BenchUnknown(kind, name, _UNIFORM * limits[kind])
            for kind in names
            for name in names[kind]
        ]
        if not self.is_sensing_known:  # this moves V against I, as separate probes would
            place = [each.name for each in unknowns].index(names["crosstalk"][-1])
            unknowns[place] = unknowns[place]._replace(prior=_UNIFORM * limits["gain"] / 2)
        return tuple(unknowns)

    @cached_property
    def kinds(self) -> np.ndarray:
        return np.array([each.kind for each in self.unknowns])

    @cached_property
    def priors(self) -> Real:
        """The unknowns' standard deviations; zero for a range that no record is on."""
        priors = np.array([each.prior for each in self.unknowns])
        used = [np.isin(np.arange(_MOST_RANGES), own) for own in self.ranges.T]
        priors[self.kinds == "range_gain"] *= np.concatenate(used)
        return priors

    def channel_phasors(self, terminals: Complex) -> Complex:
        """Return what the scope saw: (records, 4, harmonics), from the fundamental up."""
        return _to_channels(self.sensing, terminals)

    def with_channels(self, terminals: Complex, phasors: Complex) -> Complex:
        """Return `terminals`, had the scope seen these `phasors`."""
        pairs = phasors.reshape(len(phasors), 2, 2, -1).transpose(1, 3, 2, 0)
        result = terminals.copy()
        result[..., 1:] = (self.sensing @ pairs).transpose(3, 0, 2, 1).reshape(phasors.shape)
        return result

    def removed(self, terminals: Complex, sizes: Real) -> Complex:
        """Return vg, ig, vd and id, (records, 4, lines), without errors of these sizes."""
        size = {kind: sizes[self.kinds == kind] for kind in Accuracy._fields}
        x = self.channel_phasors(terminals)
        if size["linearity"].any():
            x = x - _distortion(x, self.full_scale, *size["linearity"])
        by_range = size["range_gain"].reshape(4, -1)[np.arange(4), self.ranges]
        x = x * (1 - size["gain"] - by_range)[..., None]
        if size["skew"].any():
            omega = 2 * np.pi * np.outer(self.frequency, np.arange(1, x.shape[-1] + 1))
            x = x * np.exp(1j * omega[:, None] * size["skew"][:, None])
        if size["crosstalk"].any():
            x = x - (np.diag(size["crosstalk"], 1) + np.diag(size["crosstalk"], -1)) @ x
        result = self.with_channels(terminals, x)
        result[:, 3, 0] = (result[:, 3, 0] - size["meter_offset"]) * (1 - size["meter_gain"])
        result[:, 2] -= size["lead_resistance"] * result[:, 3]
        result[:, 3] *= 1 - (self.drift_terms(self.elapsed) @ size["drift"])[:, None]
        return result

    @staticmethod
    def drift_terms(elapsed: Real) -> Real:
        """Return the course of a steady drift, and the bow of an early one: (times, 2)."""
        return np.column_stack([elapsed, elapsed * (1 - elapsed)])


def _to_channels(sensing: Complex, terminals: Complex) -> Complex:
    pairs = terminals[..., 1:].reshape(len(terminals), 2, 2, -1).transpose(1, 3, 2, 0)
    return (np.linalg.inv(sensing) @ pairs).transpose(3, 0, 2, 1).reshape(len(terminals), 4, -1)


def _from_first(phasors: Complex) -> Complex:
    return np.pad(phasors, ((0, 0), (0, 0), (1, 0)))


def _distortion(phasors: Complex, full_scale: Real, second: float, third: float) -> Complex:
    """Return the phasors of F (second u² - 4/3 third u³), with u = x / F and F the full scale."""
    count = phasors.shape[-1]
    x = waveform(_from_first(phasors), 4 * count + 4)
    u = x / full_scale[..., None]
    spectrum = np.fft.rfft(x * u * (second - 4 / 3 * third * u)) * (2 / x.shape[-1])
    return np.asarray(spectrum[..., 1 : count + 1])


def _ranges(steps: Real, peaks: Real) -> tuple[Index, Real]:
    """Return the number and the full scale of one channel's range in each record.

    Where the traces do not show their ranges, each factor of 2.2 in size counts as one.
    """
    shown = np.isfinite(steps)
    if not shown.any():
        below_top = np.log(peaks.max() / np.maximum(peaks, 1e-30) + 1e-30) / np.log(2.2)
        return below_top.astype(int).clip(0, _MOST_RANGES - 1), np.full(len(peaks), np.inf)
    by_size = np.argsort(peaks[shown])
    nearest = np.searchsorted(peaks[shown][by_size], peaks).clip(max=shown.sum() - 1)
    steps = np.where(shown, steps, steps[shown][by_size][nearest])
    levels = np.sort(steps)
    starts = levels[1:][levels[1:] > _RANGE_GAP * levels[:-1]]
    numbers = len(starts) - np.searchsorted(starts, steps, side="right")
    if max(np.ptp(np.log(steps[numbers == n])) for n in np.unique(numbers)) > np.log(_RANGE_GAP):
        numbers = np.unique(-coarse_range(steps), return_inverse=True)[1]  # they were set finely
    return numbers.clip(max=_MOST_RANGES - 1), steps * (peaks / steps).max()
