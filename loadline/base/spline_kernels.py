"""The compiled evaluation of tensor-product splines. A vector's lanes hold eight outputs."""

import math
from typing import NamedTuple

import numpy as np

from loadline.base.compiled import kernel
from loadline.base.lanes import HALF, LANES, blend, filled, load, store, store_half
from loadline.base.typing import Index, Real

SLOPES = 4  # where the slopes of a cell's four B-splines follow their values


class Cells(NamedTuple):
    """The B-splines of one variable, laid out for the kernels."""

    breaks: Real  # (cells + 1,)
    powers: Real  # (cells, 4 ascending powers of x - breaks[cell], 4 B-splines and their 4 slopes)
    first: Index  # (cells,) the first B-spline that is not zero in each cell
    guide: Index  # the cell at each of many even steps from the first break to the last
    reach: float


@kernel
def weigh(cells: Cells, x: Real, begin: int, weights: Real, starts: Index) -> None:
    """Fill in the four B-splines and their slopes, (n, 8), and the first's index.

    That is for as many of `x` from `begin` on as there is room for.
    """
    breaks, powers, first, guide, reach = cells
    x = x[begin : begin + len(starts)]
    low, high, last = breaks[0], breaks[-1], np.uintp(len(breaks) - 2)
    density, one = (len(guide) - 1) / (high - low), np.uintp(1)
    for n in range(np.uintp(len(x))):
        inside = (x[n] if x[n] < high else high) if x[n] > low else low  # so NaN, too, finds a cell
        cell = np.uintp(guide[np.uintp(np.int32((inside - low) * density))])
        while cell < last and inside >= breaks[cell + one]:
            cell += one
        t, at = inside - breaks[cell], np.intp(cell) * 4 * LANES
        square = load(powers, at + 2 * LANES) + t * load(powers, at + 3 * LANES)
        cubic = load(powers, at) + t * (load(powers, at + LANES) + t * square)
        store(weights, np.intp(n) * LANES, cubic)
        starts[n] = first[cell]
        beyond = x[n] - inside
        if beyond != 0:
            softening = 1 / math.sqrt(1 + (beyond / reach) * (beyond / reach))
            for j in range(4):
                weights[n, j] += beyond * softening * weights[n, SLOPES + j]
                weights[n, SLOPES + j] *= softening * softening * softening


@kernel
def evaluate_2d(table: Real, weights: Real, starts: Index, first: int, sums: Real) -> None:
    """Fill `sums` (parts, n, outputs): the values, and if there is room their two slopes.

    `weights` and `starts` hold what `weigh` gave for each variable, along their first axis. They
    belong to the points from `first` on.
    """
    parts, count, width = sums.shape
    for output in range(0, width, LANES):
        for n in range(np.uintp(min(starts.shape[1], count - first))):
            value, by_x, by_y = _sums_2d(table, weights, starts, n, output, parts > 1)
            at = (first + np.intp(n)) * width + output
            store(sums, at, value)
            if parts > 1:
                store(sums, at + count * width, by_x)
                store(sums, at + 2 * count * width, by_y)


@kernel
def evaluate_four(table: Real, weights: Real, starts: Index, first: int, sums: Real) -> None:
    """Do as `evaluate_2d` does, for four outputs in four lanes. `table` has a spare last row."""
    parts, count, _ = sums.shape
    for n in range(np.uintp(min(starts.shape[1], count - first))):
        value, by_x, by_y = _sums_2d(table, weights, starts, n, 0, parts > 1)
        at = (first + np.intp(n)) * HALF
        store_half(sums, at, value)
        if parts > 1:
            store_half(sums, at + count * HALF, by_x)
            store_half(sums, at + 2 * count * HALF, by_y)


def _sums_2d(
    table: Real, weights: Real, starts: Index, n: int, output: int, slopes: bool
) -> tuple[Real, Real, Real]:
    """Return the lanes from `output` on at one point, and their `slopes` if those are wanted."""
    _, across, width = table.shape
    corner = (starts[0, n] * across + starts[1, n]) * width + output
    of_x, of_y = weights[0, n], weights[1, n]
    value = by_x = by_y = filled(0.0)
    for i in range(4):
        at = corner + i * across * width
        row = blend(table, at, width, of_y, 0)
        value += row * of_x[i]
        if slopes:
            by_x += row * of_x[SLOPES + i]
            by_y += blend(table, at, width, of_y, SLOPES) * of_x[i]
    return value, by_x, by_y


@kernel
def evaluate_3d(table: Real, weights: Real, starts: Index, first: int, sums: Real) -> None:
    """Do as `evaluate_2d` does, for three variables."""
    _, across, deep, width = table.shape
    parts, count, _ = sums.shape
    for n in range(np.uintp(min(starts.shape[1], count - first))):
        of_x, of_y, of_z = weights[0, n], weights[1, n], weights[2, n]
        for output in range(0, width, LANES):
            value = by_x = by_y = by_z = filled(0.0)
            for corner in range(16):
                i, j = corner // 4, corner % 4
                at = ((starts[0, n] + i) * across + starts[1, n] + j) * deep + starts[2, n]
                row, x, y = blend(table, at * width + output, width, of_z, 0), of_x[i], of_y[j]
                value += row * (x * y)
                if parts > 1:
                    by_x += row * (of_x[SLOPES + i] * y)
                    by_y += row * (x * of_y[SLOPES + j])
                    by_z += blend(table, at * width + output, width, of_z, SLOPES) * (x * y)
            at = (first + np.intp(n)) * width + output
            store(sums, at, value)
            if parts > 1:
                store(sums, at + count * width, by_x)
                store(sums, at + 2 * count * width, by_y)
                store(sums, at + 3 * count * width, by_z)
