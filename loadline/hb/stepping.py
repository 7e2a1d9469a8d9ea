"""Envelope stepping: thermal and trap states through time, under a carrier that is far faster.

Each moment of the envelope is a steady state with its states held, and each state obeys

    τ ds/dt = r(t, s),   r = the mean of its rate over the carrier's period.

The two are solved in turn, each for all moments at once (waveform relaxation), so that harmonic
balance works on whole batches. The moments lie in one row, and `steps` gives each one's time since
the one before. A step of infinity begins anew from a settled state, and a step of zero is an edge.
If the first step is finite it leads from the last moment, and the envelope is periodic.
"""

from collections import deque
from collections.abc import Callable, Mapping, Sequence
from typing import TypeAlias

import numpy as np
import scipy

from loadline.base.dual import NUMERIC, Dual, slopes_of, value_of
from loadline.base.typing import Real
from loadline.hb.state import Amperes, State, Volts, mean

# From a state's values, the mean rate and its derivative by the state. Each is (moments,).
MeanRate: TypeAlias = Callable[[Real], tuple[Real, Real]]

_MOST_ITERATIONS, _LAST_CHANGE = 200, 1e-9
_MOST_ROUNDS, _REMEMBERED = 40, 5


def follow(
    mean_rate: MeanRate, steps: Real, guess: Real, last_change: float = _LAST_CHANGE
) -> Real:
    """Return one state at each moment, given `steps` in units of its τ; NaN if that fails.

    Over a step k, s' - s = k ((1 - θ) r + θ r'), with θ = 1 / (1 - exp(-z)) - 1 / z and
    z = -k ∂r/∂s. That is of second order, stable however fast the capture, and exact for a linear
    law whose target moves linearly. Newton's method solves all steps together, until its
    relative change is below `last_change`.
    """
    with np.errstate(divide="ignore"):
        inertia, pull = 1 / (1 + steps), 1 / (1 + 1 / steps)
    values, first = guess, np.arange(len(steps)) == 0
    for _ in range(_MOST_ITERATIONS):
        rate, slope = mean_rate(values)
        if not np.isfinite(rate).all():
            break
        decay = np.maximum(-slope, 1e-12)
        z = np.maximum(steps * np.maximum(decay, np.roll(decay, 1)), 1e-4)
        theta = -1 / np.expm1(-z) - 1 / z
        late, early = pull * theta, pull * (1 - theta)
        miss = inertia * (values - np.roll(values, 1)) - early * np.roll(rate, 1) - late * rate
        behind = early * np.roll(decay, 1) - inertia
        bands = np.array([inertia + late * decay, np.roll(behind, -1)])
        # The second column is the effect of the last moment on the first.
        alone, wrapped = scipy.linalg.solve_banded(
            (1, 0), bands, np.column_stack([miss, first * behind])
        ).T
        change = alone - wrapped * alone[-1] / (1 + wrapped[-1])
        size = 1 + abs(values)
        values = values - np.clip(change, -size, size)
        if (abs(change) < last_change * size).all():
            return np.asarray(values)
    return np.full(len(steps), np.nan)


def histories(
    states: Sequence[State],
    v: Volts,
    i: Amperes,
    steps: Real,
    guesses: Mapping[str, Real],
    earlier: Mapping[str, Real] | None = None,
    last_change: float = _LAST_CHANGE,
) -> dict[str, Real]:
    """Return each state at each moment, (moments,).

    Args:
        states: They all have time constants.
        v: Even samples of the carrier's period at each moment, (moments, samples), as has `i`.
        i: The current source's current.
        steps: (moments,) in s.
        guesses: Of any of the results.
        earlier: The histories of any other states that the rates read.
        last_change: As for `follow`.
    """
    samples = v[0].shape[1]
    shares, found = np.full(samples, 1 / samples), dict(earlier or {})

    def mean_rate(state: State) -> MeanRate:
        def at(values: Real) -> tuple[Real, Real]:
            s = {name: x[:, None] for name, x in found.items()}
            rate = state.rate(NUMERIC, v, i, s | {state.name: Dual(values[:, None], {0: 1.0})})
            value, slope = (mean(x, shares) for x in (value_of(rate), slopes_of(rate)[0]))
            return np.ravel(value), np.ravel(slope) + 0 * values

        return at

    for state in states:
        guess = guesses.get(state.name, np.zeros(len(steps)))
        found[state.name] = follow(
            mean_rate(state), steps / state.time_constant, guess, last_change
        )
    return found


def relax(
    improve: Callable[[Real], Real], guess: Real, tolerance: float, rounds: int = _MOST_ROUNDS
) -> bool:
    """Seek x = improve(x), and say whether the last call of `improve` was at such an x.

    Each trial mixes the last few results so that their errors cancel best (D. G. Anderson,
    J. ACM 12, 1965). A result that holds NaN ends the search.
    """
    moves, changes = deque[Real](maxlen=_REMEMBERED), deque[Real](maxlen=_REMEMBERED)
    last: tuple[Real, Real] | None = None
    for _ in range(rounds):
        result = improve(guess)
        if not np.isfinite(error := result - guess).all():
            return False
        if (abs(error) < tolerance * (1 + abs(result))).all():
            return True
        guess = result
        if last is not None and (size := np.linalg.norm(change := error - last[1])):
            moves.append((result - last[0]) / size)
            changes.append(change / size)
            products = np.array([[np.vdot(a, b) for b in (*changes, error)] for a in changes])
            mix = np.linalg.lstsq(products[:, :-1], products[:, -1], rcond=1e-12)[0]
            guess = result - sum(share * move for share, move in zip(mix, moves, strict=True))
        last = result, error
    return False
