"""Redefining the records' currents on a grid of |Vg1| x Re Vd1 x Im Vd1.

The small-signal part, Id0 and I1 = gm |Vg1| + gds Vd1, is taken out first and put back exactly.
The rest is divided by the voltages' amplitude before it is interpolated, so it vanishes with them.
"""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from loadline.base.typing import Bool, Complex, Real
from loadline.table.load_lines import LoadLines
from loadline.table.region import Coordinates, driven
from loadline.table.regression import (
    biharmonic_features,
    bounded_features,
    ridge,
    spread_out,
)

DEFAULT_SHAPE = (31, 19, 29)

_MARGIN = 1.05  # of the measured Vd1
_LEAST_SIDE = 0.12  # of the longer side of an axis: RF loads can look slightly active
_MOST_CENTRES = 500
_LENGTHS = (1.0, 3.0)  # of the bounded kernel
_RECORDS_FOR_A_SLOPE = 8  # injected records for each coefficient of the harmonic terms
_SLOPE_SCALES = (0.03, 0.3)
_WORTHWHILE = 0.8  # the harmonic terms must cut the error to this share


class Grid(NamedTuple):
    """The nodes in V. Each axis has a node at zero, from which the steps grow quadratically."""

    drive: Real
    real: Real
    imaginary: Real

    @classmethod
    def around(cls, lines: LoadLines, shape: Sequence[int]) -> Self:
        return cls(
            lines.drive.max() * np.linspace(0, 1, shape[0]) ** 2,
            _quadratic_axis(lines.vd1.real, shape[1]),
            _quadratic_axis(lines.vd1.imag, shape[2]),
        )

    def nodes(self) -> tuple[Real, Complex]:
        """Return |Vg1| and Vd1 at every node."""
        drive, real, imaginary = np.meshgrid(*self, indexing="ij")
        return drive, real + 1j * imaginary


def _quadratic_axis(values: Real, count: int) -> Real:
    sides = _MARGIN * np.maximum([-values.min(), values.max()], _LEAST_SIDE * np.abs(values).max())
    below = int(np.clip(round((count - 1) / (1 + np.sqrt(sides[1] / sides[0]))), 1, count - 2))
    negative, positive = np.linspace(1, 0, below + 1), np.linspace(0, 1, count - below)
    return np.concatenate([-sides[0] * negative[:-1] ** 2, sides[1] * positive**2])


class Injection(NamedTuple):
    """Harmonic voltages that were varied on purpose.

    Attributes:
        inputs: The (port, harmonic) of each.
        records: (records,): whether a record holds any of them.
    """

    inputs: list[tuple[int, int]]
    records: Bool


def tabulate(
    lines: LoadLines, currents: Complex, grid: Grid, injection: Injection, bounded: bool
) -> Complex:
    """Return `currents` (records, lines) of one bias on the grid.

    Args:
        lines: The records.
        currents: Their currents, or what a surface leaves of them.
        grid: The nodes.
        injection: The voltages V_h to add terms for: I_k = table_k + Σ (S_k V_h + T_k conj V_h).
        bounded: Whether the extension fades to the small-signal part, or is biharmonic.

    Returns:
        (*grid, 1 + 2 inputs, lines): the table, then its slopes by each Re V_h and Im V_h.
    """
    usable = driven(lines.drive, lines.vd1)
    lines, currents = lines[usable], currents[usable]
    coordinates = Coordinates.of(lines.drive, lines.vd1)
    scale = coordinates.amplitude(lines.drive, lines.vd1)[:, None]
    points = coordinates(scale[:, 0], lines.vd1)
    small = _SmallSignal.fit(lines, currents)
    values = ((currents - small(lines.drive, lines.vd1)) / scale).view(float)

    centres = spread_out(points, _MOST_CENTRES)
    candidates = (
        [bounded_features(centres, length) for length in _LENGTHS]
        if bounded
        else [biharmonic_features(centres)]
    )
    fit, features = min(
        ((ridge(f(points), values), f) for f in candidates), key=lambda c: c[0].error
    )
    drive, vd1 = grid.nodes()
    amplitude = coordinates.amplitude(drive, vd1)
    nodes = coordinates(amplitude, vd1)
    table = np.zeros((*drive.shape, 1 + 2 * len(injection.inputs), currents.shape[1]), complex)

    if injection.inputs and (injected := injection.records[usable]).any():
        inputs = np.column_stack([lines.voltage[:, port, k] for port, k in injection.inputs])
        slopes = _Slopes(points, inputs.view(float) / scale, injected)
        trials = [
            (ridge(np.hstack([features(points), size * slopes.columns]), values), size)
            for size in _SLOPE_SCALES
        ]
        joint, size = min(trials, key=lambda trial: trial[0].error)
        if joint.error < _WORTHWHILE * fit.error:
            count = len(fit.coefficients)
            fit = joint._replace(coefficients=joint.coefficients[:count])
            table[1:, ..., 1:, :] = slopes.at(nodes[1:], size * joint.coefficients[count:])

    table[..., 0, :] = small(drive, vd1)
    for level in range(1, len(grid.drive)):
        rest = features.combined(nodes[level], fit.coefficients).view(complex)
        table[level, ..., 0, :] += amplitude[level, ..., None] * rest
    return table


class _SmallSignal(NamedTuple):
    quiescent: float
    gm: complex
    gds: complex
    lines: int

    @classmethod
    def fit(cls, lines: LoadLines, currents: Complex) -> Self:
        """Fit the records of least drive, allowing for their first departure from linearity."""
        quiet = np.argsort(lines.drive)[: max(len(lines) // 8, 12)]
        drive, vd1, currents = lines.drive[quiet], lines.vd1[quiet], currents[quiet]
        bend = np.column_stack([drive**2, abs(vd1) ** 2, drive * vd1.real])
        weight = (drive.min() / drive)[:, None]
        dc = np.linalg.lstsq(
            np.column_stack([weight, weight * bend]), weight * currents[:, :1].real
        )[0]
        linear = np.column_stack([drive, vd1]) * weight**2
        gm, gds = np.linalg.lstsq(linear, weight**2 * currents[:, 1:2])[0][:, 0]
        return cls(dc[0, 0], gm, gds, currents.shape[1])

    def __call__(self, drive: Real, vd1: Complex) -> Complex:
        currents = np.zeros((*drive.shape, self.lines), complex)
        currents[..., 0], currents[..., 1] = self.quiescent, self.gm * drive + self.gds * vd1
        return currents


class _Slopes:
    """The columns of the harmonic terms: each input times a few smooth functions of the point."""

    def __init__(self, points: Real, inputs: Real, injected: Bool) -> None:
        count = np.clip(injected.sum() // (_RECORDS_FOR_A_SLOPE * inputs.shape[1]), 2, 60)
        self._features = bounded_features(spread_out(points[injected], int(count)), _LENGTHS[0])
        self._sizes = np.sqrt((inputs[injected] ** 2).mean(axis=0))
        products = (inputs / self._sizes)[:, :, None] * self._features(points)[:, None]
        self.columns = products.reshape(len(points), -1)

    def at(self, points: Real, coefficients: Real) -> Complex:
        """Return the slopes (..., inputs, lines) in S."""
        blocks = np.split(coefficients, len(self._sizes))
        slopes = [self._features.combined(points, block).view(complex) for block in blocks]
        return np.asarray(np.stack(slopes, axis=-2) / self._sizes[:, None])
