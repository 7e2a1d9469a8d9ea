"""Finding how many thermal poles and traps there are, their laws and their constants.

The current is a free surface plus each state times a few shapes. Given the states' constants that
is linear, so only those are iterated on (variable projection, with L. Kaufman's Jacobian, BIT 15,
1975). A candidate is judged by how well it predicts each burst when that is left out of the fit.
"""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy.optimize import least_squares

from loadline.base.errors import InputError
from loadline.base.parallel import in_parallel
from loadline.base.typing import Real
from loadline.devices.traps import TRAP_LAWS
from loadline.modeling.bursts.laws import (
    DRAIN_LAG,
    GATE_LAG,
    HEAT,
    Mechanism,
    Ranges,
    heat_of,
    weights_of,
)
from loadline.modeling.bursts.moments import Moments

_MOST_TRAPS = 3
_FIRST_LAWS = ("peak", "occupancy", "ramp")  # the others are tried in their place later
_WORTHWHILE = 0.8  # one more pole or trap must cut the held-out error to this share
_DECISIVE = 0.5  # the same for an activation, and for a trap if the fit is good without it
_GLANCE, _THOROUGH = 6, 20  # evaluations of a fit
_FINALISTS = 2
_HOPEFUL = 2.0  # the factor that a thorough fit may gain on a glance
_DIFFERENCE, _LAST_CHANGE = 1e-4, 1e-7
_TETHER = 0.3  # holds a value that nothing else does; a miss of 1 is a usual one


@dataclass(frozen=True)
class Candidate:
    """Fitted mechanisms.

    Attributes:
        error: The sum of the squared misses of the records and of the held-out bursts.
        jackknife: (bursts, values): how all values would move without each burst.
    """

    mechanisms: tuple[Mechanism, ...]
    error: float
    jackknife: Real

    def of_law(self, is_pole: bool) -> tuple[Mechanism, ...]:
        return tuple(each for each in self.mechanisms if (each.law == HEAT) == is_pole)


class LawSearch:
    """The fits of one set of moments."""

    def __init__(
        self, moments: Moments, ranges: Ranges, weights: Real, free: Real, shapes: Real
    ) -> None:
        """Prepare the fits.

        Args:
            moments: What is fitted.
            ranges: What they span.
            weights: Of the first few parts of the currents' phasors, (moments, parts).
            free: The columns that no state multiplies, (moments, parts, columns).
            shapes: Those that each state does, likewise.
        """
        self.moments, self.ranges, self._weights, self._shapes = moments, ranges, weights, shapes
        self._used = weights > 0
        owners = np.broadcast_to(moments.burst[:, None], weights.shape)[self._used]
        self._bursts = [np.flatnonzero(owners == n) for n in range(len(moments.by_burst))]
        columns = self._rows(free)
        sizes, directions = np.linalg.eigh(columns.T @ columns)
        kept = sizes > 1e-10 * sizes[-1]
        self._free = columns @ (directions[:, kept] / np.sqrt(sizes[kept]))
        current = moments.lines.current.view(float)[:, : weights.shape[1], None]
        self._target = self._projected(current)[:, 0]

    def best(self) -> Candidate:
        """Add traps while that pays, try other laws and numbers of poles, and drop what is idle."""
        return self._pruned(self._with_best_poles(self._with_best_laws(self._grown())))

    def _grown(self) -> Candidate:
        ranges = self.ranges
        start: tuple[Mechanism, ...] = ranges.pole(0.25), ranges.pole(0.7)
        best = self._choose([start])  # whose poles, bent to mimic traps, would be a poor start
        for _ in range(_MOST_TRAPS):
            new = (
                (*start, ranges.trap(law, angle, ranges.log_time(0.65)))
                for law in _FIRST_LAWS
                for angle in (DRAIN_LAG, GATE_LAG)
            )
            split = (
                (*start[:n], *each.split(), *start[n + 1 :])
                for n, each in enumerate(start)
                if each.law != HEAT
            )
            more = self._choose([*new, *split], aim := self._aim(best))
            if more.error > aim:
                break
            best = self._activated(more)
            start = best.mechanisms
        return best

    def _aim(self, found: Candidate) -> float:
        """Return the error that one more trap must reach.

        Once the misses are usual ones, a trap gains a little just by lending its shapes to another.
        """
        is_good = bool(found.of_law(False)) and found.error < len(self._target)
        return found.error * (_DECISIVE if is_good else _WORTHWHILE)

    def _with_best_laws(self, best: Candidate) -> Candidate:
        for n in range(len(best.of_law(True)), len(best.mechanisms)):
            old = best.mechanisms
            others = (
                (*old[:n], self.ranges.by_law(old[n], law), *old[n + 1 :])
                for law in TRAP_LAWS
                if law != old[n].law
            )
            best = min(best, self._choose(others, best.error), key=lambda each: each.error)
        return best

    def _with_best_poles(self, best: Candidate) -> Candidate:
        poles, traps = best.of_law(True), best.of_law(False)
        fewer = self._choose(((pole, *traps) for pole in poles), best.error / _WORTHWHILE)
        if best.error > _WORTHWHILE * fewer.error:
            return fewer
        starts = ((*poles, self.ranges.pole(share), *traps) for share in (0.05, 0.9))
        more = self._choose(starts, _WORTHWHILE * best.error)
        return more if more.error < _WORTHWHILE * best.error else best

    def _pruned(self, best: Candidate) -> Candidate:
        """Drop the traps that only stood in for what was found after them."""
        while len(traps := best.of_law(False)) > 1:
            starts = ((*best.of_law(True), *kept) for kept in combinations(traps, len(traps) - 1))
            fewer = self._choose(starts, best.error / _WORTHWHILE)
            if best.error < self._aim(fewer):
                break
            best = fewer
        return best

    def _activated(self, found: Candidate) -> Candidate:
        """Let heat speed the traps' emission, if that pays."""
        start = [
            each if each.law == HEAT or each.is_activated else each.activated()
            for each in found.mechanisms
        ]
        more = self.fit(start, _GLANCE)
        if more is None or more.error > _DECISIVE * found.error:
            return found
        return self.fit(more.mechanisms, _THOROUGH) or more

    def _choose(self, starts: Iterable[Sequence[Mechanism]], aim: float = np.inf) -> Candidate:
        """Glance at each start, and finish those that are best and may yet get below `aim`."""

        def fitted(starts: Iterable[Sequence[Mechanism]], evaluations: int) -> list[Candidate]:
            found = in_parallel(lambda start: self.fit(start, evaluations), starts)
            return sorted(filter(None, found), key=lambda each: each.error)

        if not (glanced := fitted(starts, _GLANCE)):
            raise InputError("No law of traps and heat could be fitted to these bursts.")
        hopeful = _HOPEFUL * min(aim, glanced[0].error)
        finalists = (each.mechanisms for each in glanced[:_FINALISTS] if each.error < hopeful)
        return (fitted(finalists, _THOROUGH) or glanced)[0]

    def fit(self, start: Sequence[Mechanism], evaluations: int) -> Candidate | None:
        """Return the mechanisms with their values fitted; None if that breaks down."""
        low, high = np.vstack([self.ranges.bounds(each) for each in start]).T
        first = np.concatenate([each.values for each in start]).clip(low, high)
        edges = np.cumsum([len(each.values) for each in start])[:-1]
        histories: list[Real | None] = [None] * len(start)
        last: dict[bytes, tuple[list[Real], Real, Real, Real]] = {}

        def mechanisms(values: Real) -> list[Mechanism]:
            parts = zip(start, np.split(values, edges), strict=True)
            return [each._replace(values=own) for each, own in parts]

        def solved(values: Real) -> tuple[list[Real], Real, Real, Real]:
            """Return the histories, an orthonormal basis, the terms' currents and the misses."""
            if values.tobytes() not in last:
                own = self._histories(mechanisms(values), histories)
                last.clear()
                last[values.tobytes()] = own, *self._linear(weights_of(mechanisms(values), own))
                histories[:] = own
            return last[values.tobytes()]

        def misses(values: Real) -> Real:
            return np.append(solved(values)[-1], _TETHER * (values - first))

        def slopes(values: Real) -> Real:
            own, basis, terms, _ = solved(values)
            columns = self._projected(terms @ self._by_values(mechanisms(values), own))
            return np.vstack([columns - basis @ (basis.T @ columns), _TETHER * np.eye(len(first))])

        with suppress(np.linalg.LinAlgError):
            found = least_squares(
                misses, first, slopes, (low, high), max_nfev=evaluations, ftol=2e-3
            )
            basis = np.pad(solved(found.x)[1], [(0, len(first)), (0, 0)])
            error, moves = self._held_out(np.hstack([np.asarray(found.jac), basis]), found.fun)
            return Candidate(tuple(mechanisms(found.x)), error, moves[:, : len(first)])
        return None

    def _histories(
        self,
        mechanisms: Sequence[Mechanism],
        guesses: Sequence[Real | None],
        moved: int | None = None,
    ) -> list[Real]:
        """Return each one's history. If only one has `moved`, guesses are kept where they hold."""
        found: list[Real] = []
        last_change = _LAST_CHANGE if moved is None else np.inf  # one step is exact to first order
        for n, (each, guess) in enumerate(zip(mechanisms, guesses, strict=True)):
            if moved is None or moved == n or (each.is_activated and mechanisms[moved].law == HEAT):
                heat = {HEAT: heat_of(mechanisms, found)} if each.is_activated else {}
                found.append(
                    self.moments.history(self.ranges.state(each), guess, heat, last_change)
                )
            else:
                found.append(np.asarray(guess))
        if np.isnan(found).any():
            raise np.linalg.LinAlgError
        return found

    def _by_values(self, mechanisms: Sequence[Mechanism], histories: Sequence[Real]) -> Real:
        """Return the derivatives of `weights_of` by all values: (moments, terms, values)."""
        columns = []
        for n, each in enumerate(mechanisms):
            for step in _DIFFERENCE * np.eye(len(each.values)):
                moved = list(mechanisms)
                moved[n] = each._replace(values=each.values + step)
                columns.append(weights_of(moved, self._histories(moved, histories, n)))
        changes: Real = np.dstack(columns) - weights_of(mechanisms, histories)[..., None]
        return changes / _DIFFERENCE

    def _linear(self, states: Real) -> tuple[Real, Real, Real]:
        """Return a basis of the states' columns, each term's current, and the misses."""
        products = self._shapes[:, :, None] * states[:, None, :, None]
        columns = self._projected(products.reshape(*products.shape[:2], -1))
        gram = columns.T @ columns
        norms = np.sqrt(np.diag(gram)) + 1e-30
        sizes, directions = np.linalg.eigh(gram / np.outer(norms, norms))
        kept = sizes > 1e-10 * sizes[-1]
        whitening = directions[:, kept] / np.sqrt(sizes[kept]) / norms[:, None]
        basis = columns @ whitening
        amounts = basis.T @ self._target
        terms = self._shapes @ (whitening @ amounts).reshape(states.shape[1], -1).T
        return basis, terms, basis @ amounts - self._target

    def _rows(self, columns: Real) -> Real:
        changes = self.moments.less_means(columns, self._weights.max(axis=1))
        return np.asarray((changes * self._weights[..., None])[self._used])

    def _projected(self, columns: Real) -> Real:
        rows = self._rows(columns)
        return np.asarray(rows - self._free @ (self._free.T @ rows))

    def _held_out(self, slopes: Real, misses: Real) -> tuple[float, Real]:
        """Refit without each burst in turn, by one Gauss-Newton step."""
        whole, error, moves = slopes.T @ slopes, float(misses @ misses), []
        for rows in self._bursts:
            own, miss = slopes[rows], misses[rows]
            moves.append(np.linalg.solve(whole - own.T @ own, own.T @ miss))
            error += float(np.sum((miss + own @ moves[-1]) ** 2) - miss @ miss)
        return error, np.array(moves)
