"""The order in which a depletion-mode FET is biased, up and down.

With its gate at 0 V it conducts fully, so the gate is pinched off before the drain comes on, and
stays so until the drain has discharged. Each step is confirmed before the next.
"""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from loadline.base.quantities import format_quantity
from loadline.base.typing import Real
from loadline.bench.bench_file import BenchFile, Bias, SupplySection
from loadline.bench.points import DRAIN, GATE, BenchError
from loadline.bench.safety import Stress, stress_of
from loadline.bench.source import Source
from loadline_instruments import Supply

# Shares of the drain bias. The first is so small that a channel which is still open survives it.
_DRAIN_RAMP = np.array([0.02, 0.1, 0.2, 0.4, 0.6, 0.8, 1.0])
_GATE_STEPS = 60  # from pinch-off to the highest gate voltage allowed
_MAX_GATE_ITERATIONS = 4 * _GATE_STEPS
_LEAKAGE = 0.05  # of the drain current's limit: more than this is not pinched off
_CURRENT_TOLERANCE = 0.003
_DISCHARGED = 0.5  # V
_DISCHARGE_TIMEOUT = 20.0  # s


class ComplianceError(BenchError):
    """A supply is at its current limit."""


@dataclass
class Rail:
    """One output of a supply, with the signs that the transistor sees.

    Attributes:
        idle: The voltage at which it is switched on and off: pinch-off, or zero for the drain.
    """

    name: str
    supply: Supply
    section: SupplySection
    idle: float
    _charged: bool = False

    @property
    def _sign(self) -> int:
        return -1 if self.section.inverted else 1

    def start(self, current_limit: float) -> None:
        """Switch an output that is off on, at its idle voltage."""
        self.supply.prepare(self.section.channel, current_limit)
        self.set(self.idle)
        self.supply.switch(self.section.channel, True)

    def set(self, volts: float) -> None:
        self.supply.set_voltage(self.section.channel, self._sign * volts + 0.0)

    def is_on(self) -> bool:
        return self.supply.is_on(self.section.channel)

    def rest(self) -> None:
        """Return an output that is on to its idle voltage."""
        if self.is_on():
            self.set(self.idle)

    def discharge(self) -> None:
        """Go to zero and see that it is reached, which cannot be done once the output is off."""
        if self.is_on():
            self._charged = True
            self.set(0.0)
            deadline = time.monotonic() + _DISCHARGE_TIMEOUT
            while (volts := abs(self.supply.measure(self.section.channel).voltage)) > _DISCHARGED:
                if time.monotonic() > deadline:
                    raise BenchError(
                        f"The {self.name} stays at {volts:.1f} V; it needs a bleed resistor."
                    )
                time.sleep(0.05)
            self._charged = False
        elif self._charged:
            raise BenchError(f"The {self.name} was not seen to discharge.")

    def switch_off(self) -> None:
        self.supply.switch(self.section.channel, False)

    def read(self) -> tuple[float, float]:
        """Return the voltage and the current. A supply at its current limit is an error."""
        reading = self.supply.measure(self.section.channel)
        if reading.limiting:
            current = format_quantity(abs(reading.current), "A")
            raise ComplianceError(f"The {self.name} supply went into compliance, at {current}.")
        return self._sign * reading.voltage, self._sign * reading.current


class StillLiveError(BenchError):
    """The RF and the drain could not both be confirmed off."""

    def __init__(self, problem: str) -> None:
        super().__init__(
            "THE BENCH MAY STILL BE LIVE, so the gate bias was left on. Switch off by hand: "
            f"the generator, then the drain, then the gate. {problem}"
        )
        self.problem = problem


def cut_power(source: Source | None, gate: Rail | None, drain: Rail | None) -> list[str]:
    """Switch off the RF, pinch the gate off and switch off the drain; None is out of reach.

    A step that fails does not stop the next. Return what went wrong.
    """
    steps: list[Callable[[], None]] = []
    steps += [partial(source.silence, port) for port in (DRAIN, GATE)] if source else []
    steps += [gate.rest] if gate else []
    steps += [drain.discharge, drain.switch_off] if drain else []
    problems = []
    for step in steps:
        try:
            step()
        except Exception as error:
            problems.append(str(error))
    return problems


class Biasing:
    """The two supplies together. `pause` waits, and raises if the run is to stop."""

    def __init__(
        self, gate: Rail, drain: Rail, bench: BenchFile, pause: Callable[[float], None]
    ) -> None:
        self.gate, self.drain = gate, drain
        self._bench = bench
        self._pause = pause

    def read(self) -> Real:
        """Return the gate's voltage and current, then the drain's."""
        return np.array([*self.gate.read(), *self.drain.read()])

    def up(self, bias: Bias) -> float:
        """From all off, go to a bias. Return the gate voltage that is then set."""
        limits, pinch_off = self._bench.limits, self.gate.idle
        self.gate.start(limits.ig_max)
        self._confirm(self.gate, pinch_off)
        self.drain.start(limits.id_max)
        for volts in bias.vd_dc * _DRAIN_RAMP:
            self.drain.set(volts)
            current = self._confirm(self.drain, volts)
            if abs(current) > _LEAKAGE * limits.id_max or volts * current > limits.dissipation:
                raise BenchError(
                    f"The drain draws {format_quantity(current, 'A')} at {volts:g} V with the gate "
                    f"at {pinch_off:g} V. Lower 'gate_supply.pinch_off', or check the gate's "
                    "cable and the transistor."
                )
        return self._open_gate(bias, pinch_off, current)

    def down(self, source: Source) -> None:
        """From any state, switch everything off. The gate stays on unless all else is off."""
        if problems := cut_power(source, self.gate, self.drain):
            raise StillLiveError(problems[0])
        if self.gate.is_on():
            time.sleep(self._bench.drain_supply.discharge)
            self.gate.switch_off()

    def _confirm(self, rail: Rail, volts: float) -> float:
        """Wait for a rail to settle, check its voltage, and return its current."""
        self._pause(rail.section.settle)
        measured, current = rail.read()
        if abs(measured - volts) > 0.05 + 0.03 * abs(volts):
            raise BenchError(
                f"The {rail.name} supply is set to {volts:.3g} V but measures {measured:.3g} V. "
                f"Check its wiring, or raise '{rail.name}_supply.settle'."
            )
        return current

    def _open_gate(self, bias: Bias, volts: float, current: float) -> float:
        """Step the gate to its voltage, or by the secant method to the wanted current."""
        limits = self._bench.limits
        longest, slope = (limits.vgs_max - volts) / _GATE_STEPS, 0.0
        for _ in range(_MAX_GATE_ITERATIONS):
            if not (remaining := _remaining(bias, volts, current, slope)):
                return volts
            step = float(np.clip(remaining, -longest, longest))
            # Near pinch-off the transconductance can double within a step.
            while (ahead := _at_dc(volts + step, bias, current + 2 * slope * step)).exceeded(
                limits
            ):
                if abs(step := step / 2) < longest / 100:
                    raise BenchError(
                        f"The bias cannot be reached: past {volts:.3f} V on the gate it would take "
                        f"{ahead.describe(limits)}. Change the bias or the limits."
                    )
            volts, before = volts + step, current
            self.gate.set(volts)
            self._confirm(self.gate, volts)
            current = self.drain.read()[1]
            slope = max((current - before) / step, 0.0)
            if (stress := _at_dc(volts, bias, current)).exceeded(limits):
                raise BenchError(
                    f"While it was biased, the transistor saw {stress.describe(limits)}."
                )
        raise BenchError(
            "The drain current does not settle at 'id_dc'. Raise 'gate_supply.settle'."
        )


def _remaining(bias: Bias, volts: float, current: float, slope: float) -> float:
    """Return how far the gate has still to go, in V; zero once it is there."""
    if bias.id_dc is None:
        assert bias.vg_dc is not None
        return round(bias.vg_dc - volts, 9)
    missing = bias.id_dc - current
    if abs(missing) <= _CURRENT_TOLERANCE * bias.id_dc:
        return 0.0
    return missing / slope if slope else math.copysign(math.inf, missing)


def _at_dc(gate: float, bias: Bias, current: float) -> Stress:
    return stress_of(np.array([[gate], [0], [bias.vd_dc], [current]], complex))
