"""Cubic tensor-product splines in two and three variables, with gradients, for the solver.

Beyond its outermost knots a spline continues along its tangent, over the softened distance
s = d / sqrt(1 + (d/reach)²). So it is C1 everywhere, and bounded unless `reach` is infinite.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple, Self

import numpy as np
from scipy.interpolate import BSpline, PchipInterpolator, make_interp_spline

from loadline.base.compiled import kernel
from loadline.base.typing import Index, Real

DEGREE = 3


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


class Spline:
    """Several functions of the same two or three variables.

    Attributes:
        knots: For each variable, the knot vector, with fourfold ends.
        coefficients: (B-splines of each variable..., outputs).
        reach: For each variable, how far the tangent is followed outside the knots.
    """

    def __init__(self, knots: Sequence[Real], coefficients: Real, reach: Sequence[float]) -> None:
        self.knots = tuple(np.asarray(vector, float) for vector in knots)
        self.coefficients = np.array(coefficients, float, order="C")
        self.reach = tuple(reach)
        self.axes = tuple(Axis.from_knots(k, r) for k, r in zip(self.knots, reach, strict=True))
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
        flat = [np.array(values, float, order="C").reshape(-1) for values in coordinates]
        result = np.empty((1 + len(flat), self.coefficients.shape[-1], len(flat[0])))
        evaluate: Callable[..., None] = _evaluate_2d if len(flat) == 2 else _evaluate_3d
        evaluate(*self.axes, self.coefficients, *flat, result)
        return result.reshape(*result.shape[:2], *np.shape(coordinates[0]))


def clamped(breaks: Real) -> Real:
    """Return the knot vector of a cubic spline with these breaks."""
    return np.pad(np.asarray(breaks, float), DEGREE, mode="edge")


@kernel
def _weights(axis: Axis, x: Real) -> tuple[Real, Index]:
    """Return the four B-splines at each x and their slopes, (n, 2, 4), and the first's index."""
    breaks, basis, first, reach = axis
    weights = np.empty((len(x), 2, 4))
    starts = np.empty(len(x), np.intp)
    cell, last = 0, len(breaks) - 2
    for n in range(len(x)):
        inside = min(max(x[n], breaks[0]), breaks[-1])
        while cell < last and inside >= breaks[cell + 1]:  # neighbours in time are close
            cell += 1
        while cell > 0 and inside < breaks[cell]:
            cell -= 1
        t, beyond, gain = inside - breaks[cell], x[n] - inside, 1.0
        if beyond != 0:
            softening = 1 / np.sqrt(1 + (beyond / reach) ** 2)
            beyond, gain = beyond * softening, softening**3
        starts[n] = first[cell]
        for j in range(4):
            c1, c2, c3 = basis[cell, j, 1], basis[cell, j, 2], basis[cell, j, 3]
            slope = c1 + t * (2 * c2 + t * 3 * c3)
            weights[n, 0, j] = basis[cell, j, 0] + t * (c1 + t * (c2 + t * c3)) + beyond * slope
            weights[n, 1, j] = gain * slope
    return weights, starts


@kernel
def _evaluate_2d(x_axis: Axis, y_axis: Axis, table: Real, x: Real, y: Real, result: Real) -> None:
    wx, ix = _weights(x_axis, x)
    wy, iy = _weights(y_axis, y)
    for n in range(len(x)):
        for output in range(table.shape[2]):
            value = by_x = by_y = 0.0
            for i in range(4):
                row = row_by_y = 0.0
                for j in range(4):
                    c = table[np.uintp(ix[n] + i), np.uintp(iy[n] + j), output]
                    row += c * wy[n, 0, j]
                    row_by_y += c * wy[n, 1, j]
                value += row * wx[n, 0, i]
                by_x += row * wx[n, 1, i]
                by_y += row_by_y * wx[n, 0, i]
            result[0, output, n] = value
            result[1, output, n] = by_x
            result[2, output, n] = by_y


@kernel
def _evaluate_3d(
    x_axis: Axis, y_axis: Axis, z_axis: Axis, table: Real, x: Real, y: Real, z: Real, result: Real
) -> None:
    wx, ix = _weights(x_axis, x)
    wy, iy = _weights(y_axis, y)
    wz, iz = _weights(z_axis, z)
    outputs = table.shape[3]
    sums = np.zeros((4, outputs))
    for n in range(len(x)):
        for i in range(4):
            for j in range(4):
                a, b = np.uintp(ix[n] + i), np.uintp(iy[n] + j)
                plain = wx[n, 0, i] * wy[n, 0, j]
                by_x, by_y = wx[n, 1, i] * wy[n, 0, j], wx[n, 0, i] * wy[n, 1, j]
                for output in range(outputs):
                    row = row_by_z = 0.0
                    for k in range(4):
                        c = table[a, b, np.uintp(iz[n] + k), output]
                        row += c * wz[n, 0, k]
                        row_by_z += c * wz[n, 1, k]
                    sums[0, output] += row * plain
                    sums[1, output] += row * by_x
                    sums[2, output] += row * by_y
                    sums[3, output] += row_by_z * plain
        for part in range(4):
            for output in range(outputs):
                result[part, output, n] = sums[part, output]
                sums[part, output] = 0.0
