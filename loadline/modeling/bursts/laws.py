"""The thermal poles and traps that are tried, each with the numbers that a fit moves."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from loadline.base.typing import Real
from loadline.devices.load_line.states import StateScales
from loadline.devices.states import Heat
from loadline.devices.traps import TRAP_LAWS, Trap

HEAT = "heat"
DRAIN_LAG, GATE_LAG = 0.0, -math.pi / 2  # a trap's angle: filled by a high vds, or by a low vgs

_SHORTEST, _LONGEST = 0.3, 3.0  # of the first and the last time that the bursts show
_SPEEDUPS, _SOFTNESSES = (0.1, 30.0, 1e5), (0.015, 0.08, 0.6)  # the least, the first, the most
_SPLIT = 0.8  # of ln τ
_ACTIVATIONS = (0.0, 0.5, 4.0)


class Mechanism(NamedTuple):
    """A thermal pole or a trap.

    Attributes:
        law: `HEAT`, or one of `TRAP_LAWS`.
        values: A pole's are ln τ and the logarithm of its share, but for a common constant. A
            trap's are ln τ, ln w, the angle of its level in the plane of the swings, ln R and its
            offset, as far as its law has a use for them.
        is_activated: Whether heat speeds a trap's emission. Its activation is then the last value.
    """

    law: str
    values: Real
    is_activated: bool = False

    @property
    def shape(self) -> Real:
        """The values but for the activation."""
        return self.values[: len(self.values) - self.is_activated]

    def split(self) -> list["Mechanism"]:
        """Return a faster and a slower twin, which a lag with spread time constants needs."""
        step = _SPLIT * np.eye(len(self.values))[0]
        return [self._replace(values=self.values + way * step) for way in (-1, 1)]

    def activated(self) -> "Mechanism":
        return Mechanism(self.law, np.append(self.values, _ACTIVATIONS[1]), True)


@dataclass(frozen=True)
class Ranges:
    """What the measurements span.

    Attributes:
        bias: The mean vgs and vds in V.
        times: The first and the last that the bursts show, in s.
    """

    scales: StateScales
    bias: Real
    times: tuple[float, float]

    def log_time(self, share: float) -> float:
        """Return ln t at a share of the way through the bursts' decades."""
        return float(np.interp(share, (0, 1), np.log(self.times)))

    def pole(self, share: float) -> Mechanism:
        return Mechanism(HEAT, np.array([self.log_time(share), 0.0]))

    def trap(self, law: str, angle: float, log_time: float) -> Mechanism:
        values = [log_time, math.log(_SOFTNESSES[1]), angle, math.log(_SPEEDUPS[1]), 0.3]
        return Mechanism(law, np.array(values[: {"ramp": 3, "peak": 4}.get(law)]))

    def by_law(self, trap: Mechanism, law: str) -> Mechanism:
        """Return a first guess of the same trap under another law."""
        other = self.trap(law, *trap.values[[2, 0]])
        return other.activated() if trap.is_activated else other

    def bounds(self, mechanism: Mechanism) -> Real:
        """Return the lowest and the highest of each value: (values, 2)."""
        times = np.log(np.multiply(self.times, (_SHORTEST, _LONGEST)))
        if mechanism.law == HEAT:
            return np.array([times, (-8, 8)])
        if mechanism.law == "ramp":  # it empties by w in each τ, so in many of them
            times[0] -= 1
        rest = [np.log(_SOFTNESSES[::2]), (-7, 7), np.log(_SPEEDUPS[::2]), (-1.5, 1.5)]
        shape = [times, *rest][: len(mechanism.shape)]
        return np.array(shape + [_ACTIVATIONS[::2]] * mechanism.is_activated)

    def state(self, mechanism: Mechanism, name: str = "state") -> Heat | Trap:
        """Return it as a state. A trap reads the heat from a state named `HEAT`."""
        scales, law, values = self.scales, mechanism.law, mechanism.shape
        constant = math.exp(values[0])
        if law == HEAT:
            return Heat(name, scales.power_centre, scales.power_scale, time_constant=constant)
        log_softness, angle, log_speedup, offset = np.pad(values, (0, 5 - len(values)))[1:].tolist()
        swings = math.sqrt(2) * np.array([scales.gate_scale, scales.drain_scale])
        gate, drain = slopes = np.array([math.sin(angle), math.cos(angle)]) / swings
        shape = offset + slopes @ self.bias, math.exp(log_softness), math.exp(log_speedup)
        numbers = map(float, (gate, drain, *shape, *mechanism.values[len(values) :]))
        return TRAP_LAWS[law](name, *numbers, time_constant=constant, poles=(Heat(HEAT),))


def shares_of(mechanisms: Sequence[Mechanism]) -> Real:
    """Return the poles' shares of the thermal resistance."""
    return np.asarray(softmax([each.values[1] for each in mechanisms if each.law == HEAT]))


def heat_of(mechanisms: Sequence[Mechanism], histories: Sequence[Real]) -> Real:
    """Return the heat, (moments,), given the history of each pole. The poles come first."""
    shares = shares_of(mechanisms)
    return np.asarray(shares @ np.array(histories[: len(shares)]))


def weights_of(mechanisms: Sequence[Mechanism], histories: Sequence[Real]) -> Real:
    """Return the heat and then each trap's state, (moments, terms), given each one's history."""
    poles = sum(each.law == HEAT for each in mechanisms)
    return np.column_stack([heat_of(mechanisms, histories), *histories[poles:]])
