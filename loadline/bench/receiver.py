"""The scope as a receiver of phasors, which chooses its own ranges and averaging."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from loadline.base.power import Z0
from loadline.base.typing import Complex, Real
from loadline.bench.bench_file import BenchFile
from loadline.bench.points import BenchError
from loadline.records.phasors import PhasorFit, UnusableTraceError, fit_phasors
from loadline_instruments import Scope, Trace

_PERIODS = 4  # the fewest in a record
_FIRST_RANGE = 0.01  # V; narrow, since a scope triggers on a clipped trace but not on a flat one
_FILL = 0.7  # of the screen, that a new range aims for
_GOOD_FILL = (0.4, 0.9)
_WIDENING = 6  # after clipping
_MAX_SHOTS = 10
_MAX_REPEATS = 3  # of a shot that brings the last record again


class Capture(NamedTuple):
    """One acquisition of the four channels: the gate's two, then the drain's."""

    phasors: Complex  # (4, 1 + harmonics)
    volts: Real  # (4, samples)
    interval: float
    averages: int


class Receiver:
    """Takes unclipped records that fill the screen, averaged as far as the noise asks."""

    def __init__(self, scope: Scope, bench: BenchFile) -> None:
        self.scope = scope
        self._bench = bench
        self._channels = bench.scope_channels
        self._ranges: list[float] = []
        self._drive = 0.0
        self._last: list[Trace] = []

    def prepare(self, trigger: int = 0) -> None:
        """Set the scope up, to trigger on one of the four channels."""
        channels = [*self._channels[trigger:], *self._channels[:trigger]]
        matched = self._bench.scope_resistance < 2 * Z0
        self.scope.prepare(channels, _PERIODS / self._bench.frequency, matched=matched)
        self._ranges = [self.scope.set_range(n, _FIRST_RANGE) for n in self._channels]
        self._drive = 0.0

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
        spent on averaging once `is_harmful` holds for the phasors of such a shot.
        """
        for _ in range(_MAX_SHOTS):
            traces = self._shoot(1)
            before = list(self._ranges)
            self._adjust_ranges(traces)
            ratios = np.divide(self._ranges, before)
            if any(trace.clipped for trace in traces) or ratios.min() < 1 / _WIDENING:
                continue
            fit = self._fit(traces, frequency, harmonics)
            averages = (
                1 if is_harmful(fit.phasors) else self._averages_for(fit, len(traces[0].volts))
            )
            if averages > 1:
                traces = self._shoot(averages)
                if any(trace.clipped for trace in traces):
                    continue
                fit = self._fit(traces, frequency, harmonics)
            volts = np.array([trace.volts for trace in traces])
            return Capture(fit.phasors, volts, traces[0].interval, averages)
        raise BenchError("The scope finds no steady range. Does the transistor oscillate?")

    def _shoot(self, averages: int) -> list[Trace]:
        """Take a new record. Noise makes any two differ, so an equal one is the old one."""
        for _ in range(_MAX_REPEATS):
            self.scope.acquire(averages)
            traces = [self.scope.read(channel) for channel in self._channels]
            pairs = zip(traces, self._last, strict=False)
            if not (self._last and all(np.array_equal(a.volts, b.volts) for a, b in pairs)):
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

    def _fit(self, traces: Sequence[Trace], frequency: float, harmonics: int) -> PhasorFit:
        if len({(len(trace.volts), trace.interval) for trace in traces}) > 1:
            raise BenchError("The scope's channels came with different time bases.")
        volts = np.array([trace.volts for trace in traces])
        try:
            fit = fit_phasors(volts, traces[0].interval, frequency, harmonics)
        except UnusableTraceError as reason:
            raise BenchError(f"The scope's record {reason}.") from None
        lateness = [trace.start - traces[0].start for trace in traces]
        turns = fit.frequency * np.outer(lateness, np.arange(harmonics + 1))
        return fit._replace(phasors=fit.phasors * np.exp(-2j * np.pi * turns))

    def _averages_for(self, fit: PhasorFit, samples: int) -> int:
        """Return the power of two that brings each terminal's larger wave to the wanted noise."""
        settings = self._bench.scope
        signal = np.abs(fit.phasors[:, 1]).reshape(2, 2).max(axis=1)
        noise = fit.noise.reshape(2, 2).max(axis=1) * math.sqrt(2 / samples)
        averages = 1
        while 2 * averages <= settings.max_averages and any(
            noise > settings.noise * signal * math.sqrt(averages)
        ):
            averages *= 2
        return averages
