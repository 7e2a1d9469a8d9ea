"""Cubic tensor-product splines in two and three variables, with gradients, for the solver.

Beyond its outermost knots a spline continues along its tangent, over the softened distance
s = d / sqrt(1 + (d/reach)²). So it is C1 everywhere, and bounded unless `reach` is infinite.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple, Self

import numpy as np
from scipy.interpolate import BSpline, PchipInterpolator, make_interp_spline

from loadline.base.lanes import padded
from loadline.base.spline_kernels import SLOPES, Cells, evaluate_2d, evaluate_3d
from loadline.base.typing import Index, Real

DEGREE = 3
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
        splines = BSpline(knots, np.eye(len(knots) - DEGREE - 1), DEGREE)
        taylor = np.stack([splines(breaks[:-1], nu) / f for nu, f in enumerate((1, 1, 2, 6))], -1)
        basis = taylor[np.arange(len(first))[:, None], first[:, None] + np.arange(4)]
        return cls(breaks, np.ascontiguousarray(basis), first, float(reach))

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
        self._table = padded(np.zeros, *coefficients.shape)
        self.coefficients = self._table[..., : coefficients.shape[-1]]
        self.coefficients[...] = coefficients
        self.reach = tuple(reach)
        self.axes = tuple(Axis.from_knots(k, r) for k, r in zip(self.knots, reach, strict=True))
        self._cells = [axis.cells() for axis in self.axes]
        if self.coefficients.shape[:-1] != tuple(len(k) - DEGREE - 1 for k in self.knots):
            raise ValueError("The spline's coefficients do not match its knots.")

    @classmethod
    def through(cls, grid: Sequence[Real], values: Real, reach: Sequence[float]) -> Self:
        """Return the C2 spline through `values` (nodes of each variable..., outputs).

        Each variable needs four nodes or more.
        """
        knots = []
        for axis, nodes in enumerate(grid):
            cardinal = make_interp_spline(nodes, np.eye(len(nodes)), DEGREE)
            stacked = values.reshape(*values.shape[: axis + 1], -1)
            values = (cardinal.c @ stacked).reshape(values.shape)
            knots.append(cardinal.t)
        return cls(knots, values, reach)

    @classmethod
    def monotone(cls, grid: Sequence[Real], values: Real, reach: Sequence[float]) -> Self:
        """Return a C1 spline through `values` that does not overshoot them, for coarse tables.

        Each variable needs two nodes or more.
        """
        knots = []
        for axis, nodes in enumerate(grid):
            level = np.moveaxis(values, axis, -1)
            slope = PchipInterpolator(nodes, level, axis=-1)(nodes, 1)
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
        """Evaluate for a kernel: (parts, *shape, outputs), the last padded to whole `Lanes`.

        The parts are the values and, unless `slopes` is false, their derivatives.
        """
        flat = [np.array(values, float, order="C").reshape(-1) for values in coordinates]
        parts, width = 1 + len(flat) if slopes else 1, self._table.shape[-1]
        sums = padded(np.empty, parts, len(flat[0]), width)
        evaluate: Callable[..., None] = evaluate_2d if len(flat) == 2 else evaluate_3d
        evaluate(*self._cells, self._table, *flat, sums)
        return sums.reshape(parts, *np.shape(coordinates[0]), width)


def clamped(breaks: Real) -> Real:
    """Return the knot vector of a cubic spline with these breaks."""
    return np.pad(np.asarray(breaks, float), DEGREE, mode="edge")
