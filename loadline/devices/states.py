"""The laws by which traps and heat follow a transistor's voltages and its current."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from loadline.base.algebra import Math, Term
from loadline.base.dual import NUMERIC
from loadline.base.typing import Real
from loadline.circuit.transistor import DRAIN
from loadline.hb.state import Amperes, State, States, Volts, mean

_HIGHEST_EXCESS = 8.0  # no steady waveform's peak stands this many softnesses above its soft peak


@dataclass(frozen=True)
class Follower(State):
    """A state that settles at the mean of a target: rate = target - s."""

    def target(self, m: Math, v: Volts, i: Amperes, s: States) -> Term:
        raise NotImplementedError

    def rate(self, m: Math, v: Volts, i: Amperes, s: States) -> Term:
        return self.target(m, v, i, s) - s[self.name]

    def settled(self, v: Volts, i: Amperes, s: States, shares: Real) -> Real:
        return np.asarray(mean(self.target(NUMERIC, v, i, s), shares))


@dataclass(frozen=True)
class Mean(Follower):
    """The mean voltage of a port, in V."""

    port: int

    def target(self, m: Math, v: Volts, i: Amperes, s: States) -> Term:
        return v[self.port]


@dataclass(frozen=True)
class Variance(Follower):
    """The mean of ((v - centre) / scale)², where the centre is a `Mean`."""

    centre: Mean
    scale: float

    def target(self, m: Math, v: Volts, i: Amperes, s: States) -> Term:
        swing = (v[self.centre.port] - s[self.centre.name]) / self.scale
        return swing * swing


@dataclass(frozen=True)
class Heat(Follower):
    """The channel's dissipation, (mean(vds id) - centre) / scale, with those two in W.

    Attributes:
        share: Of the thermal resistance, if there are several poles.
    """

    centre: float = 0.0
    scale: float = 1.0
    share: float = 1.0

    @property
    def follows_current(self) -> bool:
        return True

    def target(self, m: Math, v: Volts, i: Amperes, s: States) -> Term:
        return (v[DRAIN] * i[DRAIN] - self.centre) / self.scale


def mixed_heat(poles: Sequence[Heat], s: States) -> Term:
    """Return the sum of the poles' states, each with its share."""
    first, *others = (pole.share * s[pole.name] for pole in poles)
    return sum(others, first)


@dataclass(frozen=True)
class SoftPeak(State):
    """Traps that fill fast and empty slowly, and so follow the peak of x = (vds - centre) / scale.

    The rate is w (exp((x - s) / w) - 1), so the state settles at w ln mean(exp(x / w)).

    Attributes:
        centre: A voltage in V, or the `Mean` of vds.
        scale: In V.
        softness: w, in units of the scale.
    """

    centre: float | Mean
    scale: float
    softness: float

    def _level(self, v: Volts, s: States) -> Term:
        centre = s[self.centre.name] if isinstance(self.centre, Mean) else self.centre
        return (v[DRAIN] - centre) / self.scale

    def rate(self, m: Math, v: Volts, i: Amperes, s: States) -> Term:
        excess = m.let(f"{self.name}_excess", (self._level(v, s) - s[self.name]) / self.softness)
        return self.softness * (m.limited_exp(excess, _HIGHEST_EXCESS) - 1)

    def settled(self, v: Volts, i: Amperes, s: States, shares: Real) -> Real:
        level = self._level(v, s)
        top = level.max(axis=1, keepdims=True)
        return np.asarray(
            top + self.softness * np.log(mean(np.exp((level - top) / self.softness), shares))
        )
