"""Measuring at one bias: every step is forecast, checked and written down.

A plan asks for points by key. One that the journal holds is returned from there, so resuming a
run is just running its plan again. The transistor is biased at the first point that is missing.
"""

import logging
from dataclasses import replace

import numpy as np

from loadline.base.errors import warn
from loadline.base.power import Z0
from loadline.base.quantities import format_quantity
from loadline.base.typing import Complex
from loadline.bench import wiring
from loadline.bench.biasing import RESOLVED, ComplianceError, is_near
from loadline.bench.burst_meter import BurstMeter
from loadline.bench.journal import Journal
from loadline.bench.meter import Meter
from loadline.bench.paths import measure_paths
from loadline.bench.points import (
    DRAIN,
    GATE,
    ID,
    OUT_OF_RANGE,
    TERMINALS,
    BenchError,
    Point,
    Role,
    fundamentals,
    gate_alone,
)
from loadline.bench.reference import TrustedPoints, wave_difference
from loadline.bench.safety import (
    Forecast,
    forecast,
    forecast_burst,
    stress_in_burst,
    stress_of,
    undelivered,
)

_MAX_SCOUTS = 12  # on the way to one point
_SHARES = 0.6 ** np.arange(1, 9)  # of the way, that a scout may go
_CREDIBLE_GROWTH = 1.5
_STRONG = 0.3  # of the wave that leaves the drain
_NUDGES = (4, 1)  # times a small wave: what is injected beside the reference point
_log = logging.getLogger(__name__)


class Session:
    """The bench at one of its biases, as a plan sees it."""

    def __init__(self, meter: Meter, journal: Journal, bias: int) -> None:
        self._meter, self._bench, self._rig = meter, meter.bench, meter.rig
        self._journal, self._bias = journal, bias
        self.vd_dc = self._bench.bias[bias].vd_dc
        # The largest 50 Ω · Id1 / |a1| seen, and at least a full swing in a quarter of the span.
        self._gain = 4 * self.vd_dc / self._bench.gate_span
        self._trusted = TrustedPoints(journal, bias, self._bench.reference)
        self._live = False
        self._since_reference = 0
        self._nudge: Complex | None = None
        self._unsettled_was_told = False
        self._first_response: tuple[complex, complex] | None = None

    @property
    def records(self) -> list[Point]:
        return self._trusted.records

    @property
    def bursts(self) -> list[Point]:
        return [point for point in self._trusted.points if point.role == "burst"]

    def review(self) -> None:
        """Take in the journal's points. Those that cannot be confirmed will be measured again."""
        needs_confirming = self._trusted.review(self._had_its_bias)
        for point in self._trusted.points:
            self._note_gain(point)
        if needs_confirming:
            self._start()
            self._trusted.withdraw_doubted()

    def measure(self, key: str, waves: Complex, role: Role = "record") -> Point | None:
        """Return the point under `waves`, or None if it is forbidden or oscillates."""
        if (self._bias, key) in self._journal.history.skipped:
            return None
        if key not in self._trusted.by_key:
            self._make_ready()
            if not self._reach(key, waves, role):
                return None
            self._since_reference += 1
        point = self._trusted.by_key[key]
        return None if point.role == "excess" else point

    def measure_burst(self, record: Point, probe: float) -> bool:
        """Step up to a record from rest, and down to a drive of `probe` V; unless forbidden."""
        key, limits = f"burst at {record.key}", self._bench.limits
        if key in self._trusted.by_key or (self._bias, key) in self._journal.history.skipped:
            return False
        # The gate's output comes on first, so its wave must also be safe by itself.
        alone = self._forecast(gate_alone(record.waves)).anchor
        cold = (forecast_burst(point, self.bursts) for point in (record, alone))
        if any(each.exceeded(limits) for each in cold) or not self._is_safe(record.waves):
            return False
        self._make_ready()
        if self._approach(fundamentals(probe)):
            return False
        probed, driven = self._probe(fundamentals(probe)), self._probe(record.waves)
        try:
            burst = BurstMeter(self._meter).observe(
                self._trusted.by_key["quiescent"], driven, probed
            )
        except ComplianceError:
            self._skip(key, "a supply's compliance")
            raise
        self._judge_ends(burst, driven)
        has_mean = bool(self._bench.bursts and self._bench.bursts.mean_current)
        # Even one that passed a limit is kept, since it makes the next forecasts more wary.
        self._journal.add_point(burst := replace(burst, key=key))
        self._learn(burst)
        self._since_reference += 1
        if (stress := stress_in_burst(burst, has_mean)).exceeded(limits):
            raise BenchError(f"In a burst the transistor saw {stress.describe(limits)}.")
        return True

    def finish(self) -> None:
        """Check the reference point once more, and switch off."""
        if self._live:
            self._check_reference()
            self._rig.shut_down()
            self._live = False

    def _make_ready(self) -> None:
        if not self._live:
            self._start()
        if self._since_reference >= self._bench.reference.every:
            self._check_reference()

    def _judge_ends(self, burst: Point, driven: Point) -> None:
        """Warn, or stop the run, if a step up does not end at the steady state of its waves."""
        _, (_, down) = burst.steps()
        # Not by the current alone: near an open it is the small difference of two channels, and
        # those are on other ranges now. A sensor of the mean current has its own test.
        change = wave_difference(down[0], driven.terminals)
        news = f"A burst ends {change:.1%} from the steady state of the same waves."
        if change > self._bench.reference.stop_above:
            raise BenchError(f"{news} Check the bench, or raise 'bursts.length'.")
        if change > self._bench.reference.warn_above and not self._unsettled_was_told:
            self._unsettled_was_told = True
            warn(f"{news} The slowest time constant may be missed; raise 'bursts.length'.")

    def _reach(self, key: str, waves: Complex, role: Role) -> bool:
        """Take a point and say so, or note why it is skipped."""
        try:
            if reason := next(filter(None, map(self._approach, _states(waves))), ""):
                self._skip(key, reason)
                return False
            point = self._take(key, waves, role)
        except ComplianceError:
            if waves[DRAIN].any():  # or each resume would run into it again
                self._skip(key, "a supply's compliance")
            raise
        return not point.oscillation

    def _had_its_bias(self, point: Point) -> bool:
        """Say whether both supplies held their voltages, which journals of 1.0.0 do not ensure."""
        voltages, currents = point.terminals[:, 0].real.reshape(2, 2).T
        at_supplies = voltages + currents * self._meter.calibration.dc_resistance
        gate = self._journal.history.gate_voltages.get(self._bias, at_supplies[GATE])
        return all(map(is_near, at_supplies, (gate, self.vd_dc)))

    def _learn(self, point: Point) -> None:
        self._trusted.add(point)
        self._note_gain(point)

    def _note_gain(self, point: Point) -> None:
        if point.drive and not point.injection:
            self._gain = max(self._gain, Z0 * abs(point.terminals[ID, 1]) / point.drive)

    def _skip(self, key: str, reason: str) -> None:
        self._journal.append({"skipped": key, "bias": self._bias, "reason": reason})

    def _start(self) -> None:
        """Bias the transistor, at the gate voltage of any earlier start, and bring up the RF."""
        meter, biasing, bias = self._meter, self._rig.biasing, self._bench.bias[self._bias]
        if (earlier := self._journal.history.gate_voltages.get(self._bias)) is not None:
            bias = bias.model_copy(update={"vg_dc": earlier, "id_dc": None})
        meter.prepare()
        self._live = True
        biasing.pinch_off(wiring.gate_rest(meter), self.vd_dc)
        wiring.check_open(meter, GATE, 0.0)
        biasing.raise_drain(self.vd_dc)
        wiring.check_open(meter, DRAIN, self.vd_dc)
        gate_voltage, slope = biasing.open_gate(bias, is_proven=earlier is not None)
        self._journal.append({"gate_voltage": gate_voltage, "bias": self._bias})
        supplies = biasing.read()
        _log.info(
            "Biased at %.3f V and %.4g V: %.4g mA.", gate_voltage, self.vd_dc, 1e3 * supplies[3]
        )
        silence = np.zeros((4, 1 + self._bench.harmonics), complex)
        terminals = meter.calibration.terminals(silence, supplies)
        quiescent = Point("quiescent", "scout", self._bias, fundamentals(0), terminals)
        self._learn(quiescent)
        small_signal = measure_paths(meter, self.vd_dc, self._probe, self._learn)
        if self._bench.check_wiring and slope:
            wiring.check_transconductance(small_signal, slope)
        elif self._bench.check_wiring:
            self._check_first_current(quiescent, small_signal[0].drive)
        self._repeat_last_record()
        self._check_reference()

    def _check_first_current(self, quiescent: Point, drive: float) -> None:
        """Raise the drive on a gate that rests shut, until there is a current to judge."""
        while (drive := _CREDIBLE_GROWTH * drive) < self._bench.plan.drive[-1]:
            if self._approach(fundamentals(drive)):
                return
            self._learn(point := self._probe(fundamentals(drive)))
            rise = (point.terminals - quiescent.terminals)[ID, 0].real
            if rise > RESOLVED * self._bench.limits.id_max:
                wiring.check_rectified(point, quiescent)
                return

    def _repeat_last_record(self) -> None:
        """Test what an earlier start measured after its last reference point."""
        records = self._trusted.unconfirmed_records[::-1]
        # Only a strong injection shows a fault of the drain's forward channel.
        injected = [p for p in records if abs(p.injection) > _STRONG * abs(p.outgoing)]
        for points in (records, injected):
            allowed = (point for point in points if all(map(self._is_safe, _states(point.waves))))
            if last := next(allowed, None):
                again = self._meter.observe(last.key, "scout", self._bias, last.waves)
                self._trusted.judge_repeat(again, last)
                self._require_within_limits(again)

    def _probe(self, waves: Complex) -> Point:
        """Measure a point that is not written down."""
        if (worst := self._forecast(waves).worst).exceeded(self._bench.limits):
            raise wiring.no_room(worst, self._meter)
        point = self._meter.observe("probe", "scout", self._bias, waves)
        self._require_within_limits(point)
        return point

    def _forecast(self, waves: Complex) -> Forecast:
        return forecast(self._trusted.points, waves, self._gain)

    def _is_safe(self, waves: Complex) -> bool:
        is_within = not self._forecast(waves).worst.exceeded(self._bench.limits)
        return is_within and self._rig.source.can_play(waves)

    def _approach(self, waves: Complex) -> str:
        """Scout toward `waves` until they are safe to apply. Return what forbids them, if any."""
        limits, source = self._bench.limits, self._rig.source
        if not source.can_play(waves):
            return OUT_OF_RANGE
        for _ in range(_MAX_SCOUTS):
            ahead = self._forecast(waves)
            if not (exceeded := ahead.worst.exceeded(limits)):
                return ""
            start = ahead.anchor.waves
            # A forecast over a large change of drive overshoots, so it may not forbid a point.
            is_credible = waves[GATE, 0].real < _CREDIBLE_GROWTH * ahead.anchor.drive
            shares = _SHARES[:2] if is_credible and ahead.expected.exceeded(limits) else _SHARES
            scouts = (start + share * (waves - start) for share in shares)
            if (scout := next(filter(self._is_safe, scouts), None)) is None:
                break
            self._take("scout", scout, "scout")
        return f"'limits.{exceeded[0]}'"

    def _take(self, key: str, waves: Complex, role: Role) -> Point:
        """Measure a point and write it down. One beyond the limits then stops the run."""
        point, limits = self._meter.observe(key, role, self._bias, waves), self._bench.limits
        stress, noise = stress_of(point.terminals), wiring.PROBE * self.vd_dc
        if exceeded := stress.exceeded(limits):
            if role == "record":
                self._skip(key, f"'limits.{exceeded[0]}'")
            point = replace(point, role="excess")
        elif point.oscillation:
            _log.info(
                "The transistor seems to oscillate near %s at a drive of %.3g V, so that point is "
                "skipped. Stabilise it, and measure again.",
                format_quantity(point.oscillation, "Hz", 2),
                point.drive,
            )
            self._skip(key, "the transistor's stable range")
            return point
        elif (port := undelivered(point, self._trusted.points, noise)) is not None:
            raise BenchError(
                f"A wave of {abs(waves[port, 0]):.3g} V was sent to the {TERMINALS[port]}, but "
                f"{abs(point.incident(port)):.3g} V arrived, or at another phase. Check the "
                "generator, the cables and any amplifier."
            )
        self._journal.add_point(point)
        self._learn(point)
        self._require_within_limits(point)
        return point

    def _require_within_limits(self, point: Point) -> None:
        if (stress := stress_of(point.terminals)).exceeded(self._bench.limits):
            raise BenchError(f"The transistor saw {stress.describe(self._bench.limits)}.")

    def _check_reference(self) -> None:
        """Measure one point into 50 Ω again: the highest of the lower drives that is allowed."""
        self._since_reference = 0
        drives, first = self._bench.plan.drive, self._trusted.first_reference
        choices = [first.drive] if first else drives[(len(drives) - 1) // 3 :: -1]
        if drive := next((d for d in choices if not self._approach(fundamentals(d))), None):
            small = wiring.small_wave(self._meter, DRAIN, self.vd_dc)
            nudges = (fundamentals(drive, times * small) for times in _NUDGES)
            if self._first_response is None:
                self._nudge = next(filter(self._is_safe, nudges), None)
            nudged = None
            if self._nudge is not None:
                nudged = self._meter.observe("probe", "scout", self._bias, self._nudge)
                self._require_within_limits(nudged)
            point = self._take("reference", fundamentals(drive), "reference")
            self._trusted.judge_reference(self._response_change(nudged, point) if nudged else 0.0)

    def _response_change(self, nudged: Point, reference: Point) -> float:
        """Return how much the drain's answer to a small wave has changed since the start.

        With nothing injected the drain's forward channel is almost silent, so the reference point
        alone would not show that it has failed. That changes both the wave that seems to arrive
        and its reflection. An amplifier's drift changes only the one, a transistor's the other.
        """
        arrived = nudged.incident() - reference.incident()
        gamma = (nudged.outgoing - reference.outgoing) / arrived
        first_arrived, first_gamma = self._first_response = self._first_response or (arrived, gamma)
        return min(abs(arrived / first_arrived - 1), abs(gamma - first_gamma))


def _states(waves: Complex) -> list[Complex]:
    """Return what plays on the way to a point. Each plain drive is a point itself."""
    return [gate_alone(waves), waves] if waves[GATE, 1:].any() else [waves]
