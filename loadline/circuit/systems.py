"""Solving the nodal equations: densely if they are few, and else as a sparse system."""

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
import scipy

from loadline.base.typing import Bool, Complex, Real

_LARGEST_DENSE = 120  # unknowns; above this a sparse LU is the faster
# A part of a system: its first row and column, and its values (frequencies or 1, rows, columns).
_Block: TypeAlias = tuple[int, int, Complex]


def solved(blocks: Sequence[_Block], right: Real, at_dc: Bool) -> Complex:
    """Solve a system for each frequency. Large ones are sparse, but never at DC.

    There the order of a sparse LU could round away the leakage that holds a floating node.
    """
    count, size, _ = right.shape
    if size <= _LARGEST_DENSE:
        return _densely(blocks, right)

    def only(chosen: Bool) -> tuple[list[_Block], Real]:
        own = [(r, c, np.broadcast_to(x, (count, *x.shape[1:]))[chosen]) for r, c, x in blocks]
        return own, right[chosen]

    solution = np.empty(right.shape, complex)
    solution[at_dc] = _densely(*only(at_dc))
    try:
        solution[~at_dc] = _sparsely(*only(~at_dc))
    except RuntimeError:  # SuperLU refuses all frequencies for one that it finds singular
        solution[~at_dc] = _densely(*only(~at_dc))
    return solution


def _densely(blocks: Sequence[_Block], right: Real) -> Complex:
    count, size, _ = right.shape
    system = np.zeros((count, size, size), complex)
    for row, column, block in blocks:
        system[:, row : row + block.shape[1], column : column + block.shape[2]] = block
    return np.asarray(np.linalg.solve(system, right))


def _sparsely(blocks: Sequence[_Block], right: Real) -> Complex:
    """Solve all frequencies as one block-diagonal system."""
    count, size, inputs = right.shape
    if not count:
        return right.astype(complex)
    entries, starts = [], size * np.arange(count)[:, None]
    for row, column, block in blocks:
        down, across = np.nonzero(block.any(axis=0))
        entries.append((block[:, down, across], starts + row + down, starts + column + across))
    values, rows, columns = (np.hstack(each).ravel() for each in zip(*entries, strict=True))
    whole = scipy.sparse.csc_array((values, (rows, columns)), (count * size, count * size))
    solution = scipy.sparse.linalg.splu(whole).solve(right.reshape(-1, inputs) + 0j)
    return np.asarray(solution.reshape(right.shape))
