"""Measuring at one bias: every step is forecast, checked and written down.

A plan asks for points by key. One that the journal holds is returned from there, so resuming a
run is just running its plan again. The transistor is biased at the first point that is missing.
"""

import logging
import math
import time
from dataclasses import replace

import numpy as np

from loadline.base.errors import warn
from loadline.base.power import Z0
from loadline.base.typing import Complex
from loadline.bench.bench_file import BenchFile
from loadline.bench.biasing import ComplianceError
from loadline.bench.journal import Journal
from loadline.bench.points import (
    DRAIN,
    GATE,
    ID,
    TERMINALS,
    BenchError,
    Point,
    Role,
    drift,
    fundamentals,
    gate_alone,
)
from loadline.bench.rig import Rig
from loadline.bench.safety import Forecast, forecast, stress_of, undelivered
from loadline.records.calibration import Calibration

OUT_OF_RANGE = "the generator's range"

_MAX_SCOUTS = 12  # on the way to one point
_SHARES = 0.6 ** np.arange(1, 9)  # of the way, that a scout may go
_CREDIBLE_GROWTH = 1.5
_PROBE = 0.01  # of the bias: the amplitude that measures a path's gain
_GAIN_TOLERANCE_DB = 4.0
# This share of a probe goes first, in case the drain path has an amplifier that is not named.
_PILOT = 0.01
_PILOT_TOLERANCE = 4.0  # times the stated gain; so weak a wave is not measured well
_log = logging.getLogger(__name__)


class Session:
    """The bench at one of its biases, as a plan sees it."""

    def __init__(
        self, bench: BenchFile, calibration: Calibration, rig: Rig, journal: Journal, bias: int
    ) -> None:
        self.vd_dc = bench.bias[bias].vd_dc
        self._bench, self._calibration, self._rig = bench, calibration, rig
        self._journal, self._bias = journal, bias
        self._gate_range = bench.limits.vgs_max - bench.gate_supply.pinch_off
        # The largest 50 Ω · Id1 / |Ag1| seen, and at least a full swing in a quarter of that range.
        self._gain = 4 * self.vd_dc / self._gate_range
        self._measured: list[Point] = []
        self._by_key: dict[str, Point] = {}
        for point in journal.history.points:
            if point.bias == bias:
                self._learn(point)
        self._live = False
        self._since_reference = 0
        self._drift_was_told = False

    @property
    def records(self) -> list[Point]:
        return [point for point in self._measured if point.role == "record"]

    def measure(self, key: str, waves: Complex, role: Role = "record") -> Point | None:
        """Return the point under `waves`, or None if the limits or the generator forbid it."""
        if (self._bias, key) in self._journal.history.skipped:
            return None
        if key not in self._by_key:
            if not self._live:
                self._start()
            if self._since_reference >= self._bench.reference.every:
                self._check_reference()
            if not self._reach(key, waves, role):
                return None
            self._since_reference += 1
        point = self._by_key[key]
        return None if point.role == "excess" else point

    def finish(self) -> None:
        """Check the reference point once more, and switch off."""
        if self._live:
            self._check_reference()
        elif self.records and not self._is_vouched_for():
            self._start()
        else:
            return
        self._rig.shut_down()
        self._live = False

    def _reach(self, key: str, waves: Complex, role: Role) -> bool:
        """Take a point and say so, or note why it is skipped."""
        # On the way to a point, its gate wave plays alone. Each plain drive is a point itself.
        states = [gate_alone(waves), waves] if waves[GATE, 1:].any() else [waves]
        try:
            if reason := next(filter(None, map(self._approach, states)), ""):
                self._skip(key, reason)
                return False
            self._take(key, waves, role)
        except ComplianceError:
            if waves[DRAIN].any():  # or each resume would run into it again
                self._skip(key, "a supply's compliance")
            raise
        return True

    def _is_vouched_for(self) -> bool:
        """Say whether the points so far end with a reference point that passed."""
        last = self._measured[-1]
        return last.role == "reference" and self._drift(last) <= self._bench.reference.stop_above

    def _learn(self, point: Point) -> None:
        self._measured.append(point)
        self._by_key[point.key] = point
        if point.drive and not point.injection:
            self._gain = max(self._gain, Z0 * abs(point.terminals[ID, 1]) / point.drive)

    def _skip(self, key: str, reason: str) -> None:
        self._journal.append({"skipped": key, "bias": self._bias, "reason": reason})

    def _start(self) -> None:
        """Bias the transistor, at the gate voltage of any earlier start, and bring up the RF."""
        rig, bias = self._rig, self._bench.bias[self._bias]
        if (earlier := self._journal.history.gate_voltages.get(self._bias)) is not None:
            bias = bias.model_copy(update={"vg_dc": earlier, "id_dc": None})
        rig.source.prepare(self._bench.frequency)
        rig.receiver.prepare()
        self._live = True
        gate_voltage = rig.biasing.up(bias)
        self._journal.append({"gate_voltage": gate_voltage, "bias": self._bias})
        supplies = rig.biasing.read()
        _log.info(
            "Biased at %.3f V and %.4g V: %.4g mA.", gate_voltage, self.vd_dc, 1e3 * supplies[3]
        )
        terminals = self._calibration.terminals(
            np.zeros((4, 1 + self._bench.harmonics), complex), supplies
        )
        self._learn(Point("quiescent", "scout", self._bias, fundamentals(0), terminals))
        self._measure_paths()
        self._check_reference()

    def _measure_paths(self) -> None:
        """Find the gain and phase from the generator to the device, with small waves."""
        source, plan = self._rig.source, self._bench.plan
        source.transfer = source.nominal.copy()
        small = [
            max(min(_PROBE * self._gate_range, plan.drive[0]), 1.2 * source.weakest(GATE)),
            max(_PROBE * self.vd_dc, 1.2 * source.weakest(DRAIN)),
        ]
        gate = self._probe(fundamentals(small[GATE]))
        self._set_gain(GATE, 1, abs(gate.incident(GATE)) / small[GATE])
        if abs(gate.incident()) > 2 * abs(gate.outgoing) + small[GATE]:
            raise BenchError(
                "With nothing injected, more seems to enter the drain than to leave it. Check "
                "whether 'forward' and 'reverse' in [drain] are swapped."
            )
        self._learn(replace(gate, waves=fundamentals(abs(gate.incident(GATE)))))
        pilot = max(_PILOT * small[DRAIN], 1.2 * source.weakest(DRAIN))
        if abs(ratio := self._path_ratio(DRAIN, 1, [small[GATE], pilot])) > _PILOT_TOLERANCE:
            raise _wrong_gain(DRAIN, 1, ratio)
        paths = [(DRAIN, 1)]
        if injected := plan.harmonics:
            ports = [TERMINALS.index(name) for name in injected.terminals]
            paths += [(port, order) for port in ports for order in injected.orders]
        for port, order in paths:
            self._set_gain(port, order, self._path_ratio(port, order, small))

    def _path_ratio(self, port: int, order: int, small: list[float]) -> complex:
        """Return the wave that arrives over the one sent. `small` has each port's amplitude."""
        source = self._rig.source
        base = fundamentals(max(small[GATE], 1.2 * source.weakest(GATE)))
        base[DRAIN, 0] = 0 if order == 1 else max(small[DRAIN], 1.2 * source.weakest(DRAIN))
        nudge = np.zeros_like(base)
        nudge[port, order - 1] = small[port]
        plus, minus = (self._probe(base + n * nudge).incident(port, order) for n in (1, -1))
        return (plus - minus) / (2 * small[port])

    def _probe(self, waves: Complex) -> Point:
        limits = self._bench.limits
        if (worst := self._forecast(waves).worst).exceeded(limits):
            raise BenchError(
                f"The bias leaves no room for a signal: the smallest could give "
                f"{worst.describe(limits)}. Change the bias or the limits."
            )
        point = self._observe("probe", waves, "scout")
        self._require_within_limits(point)
        return point

    def _set_gain(self, port: int, order: int, ratio: complex) -> None:
        if abs(_decibels(ratio)) > _GAIN_TOLERANCE_DB:
            raise _wrong_gain(port, order, ratio)
        self._rig.source.transfer[port, order - 1] *= ratio

    def _forecast(self, waves: Complex) -> Forecast:
        return forecast(self._measured, waves, self._gain)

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
            scouts = filter(source.can_play, (start + share * (waves - start) for share in shares))
            safe = (scout for scout in scouts if not self._forecast(scout).worst.exceeded(limits))
            if (scout := next(safe, None)) is None:
                break
            self._take("scout", scout, "scout")
        return f"'limits.{exceeded[0]}'"

    def _take(self, key: str, waves: Complex, role: Role) -> Point:
        """Measure a point and write it down. One beyond the limits then stops the run."""
        point, limits = self._observe(key, waves, role), self._bench.limits
        stress = stress_of(point.terminals)
        if exceeded := stress.exceeded(limits):
            if role == "record":
                self._skip(key, f"'limits.{exceeded[0]}'")
            point = replace(point, role="excess")
        elif (port := undelivered(point, self._measured, _PROBE * self.vd_dc)) is not None:
            raise BenchError(
                f"A wave of {abs(waves[port, 0]):.3g} V was sent to the {TERMINALS[port]}, but "
                f"{abs(point.incident(port)):.3g} V arrived, or at another phase. Check the "
                "generator, the cables and any amplifier."
            )
        self._journal.add_point(point)
        self._learn(point)
        self._require_within_limits(point)
        return point

    def _observe(self, key: str, waves: Complex, role: Role) -> Point:
        """Apply waves and measure."""
        bench, rig = self._bench, self._rig
        terminals_of = self._calibration.terminals
        rig.pause(0)
        rig.receiver.expect(waves[GATE, 0].real)
        rig.source.play(waves)
        rig.pause(bench.generator.settle)
        early = rig.biasing.read()
        capture = rig.receiver.capture(
            bench.frequency,
            bench.harmonics,
            lambda phasors: bool(stress_of(terminals_of(phasors, early)).exceeded(bench.limits)),
        )
        # Read again, or a supply that tripped meanwhile would leave a record that looks good.
        terminals = terminals_of(capture.phasors, rig.biasing.read())
        point = Point(key, role, self._bias, waves, terminals, time.time(), capture.averages)
        if role == "record" and bench.scope.keep_traces:
            return replace(point, traces=capture.volts.astype("f4"), interval=capture.interval)
        return point

    def _require_within_limits(self, point: Point) -> None:
        if (stress := stress_of(point.terminals)).exceeded(self._bench.limits):
            raise BenchError(f"The transistor saw {stress.describe(self._bench.limits)}.")

    @property
    def _first_reference(self) -> Point | None:
        return next((point for point in self._measured if point.role == "reference"), None)

    def _drift(self, point: Point) -> float:
        return drift(point, self._first_reference or point)

    def _check_reference(self) -> None:
        """Measure one point into 50 Ω again: the highest of the lower drives that is allowed."""
        self._since_reference = 0
        drives, settings = self._bench.plan.drive, self._bench.reference
        first = self._first_reference
        choices = [first.drive] if first else drives[(len(drives) - 1) // 3 :: -1]
        drive = next((d for d in choices if not self._approach(fundamentals(d))), None)
        if drive is None:
            return
        change = self._drift(self._take("reference", fundamentals(drive), "reference"))
        news = f"The current at the reference point has changed by {change:.1%}"
        if change > settings.stop_above:
            raise BenchError(f"{news}. The transistor may be damaged, or the bench has changed.")
        if change > settings.warn_above and not self._drift_was_told:
            self._drift_was_told = True
            warn(f"{news} after {len(self.records)} records: the transistor or the bench drifts.")


def _decibels(ratio: complex) -> float:
    return 20 * math.log10(max(abs(ratio), 1e-9))


def _wrong_gain(port: int, order: int, ratio: complex) -> BenchError:
    name = TERMINALS[port]
    return BenchError(
        f"Harmonic {order} reaches the {name} {_decibels(ratio):+.1f} dB from what "
        f"'generator.{name}_gain_db' says, so the limits cannot be trusted. Check that "
        f"value, the cables, the amplifier, and the channels and calibration in [{name}]."
    )
