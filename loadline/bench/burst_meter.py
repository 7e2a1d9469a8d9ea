"""One burst: the RF steps from rest to a point and down to a probe, on a long scope record.

Both outputs of the generator play the whole cycle as one waveform, over and over. So a record that
is longer than the cycle holds all of it, and needs no trigger.
"""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from loadline.base.power import waves
from loadline.base.quantities import format_quantity
from loadline.base.typing import Complex, Real
from loadline.bench.meter import Meter
from loadline.bench.points import DRAIN, GATE, ID, TERMINALS, BenchError, Point, fundamentals
from loadline.records.envelope import (
    AMPLE_SAMPLES,
    FEWEST_SAMPLES,
    SETTLED,
    WINDOW,
    at_terminals,
    envelope_of,
    incident_waves,
    settling,
    steps_in,
    with_means,
)
from loadline.records.phasors import UnusableTraceError
from loadline_instruments import Trace

_SPARE_PERIODS = 8 * WINDOW  # beyond a cycle, so that one whole step up is in every record
_HEADROOM = 1.3  # of the scope's ranges, for a cold transistor and for clipping
_MAX_WIDENINGS = 12
_REHEARSAL = 0.1  # of the waves
_STRAY = 0.3  # of the largest wave that a terminal is sent, and of the one that leaves the drain
_NOISE = 0.002  # of the drain bias
_SENSOR_TOLERANCE = 0.1  # of the current's step
_SENSOR_FLOOR = 0.01  # of the current's limit

Rows = tuple[Real, Complex]  # a step's times in s, and the phasors of the scope's channels


class BurstMeter:
    """The instruments as they take bursts. It applies whatever it is given, gently at first."""

    def __init__(self, meter: Meter) -> None:
        assert meter.bench.bursts
        self._meter, self._bench, self._plan = meter, meter.bench, meter.bench.bursts
        self._source, self._scope = meter.rig.source, meter.rig.receiver.scope
        self._periods = self._plan.periods(self._bench.frequency)
        self._duration = (sum(self._periods) + _SPARE_PERIODS) / self._bench.frequency
        self._channels = self._bench.scope_channels
        if (sensor := self._plan.sensor_channel) and sensor not in self._channels:
            self._channels.append(sensor)

    def try_instruments(self) -> str:
        """With all outputs off, load a cycle and take a long record. Return what the scope gave.

        Raises:
            InstrumentError: The generator or the scope cannot do it.
        """
        generator, frequency = self._source.generator, self._bench.frequency
        if not (most := generator.most_periods(frequency)):
            raise generator.error(
                "its driver cannot step both outputs together at this frequency, so it makes no "
                "bursts. Remove [bursts]"
            )
        if most < sum(self._periods):
            raise generator.error(f"its memory is too small. {self._shorten(most / frequency)}")
        self._meter.prepare()
        self._source.load_steps(_levels(fundamentals(1.0, 1.0), 0.5), self._periods)
        with self._long_record():
            self._scope.acquire()
            trace = self._scope.read(self._channels[0])
        count, rate = len(trace.volts), 1 / trace.interval
        gives = f"{count:,} samples at {format_quantity(rate, 'S/s', 3)}"
        if rate < 0.999 * FEWEST_SAMPLES * frequency or count / rate < self._duration:
            raise self._scope.error(
                f"it gives {gives}, but bursts need {format_quantity(self._duration, 's', 3)} at "
                f"{format_quantity(FEWEST_SAMPLES * frequency, 'S/s', 3)} or more. "
                + self._shorten(min(count / (FEWEST_SAMPLES * frequency), self._duration) / 2)
            )
        return gives

    def rehearse(self, wanted: Complex, probe: float) -> None:
        """Step to the waves that were just measured steadily, and see that they arrive."""
        ranges = self._meter.rig.receiver.ranges
        self._source.load_steps(_levels(wanted, probe), self._periods)
        with self._long_record():
            self._play(wanted, probe, ranges, 1)

    def observe(self, rest: Point, driven: Point, probed: Point) -> Point:
        """Return `driven` as a burst. It must be the point that was measured last."""
        ranges, wanted = self._meter.rig.receiver.ranges, driven.waves
        sent = np.abs(wanted[:, 0])
        least = max(
            1.2 * self._source.weakest(port) / sent[port] for port in (GATE, DRAIN) if sent[port]
        )
        share = min(max(_REHEARSAL, least), 1.0)
        self._source.load_steps(_levels(wanted, probed.drive), self._periods)
        with self._long_record():
            # Outputs that are out of step would drive the drain of a transistor that is at rest.
            small = np.multiply(ranges, math.sqrt(share)).tolist()
            self._play(share * wanted, share * probed.drive, small, 1)
            steps, spans = self._play(wanted, probed.drive, ranges, self._plan.shots)
        time, phasors = map(np.concatenate, zip(*steps, strict=True))
        rise = len(steps[0][0])
        settled = (point.terminals[ID, 0].real for point in (rest, driven, probed))
        current = np.repeat(list(settled), [1, rise, len(time) - rise - 1])
        if self._plan.mean_current:
            current = self._sensed(phasors, current, rise)
        terminals = at_terminals(phasors, self._meter.calibration)
        resistance = self._meter.calibration.dc_resistance[DRAIN]
        course = with_means(terminals, rest.terminals[:, 0].real, current, resistance)
        channels = np.full((4, 4), np.nan, "f4")
        channels[1] = self._meter.rig.receiver.steps_of(spans[:4])
        return replace(
            driven, role="burst", channels=channels, course=course, course_time=time.astype("f4")
        )

    def _shorten(self, cycle: float) -> str:
        length = cycle * self._periods[1] / sum(self._periods)
        unit = 10 ** (math.floor(math.log10(length)) - 1)
        longest = format_quantity(math.floor(length / unit) * unit, "s", 2)
        return f"Lower 'bursts.length' to {longest}, or remove [bursts]"

    @contextmanager
    def _long_record(self) -> Iterator[None]:
        """Lengthen the scope's record. Afterwards the RF is off, and the record short again."""
        bench = self._bench
        self._meter.rig.receiver.prepare(also=self._channels[4:])
        self._scope.lengthen(self._duration, AMPLE_SAMPLES * bench.frequency)
        yield
        self._source.play(fundamentals(0))
        self._meter.rig.receiver.prepare()

    def _play(
        self, wanted: Complex, probe: float, ranges: Sequence[float], shots: int
    ) -> tuple[list[Rows], list[float]]:
        """Play the cycle. Return the steps up and down, and the ranges that they were taken on."""
        rig, frequency = self._meter.rig, self._bench.frequency
        rig.pause(0)
        self._source.play_steps(wanted)
        rig.pause(self._bench.generator.settle)
        rig.biasing.read()
        own = abs(self._plan.volts_per_ampere or 0.0) * self._bench.limits.id_max
        spans = [*ranges, own][: len(self._channels)]
        spans = list(map(self._scope.set_range, self._channels, _HEADROOM * np.array(spans)))
        rest, driven, probed = self._periods
        cycle, blind = sum(self._periods), self._plan.tee_settle * frequency
        try:
            folded = [self._fold(self._shoot(spans)) for _ in range(shots)]
            since, phasors = map(np.concatenate, zip(*folded, strict=True))
            since = (since + rest) % cycle - rest
            steps = (
                settling(since, phasors, SETTLED * rest, driven, blind),
                settling(since - driven, phasors, SETTLED * driven, probed, blind),
            )
        except UnusableTraceError as reason:
            raise BenchError(f"The scope's record of a burst {reason}.") from None
        rig.biasing.read()  # or a supply that tripped meanwhile would leave a burst that looks good
        levels = _levels(wanted, probe)
        for n, (_, rows) in enumerate(steps):
            self._require_arrival(rows, levels[:, [n, *[n + 1] * (len(rows) - 1)]], wanted)
        return [(periods / frequency, rows) for periods, rows in steps], spans

    def _shoot(self, spans: list[float]) -> list[Trace]:
        """Return one unclipped record, and widen `spans` as far as that takes."""
        for _ in range(_MAX_WIDENINGS):
            self._meter.rig.pause(0)
            self._scope.acquire()
            traces = [self._scope.read(channel) for channel in self._channels]
            if not (clipped := [n for n, trace in enumerate(traces) if trace.clipped]):
                return traces
            for n in clipped:
                spans[n] = self._scope.set_range(self._channels[n], _HEADROOM**2 * spans[n])
        raise BenchError(f"Scope channel {self._channels[clipped[0]]} clips in a burst.")

    def _fold(self, traces: Sequence[Trace]) -> tuple[Real, Complex]:
        """Return each window's periods since a step up, and its phasors."""
        bench = self._bench
        if len({(len(trace.volts), trace.interval) for trace in traces}) > 1:
            raise BenchError("The scope's channels came with different time bases.")
        volts = np.array([trace.volts for trace in traces])
        envelope = envelope_of(volts, traces[0].interval, bench.frequency, bench.harmonics)
        drive = incident_waves(envelope, self._meter.calibration)[:, [GATE]]
        if not len(steps := steps_in(envelope.periods, drive)):
            raise UnusableTraceError("shows no step at the gate. Check the generator")
        lateness = [bench.frequency * (trace.start - traces[0].start) for trace in traces]
        turns = np.outer(lateness, np.arange(envelope.phasors.shape[-1]))
        return envelope.periods - steps[0], envelope.phasors * np.exp(-2j * np.pi * turns)

    def _require_arrival(self, rows: Complex, sent: Complex, wanted: Complex) -> None:
        """Raise unless each row shows the waves that were sent then, (2, rows)."""
        terminals = at_terminals(rows, self._meter.calibration)[..., 1].T
        incident, leaving = waves(terminals[::2], terminals[1::2])
        incident *= np.exp(-1j * np.angle(incident[GATE]))
        allowed = _STRAY * np.abs(wanted[:, :1]) * np.ones(len(rows))
        allowed[DRAIN] += _STRAY * abs(leaving[DRAIN])
        allowed[DRAIN] += _NOISE * max(bias.vd_dc for bias in self._bench.bias)
        for port in np.flatnonzero((abs(incident - sent) > allowed).any(axis=1)):
            raise BenchError(
                f"The {TERMINALS[port]}'s wave does not follow the steps that were sent. Check "
                "that the generator keeps its outputs in step, and that any amplifier follows "
                "within 'bursts.tee_settle'."
            )

    def _sensed(self, phasors: Complex, settled: Real, rise: int) -> Real:
        """Return the sensor's current, once its step up agrees with that of the supply's meter."""
        plan = self._plan
        assert plan.mean_current
        assert plan.volts_per_ampere
        volts = phasors[:, self._channels.index(plan.sensor_channel or 0), 0].real
        change = (
            (volts - volts[0]) * self._bench.probe_on(plan.mean_current) / plan.volts_per_ampere
        )
        metered = settled[rise] - settled[0]
        allowed = _SENSOR_TOLERANCE * abs(metered) + _SENSOR_FLOOR * self._bench.limits.id_max
        if abs(change[rise] - metered) > allowed:
            raise BenchError(
                f"{plan.mean_current} shows the mean current change by "
                f"{format_quantity(change[rise], 'A', 3)} in a burst, but the supply's meter by "
                f"{format_quantity(metered, 'A', 3)}. Check the probe or the shunt and "
                "'bursts.volts_per_ampere', or raise 'bursts.length'."
            )
        return np.asarray(settled[0] + change)


def _levels(wanted: Complex, probe: float) -> Complex:
    """Return the sines of the cycle, (2, 3): rest, the wanted ones, and a probe into 50 Ω."""
    return np.column_stack([np.zeros(2), wanted[:, 0], [probe, 0]])
