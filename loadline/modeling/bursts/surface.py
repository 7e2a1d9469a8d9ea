"""Fitting the surface that the states of the bursts weight, to the records and bursts together."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import linalg

from loadline.base.parallel import in_parallel
from loadline.base.spline import Spline
from loadline.base.typing import Complex, Index, Real
from loadline.devices.load_line.surface import surface_spline
from loadline.modeling.bursts.moments import STEADY, Moments
from loadline.modeling.load_line.surface import solve_penalised
from loadline.modeling.load_line.surface_basis import SurfaceBasis

_FOLDS = 3
# Penalties, as `solve_penalised` takes them: of all terms, and further of the states' own splines.
_SMOOTHINGS, _STIFFNESSES = (1e6, 1e5, 1e4, 1e3, 1e2), (1e9, 1e7, 1e5, 0.0)
_WORTHWHILE = 0.93
_CHUNK = 100


class Solved(NamedTuple):
    """A fit: f0, the states' terms, the biases' terms. `blind` are the fits without each fold."""

    spline: Spline
    blind: list[Spline]


@dataclass(frozen=True)
class DynamicFit:
    """Penalised least squares, in which a state's term is some shapes plus a stiff spline.

    Attributes:
        moments: Their gate voltages are those that the surface sees.
        factors: (moments, terms): the states' weights, then the biases'.
        states: How many of those are states.
        shapes: What `shapes_of` gives on the basis's knots.
        peak: The highest current in A.
    """

    moments: Moments
    basis: SurfaceBasis
    factors: Real
    states: int
    shapes: Real
    peak: float

    @cached_property
    def folds(self) -> Index:
        """Whole bursts are left out together."""
        burst = self.moments.burst
        shuffled = np.random.default_rng(1).permutation(len(burst))
        return np.asarray(np.where(burst == STEADY, shuffled, burst) % _FOLDS)

    def current(self, spline: Spline) -> Complex:
        """Return a fit's phasors at each moment: (moments, lines) in A."""
        terms = spline(*self.moments.samples[:2])[0]
        samples = terms[0] + np.einsum("tnk,nt->nk", terms[1:], self.factors)
        return self.moments.spectrum.to_phasors(samples)

    def solve(self, weights: Real, *, quickly: bool = False) -> Solved:
        """Fit the currents' phasors with these weights, (moments, lines).

        The penalties are lowered while the held-out folds gain, unless it is done `quickly`.
        """
        parts = list(in_parallel(lambda fold: self._equations(weights, fold), range(_FOLDS)))
        whole = np.sum(parts, axis=0)
        if quickly:
            return Solved(self._spline(self._solve(whole, _SMOOTHINGS[2], _STIFFNESSES[1])), [])

        def held_out(penalties: tuple[float, float]) -> tuple[float, list[Real]]:
            blind = list(in_parallel(lambda part: self._solve(whole - part, *penalties), parts))
            misses = (np.append(coefficients, -1) for coefficients in blind)
            return sum(x @ part @ x for x, part in zip(misses, parts, strict=True)), blind

        chosen = _SMOOTHINGS[0], _STIFFNESSES[0]
        error, blind = held_out(chosen)
        for which, ladder in enumerate((_SMOOTHINGS, _STIFFNESSES)):
            for penalty in ladder[1:]:
                trial = (chosen[0], penalty) if which else (penalty, chosen[1])
                if (found := held_out(trial))[0] < _WORTHWHILE * error:
                    chosen, (error, blind) = trial, found
        return Solved(self._spline(self._solve(whole, *chosen)), list(map(self._spline, blind)))

    @cached_property
    def _flat_shapes(self) -> Real:
        return self.shapes.reshape(-1, self.shapes.shape[-1])

    def _equations(self, weights: Real, fold: int) -> Real:
        """Return [S X y]ᵀ [S X y], where S holds the shapes' columns and X the basis's."""
        moments, (main, count) = self.moments, self._flat_shapes.shape
        records = np.flatnonzero((moments.burst == STEADY) & (self.folds == fold))
        groups = np.array_split(records, len(records) // _CHUNK + 1)
        groups += [rows for rows in moments.by_burst if self.folds[rows[0]] == fold]
        total = np.zeros((self.states * count + self.basis.size + 1,) * 2)
        for rows in filter(len, groups):
            columns = self.basis.columns(moments.lines.voltage[rows], self.factors[rows])
            shaped = columns[..., :main] @ self._flat_shapes
            by_state = [shaped * self.factors[rows, n, None, None] for n in range(self.states)]
            system = np.dstack([*by_state, columns, moments.lines.current[rows].view(float)])
            if moments.burst[rows[0]] != STEADY:
                system -= np.average(system, axis=0, weights=weights[rows, :2].max(axis=1) ** 2)
            scale = np.repeat(weights[rows], 2, axis=1)
            flat = system[scale > 0] * scale[scale > 0][:, None]
            total += flat.T @ flat
        return total

    def _solve(self, equations: Real, smoothing: float, stiffness: float) -> Real:
        """Eliminate the shapes, which bear no penalty, and solve for the rest."""
        main, count = self._flat_shapes.shape
        count *= self.states
        own, coupling = equations[:count, :count], equations[:count, count:]
        follows = linalg.solve(own + 1e-9 * np.diag(np.diag(own)), coupling, assume_a="pos")
        rest = equations[count:, count:] - coupling.T @ follows
        each = (self.basis.size - main) // self.factors.shape[1]
        slow = slice(main, main + self.states * each)
        rest[slow, slow] += self.basis.roughness[slow, slow].toarray() * (stiffness / self.peak**2)
        coefficients = solve_penalised(self.basis, rest, smoothing, self.peak)
        return np.append(-follows @ np.append(coefficients, -1), coefficients)

    def _spline(self, coefficients: Real) -> Spline:
        amounts, rest = np.split(coefficients, [self.states * self.shapes.shape[-1]])
        terms = self.basis.spline(rest).coefficients.copy()
        terms[..., 1 : 1 + self.states] += self.shapes @ amounts.reshape(self.states, -1).T
        return surface_spline(self.basis.knots, terms)
