"""LU decomposition with partial pivoting, for many small matrices. At 44 rows it beats LAPACK.

A matrix is held column by column, each padded with zeros to whole `LANES`. U's diagonal is stored
as its inverse.
"""

import numpy as np

from loadline.base.compiled import kernel
from loadline.base.lanes import LANES, load, prefetch, store
from loadline.base.typing import Index, Real

# Read from an offset, these keep the lanes after a row, or those before it.
_AFTER = np.repeat([0.0, 1.0], LANES)
_BEFORE = 1 - _AFTER


@kernel
def decompose(matrices: Real, pivots: Index, slots: Index, factors: Real) -> None:  # noqa: C901
    """Factor these slots of `matrices` (slots, size, padded size) in place. The size is even.

    Two columns are eliminated in each pass over the rest, which halves the traffic to memory.
    `factors` is room for their multiples, (2, size).
    """
    _, size, width = matrices.shape
    for slot in slots:
        columns = matrices[slot]
        for first in range(0, size, 2):
            second, rest = first + 1, first + 2
            for k in (first, second):
                pivot, largest = k, abs(columns[k, k])
                for i in range(np.uintp(k + 1), np.uintp(size)):
                    if abs(columns[k, i]) > largest:
                        pivot, largest = int(np.intp(i)), abs(columns[k, i])
                pivots[slot, k] = pivot
                if pivot != k:
                    for j in range(size):
                        columns[j, k], columns[j, pivot] = columns[j, pivot], columns[j, k]
                inverse = columns[k, k] = 1 / columns[k, k]
                upper = columns[second, first]
                for at in range((k + 1) // LANES * LANES, size, LANES):
                    old = load(columns, k * width + at)
                    below = old * load(_AFTER, LANES - max(k + 1 - at, 0))
                    store(columns, k * width + at, old - below + below * inverse)
                    if k == first:
                        place = second * width + at
                        store(columns, place, load(columns, place) - below * (inverse * upper))

            # Rows `first` and `second` of U, and then what they take from each later column.
            link = columns[first, second]
            for j in range(np.uintp(rest), np.uintp(size)):
                factors[0, j] = columns[j, first]
                factors[1, j] = columns[j, second] - link * columns[j, first]
            for at in range(first // LANES * LANES, size, LANES):
                one = load(columns, first * width + at) * load(_AFTER, LANES - max(second - at, 0))
                two = load(columns, second * width + at) * load(_AFTER, LANES - max(rest - at, 0))
                for j in range(np.uintp(rest), np.uintp(size)):
                    place = np.intp(j) * width + at
                    left = load(columns, place) - one * factors[0, j] - two * factors[1, j]
                    store(columns, place, left)


@kernel
def substitute(matrices: Real, pivots: Index, slots: Index, vectors: Real, x: Real) -> None:
    """Solve in place for each of `vectors`, with the factors in its slot; `x` is room for one."""
    _, size, width = matrices.shape
    for point in range(len(slots)):
        slot, following = slots[point], slots[min(point + 1, len(slots) - 1)]
        for i in range(width):
            x[i] = vectors[point, i] if i < size else 0.0
        for i in range(size):
            x[i], x[pivots[slot, i]] = x[pivots[slot, i]], x[i]
        for k in range(size - 1):
            column, known, start = (slot * size + k) * width, x[k], (k + 1) // LANES * LANES
            for at in range(0, width, LANES):
                prefetch(matrices, (following * size + k) * width + at)
            keep = load(_AFTER, LANES - (k + 1 - start))
            store(x, start, load(x, start) - load(matrices, column + start) * keep * known)
            for at in range(start + LANES, size, LANES):
                store(x, at, load(x, at) - load(matrices, column + at) * known)
        for k in range(size - 1, -1, -1):
            column, start = (slot * size + k) * width, k // LANES * LANES
            known = vectors[point, k] = x[k] * matrices[slot, k, k]
            keep = load(_BEFORE, LANES - (k - start))
            store(x, start, load(x, start) - load(matrices, column + start) * keep * known)
            for at in range(start - LANES, -1, -LANES):
                store(x, at, load(x, at) - load(matrices, column + at) * known)
