"""Cubic tensor-product splines in two and three variables, with gradients, for the solver.

Beyond its outermost knots a spline continues along its tangent, over the softened distance
s = d / sqrt(1 + (d/reach)²). So it is C1 everywhere, and bounded unless `reach` is infinite.

The knots and coefficients are those of `scipy.interpolate`, to which tests hold them. It is not
used here, because importing it takes longer than a whole load-pull.
"""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from loadline.base.lanes import HALF, LANES, aligned, padded
from loadline.base.spline_kernels import (
    SLOPES,
    Cells,
    evaluate_2d,
    evaluate_3d,
    evaluate_four,
    weigh,
)
from loadline.base.typing import Index, Real

DEGREE = 3
_BLOCK = 1536  # points whose weights stay in the cache
_GUIDE_STEPS = 32  # for each cell: so many that nearly every step lies within one


class Axis(NamedTuple):
    """The B-splines of one variable, as polynomials in x - breaks[cell]."""

    breaks: Real  # (cells + 1,)
    basis: Real  # (cells, 4 B-splines, 4 ascending powers)
    first: Index  # (cells,) the first B-spline that is not zero in each cell
    reach: float

    @classmethod
    def from_knots(cls, knots: Real, reach: float) -> Self:
        breaks = np.unique(knots)
        first = np.searchsorted(knots, breaks[:-1], side="right") - DEGREE - 1
        around = knots[first[:, None] + np.arange(2 * DEGREE + 2)] - breaks[:-1, None]
        basis = np.zeros((len(first), DEGREE + 1, DEGREE + 1))
        basis[:, DEGREE, 0] = 1
        # Cox and de Boor: B_i = w_i B_i + (1 - w_i+1) B_i+1, with w_i = (x - t_i) / (t_i+k - t_i).
        for k in range(1, DEGREE + 1):
            low, high = (around[:, at : at + DEGREE + 1, None] for at in (0, k))
            rising = (np.roll(basis, 1, axis=2) - low * basis) / np.where(high > low, high - low, 1)
            basis = rising + np.roll(basis - rising, -1, axis=1)
        return cls(breaks, basis, first, float(reach))

    def cells(self) -> Cells:
        powers = padded(np.zeros, len(self.first), DEGREE + 1, 2 * SLOPES)
        powers[..., :SLOPES] = self.basis.mT
        powers[:, :DEGREE, SLOPES:] = (self.basis[..., 1:] * (1, 2, 3)).mT
        steps = np.linspace(self.breaks[0], self.breaks[-1], _GUIDE_STEPS * len(self.first))
        guide = np.searchsorted(self.breaks[1:-1], steps, side="right")
        return Cells(self.breaks, powers, self.first, guide, self.reach)


class Spline:
    """Several functions of the same two or three variables.

    Attributes:
        knots: For each variable, the knot vector, with fourfold ends.
        coefficients: (B-splines of each variable..., outputs).
        reach: For each variable, how far the tangent is followed outside the knots.
    """

    def __init__(self, knots: Sequence[Real], coefficients: Real, reach: Sequence[float]) -> None:
        self.knots = tuple(np.asarray(vector, float) for vector in knots)
        rows, *others, outputs = coefficients.shape
        if len(others) == 1 and outputs == HALF:
            self._table = aligned(np.zeros, rows + 1, *others, HALF)
        else:
            self._table = padded(np.zeros, rows, *others, outputs)
        self.coefficients = self._table[:rows, ..., :outputs]
        self.coefficients[...] = coefficients
        self.reach = tuple(reach)
        self.axes = tuple(Axis.from_knots(k, r) for k, r in zip(self.knots, reach, strict=True))
        self._cells = [axis.cells() for axis in self.axes]
        if self.coefficients.shape[:-1] != tuple(len(k) - DEGREE - 1 for k in self.knots):
            raise ValueError("The spline's coefficients do not match its knots.")

    @classmethod
    def through(cls, grid: Sequence[Real], values: Real, reach: Sequence[float]) -> Self:
        """Return the C2 not-a-knot spline through `values` (nodes of each variable..., outputs).

        Each variable needs four nodes or more.
        """
        knots = []
        for axis, nodes in enumerate(grid):
            knots.append(clamped(np.delete(nodes, [1, -2])))
            cardinal = np.linalg.inv(collocation(knots[-1], nodes))
            stacked = values.reshape(*values.shape[: axis + 1], -1)
            values = (cardinal @ stacked).reshape(values.shape)
        return cls(knots, values, reach)

    @classmethod
    def monotone(cls, grid: Sequence[Real], values: Real, reach: Sequence[float]) -> Self:
        """Return a C1 spline through `values` that does not overshoot them, for coarse tables.

        Each variable needs two nodes or more.
        """
        knots = []
        for axis, nodes in enumerate(grid):
            level = np.moveaxis(values, axis, -1)
            slope = _monotone_slopes(nodes, level)
            third = np.diff(nodes) / 3
            # With doubled knots, the B-spline coefficients are the Bézier points beside each node.
            pairs = (level - slope * np.r_[0, third], level + slope * np.r_[third, 0])
            values = np.moveaxis(np.stack(pairs, -1).reshape(*level.shape[:-1], -1), -1, axis)
            knots.append(clamped(np.r_[nodes[0], np.repeat(nodes[1:-1], 2), nodes[-1]]))
        return cls(knots, values, reach)

    def __call__(self, *coordinates: Real) -> Real:
        """Evaluate at arrays of one shape.

        Returns:
            (1 + variables, outputs, *shape): the values, then their derivative by each variable.
        """
        sums = self.by_point(*coordinates)
        return np.moveaxis(sums[..., : self.coefficients.shape[-1]], -1, 1)

    def by_point(self, *coordinates: Real, slopes: bool = True) -> Real:
        """Evaluate for a kernel: (parts, *shape, outputs), the last padded to whole vectors.

        The parts are the values and, unless `slopes` is false, their derivatives.
        """
        flat = [np.array(values, float, order="C").ravel() for values in coordinates]
        parts, width = 1 + len(flat) if slopes else 1, self._table.shape[-1]
        sums = aligned(np.empty, parts, count := len(flat[0]), width)
        weights = padded(np.empty, len(flat), min(count, _BLOCK), LANES)
        starts = np.empty(weights.shape[:2], np.intp)
        evaluate = (
            evaluate_3d if len(flat) == 3 else evaluate_four if width == HALF else evaluate_2d
        )
        axes = list(zip(self._cells, flat, weights, starts, strict=True))
        for first in range(0, count, _BLOCK):
            for cells, values, own_weights, own_starts in axes:
                weigh(cells, values, first, own_weights, own_starts)
            evaluate(self._table, weights, starts, first, sums)
        return sums.reshape(parts, *np.shape(coordinates[0]), width)


def collocation(knots: Real, x: Real) -> Real:
    """Return every cubic B-spline at each x within the knots: (len(x), B-splines)."""
    breaks, basis, first, _ = Axis.from_knots(knots, 0)
    cell = np.searchsorted(breaks[1:-1], x, side="right")
    powers = (x - breaks[cell])[:, None, None] ** np.arange(DEGREE + 1)
    matrix = np.zeros((len(x), first[-1] + DEGREE + 1))
    columns = first[cell, None] + np.arange(DEGREE + 1)
    np.put_along_axis(matrix, columns, (basis[cell] * powers).sum(axis=-1), axis=1)
    return matrix


def clamped(breaks: Real) -> Real:
    """Return the knot vector of a cubic spline with these breaks."""
    return np.pad(np.asarray(breaks, float), DEGREE, mode="edge")


def _monotone_slopes(nodes: Real, level: Real) -> Real:
    """Return the slopes of PCHIP along the last axis (Fritsch and Butland 1984; Moler 2004)."""
    step = np.diff(nodes)
    chord = np.diff(level) / step
    if len(step) == 1:
        return np.repeat(chord, 2, axis=-1)
    left, right = chord[..., :-1], chord[..., 1:]
    of_left, of_right = 2 * step[1:] + step[:-1], step[1:] + 2 * step[:-1]
    slope, alike = np.zeros_like(level, float), np.sign(left) * np.sign(right) > 0
    product = (of_left + of_right) * left * right
    np.divide(product, of_left * right + of_right * left, out=slope[..., 1:-1], where=alike)
    for end, inner in ((0, 1), (-1, -2)):
        own = chord[..., end]
        parabola = own + (own - chord[..., inner]) * step[end] / (step[end] + step[inner])
        slope[..., end] = np.clip(parabola, np.minimum(3 * own, 0), np.maximum(3 * own, 0))
    return slope
