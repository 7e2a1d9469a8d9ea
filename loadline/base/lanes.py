"""Eight floats as one value, for kernels.

The solver's inner loops are a few dozen numbers long, too short for the compiler to vectorise well
by itself. Eight lanes are an LLVM vector, which becomes whatever SIMD instructions the machine
has. Operators work lane by lane, and a plain number stands for eight of itself.

`load` and `store` index a C-contiguous float array as if it were flat, and check no bounds: pad its
last axis with `padded`. The functions here define what `lane_instructions` compiles them to.
"""

import math
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from loadline.base.typing import Real

LANES, HALF = 8, 4
_BYTES = 8 * LANES
_Offset: TypeAlias = int | np.intp


class _Value(np.ndarray[Any, Any]):
    """An array that `+=` replaces, as it does a number."""

    def __iadd__(self, other: Any) -> Any:  # type: ignore[misc]
        return self + other


def aligned(make: Callable[[int], Real], *shape: int) -> Real:
    """Return `np.zeros` or `np.empty`, starting on a cache line."""
    size = math.prod(shape)
    memory = make(size + LANES)
    start = -memory.__array_interface__["data"][0] % _BYTES // 8
    return memory[start : start + size].reshape(shape)


def padded(make: Callable[[int], Real], *shape: int) -> Real:
    """Return an `aligned` array with each row widened to whole `LANES`."""
    return aligned(make, *shape[:-1], -(-shape[-1] // LANES) * LANES)


def filled(number: float) -> Real:
    """Return a number in every lane."""
    return np.full(LANES, number).view(_Value)


def load(array: Real, offset: _Offset) -> Real:
    """Return the eight numbers from a flat index on."""
    return array.flat[np.arange(offset, offset + LANES)]


def store(array: Real, offset: _Offset, values: Real) -> None:
    """Set the eight numbers from a flat index on."""
    array.flat[np.arange(offset, offset + LANES)] = values


def store_half(array: Real, offset: _Offset, values: Real) -> None:
    """Set four numbers to the first four lanes. What only the others need is never worked out."""
    array.flat[np.arange(offset, offset + HALF)] = values[:HALF]


def blend(array: Real, offset: _Offset, stride: int, weights: Real, first: int) -> Real:
    """Return the sum of four loads that lie `stride` apart, weighted from `first` on."""
    terms = [load(array, offset + n * stride) * weights.flat[first + n] for n in range(4)]
    return np.asarray(sum(terms))


def prefetch(array: Real, offset: _Offset) -> None:
    """Ask for the number at a flat index to be brought into the cache. It changes no result."""


def swapped(values: Real) -> Real:
    """Exchange the lanes in pairs: the real and imaginary parts of four complex numbers."""
    return values.reshape(-1, 2)[:, ::-1].ravel()


def larger(best: Real, other: Real) -> Real:
    """Return the larger number in each lane, or the first if they cannot be compared."""
    return np.where(other > best, other, best)
