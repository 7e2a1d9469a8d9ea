"""Traps with separate capture and emission, by four laws among which measurements must choose.

Each is driven by a level u = gate · vgs + drain · vds - offset, so it may stand for drain lag,
gate lag or a mixture. Its time constant τ is that of emission, which the channel's heat h may
speed up by e = exp(activation · h): Arrhenius's law, to first order in the temperature.
"""

from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np
import scipy

from loadline.base.algebra import Math, Term
from loadline.base.dual import NUMERIC
from loadline.base.typing import Real
from loadline.circuit.transistor import DRAIN, GATE
from loadline.devices.states import Heat, mixed_heat
from loadline.hb.state import Amperes, State, States, Volts

_HIGHEST_SPEEDING = 5.0  # of ln e, above which it grows no faster than linearly
_TURN = 0.02  # of a saturating level, over which emission turns into capture
_HIGHEST_EXCESS = 8.0  # softnesses, above which a ramp's capture grows no faster than linearly


@dataclass(frozen=True)
class Trap(State):
    """What the laws share.

    Attributes:
        gate: In 1/V, as is `drain`.
        softness: w: the span of u over which capture sets in.
        speedup: R: how much faster than emission capture can be.
        poles: Those that make up h.
    """

    law: ClassVar[str]
    gate: float
    drain: float
    offset: float
    softness: float
    speedup: float
    activation: float = 0.0
    poles: tuple[Heat, ...] = field(default=(), kw_only=True)

    @property
    def follows_current(self) -> bool:
        return bool(self.activation)

    def emission(self, m: Math, s: States) -> Term:
        """Return e."""
        if not self.activation:
            return 1.0
        return m.limited_exp(self.activation * mixed_heat(self.poles, s), _HIGHEST_SPEEDING)

    def level(self, v: Volts) -> Term:
        return self.gate * v[GATE] + self.drain * v[DRAIN] - self.offset

    @property
    def capture_time(self) -> float:
        """The time constant in s with which it fills under a high level."""
        return self.time_constant / (1 + self.speedup)


@dataclass(frozen=True)
class PeakTrap(Trap):
    """A peak detector: rate = e (u - s) + R w ln(1 + exp((u - s) / w))."""

    law: ClassVar[str] = "peak"

    def rate(self, m: Math, v: Volts, i: Amperes, s: States) -> Term:
        excess = m.let(f"{self.name}_excess", self.level(v) - s[self.name])
        capture = self.speedup * self.softness * m.softplus(excess / self.softness)
        return capture + self.emission(m, s) * excess


@dataclass(frozen=True)
class OccupancyTrap(Trap):
    """A share of filled traps, in which only the empty ones capture.

    rate = R w ln(1 + exp(u / w)) (1 - s) - e s. Its capture time is that at u = 1.
    """

    law: ClassVar[str] = "occupancy"

    def rate(self, m: Math, v: Volts, i: Amperes, s: States) -> Term:
        capture = self.speedup * self.softness * m.softplus(self.level(v) / self.softness)
        return capture * (1 - s[self.name]) - self.emission(m, s) * s[self.name]


@dataclass(frozen=True)
class SaturatingTrap(Trap):
    """A peak detector of a level that saturates, f = 1 / (1 + exp(-u / w)), as a Fermi function.

    rate = e (f - s) + R d ln(1 + exp((f - s) / d)), with d = 0.02.
    """

    law: ClassVar[str] = "saturating"

    def rate(self, m: Math, v: Volts, i: Amperes, s: States) -> Term:
        target = (1 + m.tanh(self.level(v) / (2 * self.softness))) / 2
        excess = m.let(f"{self.name}_excess", target - s[self.name])
        return self.speedup * _TURN * m.softplus(excess / _TURN) + self.emission(m, s) * excess


@dataclass(frozen=True)
class RampTrap(Trap):
    """Exponential capture, and emission at a constant rate: rate = w (exp((u - s) / w) - e).

    It has no use for R, and no one capture time.
    """

    law: ClassVar[str] = "ramp"

    @property
    def capture_time(self) -> float:
        return float("nan")

    def rate(self, m: Math, v: Volts, i: Amperes, s: States) -> Term:
        excess = m.let(f"{self.name}_excess", (self.level(v) - s[self.name]) / self.softness)
        return self.softness * (m.limited_exp(excess, _HIGHEST_EXCESS) - self.emission(m, s))

    def settled(self, v: Volts, i: Amperes, s: States, shares: Real) -> Real:
        scaled = self.level(v) / self.softness
        peak = scipy.special.logsumexp(scaled, axis=1, b=shares, keepdims=True)
        return np.asarray(self.softness * (peak - np.log(self.emission(NUMERIC, s))))


TRAP_LAWS: dict[str, type[Trap]] = {
    law.law: law for law in (PeakTrap, OccupancyTrap, SaturatingTrap, RampTrap)
}
