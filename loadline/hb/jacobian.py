"""The analytic Jacobian of harmonic balance, its factorisation and its solution.

With G and C the Fourier coefficients of ∂i/∂v and ∂i/∂(dv/dt), a small δV gives

    δI_k = Σ_l (G_{k-l} + jω_l C_{k-l}) δV_l + (G_{k+l} - jω_l C_{k+l}) conj(δV_l)

plus the elements' dependences. Matrices are real; rows and columns run over ports, then lines,
then the real and the imaginary part.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from loadline.base.compiled import kernel
from loadline.base.typing import Complex, Index, Real
from loadline.hb.element import Response, Voltages


class _Derivatives(NamedTuple):
    """A response's derivatives by line, for the kernels."""

    conductance: Complex  # (points, ports, ports, products)
    capacitance: Complex  # (points, ports, ports, products)
    dc_gradient: Real  # (points, ports, size): the DC row, which has no capacitive part
    omega: Real  # (points, lines)
    products: NDArray[np.uintp]  # (2, lines, lines): the products k - l and k + l
    ports: Index  # (quantities,)
    sensitivity: Complex  # (points, quantities, lines)
    gradient: Real  # (points, quantities, size)


def _derivatives(response: Response, voltages: Voltages, chosen: Any) -> _Derivatives:
    spectrum, omega = voltages.spectrum, np.ascontiguousarray(voltages.omega[chosen])
    points, ports, lines = len(omega), *voltages.phasors.shape[1:]
    size = 2 * ports * lines
    conductance = response.conductance[chosen]
    sensitivity = [np.empty((points, 0, lines), complex)]
    gradient = [np.empty((points, 0, ports, lines), complex)]
    owners: list[int] = []
    for dependence in response.dependences:
        sensitivity.append(dependence.sensitivity[chosen])
        gradient.append(dependence.gradient[chosen])
        owners += [dependence.port] * dependence.sensitivity.shape[1]
    return _Derivatives(
        spectrum.coupling(conductance + response.displacement_slope[chosen]),
        spectrum.coupling(response.capacitance[chosen]),
        spectrum.gradient(conductance).view(float).reshape(points, ports, size) / spectrum.samples,
        omega,
        spectrum.coupling_index,
        np.array(owners, np.intp),
        np.ascontiguousarray(np.concatenate(sensitivity, axis=1)),
        np.ascontiguousarray(np.concatenate(gradient, axis=1))
        .view(float)
        .reshape(points, len(owners), size),
    )


def admittance(response: Response, voltages: Voltages) -> Real:
    """Return ∂I/∂V of the elements: (points, size, size) in S, with size = 2 ports lines."""
    derivatives = _derivatives(response, voltages, slice(None))
    points, _, size = derivatives.dc_gradient.shape
    matrices = np.empty((points, size, size))
    for point, matrix in enumerate(matrices):
        _fill_admittance(derivatives, point, matrix)
    return matrices


class Factors:
    """The LU factors of J = 1 + Z ∂I/∂V, one for each point of a batch."""

    def __init__(self, points: int, size: int) -> None:
        self._matrices = np.zeros((points, size, size))
        self._pivots = np.zeros((points, size), np.uintp)

    def update(
        self, slots: Index, impedance: Complex, response: Response, voltages: Voltages, rows: Index
    ) -> None:
        """Factor the points `rows` of a response into `slots`.

        `impedance` is the linear network's, for every slot: (points, lines, ports, ports) in Ω.
        """
        chosen = slice(None) if len(rows) == len(voltages.omega) else rows
        derivatives = _derivatives(response, voltages, chosen)
        _factor(derivatives, impedance, slots, self._matrices, self._pivots)

    def solve(self, slots: Index, residual: Complex) -> Complex:
        """Return J⁻¹ residual, (len(slots), ports, lines). A singular J gives NaN."""
        step = np.array(residual, order="C")
        _substitute(self._matrices, self._pivots, slots, step.view(float).reshape(len(slots), -1))
        return step


@kernel
def _fill_admittance(derivatives: _Derivatives, point: int, matrix: Real) -> None:
    conductance, capacitance, dc_gradient, omega, index, owners, sensitivity, gradient = derivatives
    ports, size = dc_gradient.shape[1:]
    lines = omega.shape[1]
    for p in range(ports):
        for column in range(size):
            matrix[2 * p * lines, column] = dc_gradient[point, p, column]
            matrix[2 * p * lines + 1, column] = 0.0
        for q in range(ports):
            g, c = conductance[point, p, q], capacitance[point, p, q]
            for k in range(1, lines):
                row = np.uintp(2 * (p * lines + k))
                for line in range(lines):
                    below, above, w = index[0, k, line], index[1, k, line], omega[point, line]
                    g_sum, g_gap = g[below] + g[above], g[below] - g[above]
                    c_sum, c_gap = c[below] + c[above], c[below] - c[above]
                    real, one = np.uintp(2 * (q * lines + line)), np.uintp(1)
                    matrix[row, real] = g_sum.real - w * c_gap.imag
                    matrix[row + one, real] = g_sum.imag + w * c_gap.real
                    matrix[row, real + one] = -g_gap.imag - w * c_sum.real
                    matrix[row + one, real + one] = g_gap.real - w * c_sum.imag
    for quantity in range(len(owners)):
        for k in range(lines):
            first = 2 * (owners[quantity] * lines + k)
            weight = sensitivity[point, quantity, k]
            _add_scaled(matrix[first], weight.real, gradient[point, quantity])
            _add_scaled(matrix[first + 1], weight.imag, gradient[point, quantity])


@kernel
def _add_scaled(target: Real, weight: float, source: Real) -> None:
    for column in range(len(target)):
        target[column] += weight * source[column]


@kernel
def _factor(
    derivatives: _Derivatives,
    impedance: Complex,
    slots: Index,
    matrices: Real,
    pivots: NDArray[np.uintp],
) -> None:
    _, lines, ports, _ = impedance.shape
    size = matrices.shape[1]
    own = np.empty((size, size))
    for point in range(len(slots)):
        slot = slots[point]
        matrix = matrices[slot]
        _fill_admittance(derivatives, point, own)
        for p in range(ports):
            for k in range(lines):
                real, imaginary = matrix[2 * (p * lines + k)], matrix[2 * (p * lines + k) + 1]
                for column in range(size):
                    real[column] = imaginary[column] = 0.0
                for q in range(ports):
                    z = impedance[slot, k, p, q]
                    x, y = own[2 * (q * lines + k)], own[2 * (q * lines + k) + 1]
                    for column in range(size):
                        real[column] += z.real * x[column] - z.imag * y[column]
                        imaginary[column] += z.real * y[column] + z.imag * x[column]
        for row in range(size):
            matrix[row, row] += 1.0
        _decompose(matrix, pivots[slot])


@kernel
def _decompose(matrix: Real, pivots: NDArray[np.uintp]) -> None:
    """LU with partial pivoting, in place. At this size it beats a call to LAPACK."""
    size, one = np.uintp(len(matrix)), np.uintp(1)  # unsigned indices let the loops vectorise
    for k in range(size):
        pivot, largest = k, abs(matrix[k, k])
        for i in range(k + one, size):
            if abs(matrix[i, k]) > largest:
                pivot, largest = i, abs(matrix[i, k])
        pivots[k] = pivot
        if pivot != k:
            for j in range(size):
                matrix[k, j], matrix[pivot, j] = matrix[pivot, j], matrix[k, j]
        inverse = 1 / matrix[k, k]
        for i in range(k + one, size):
            factor = matrix[i, k] * inverse
            matrix[i, k] = factor
            for j in range(k + one, size):
                matrix[i, j] -= factor * matrix[k, j]


@kernel
def _substitute(matrices: Real, pivots: NDArray[np.uintp], slots: Index, vectors: Real) -> None:
    size, one = np.uintp(vectors.shape[1]), np.uintp(1)
    for point in range(len(slots)):
        matrix, pivot, x = matrices[slots[point]], pivots[slots[point]], vectors[point]
        for i in range(size):
            total, x[pivot[i]] = x[pivot[i]], x[i]
            for j in range(i):
                total -= matrix[i, j] * x[j]
            x[i] = total
        for from_end in range(size):
            row = size - one - from_end
            total = x[row]
            for j in range(row + one, size):
                total -= matrix[row, j] * x[j]
            x[row] = total / matrix[row, row]
