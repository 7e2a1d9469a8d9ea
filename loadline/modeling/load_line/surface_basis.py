"""The surface as a linear model: its columns, its roughness penalty and its spline."""

import math
from functools import cache, cached_property

import numpy as np
from scipy import sparse
from scipy.ndimage import maximum_filter

from loadline.base.lanes import LANES, padded
from loadline.base.spline import DEGREE, Axis, Spline, clamped, collocation
from loadline.base.spline_kernels import Cells
from loadline.base.typing import Complex, Real
from loadline.devices.load_line.load_lines import LoadLines
from loadline.devices.load_line.surface import surface_spline
from loadline.hb.spectrum import harmonics
from loadline.modeling.load_line.knots import KnotDensity
from loadline.modeling.load_line.prior import Prior
from loadline.modeling.load_line.surface_kernels import Family, add_equations, project

# The main term has this many cells for each cell of a slow term.
REFINEMENT = 3
# Weights of the differences of order 0 to 3. Third differences rule among the records, which
# leaves the curvature that distortion depends on alone; the lower ones lead back to the prior.
_MAIN_ROUGHNESS = (1e-3, 1e-2, 0.1, 1.0)
_SLOW_ROUGHNESS = (0.1, 1.0, 1.0)
# Where the channel is pinched off, order 0 counts more by the inverse of this.
_PINCHED_OFF = 0.003


class SurfaceBasis:
    """id = f0(vg, vd) + Σ s_n f_n(vg, vd), each f a bicubic spline, the f_n on coarser knots."""

    def __init__(
        self, prior: Prior, samples: Real, cells: tuple[int, int], slow_terms: int
    ) -> None:
        """Place the knots for `samples` (2, count) of vg and vd; `cells` are a slow term's."""
        density = KnotDensity(prior, samples)
        breaks = [density.breaks(axis, REFINEMENT * count) for axis, count in enumerate(cells)]
        self._prior, self.cells = prior, cells
        self.knots = (clamped(breaks[0]), clamped(breaks[1]))
        self._coarse = tuple(clamped(edges[::REFINEMENT]) for edges in breaks)
        self._slow_terms = slow_terms
        self._main_size = math.prod(_shape(self.knots))
        self.size = self._main_size + slow_terms * math.prod(_shape(self._coarse))

    def columns(self, voltage: Complex, states: Real) -> Real:
        """Return each coefficient's current phasors, as parts: (records, 2 lines, size)."""
        samples, analysis = self._sampling(voltage)
        columns = np.empty((len(voltage), 2 * voltage.shape[-1], self.size))
        for family in self._families(states):
            own = np.ascontiguousarray(project(family, samples, analysis).mT[:, : columns.shape[1]])
            for start, factor in zip(family.offsets, family.factors.T, strict=True):
                term = columns[..., start : start + family.size]
                np.multiply(own, factor[:, None, None], out=term)
        return columns

    def equations(self, lines: LoadLines, states: Real, weights: Real) -> Real:
        """Return [X y]ᵀ [X y] of the `columns` and the currents, each times `weights`.

        The weights are (records, lines). Of the result, (size + 1, size + 1), only the lower
        triangle holds.
        """
        samples, analysis = self._sampling(lines.voltage)
        currents = np.ascontiguousarray(lines.current * weights).view(float)
        by_part = np.zeros((len(lines), analysis.shape[1]))
        by_part[:, : currents.shape[1]] = np.repeat(weights, 2, axis=1)
        total = np.zeros((self.size + 1) ** 2 + LANES)[:-LANES].reshape(self.size + 1, -1)
        add_equations(self._families(states), samples, analysis, currents, by_part, total)
        total[-1, -1] = np.vdot(currents, currents)
        return total

    def _sampling(self, voltage: Complex) -> tuple[Real, Real]:
        """Return the waveforms within the knots, and the matrix from samples to phasors' parts."""
        spectrum = harmonics(voltage.shape[-1] - 1)
        low, high = np.array([t[[0, -1]] for t in self.knots]).T[..., None]
        analysis = padded(np.zeros, spectrum.samples, 2 * spectrum.size)
        analysis[:, : 2 * spectrum.size] = spectrum.to_phasors(np.eye(spectrum.samples)).view(float)
        return np.ascontiguousarray(spectrum.to_time(voltage).clip(low, high)), analysis

    def _families(self, states: Real) -> tuple[Family, Family]:
        each = math.prod(_shape(self._coarse))
        main = self._main_size, np.zeros(1, np.intp), np.ones((len(states), 1))
        slow = each, np.arange(self._main_size, self.size, each), np.array(states, order="C")
        (gate, drain), (coarse_gate, coarse_drain) = self._cells
        return Family(gate, drain, *main), Family(coarse_gate, coarse_drain, *slow)

    @cached_property
    def _cells(self) -> list[tuple[Cells, Cells]]:
        def cells(knots: Real) -> Cells:
            return Axis.from_knots(knots, math.inf).cells()

        return [(cells(gate), cells(drain)) for gate, drain in (self.knots, self._coarse)]

    @cached_property
    def roughness(self) -> sparse.csr_array:
        """The penalty's matrix: (size, size)."""
        slow = _roughness(self._openness(self._coarse), _SLOW_ROUGHNESS)
        main = _roughness(self._openness(self.knots), _MAIN_ROUGHNESS)
        return sparse.csr_array(sparse.block_diag([main, *[slow] * self._slow_terms]))

    @cached_property
    def closed(self) -> Real:
        """For each coefficient, 1 where the prior is pinched off, and near 0 elsewhere: (size,)."""
        knots = (self.knots, *[self._coarse] * self._slow_terms)
        return (_PINCHED_OFF / np.concatenate([self._openness(k).ravel() for k in knots])) ** 2

    @cached_property
    def zero_at_origin(self) -> sparse.csr_array:
        """The matrix of Σ f(vg, 0)² over vg and the terms: (size, size)."""

        def block(gate: Real, drain: Real) -> sparse.coo_array:
            row = sparse.csr_array(collocation(drain, np.clip([0.0], drain[0], drain[-1])))
            return sparse.kron(sparse.eye_array(len(gate) - DEGREE - 1), row.T @ row, "coo")

        blocks = [block(*self.knots), *[block(*self._coarse)] * self._slow_terms]
        return sparse.csr_array(sparse.block_diag(blocks))

    @cached_property
    def expected(self) -> Real:
        """The coefficients whose main term follows the prior, without overshoot: (size,)."""
        return np.pad(self._sampled(self.knots).ravel(), (0, self.size - self._main_size))

    def spline(self, coefficients: Real) -> Spline:
        """Return all terms on the main term's knots."""
        main = coefficients[: self._main_size].reshape(*_shape(self.knots), 1)
        slow = coefficients[self._main_size :].reshape(-1, *_shape(self._coarse))
        gate, drain = self._refinements
        return surface_spline(self.knots, np.dstack([main, *(gate @ slow @ drain.T)]))

    @cached_property
    def _refinements(self) -> list[Real]:
        return [_refinement(*pair) for pair in zip(self._coarse, self.knots, strict=True)]

    def _sampled(self, knots: tuple[Real, ...]) -> Real:
        """Return the prior at the centre of each B-spline."""
        gate, drain = (np.convolve(t[1:-1], np.ones(DEGREE) / DEGREE, "valid") for t in knots)
        return self._prior(gate[:, None], drain)

    def _openness(self, knots: tuple[Real, ...]) -> Real:
        """Return how far the channel is open under each B-spline, up to 1."""
        current = maximum_filter(np.abs(self._sampled(knots)), 3)
        return np.asarray(_PINCHED_OFF + current / current.max())


def _shape(knots: tuple[Real, ...]) -> tuple[int, ...]:
    return tuple(len(vector) - DEGREE - 1 for vector in knots)


def _roughness(openness: Real, weights: tuple[float, ...]) -> sparse.csr_array:
    """Return Σ weight · |differences of that order|², taken equally in all directions."""
    own = sparse.diags_array(weights[0] / openness.ravel())
    return sparse.csr_array(own + _differences(openness.shape, weights[1:]))


@cache
def _differences(shape: tuple[int, int], weights: tuple[float, ...]) -> sparse.csr_array:
    """Return the part of `_roughness` from order 1 upward, which is the same on any knots."""

    def squared(size: int, order: int) -> sparse.csr_array:
        differences = np.diff(np.eye(size), order, axis=0)
        return sparse.csr_array(differences.T @ differences)

    total = sparse.csr_array((math.prod(shape),) * 2)
    for order, weight in enumerate(weights, 1):
        for n in range(order + 1):
            term = sparse.kron(squared(shape[0], n), squared(shape[1], order - n), "csr")
            total = total + term * (weight * math.comb(order, n))
    return total


def _refinement(coarse: Real, fine: Real) -> Real:
    """Return the matrix that takes coefficients on `coarse` knots to the same spline on `fine`."""
    edges = np.unique(fine)
    sites = np.interp(np.linspace(0, len(edges) - 1, 4 * len(edges)), range(len(edges)), edges)
    on_fine, on_coarse = (collocation(t, sites) for t in (fine, coarse))
    return np.asarray(np.linalg.lstsq(on_fine, on_coarse)[0])
