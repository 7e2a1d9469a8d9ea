"""The order in which a depletion-mode FET is biased, up and down.

With its gate at 0 V it conducts fully, so the gate is pinched off before the drain comes on, and
stays so until the drain has discharged. Each step is confirmed before the next.
"""

import math
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from loadline.base.quantities import format_quantity
from loadline.base.typing import Real
from loadline.bench.bench_file import BenchFile, Bias, SupplySection
from loadline.bench.points import BenchError
from loadline.bench.safety import Stress, stress_of
from loadline_instruments import Supply

_DRAIN_STEPS = 5
_GATE_STEPS = 60  # from pinch-off to the highest gate voltage allowed
_MAX_GATE_ITERATIONS = 4 * _GATE_STEPS
_LEAKAGE = 0.05  # of the drain current's limit: more than this is not pinched off
_CURRENT_TOLERANCE = 0.003
_DISCHARGED = 0.5  # V
_DISCHARGE_TIMEOUT = 20.0  # s


@dataclass(frozen=True)
class Rail:
    """One output of a supply, with the signs that the transistor sees."""

    name: str
    supply: Supply
    section: SupplySection

    @property
    def _sign(self) -> int:
        return -1 if self.section.inverted else 1

    def start(self, volts: float, current_limit: float) -> None:
        """Switch an output that is off on, at a voltage."""
        self.supply.prepare(self.section.channel, current_limit)
        self.set(volts)
        self.supply.switch(self.section.channel, True)

    def set(self, volts: float) -> None:
        self.supply.set_voltage(self.section.channel, self._sign * volts + 0.0)

    def is_on(self) -> bool:
        return self.supply.is_on(self.section.channel)

    def switch_off(self) -> None:
        self.supply.switch(self.section.channel, False)

    def read(self) -> tuple[float, float]:
        """Return the voltage and the current. A supply at its current limit is an error."""
        reading = self.supply.measure(self.section.channel)
        if reading.limiting:
            current = format_quantity(abs(reading.current), "A")
            raise BenchError(f"The {self.name} supply went into compliance, at {current}.")
        return self._sign * reading.voltage, self._sign * reading.current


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
        limits, pinch_off = self._bench.limits, self._bench.gate_supply.pinch_off
        self.gate.start(pinch_off, limits.ig_max)
        self._confirm(self.gate, pinch_off)
        self.drain.start(0.0, limits.id_max)
        for volts in np.linspace(0, bias.vd_dc, _DRAIN_STEPS + 1)[1:]:
            self.drain.set(volts)
            current = self._confirm(self.drain, volts)
            if abs(current) > _LEAKAGE * limits.id_max or volts * current > limits.dissipation:
                raise BenchError(
                    f"The drain draws {format_quantity(current, 'A')} at {volts:g} V with the gate "
                    f"at {pinch_off:g} V. Lower 'gate_supply.pinch_off', or check the transistor."
                )
        return self._open_gate(bias, pinch_off, current)

    def down(self, silencers: Sequence[Callable[[], None]]) -> None:
        """From any state, switch off the RF, the drain and the gate, as far as that is safe.

        A step that fails does not stop the next. The gate stays on unless all else is off.
        """
        problems: list[str] = []
        for step in (*silencers, self._pinch_off, self._discharge_drain, self.drain.switch_off):
            try:
                step()
            except Exception as error:
                problems.append(str(error))
        if problems:
            raise BenchError(
                "THE BENCH MAY STILL BE LIVE, so the gate bias was left on. Switch off by hand: "
                f"the generator, then the drain, then the gate. {problems[0]}"
            )
        if self.gate.is_on():
            time.sleep(self._bench.drain_supply.discharge)
            self.gate.switch_off()

    def _pinch_off(self) -> None:
        if self.gate.is_on():
            self.gate.set(self._bench.gate_supply.pinch_off)

    def _discharge_drain(self) -> None:
        if not self.drain.is_on():
            return
        self.drain.set(0.0)
        deadline = time.monotonic() + _DISCHARGE_TIMEOUT
        supply, channel = self.drain.supply, self.drain.section.channel
        while (volts := abs(supply.measure(channel).voltage)) > _DISCHARGED:
            if time.monotonic() > deadline:
                raise BenchError(f"The drain stays at {volts:.1f} V; it needs a bleed resistor.")
            time.sleep(0.05)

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
