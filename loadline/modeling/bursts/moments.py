"""The steady states and the bursts at the current source, as one row of moments to be fitted."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from loadline.base.errors import InputError
from loadline.base.quantities import format_quantity
from loadline.base.typing import Bool, Complex, Index, Real
from loadline.circuit.transistor import DRAIN
from loadline.devices.load_line.load_lines import LoadLines
from loadline.devices.load_line.model import LoadLineModel
from loadline.hb.spectrum import Spectrum, harmonics
from loadline.hb.state import State
from loadline.hb.stepping import histories
from loadline.modeling.bursts.mean_current import inferred_mean
from loadline.modeling.deembedding import deembed
from loadline.records.burst import Burst

STEADY = -1  # the burst of a record
FEWEST_BURSTS = 4

_BINS_PER_DECADE = 8
# In periods from the step: a row that is nearer may hold some of the step itself.
_CLEAR_BEFORE, _CLEAR_AFTER = 0.999, 2.5
_FEWEST_BINS = 6
_BIAS_SLACK = 3.0  # of the model's tolerances


@dataclass(frozen=True)
class Moments:
    """Waveforms, and how they follow one another. Each array is (moments,).

    Attributes:
        steps: In s, as `loadline.hb.stepping` takes them.
        time: Since the burst's step, in s.
        burst: Its number, or `STEADY`.
        fitted: Whether the current counts. If not, the moment only leads the states on.
        known: How many lines were measured; the others are zero.
        has_mean: Whether the mean current was measured, and not only inferred.
    """

    lines: LoadLines
    steps: Real
    time: Real
    burst: Index
    fitted: Bool
    known: Index
    has_mean: Bool

    @classmethod
    def steady(cls, lines: LoadLines) -> Self:
        ones = np.ones(len(lines), np.intp)
        forever, known = np.full(len(lines), np.inf), lines.current.shape[1] * ones
        return cls(lines, forever, forever, STEADY * ones, ones > 0, known, ones > 0)

    @classmethod
    def joined(cls, parts: Sequence["Moments"]) -> Self:
        def join(items: Sequence[object], names: str) -> list[np.ndarray]:
            return [np.concatenate([getattr(x, name) for x in items]) for name in names.split()]

        lines = LoadLines(*join([part.lines for part in parts], "voltage current bias"))
        return cls(lines, *join(parts, "steps time burst fitted known has_mean"))

    @cached_property
    def spectrum(self) -> Spectrum:
        return harmonics(self.lines.current.shape[1] - 1)

    @cached_property
    def samples(self) -> list[Real]:
        """vgs, vds and id, each (moments, samples)."""
        phasors = (*self.lines.voltage.swapaxes(0, 1), self.lines.current)
        return [self.spectrum.to_time(each) for each in phasors]

    @cached_property
    def by_burst(self) -> list[Index]:
        """The fitted moments of each burst."""
        numbers = range(self.burst.max() + 1)
        return [np.flatnonzero(self.fitted & (self.burst == n)) for n in numbers]

    def history(
        self, state: State, guess: Real | None, earlier: Mapping[str, Real], last_change: float
    ) -> Real:
        """Return the values that the measured waveforms and the `earlier` states give a state."""
        *v, i = self.samples
        guesses = {} if guess is None else {state.name: guess}
        return histories([state], v, {DRAIN: i}, self.steps, guesses, earlier, last_change)[
            state.name
        ]

    def histories(self, states: Sequence[State]) -> dict[str, Real]:
        """Return the `history` of each."""
        *v, i = self.samples
        return histories(states, v, {DRAIN: i}, self.steps, {})

    @cached_property
    def noise(self) -> Real:
        """The rms noise of the currents' phasors in A, (moments, lines); zero in a record.

        A moment is a mean over a span that grows with time, so its variance falls as 1 / t. The
        early moments show how large it is, in differences that leave nothing of a smooth course.
        """
        noise = np.zeros(self.lines.current.shape)
        for rows in self.by_burst:
            early = rows[: max(_FEWEST_BINS, 2 * len(rows) // 3)]
            fives = sliding_window_view(early, 5)
            gaps = np.log(self.time[fives][..., None] / self.time[fives][:, None]) + np.eye(5)
            divided = 1 / gaps.prod(axis=-1)  # the fourth divided difference over ln t
            rough = abs(np.einsum("nk,nkl->nl", divided, self.lines.current[fives])) ** 2
            level = np.mean(rough / (divided**2 / self.time[fives]).sum(axis=1)[:, None], axis=0)
            noise[rows] = np.sqrt(level / self.time[rows, None])
        return noise

    def less_means(self, values: np.ndarray, weights: Real) -> np.ndarray:
        """Take from each burst's `values` their mean, so that a static misfit does not count.

        The `weights` are those of the fit, (moments,).
        """
        values = values.copy()
        for rows in self.by_burst:
            values[rows] -= np.average(values[rows], axis=0, weights=weights[rows] ** 2)
        return values

    def shifted(self, volts: Real) -> Self:
        """Return the moments with their gate voltages lowered."""
        voltage = self.lines.voltage.copy()
        voltage[:, 0, 0] -= volts
        return replace(self, lines=replace(self.lines, voltage=voltage))


def moments_of(model: LoadLineModel, bursts: Sequence[Burst]) -> Moments:
    """Return the bursts at a model's current source, averaged over spans that grow with time."""
    if len(bursts) < FEWEST_BURSTS:
        raise InputError(
            f"There are {len(bursts)} bursts, but time constants need {FEWEST_BURSTS} or more: "
            "steps up from rest and down to a small drive, at several drives and loads."
        )
    return Moments.joined([_moments(model, burst, n) for n, burst in enumerate(bursts)])


def _moments(model: LoadLineModel, burst: Burst, number: int) -> Moments:
    periods = burst.time * burst.frequency
    before, after = periods <= -_CLEAR_BEFORE, periods > 0
    if not before.any():
        raise InputError(
            f"{burst.label} has no row from before its step. Time 0 is the step, and the rows "
            "must begin a period or more before it."
        )
    bins = np.floor(_BINS_PER_DECADE * np.log10(periods[after]))
    groups = [np.flatnonzero(after)[bins == each] for each in np.unique(bins)]
    fitted = [periods[rows[0]] >= _CLEAR_AFTER for rows in groups]
    if sum(fitted) < _FEWEST_BINS:
        raise InputError(
            f"{burst.label} has too few rows after its step; the last is at "
            f"{format_quantity(burst.time[-1], 's')}. Record it until the current has settled."
        )
    # The waveforms of the first row after the step stand for the step's own instant too.
    groups = [np.flatnonzero(before), groups[0], *groups]
    time = np.array([0, 0, *(burst.time[rows].mean() for rows in groups[2:])])
    terminals = np.array([burst.terminals[rows].mean(axis=0) for rows in groups])
    voltage, current = deembed(model.data, terminals, np.full(len(time), burst.frequency))
    lines, ones = model.lines.current.shape[1], np.ones(len(time), np.intp)
    bias = _bias_of(model, burst, terminals[0, ::2, 0].real)
    at_source = LoadLines(_resized(voltage, lines), _resized(current[:, DRAIN], lines), bias * ones)
    if not burst.has_mean:
        surface = model.surface(np.eye(len(model.bias_points))[bias])
        at_source.current[:, 0] = inferred_mean(surface, at_source)
    return Moments(
        at_source,
        np.r_[np.inf, np.diff(time)],
        time,
        number * ones,
        np.array([False, False, *fitted]),
        min(lines, terminals.shape[-1]) * ones,
        np.full(len(time), burst.has_mean),
    )


def _resized(phasors: Complex, lines: int) -> Complex:
    missing = np.zeros((*phasors.shape[:-1], max(lines - phasors.shape[-1], 0)))
    return np.concatenate([phasors[..., :lines], missing], axis=-1)


def _bias_of(model: LoadLineModel, burst: Burst, voltages: Real) -> int:
    """Return the number of the model's bias at which a burst was measured."""
    away = abs(model.bias_points - np.r_[voltages, burst.temperature]) / model.tolerance
    distance = np.nan_to_num(away).max(axis=1)
    if distance.min() > _BIAS_SLACK:
        raise InputError(
            f"{burst.label} begins at {voltages[0]:.4g} V and {voltages[1]:.4g} V, but no records "
            "were taken at its bias and temperature. Measure bursts where the records were."
        )
    temperatures = model.bias_points[distance <= _BIAS_SLACK, -1]
    if np.isnan(burst.temperature) and np.ptp(temperatures) > model.tolerance[-1]:
        raise InputError(
            f"The records have several case temperatures, but {burst.label} has none. Add the "
            "column 'temperature' to the bursts' manifest."
        )
    return int(distance.argmin())
