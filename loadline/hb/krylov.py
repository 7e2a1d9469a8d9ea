"""Newton's steps for a circuit of many transistors, without its dense Jacobian.

In J = 1 + Z Y the network Z couples the ports only at one line, and Y = ∂I/∂V the lines only within
one transistor. With Ȳ the part of Y that keeps to one line, and P = 1 + Z Ȳ, the step solves

    (1 + P⁻¹ Z (Y - Ȳ)) δV = P⁻¹ F.

A product with that matrix takes one small block for each transistor, and one for each line.
The iteration is the adaptive simpler GMRES (Jiránek and Rozložník, Numer. Algorithms 53, 2010).
"""

from collections.abc import Sequence

import numpy as np

from loadline.base.compiled import kernel
from loadline.base.lanes import LANES, filled, load, padded, store, swapped
from loadline.base.typing import Complex, Index, Real
from loadline.hb.element import Placed, Response, Voltages
from loadline.hb.jacobian import admittance

_TOLERANCE = 1e-3  # of a step; the next step corrects what is left
_STAGNANT = 0.8  # the share of the squared residual above which a direction has gained too little
_LARGEST_MEAN = 1e3  # S. Any Ȳ gives the same step, but a wild one would make P singular.


class Krylov:
    """Does the work of `Factors` for `Placed` elements that share out the ports among them."""

    def __init__(self, points: int, lines: int, placed: Sequence[Placed]) -> None:
        ports, widest = sum(each.count for each in placed), max(each.count for each in placed)
        self._edges = 2 * lines * np.array([*(each.first for each in placed), ports])
        # Y - Ȳ, column by column, and only the rows of the column's own transistor.
        self._mixing = padded(np.zeros, points, 2 * lines * ports, 2 * lines * widest)
        self._inverse = np.zeros((points, lines, ports, ports), complex)  # P⁻¹
        self._network = padded(np.zeros, points, ports, ports, 2 * lines)  # P⁻¹ Z
        size = 2 * lines * ports
        self._bases = padded(np.empty, 2, size, size)
        self._room = padded(np.zeros, 5, size + LANES)

    def update(
        self, slots: Index, impedance: Complex, response: Response, voltages: Voltages, rows: Index
    ) -> None:
        """Keep the derivatives of the points `rows` of a response in `slots`."""
        _, lines, ports, _ = impedance.shape
        z, line = impedance[slots], np.arange(lines)
        loaded = np.empty_like(z)  # Z Ȳ
        for first, inner, seen, sense, _ in response.filtered:
            own = slice(first, first + (count := sense.shape[1]))
            columns = admittance(inner, seen, rows).mT.copy()
            parts = columns.view(complex).reshape(len(rows), count, lines, 2, count, lines)
            # Each is (lines, points, column's port, row's port). At DC there is no imaginary part.
            by_real, by_imaginary = parts[:, :, line, 0, :, line], parts[:, :, line, 1, :, line]
            mean = np.where(line[:, None, None, None], (by_real - 1j * by_imaginary) / 2, by_real)
            mean = np.where(abs(mean) < _LARGEST_MEAN, mean, 0)
            parts[:, :, line, 0, :, line] -= mean
            parts[:, :, line, 1, :, line] -= 1j * mean
            loaded[..., own] = z[..., own] @ mean.transpose(1, 0, 3, 2)
            start, size = 2 * lines * first, columns.shape[1]
            self._mixing[slots, start : start + size, :size] = columns
        try:
            inverse = np.linalg.inv(loaded + np.eye(ports))
        except np.linalg.LinAlgError:  # the solver then tries these points from another guess
            inverse = np.full_like(z, np.nan)
        self._inverse[slots] = inverse
        self._network.view(complex)[slots, ..., :lines] = np.moveaxis(inverse @ z, 1, -1)

    def solve(self, slots: Index, residual: Complex) -> Complex:
        """Return J⁻¹ residual, (len(slots), ports, lines). A singular J gives NaN."""
        step = np.ascontiguousarray((self._inverse[slots] @ residual.mT[..., None])[..., 0].mT)
        parts = step.view(float).reshape(len(slots), -1)
        matrices = self._mixing, self._edges, self._network
        _iterate(*matrices, slots, parts, _TOLERANCE, self._bases, self._room)
        return step


@kernel
def _iterate(
    mixing: Real,
    edges: Index,
    network: Real,
    slots: Index,
    vectors: Real,
    tolerance: float,
    bases: Real,
    room: Real,
) -> None:
    """Solve in place for each of `vectors`, with the matrices in its slot."""
    size = vectors.shape[1]
    directions, images, left = bases[0], bases[1], room[0, :size]
    for point in range(len(slots)):
        x = vectors[point]
        for i in range(size):
            left[i], x[i] = x[i], 0.0
        count, miss, before = 0, _dot(left, left), np.inf
        while miss > tolerance**2 * _dot(x, x) and count < size:
            direction, image = directions[count, :size], images[count, :size]
            source = left if miss < _STAGNANT * before else images[count - 1, :size]
            for i in range(size):
                direction[i] = source[i]
            _multiply(mixing[slots[point]], edges, network[slots[point]], direction, room, image)
            for earlier in range(count):
                share = _dot(image, images[earlier])
                _add(image, -share, images[earlier])
                _add(direction, -share, directions[earlier])
            scale = 1 / np.sqrt(_dot(image, image))
            for i in range(size):
                image[i] *= scale
                direction[i] *= scale
            share = _dot(left, image)
            _add(x, share, direction)
            _add(left, -share, image)
            count, miss, before = count + 1, _dot(left, left), miss
        # With what is left added, the step's error is that of a current which the network carries.
        _add(x, 1.0 if miss <= tolerance**2 * _dot(x, x) else np.nan, left)


def _multiply(mixing: Real, edges: Index, network: Real, x: Real, room: Real, image: Real) -> None:
    """Fill `image` with x + P⁻¹ Z (Y - Ȳ) x."""
    current, real, imaginary, drop = room[1], room[2], room[3], room[4]
    for block in range(len(edges) - 1):
        first, last = edges[block], edges[block + 1]
        for at in range(0, last - first, LANES):  # each block overwrites the padding of the last
            even = odd = filled(0.0)
            for column in range(first, last, 2):
                place = column * mixing.shape[1] + at
                even += load(mixing, place) * x[column]
                odd += load(mixing, place + mixing.shape[1]) * x[column + 1]
            store(current, first + at, even + odd)
    for i in range(0, len(x), 2):
        real[i] = real[i + 1] = current[i]
        imaginary[i], imaginary[i + 1] = current[i + 1], -current[i + 1]
    ports, _, width = network.shape
    each = len(x) // ports
    for p in range(ports):
        for at in range(0, width, LANES):
            direct = crossed = filled(0.0)
            for q in range(ports):
                z = load(network, (p * ports + q) * width + at)
                direct += z * load(real, q * each + at)
                crossed += z * load(imaginary, q * each + at)
            store(drop, p * each + at, direct + swapped(crossed))
    for i in range(len(x)):
        image[i] = x[i] + drop[i]


def _dot(x: Real, y: Real) -> float:
    total = 0.0
    for i in range(len(x)):
        total += x[i] * y[i]
    return total


def _add(x: Real, factor: float, y: Real) -> None:
    for i in range(len(x)):
        x[i] += factor * y[i]
