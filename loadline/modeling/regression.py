"""Smooth interpolation of scattered values, with the smoothing chosen by cross-validation."""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import linalg
from scipy.spatial.distance import cdist

from loadline.base.compiled import kernel
from loadline.base.typing import Real

_RIDGES = 10.0 ** np.arange(-9, 3.1, 0.5)
_CONSTANT = 10.0  # scale of a constant feature, which is hardly penalised
_FREE = 1e3  # scale of the features that are not to be penalised
# Counting each degree of freedom a little more than once guards against undersmoothing.
_FREEDOM_COST = 1.3
_JITTER = 1e-10  # of a kernel's diagonal
_FADED = 50.0  # the r beyond which a Matérn feature is below 1e-18
_SERIES = tuple((-1 / 64) ** n / math.factorial(n) for n in range(11, -1, -1))
_BLOCK = 64  # points whose features stay in the cache


class Features(NamedTuple):
    """Functions of points (n, 3), mixed so that their coefficients all deserve the same penalty."""

    basis: Callable[[Real], Real]
    mixing: Real

    def __call__(self, points: Real) -> Real:
        return self.basis(points) @ self.mixing

    def with_constant(self) -> "Features":
        """Return these features and a constant one."""
        return Features(
            lambda points: np.column_stack([self.basis(points), np.ones(len(points))]),
            linalg.block_diag(self.mixing, np.array([[_CONSTANT]])),
        )

    def combined(self, coefficients: Real) -> Callable[[Real], Real]:
        """Return the function from points (..., 3) to the features times these: (..., outputs)."""
        mixed = self.mixing @ coefficients

        def values(points: Real) -> Real:
            flat = points.reshape(-1, 3)
            blocks = [self.basis(flat[n : n + _BLOCK]) @ mixed for n in range(0, len(flat), _BLOCK)]
            return np.vstack(blocks).reshape(*points.shape[:-1], -1)

        return values


class Regression(NamedTuple):
    """Coefficients (features, outputs), and the cross-validated sum of squares over all outputs."""

    coefficients: Real
    error: float


def ridge(features: Real, values: Real) -> Regression:
    """Fit each column of `values`, with its own penalty by generalised cross-validation."""
    sizes, directions = linalg.eigh(features.T @ features, driver="evd")
    sizes = sizes.clip(min=0)[:, None]
    projection = directions.T @ (features.T @ values)
    inverse = 1 / (sizes + _RIDGES)
    explained = (projection**2).T @ (inverse * (2 - sizes * inverse))
    squares = (values**2).sum(axis=0)[:, None]
    spare = 1 - _FREEDOM_COST * (sizes * inverse).sum(axis=0) / len(features)
    left = np.maximum(squares - explained, 1e-10 * squares)
    scores = np.where(spare > 0.05, left / np.maximum(spare, 0.05) ** 2, np.inf)
    best = scores.argmin(axis=1)
    return Regression(directions @ (projection * inverse[:, best]), float(scores.min(axis=1).sum()))


def spread_out(points: Real, count: int, gap: float = 1e-3) -> Real:
    """Return up to `count` of the points, each the furthest from those before, by over `gap`."""
    chosen, distance = [0], np.full(len(points), np.inf)
    while len(chosen) < count:
        np.minimum(distance, cdist(points[chosen[-1:]], points, "sqeuclidean")[0], out=distance)
        if distance.max() < gap**2:
            break
        chosen.append(int(distance.argmax()))
    return points[chosen]


def bounded_features(centres: Real, length: float) -> Features:
    """Return Matérn 5/2 features: smooth, and fading to zero far from the centres."""
    basis = partial(_matern, centres, length)
    return Features(basis, whitening(basis(centres)))


def mirrored_features(centres: Real, length: float) -> Features:
    """Return `bounded_features` of the centres and their mirror images in the last coordinate.

    The first half of the features is even in that coordinate, and the second half is odd.
    """
    basis = partial(_matern, np.vstack([centres, centres * (1, 1, -1)]), length)
    direct, crossed = np.hsplit(basis(centres), 2)
    direct = direct + _JITTER * np.eye(len(centres))  # a centre may be its own image
    even, odd = whitening(2 * (direct + crossed)), whitening(2 * (direct - crossed))
    return Features(basis, np.block([[even, odd], [even, -odd]]))


def mirrored_ridge(features: Real, parts: Real) -> Regression:
    """Fit complex values, given as parts, that a mirror turns into their conjugates.

    Of the `mirrored_features` the real parts take the even half, and the imaginary parts the odd.
    The images need not be given, and each half is a problem of half the size.
    """
    even, odd = (ridge(half, parts[:, n::2]) for n, half in enumerate(np.hsplit(features, 2)))
    coefficients = np.zeros((2, len(even.coefficients), parts.shape[1]))
    coefficients[0, :, ::2], coefficients[1, :, 1::2] = even.coefficients, odd.coefficients
    return Regression(coefficients.reshape(-1, parts.shape[1]), even.error + odd.error)


def _matern(centres: Real, length: float, points: Real) -> Real:
    values = cdist(points, centres, "sqeuclidean")
    _fill_matern(values.reshape(-1), 5 / length**2)
    return np.asarray(values)


@kernel
def _fill_matern(values: Real, scale: float) -> None:
    """Replace each r² / scale by (1 + r + r²/3) exp(-r).

    The library's exp takes one number at a time, so here it is a series for exp(-r/64), squared six
    times. That is good to 1e-14.
    """
    for n in range(len(values)):
        r = np.sqrt(values[n] * scale)
        r = _FADED if r > _FADED else r
        decay = 0.0
        for coefficient in _SERIES:
            decay = decay * r + coefficient
        values[n] = (1 + r + r * r / 3) * decay**64


def biharmonic_features(centres: Real) -> Features:
    """Return the features of the thin-plate spline r² ln r, with its linear polynomial."""

    def basis(points: Real) -> Real:
        squared = cdist(points, centres, "sqeuclidean") + 1e-300
        return np.column_stack([squared * np.log(squared) / 2, np.ones(len(points)), points])

    gram, linear = np.hsplit(basis(centres), [len(centres)])
    allowed = linalg.null_space(linear.T)
    mixing = allowed @ whitening(allowed.T @ gram @ allowed)
    return Features(basis, linalg.block_diag(mixing, _FREE * np.eye(linear.shape[1])))


def whitening(gram: Real) -> Real:
    """Return W with Wᵀ gram W = 1."""
    factor = linalg.cholesky(gram + _JITTER * np.trace(gram) / len(gram) * np.eye(len(gram)))
    return np.asarray(linalg.solve_triangular(factor, np.eye(len(gram))))
