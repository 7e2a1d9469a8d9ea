"""Convex hulls."""

import numpy as np

from loadline.base.typing import Real

_BLOCK = 256  # points whose distances from all facets stay in the cache


def distance_outside(facets: Real, points: Real) -> Real:
    """Return how far each of `points` (n, dimensions) lies beyond a hull; negative inside.

    `facets` are the hull's `equations`, as SciPy gives them.
    """
    homogeneous = np.column_stack([points, np.ones(len(points))])
    blocks = np.array_split(homogeneous, len(points) // _BLOCK + 1)
    return np.concatenate([(facets @ block.T).max(axis=0) for block in blocks])
