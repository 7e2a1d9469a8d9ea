"""The analytic Jacobian of harmonic balance.

With G and C the Fourier coefficients of ∂i/∂v and ∂i/∂(dv/dt), a small δV gives

    δI_k = Σ_l (G_{k-l} + jω_l C_{k-l}) δV_l + (G_{k+l} - jω_l C_{k+l}) conj(δV_l)

plus the elements' low-rank and filtered terms. Matrices are real; rows and columns run over ports,
then lines, then the real and the imaginary part. The kernels hold them column by column.
"""

from typing import Any, NamedTuple

import numpy as np
import scipy
from numpy.typing import NDArray

from loadline.base.compiled import kernel
from loadline.base.lanes import LANES, filled, load, padded, store, swapped
from loadline.base.typing import Complex, Index, Real
from loadline.hb.element import Response, Voltages
from loadline.hb.lu import decompose, substitute

_LARGEST_OWN_LU = 160  # unknowns; above this, LAPACK's blocked LU is the faster
_CACHE_BYTES = 400_000  # of Jacobians that are filled and factored while they are in the cache


class _Derivatives(NamedTuple):
    """A response's derivatives by line, for the kernels."""

    conductance: Complex  # (points, ports, ports, products)
    capacitance: Complex  # (points, ports, ports, products)
    dc_gradient: Real  # (points, ports, size): the DC row, which has no capacitive part
    omega: Real  # (points, lines)
    products: NDArray[np.uintp]  # (2, lines, lines): the products k - l and k + l
    ports: Index  # (quantities,)
    sensitivity: Real  # (points, quantities, 2 lines, padded)
    gradient: Real  # (points, quantities, size)
    filtered: list[tuple[int, "_Derivatives", Complex, Complex]]  # first port, own, sense, feed

    def room(self, points: int) -> Real:
        """Return room for ∂I/∂V, column by column: (points, size, ports, 2 lines, padded)."""
        _, ports, size = self.dc_gradient.shape
        return padded(np.zeros, points, size, ports, size // ports)

    def fill(self, start: int, columns: Real) -> None:
        """Fill a `room` with the ∂I/∂V of the points from `start` on."""
        _fill_admittance(*self[:-1], start, columns)
        for first, inner, sense, feed in self.filtered:
            inner.fill(start, own := inner.room(len(columns)))
            _add_filtered(own, first, sense[start:], feed[start:], columns)


def _derivatives(response: Response, voltages: Voltages, chosen: Any) -> _Derivatives:
    spectrum, omega = voltages.spectrum, np.ascontiguousarray(voltages.omega[chosen])
    points, ports, lines = len(omega), *voltages.phasors.shape[1:]
    size = 2 * ports * lines
    conductance = response.conductance[chosen]
    owners = [part.port for part in response.low_rank for _ in range(part.gradient.shape[1])]
    sensitivity = padded(np.zeros, points, len(owners), 2 * lines)
    gradient = np.empty((points, len(owners), ports, lines), complex)
    start = 0
    for part in response.low_rank:
        own = slice(start, start := start + part.gradient.shape[1])
        sensitivity.view(complex)[:, own, :lines] = part.sensitivity[chosen]
        gradient[:, own] = part.gradient[chosen]
    return _Derivatives(
        spectrum.coupling(conductance + response.displacement_slope[chosen]),
        spectrum.coupling(response.capacitance[chosen]),
        spectrum.gradient(conductance).view(float).reshape(points, ports, size) / spectrum.samples,
        omega,
        spectrum.coupling_index,
        np.array(owners, np.intp),
        sensitivity,
        gradient.view(float).reshape(points, len(owners), size),
        [
            (first, _derivatives(inner, seen, chosen), sense[chosen], feed[chosen])
            for first, inner, seen, sense, feed in response.filtered
        ],
    )


def admittance(response: Response, voltages: Voltages, chosen: Any = slice(None)) -> Real:
    """Return ∂I/∂V of the elements: (points, size, size) in S, with size = 2 ports lines."""
    derivatives = _derivatives(response, voltages, chosen)
    points, ports, size = derivatives.dc_gradient.shape
    derivatives.fill(0, columns := derivatives.room(points))
    return columns[..., : size // ports].reshape(points, size, size).mT


class Factors:
    """The LU factors of J = 1 + Z ∂I/∂V, one for each point of a batch."""

    def __init__(self, points: int, ports: int, lines: int) -> None:
        size = 2 * ports * lines
        self._at_once = min(points, _CACHE_BYTES // (16 * size**2)) or 1
        self._admittance = padded(np.zeros, self._at_once, size, ports, 2 * lines)
        self._impedance = padded(np.zeros, 2, ports, ports, 2 * lines)
        # A column has room for the padding of its last port.
        self._columns = padded(np.zeros, points, size, size + -2 * lines % LANES)
        self._pivots = np.zeros((points, size), np.intp)
        self._room = padded(np.zeros, 2, self._columns.shape[-1])

    def update(
        self, slots: Index, impedance: Complex, response: Response, voltages: Voltages, rows: Index
    ) -> None:
        """Factor the points `rows` of a response into `slots`.

        `impedance` is the linear network's, for every slot: (points, lines, ports, ports) in Ω.
        """
        chosen = slice(None) if len(rows) == len(voltages.omega) else rows
        derivatives = _derivatives(response, voltages, chosen)
        size = self._columns.shape[1]
        own_lu = size <= _LARGEST_OWN_LU
        for start in range(0, len(slots), self._at_once):
            own = slots[start : start + self._at_once]
            derivatives.fill(start, self._admittance[: len(own)])
            _fill_jacobian(self._admittance, impedance, own, self._columns, self._impedance)
            if own_lu:
                decompose(self._columns, self._pivots, own, self._room)
        for slot in () if own_lu else slots:
            factors, self._pivots[slot], _ = scipy.linalg.lapack.dgetrf(
                self._columns[slot, :, :size].T
            )
            np.fill_diagonal(factors, 1 / factors.diagonal())  # as `decompose` leaves it
            self._columns[slot, :, :size] = factors.T

    def solve(self, slots: Index, residual: Complex) -> Complex:
        """Return J⁻¹ residual, (len(slots), ports, lines). A singular J gives NaN."""
        step = np.array(residual, order="C")
        parts = step.view(float).reshape(len(slots), -1)
        substitute(self._columns, self._pivots, slots, parts, self._room[0])
        return step


@kernel
def _fill_admittance(
    conductance: Complex,
    capacitance: Complex,
    dc_gradient: Real,
    omega: Real,
    products: NDArray[np.uintp],
    owners: Index,
    sensitivity: Real,
    gradient: Real,
    start: int,
    columns: Real,
) -> None:
    """Do `_Derivatives.fill` for all but the filtered terms."""
    count, size, ports, width = columns.shape
    lines, one = omega.shape[1], np.uintp(1)  # unsigned indices need no check for wrapping round
    for n in range(count):
        point, own = start + n, columns[n]
        for p in range(ports):
            for q in range(ports):
                g, c = conductance[point, p, q], capacitance[point, p, q]
                for line in range(lines):
                    real, w = np.uintp(2 * (q * lines + line)), omega[point, line]
                    for k in range(1, lines):
                        low, high, row = products[0, k, line], products[1, k, line], np.uintp(2 * k)
                        g_sum, g_gap = g[low] + g[high], g[low] - g[high]
                        c_sum, c_gap = c[low] + c[high], c[low] - c[high]
                        own[real, p, row] = g_sum.real - w * c_gap.imag
                        own[real, p, row + one] = g_sum.imag + w * c_gap.real
                        own[real + one, p, row] = -g_gap.imag - w * c_sum.real
                        own[real + one, p, row + one] = g_gap.real - w * c_sum.imag
            for column in range(size):
                own[column, p, 0], own[column, p, 1] = dc_gradient[point, p, column], 0.0
        for quantity in range(len(owners)):
            source = (point * len(owners) + quantity) * width
            for column in range(size):
                weight = gradient[point, quantity, column]
                if weight != 0:  # most quantities depend on few voltages
                    target = (column * ports + owners[quantity]) * width
                    for at in range(0, width, LANES):
                        added = load(own, target + at) + load(sensitivity, source + at) * weight
                        store(own, target + at, added)


@kernel
def _add_filtered(own: Real, first: int, sense: Complex, feed: Complex, total: Real) -> None:
    """Add feed · ∂I/∂V · sense to each point's `total`, where `own` holds that ∂I/∂V."""
    _, ports, lines = sense.shape
    for point in range(len(own)):
        for q in range(ports):
            for line in range(lines):
                a = sense[point, q, line]
                source, target = 2 * (q * lines + line), 2 * ((first + q) * lines + line)
                for p in range(ports):
                    by_real, by_imaginary = own[point, source, p], own[point, source + 1, p]
                    to_real = total[point, target, first + p]
                    to_imaginary = total[point, target + 1, first + p]
                    for k in range(lines):
                        x = feed[point, k] * complex(by_real[2 * k], by_real[2 * k + 1])
                        y = feed[point, k] * complex(by_imaginary[2 * k], by_imaginary[2 * k + 1])
                        to_real[2 * k] += a.real * x.real + a.imag * y.real
                        to_real[2 * k + 1] += a.real * x.imag + a.imag * y.imag
                        to_imaginary[2 * k] += a.real * y.real - a.imag * x.real
                        to_imaginary[2 * k + 1] += a.real * y.imag - a.imag * x.imag


@kernel
def _fill_jacobian(
    admittance: Real, impedance: Complex, slots: Index, columns: Real, room: Real
) -> None:
    """Fill each slot of `columns` with 1 + Z ∂I/∂V. `room` is for Z: (2, ports, ports, width)."""
    _, lines, ports, _ = impedance.shape
    _, size, _, width = admittance.shape
    # Z y = direct y + crossed swapped(y), for complex numbers that lie as pairs of floats.
    direct, crossed = room[0], room[1]
    for point in range(len(slots)):
        slot = slots[point]
        for p in range(ports):
            for q in range(ports):
                for k in range(lines):
                    z = impedance[slot, k, p, q]
                    direct[p, q, 2 * k] = direct[p, q, 2 * k + 1] = z.real
                    crossed[p, q, 2 * k], crossed[p, q, 2 * k + 1] = -z.imag, z.imag
        matrix = columns[slot]
        for column in range(size):
            for p in range(ports):  # each port overwrites the padding of the one before
                for at in range(0, width, LANES):
                    total = filled(0.0)
                    for q in range(ports):
                        y = load(admittance, ((point * size + column) * ports + q) * width + at)
                        own = (p * ports + q) * width + at
                        total += load(direct, own) * y + load(crossed, own) * swapped(y)
                    store(matrix, column * matrix.shape[1] + 2 * p * lines + at, total)
        for column in range(size):
            matrix[column, column] += 1.0
