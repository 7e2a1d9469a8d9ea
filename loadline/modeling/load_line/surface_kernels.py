"""The compiled sums of the surface's least squares.

A load line passes under few of the B-splines, so only those are multiplied. The dense product
takes twenty times as long.
"""

from typing import Any, NamedTuple

import numpy as np

from loadline.base.compiled import kernel
from loadline.base.lanes import LANES, filled, load, padded, store
from loadline.base.spline_kernels import Cells, weigh
from loadline.base.typing import Index, Real

_ROWS = 4  # that are multiplied at once
_RECORDS = 64  # whose B-splines are weighed at once


class Family(NamedTuple):
    """Tensor B-splines, and the terms of the model that are made of them."""

    gate: Cells
    drain: Cells
    size: int
    offsets: Index  # (terms,): where each term's coefficients start
    factors: Real  # (records, terms): what weights each term


def project(family: Family, samples: Real, analysis: Real) -> Real:
    """Return the phasors of each B-spline along each load line: (records, B-splines, parts).

    `samples` (records, 2, count) are vg and vd. `analysis` (count, parts) takes them to the parts
    of phasors, and is padded to whole `LANES`.
    """
    splines, firsts = _weighed(family.gate, family.drain, samples)
    columns = np.zeros((len(samples), family.size, analysis.shape[1]))
    for record, own in enumerate(columns):
        _project(splines, firsts, record, family.drain.first[-1] + 4, analysis, own)
    return columns


def _weighed(gate: Cells, drain: Cells, samples: Real) -> tuple[Real, Index]:
    """Return what `weigh` gives for vg and for vd, at each sample of each record in turn."""
    splines = padded(np.empty, 2, samples[:, 0].size, LANES)
    firsts = np.empty(splines.shape[:2], np.intp)
    for axis, cells in enumerate((gate, drain)):
        weigh(cells, samples[:, axis].flatten(), 0, splines[axis], firsts[axis])
    return splines, firsts


@kernel
def _project(
    splines: Real, firsts: Index, record: int, across: int, analysis: Real, columns: Real
) -> None:
    count, parts = analysis.shape
    for n in range(record * count, (record + 1) * count):
        for part in range(0, parts, LANES):
            share = load(analysis, (n - record * count) * parts + part)
            for i in range(4):
                for j in range(4):
                    at = ((firsts[0, n] + i) * across + firsts[1, n] + j) * parts + part
                    product = splines[0, n, i] * splines[1, n, j]
                    store(columns, at, load(columns, at) + share * product)


def _gather(columns: Real, weights: Real, rows: Index, dense: Real) -> int:
    """Move the columns that are not zero, weighted, to `dense`. List them, and count them."""
    count, parts = 0, columns.shape[1]
    for n in range(len(columns)):
        if columns[n, 0] != 0:  # its mean, and no B-spline is negative
            for part in range(0, parts, LANES):
                weighted = load(columns, n * parts + part) * load(weights, part)
                store(dense, count * parts + part, weighted)
                store(columns, n * parts + part, filled(0.0))
            rows[count] = n
            count += 1
    return count


def _cover(rows: Index, dense: Real, starts: Index, windows: Real) -> int:
    """Lay the columns side by side in `windows` (windows, parts, `LANES`), and count those."""
    count, parts = 0, windows.shape[1]
    for n in range(len(rows)):
        if count == 0 or rows[n] >= starts[count - 1] + LANES:
            starts[count] = rows[n]
            for part in range(parts):
                store(windows, (count * parts + part) * LANES, filled(0.0))
            count += 1
        for part in range(parts):
            windows[count - 1, part, rows[n] - starts[count - 1]] = dense[n, part]
    return count


def _multiply(dense: Real, windows: Real, products: Real) -> None:
    """Fill `products` (4, windows, `LANES`) with the first four columns times each window."""
    parts, stride = windows.shape[1], products.shape[1] * LANES
    for window in range(len(windows)):
        a = b = c = d = filled(0.0)
        for part in range(parts):
            other = load(windows, (window * parts + part) * LANES)
            a += other * dense[0, part]
            b += other * dense[1, part]
            c += other * dense[2, part]
            d += other * dense[3, part]
        at = window * LANES
        store(products, at, a)
        store(products, at + stride, b)
        store(products, at + 2 * stride, c)
        store(products, at + 3 * stride, d)


def _scatter(
    products: Real, factor: float, rows: Index, starts: Index, corner: int, total: Real
) -> None:
    """Add `products` times a factor to the block of `total` that starts at a flat index."""
    for n in range(len(rows)):
        line = corner + rows[n] * len(total)
        for window in range(len(starts)):
            share = load(products, (n * products.shape[1] + window) * LANES) * factor
            store(total, line + starts[window], load(total, line + starts[window]) + share)


def add_equations(
    families: tuple[Family, Family],
    samples: Real,
    analysis: Real,
    currents: Real,
    weights: Real,
    total: Real,
) -> None:
    """Add the records' weighted [X y]ᵀ [X y] to the lower triangle of `total`, but for yᵀ y.

    Args:
        families: The main term's, then the other terms'.
        samples: As for `project`.
        analysis: Likewise.
        currents: y, (records, parts), already weighted.
        weights: (records, parts), padded as `analysis` is.
        total: (size + 1, size + 1), with `LANES` to spare behind it. What lands above the
            diagonal has no meaning.
    """
    most, parts = families[0].size, currents.shape[1]
    columns = np.zeros((most, analysis.shape[1]))
    rows, dense = np.empty(most, np.intp), np.zeros((most + _ROWS, analysis.shape[1]))
    starts, windows = np.empty((2, most), np.intp), np.empty((2, most // LANES + 1, parts, LANES))
    covered, products = np.zeros(2, np.intp), np.empty((_ROWS, windows.shape[1], LANES))
    room = columns, rows, dense, starts, windows, covered, products
    for start in range(0, len(samples), _RECORDS):
        own = slice(start, start + _RECORDS)
        weighed = tuple(
            (*_weighed(gate, drain, samples[own]), drain.first[-1] + 4, size, offsets, factors[own])
            for gate, drain, size, offsets, factors in families
        )
        _add_equations(weighed, analysis, currents[own], weights[own], total, room)


@kernel
def _add_equations(
    families: tuple[Any, ...], analysis: Real, currents: Real, weights: Real, total: Real, room: Any
) -> None:
    columns, rows, dense, starts, windows, covered, products = room
    width, parts = len(total), currents.shape[1]
    for record in range(len(currents)):
        for own in range(len(families)):
            splines, firsts, across, size, offsets, factors = families[own]
            _project(splines, firsts, record, across, analysis, columns)
            count = _gather(columns[:size], weights[record], rows, dense)
            covered[own] = _cover(rows[:count], dense, starts[own], windows[own])
            for n in range(count):
                pull = 0.0
                for part in range(parts):
                    pull += dense[n, part] * currents[record, part]
                for term in range(len(offsets)):
                    total[width - 1, offsets[term] + rows[n]] += factors[record, term] * pull
            for other in range(own + 1):
                _, _, _, _, other_offsets, other_factors = families[other]
                reach = covered[other] if own else 0
                for first in range(0, count, _ROWS):
                    some = rows[first : min(first + _ROWS, count)]
                    while reach < covered[other] and starts[other, reach] <= some[-1]:
                        reach += 1
                    near = starts[other, :reach]
                    _multiply(dense[first:], windows[other, :reach], products)
                    for a in range(len(offsets)):
                        for b in range(a + 1 if other == own else len(other_offsets)):
                            factor = factors[record, a] * other_factors[record, b]
                            corner = offsets[a] * width + other_offsets[b]
                            _scatter(products, factor, some, near, corner, total)
