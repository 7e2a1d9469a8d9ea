"""The scope as a receiver of phasors, which chooses its own ranges and averaging."""

import contextlib
import logging
import math
from collections import Counter
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from loadline.base.power import Z0
from loadline.base.typing import Complex, Real
from loadline.bench.bench_file import BenchFile
from loadline.bench.points import BenchError
from loadline.records.channels import CODES_PER_DIVISION, coarse_range
from loadline.records.phasors import UnusableTraceError, fit_phasors
from loadline.records.screening import find_spur
from loadline_instruments import Scope, Trace, TriggerError

_PERIODS = 4  # the fewest in a record
_FIRST_RANGE = 0.01  # V; narrow, since a scope triggers on a clipped trace but not on a flat one
_FILL = 0.7  # of the screen, that a new range aims for
_GOOD_FILL = (0.4, 0.9)
_WIDENING = 6  # after clipping
_MAX_SHOTS = 10
_MAX_REPEATS = 3  # of a shot that brings the last record again, or holds an oscillation
_LEVELS = 16  # a trace with so many different values never repeats by chance
_SHRINKAGE = 0.002  # of the fundamental, that averaging may cost beyond the noise
_SIGMAS = 4.0
_MAX_SPOILED = 3  # averages, after which the trigger is given up
_WORTH_COMPARING = 5  # records on a range, at which it is measured against the next
_NEXT_RANGE = 10 ** (1 / 3)
_CLEAR = 1.5e-3  # the most relative noise of a channel that is compared
_log = logging.getLogger(__name__)


class UnusableRecordError(BenchError):
    """The scope's record gives no phasors."""


class SpoiledAverageError(BenchError):
    """The scope's average is not that of the signal, because its trigger failed."""


class Capture(NamedTuple):
    """One acquisition of the four channels: the gate's two, then the drain's."""

    phasors: Complex  # (4, 1 + harmonics)
    volts: Real  # (4, samples)
    interval: float
    averages: int
    noise: Real  # (4,): the rms error of each channel's phasors, in V
    oscillation: float | None = None  # in Hz, of one that lasts


class Receiver:
    """Takes unclipped records that fill the screen, averaged as far as the noise asks."""

    def __init__(self, scope: Scope, bench: BenchFile) -> None:
        self.scope = scope
        self._bench = bench
        self._channels = bench.scope_channels
        self._ranges: list[float] = []
        self._drive = 0.0
        self._last: list[Trace] = []
        self._trigger = 0
        self._spoiled = 0
        self._shot_ranges: list[float] = []
        self._uses: Counter[tuple[int, float]] = Counter()

    def prepare(self, trigger: int = 0, also: Sequence[int] = ()) -> None:
        """Set the scope up, to trigger on one of the four channels. It `also` shows any others."""
        channels = [*self._channels[trigger:], *self._channels[:trigger], *also]
        matched = self._bench.scope_resistance < 2 * Z0
        self.scope.prepare(channels, _PERIODS / self._bench.frequency, matched=matched)
        self._ranges = [self.scope.set_range(n, _FIRST_RANGE) for n in self._channels]
        self._drive, self._trigger = 0.0, trigger

    @property
    def ranges(self) -> list[float]:
        """The peak in V that fits on each channel."""
        return list(self._ranges)

    def expect(self, drive: float) -> None:
        """Scale the gate's ranges with the drive, so that a far smaller one still triggers."""
        if self._drive and not _FILL < (growth := drive / self._drive) < 1 / _FILL:
            for n, channel in enumerate(self._channels[:2]):
                self._ranges[n] = self.scope.set_range(channel, growth * self._ranges[n])
        self._drive = drive

    def capture(
        self,
        frequency: float,
        harmonics: int,
        is_harmful: Callable[[Complex], bool] = lambda _: False,
    ) -> Capture:
        """Measure the harmonics of `frequency` in Hz.

        The ranges are chosen on single shots, because averaging can hide clipping. No time is
        spent on averaging once `is_harmful` holds for the phasors of such a shot, nor on an
        oscillation, which averaging would hide.
        """
        for _ in range(_MAX_SHOTS):
            shot = self.single(frequency, harmonics)
            averages = self._averages_for(shot)
            if averages == 1 or shot.oscillation or is_harmful(shot.phasors):
                return shot
            try:
                is_trusted = self._spoiled < _MAX_SPOILED
                average = self.average_on_scope if is_trusted else self._average_shots
                mean = average(shot, frequency, averages)
            except SpoiledAverageError as error:
                self._spoiled += 1
                _log.info("%s Single shots are averaged instead, which is slower.", error)
                mean = self._average_shots(shot, frequency, averages)
            if mean is not None:
                return mean
        raise _unsteady()

    def single(self, frequency: float, harmonics: int) -> Capture:
        """Return one unclipped shot, and leave the ranges fitted to it.

        One that holds an oscillation is taken again, in case that passes.
        """
        oscillating = 0
        for _ in range(_MAX_SHOTS):
            traces = self._shoot(1)
            before = list(self._ranges)
            self._adjust_ranges(traces)
            ratios = np.divide(self._ranges, before)
            # Ranges differ in gain, and an average is judged on the trigger's channel.
            is_settled = ratios.min() >= 1 / _WIDENING and ratios[self._trigger] == 1
            if is_settled and not any(trace.clipped for trace in traces):
                shot = _fit(traces, frequency, harmonics, 1)
                spur = find_spur(shot.volts, shot.interval, frequency, harmonics)
                if not spur or (oscillating := oscillating + 1) == _MAX_REPEATS:
                    return shot._replace(oscillation=spur)
        raise _unsteady()

    def average_on_scope(self, shot: Capture, frequency: float, averages: int) -> Capture | None:
        """Return the scope's own average of the signal in `shot`, or None if that clips.

        A trigger that wanders averages unlike phases, which shrinks all channels alike.
        """
        try:
            traces = self._shoot(averages)
        except TriggerError as error:
            raise SpoiledAverageError(str(error)) from error
        if any(trace.clipped for trace in traces):
            return None
        try:
            mean = _fit(traces, frequency, shot.phasors.shape[1] - 1, averages)
        except UnusableRecordError as error:
            raise SpoiledAverageError(str(error)) from error
        after, before = (abs(each.phasors[self._trigger, 1]) for each in (mean, shot))
        if abs(after - before) > _SHRINKAGE * before + _SIGMAS * shot.noise[self._trigger]:
            raise SpoiledAverageError(
                f"The scope's average is {after / before:.1%} of a single shot, so its trigger "
                "is not steady."
            )
        return mean

    def describe_channels(self, capture: Capture, frequency: float) -> Real:
        """Return `Point.channels` of the capture just taken.

        Once a range has been used a few times, the same signal is measured on the next wider one,
        which tells self-calibration their gains against each other.
        """
        own, wider = self.steps_of(self._shot_ranges), np.full((2, 4), np.nan)
        in_use = list(enumerate(coarse_range(own).tolist()))
        self._uses.update(in_use)
        if any(self._uses[each] == _WORTH_COMPARING for each in in_use):
            wider = self._on_wider_ranges(capture, frequency)
        return np.vstack([capture.noise, own, wider])

    def _on_wider_ranges(self, capture: Capture, frequency: float) -> Real:
        """Return their steps, and their readings over those of `capture`; NaN if too noisy."""
        chosen = self._ranges
        self._set_ranges([_NEXT_RANGE * span for span in self._shot_ranges])
        shot = _fit(self._shoot(1), frequency, capture.phasors.shape[1] - 1, 1)
        steps = self.steps_of(self._shot_ranges)
        is_trusted = self._spoiled < _MAX_SPOILED
        average = self.average_on_scope if is_trusted else self._average_shots
        mean: Capture | None = None
        with contextlib.suppress(SpoiledAverageError):
            mean = shot if capture.averages == 1 else average(shot, frequency, capture.averages)
        self._set_ranges(chosen)
        if mean is None:
            return np.full((2, 4), np.nan)
        wide, narrow = (abs(each.phasors[:, 1]) + 1e-30 for each in (mean, capture))
        return np.array([steps, np.where(mean.noise < _CLEAR * wide, wide / narrow, np.nan)])

    def _set_ranges(self, spans: Sequence[float]) -> None:
        self._ranges = list(map(self.scope.set_range, self._channels, spans))

    def steps_of(self, spans: Sequence[float]) -> Real:
        """Return one code in V of each range that these peaks fill."""
        return np.asarray(np.divide(spans, self.scope.divisions[1] / 2 * CODES_PER_DIVISION))

    def _average_shots(self, shot: Capture, frequency: float, averages: int) -> Capture | None:
        """Return the mean of single shots, each turned to the phase of the trigger's channel."""
        orders, total = np.arange(shot.phasors.shape[1]), np.zeros_like(shot.phasors)
        for _ in range(averages):
            traces = self._shoot(1)
            if any(trace.clipped for trace in traces):
                return None
            shot = _fit(traces, frequency, len(orders) - 1, 1)
            total += shot.phasors * np.exp(-1j * orders * np.angle(shot.phasors[self._trigger, 1]))
        noise = shot.noise / math.sqrt(averages)
        return shot._replace(phasors=total / averages, averages=averages, noise=noise)

    def _shoot(self, averages: int) -> list[Trace]:
        """Take a new record."""
        for _ in range(_MAX_REPEATS):
            self.scope.acquire(averages)
            traces = [self.scope.read(channel) for channel in self._channels]
            self._shot_ranges = list(self._ranges)
            if not (self._last and _is_stale(traces, self._last)):
                self._last = traces
                return traces
        raise BenchError("The scope sends the same record again and again. Check its trigger.")

    def _adjust_ranges(self, traces: Sequence[Trace]) -> None:
        for n, (channel, trace) in enumerate(zip(self._channels, traces, strict=True)):
            span, peak = self._ranges[n], float(np.abs(trace.volts).max())
            if trace.clipped:
                self._ranges[n] = self.scope.set_range(channel, _WIDENING * span)
                if self._ranges[n] <= span:
                    raise BenchError(
                        f"Scope channel {channel} clips on its widest range. Attenuate it."
                    )
            elif not _GOOD_FILL[0] < peak / span < _GOOD_FILL[1]:
                self._ranges[n] = self.scope.set_range(channel, peak / _FILL)

    def _averages_for(self, shot: Capture) -> int:
        """Return the power of two that brings each terminal's larger wave to the wanted noise."""
        settings = self._bench.scope
        signal = np.abs(shot.phasors[:, 1]).reshape(2, 2).max(axis=1)
        noise = shot.noise.reshape(2, 2).max(axis=1)
        averages = 1
        while 2 * averages <= settings.max_averages and any(
            noise > settings.noise * signal * math.sqrt(averages)
        ):
            averages *= 2
        return averages


def _unsteady() -> BenchError:
    return BenchError("The scope finds no steady range. Does the transistor oscillate?")


def _is_stale(traces: Sequence[Trace], last: Sequence[Trace]) -> bool:
    """Say whether a record is the last one again, even if on other ranges.

    Noise makes any two differ, so samples that rank alike are the same samples.
    """
    repeats = []
    for now, before in zip(traces, last, strict=True):
        ranks = [np.unique(trace.volts, return_inverse=True)[1] for trace in (now, before)]
        repeats.append(np.array_equal(ranks[0], ranks[1]))
        if repeats[-1] and ranks[0].max() >= _LEVELS:
            return True
    return all(repeats)


def _fit(traces: Sequence[Trace], frequency: float, harmonics: int, averages: int) -> Capture:
    if len({(len(trace.volts), trace.interval) for trace in traces}) > 1:
        raise BenchError("The scope's channels came with different time bases.")
    volts, interval = np.array([trace.volts for trace in traces]), traces[0].interval
    try:
        fit = fit_phasors(volts, interval, frequency, harmonics)
    except UnusableTraceError as reason:
        raise UnusableRecordError(f"The scope's record {reason}.") from None
    lateness = [trace.start - traces[0].start for trace in traces]
    turns = fit.frequency * np.outer(lateness, np.arange(harmonics + 1))
    noise = fit.noise * math.sqrt(2 / volts.shape[1])
    return Capture(fit.phasors * np.exp(-2j * np.pi * turns), volts, interval, averages, noise)
