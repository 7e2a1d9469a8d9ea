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
from loadline.base.typing import Complex
from loadline.bench.bench_file import BenchFile
from loadline.bench.journal import Journal
from loadline.bench.points import (
    DRAIN,
    GATE,
    TERMINALS,
    BenchError,
    Point,
    Role,
    drift,
    fundamentals,
)
from loadline.bench.rig import Rig
from loadline.bench.safety import Forecast, forecast, stress_of
from loadline.records.calibration import Calibration

OUT_OF_RANGE = "the generator's range"

_MAX_SCOUTS = 12  # on the way to one point
_SHARES = 0.6 ** np.arange(1, 9)  # of the way, that a scout may go
_CREDIBLE_GROWTH = 1.5
_PROBE = 0.01  # of the bias: the amplitude that measures a path's gain
_GAIN_TOLERANCE_DB = 4.0
_log = logging.getLogger(__name__)


class Session:
    """The bench at one of its biases, as a plan sees it."""

    def __init__(
        self, bench: BenchFile, calibration: Calibration, rig: Rig, journal: Journal, bias: int
    ) -> None:
        self.vd_dc = bench.bias[bias].vd_dc
        self._bench, self._calibration, self._rig = bench, calibration, rig
        self._journal, self._bias = journal, bias
        self._measured = [point for point in journal.history.points if point.bias == bias]
        self._by_key = {point.key: point for point in self._measured}
        self._gate_range = bench.limits.vgs_max - bench.gate_supply.pinch_off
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
            if reason := self._approach(waves):
                self._journal.append({"skipped": key, "bias": self._bias, "reason": reason})
                return None
            self._take(key, waves, role)
            self._since_reference += 1
        point = self._by_key[key]
        return None if point.role == "excess" else point

    def finish(self) -> None:
        """Check the reference point once more, and switch off."""
        if self._live:
            self._check_reference()
            self._rig.shut_down()
            self._live = False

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
        self._measured.append(Point("quiescent", "scout", self._bias, fundamentals(0), terminals))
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
        paths = [(DRAIN, 1)]
        if injected := plan.harmonics:
            ports = [TERMINALS.index(name) for name in injected.terminals]
            paths += [(port, order) for port in ports for order in injected.orders]
        for port, order in paths:
            base = fundamentals(max(small[GATE], 1.2 * source.weakest(GATE)))
            base[DRAIN, 0] = 0 if order == 1 else max(small[DRAIN], 1.2 * source.weakest(DRAIN))
            nudge = np.zeros_like(base)
            nudge[port, order - 1] = small[port]
            plus, minus = (self._probe(base + n * nudge).incident(port, order) for n in (1, -1))
            self._set_gain(port, order, (plus - minus) / (2 * small[port]))
        small_signal = fundamentals(abs(gate.incident(GATE)))
        self._measured.append(replace(gate, waves=small_signal))

    def _probe(self, waves: Complex) -> Point:
        limits = self._bench.limits
        if (worst := self._forecast(waves).worst).exceeded(limits):
            raise BenchError(
                f"The bias leaves no room for a signal: the smallest could give "
                f"{worst.describe(limits)}. Change the bias or the limits."
            )
        return self._take("probe", waves, "scout", keep=False)

    def _set_gain(self, port: int, order: int, ratio: complex) -> None:
        name = TERMINALS[port]
        error_db = 20 * math.log10(max(abs(ratio), 1e-9))
        if abs(error_db) > _GAIN_TOLERANCE_DB:
            raise BenchError(
                f"Harmonic {order} reaches the {name} {error_db:+.1f} dB from what "
                f"'generator.{name}_gain_db' says, so the limits cannot be trusted. Check that "
                f"value, the cables, the amplifier, and the channels and calibration in [{name}]."
            )
        self._rig.source.transfer[port, order - 1] *= ratio

    def _forecast(self, waves: Complex) -> Forecast:
        # A transistor swings its drain fully within about a quarter of its gate's range.
        return forecast(self._measured, waves, gain=4 * self.vd_dc / self._gate_range)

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

    def _take(self, key: str, waves: Complex, role: Role, keep: bool = True) -> Point:
        """Apply waves and measure. A point beyond the limits stops the run."""
        bench, rig = self._bench, self._rig
        rig.pause(0)
        rig.source.play(waves)
        rig.pause(bench.generator.settle)
        supplies = rig.biasing.read()
        capture = rig.receiver.capture(bench.frequency, bench.harmonics)
        terminals = self._calibration.terminals(capture.phasors, supplies)
        stress = stress_of(terminals)
        role = "excess" if stress.exceeded(bench.limits) else role
        point = Point(key, role, self._bias, waves, terminals, time.time(), capture.averages)
        if role == "record" and bench.scope.keep_traces:
            point = replace(point, traces=capture.volts.astype("f4"), interval=capture.interval)
        if keep:
            self._journal.add_point(point)
            self._measured.append(point)
            self._by_key[key] = point
        if role == "excess":
            raise BenchError(f"The transistor saw {stress.describe(bench.limits)}.")
        return point

    def _check_reference(self) -> None:
        """Measure one point into 50 Ω again: the highest of the lower drives that is allowed."""
        self._since_reference = 0
        drives, settings = self._bench.plan.drive, self._bench.reference
        first = next((point for point in self._measured if point.role == "reference"), None)
        choices = [first.drive] if first else drives[(len(drives) - 1) // 3 :: -1]
        drive = next((d for d in choices if not self._approach(fundamentals(d))), None)
        if drive is None:
            return
        point = self._take("reference", fundamentals(drive), "reference")
        change = drift(point, first or point)
        news = f"The current at the reference point has changed by {change:.1%}"
        if change > settings.stop_above:
            raise BenchError(f"{news}. The transistor may be damaged, or the bench has changed.")
        if change > settings.warn_above and not self._drift_was_told:
            self._drift_was_told = True
            warn(f"{news} after {len(self.records)} records: the transistor or the bench drifts.")
