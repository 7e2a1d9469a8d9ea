"""A thermal or trap state: one slow number, and the law by which it moves.

    τ ds/dt = rate(v, i, s)

Harmonic balance sets the mean of the rate to zero, `loadline.hb.stepping` follows it in time,
and a netlist makes the state a node.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np

from loadline.base.algebra import Math, Term
from loadline.base.dual import NUMERIC, Dual, slopes_of, value_of
from loadline.base.typing import Real

Volts: TypeAlias = Sequence[Term]  # by port
Amperes: TypeAlias = Mapping[int, Term]  # the current source's, by port
States: TypeAlias = Mapping[str, Term]  # by name

_MOST_STEPS = 100
_LAST_STEP = 1e-7  # Newton's method leaves about its square


@dataclass(frozen=True)
class State(ABC):
    """A state. Its rate may read itself and the states that are listed before it.

    Attributes:
        time_constant: τ in s. If it is NaN, the state is only known to be far slower than any tone.
    """

    name: str
    time_constant: float = field(default=math.nan, kw_only=True)

    @property
    def follows_current(self) -> bool:
        """Whether the rate depends on the current, which in turn depends on the state."""
        return False

    @abstractmethod
    def rate(self, m: Math, v: Volts, i: Amperes, s: States) -> Term:
        """Return τ ds/dt at one instant."""

    def settled(self, v: Volts, i: Amperes, s: States, shares: Real) -> Real:
        """Return the value (points, 1) at which the mean rate is zero, given the earlier states.

        `v` and `i` hold samples, (points, samples), and `shares` (samples,) says how much of the
        time each stands for. A law with a closed form overrides this.
        """
        (value,) = zero_mean(
            [self.name],
            lambda own: [self.rate(NUMERIC, v, i, {**s, **own})],
            len(v[0]),
            shares,
        ).values()
        return value


def settle(states: Sequence[State], v: Volts, i: Amperes, shares: Real) -> dict[str, Real]:
    """Return each state's `State.settled` value for these samples."""
    values: dict[str, Real] = {}
    for state in states:
        values[state.name] = state.settled(v, i, values, shares)
    return values


def zero_mean(
    names: Sequence[str], rates: Callable[[States], Sequence[Term]], points: int, shares: Real
) -> dict[str, Real]:
    """Return the states at which the means of `rates` vanish, by Newton's method; else NaN."""
    values = np.zeros((len(names), points, 1))
    for _ in range(_MOST_STEPS):
        found = rates({name: Dual(x, {name: 1.0}) for name, x in zip(names, values, strict=True)})
        means = np.stack([mean(value_of(rate), shares) for rate in found], axis=1)
        slopes = mean_slopes(found, names, points, shares)
        step = (means / slopes if len(names) == 1 else np.linalg.solve(slopes, means)).swapaxes(
            0, 1
        )
        values = values - step
        if not (moving := abs(step) > _LAST_STEP * (1 + abs(values))).any():
            break
    return dict(zip(names, np.where(moving, np.nan, values), strict=True))


def mean_slopes(rates: Sequence[Term], by: Sequence[Hashable], points: int, shares: Real) -> Real:
    """Return the derivatives of the mean rates by some states: (points, rates, states)."""
    slopes = np.empty((points, len(rates), len(by)))
    for row, rate in enumerate(rates):
        for column, name in enumerate(by):
            slopes[:, row, column : column + 1] = mean(slopes_of(rate).get(name, 0.0), shares)
    return slopes


def mean(samples: Term, shares: Real) -> Term:
    """Return the mean (points, 1) of samples (points, samples). A constant is its own mean."""
    return samples @ shares[:, None] if np.shape(samples)[1:] == shares.shape else samples
