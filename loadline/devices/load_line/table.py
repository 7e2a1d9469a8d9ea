"""The frequency-domain current source: phasors looked up from the fundamental voltages.

This is the table of Raffo et al. (2014), with harmonic superposition added.
With P = Vg1/|Vg1|, every voltage is first turned back to the phase of Vg1, U_h = V_h P⁻ʰ, and

    I_k = P^k (table_k(|Vg1|, Ud1) + Σ_h S_kh U_h + T_kh conj U_h).
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from loadline.base.compiled import kernel
from loadline.base.spline import Spline
from loadline.base.typing import Bool, Complex, Index, Real
from loadline.circuit.transistor import DRAIN, GATE
from loadline.devices.load_line.region import Region
from loadline.hb.element import LowRankTerm, Response, Voltages

_LEAST_DRIVE = 1e-12  # V. With less, Vg1 has no phase, and the derivatives are taken at this drive.
_HARMONIC_SLACK = 1.2


@dataclass(frozen=True)
class TableSource:
    """The table at one bias and temperature.

    Attributes:
        spline: Over |Vg1|, Re Vd1 and Im Vd1. Its outputs are the real and imaginary parts of each
            harmonic: the table's, then those of its slopes by each injected Re U_h and Im U_h.
        inputs: (count, 2): the port and the harmonic of Vg1, of Vd1 and of each injected V_h.
        largest: By port and harmonic, the most that was measured of a voltage that matters, in V.
        regions: The measured region of each bias that the table is blended from, and its weight.
    """

    spline: Spline
    inputs: Index
    largest: Mapping[tuple[int, int], float]
    regions: Sequence[tuple[Region, float]]

    @property
    def lines(self) -> int:
        """How many harmonics the table holds, DC among them."""
        blocks = 1 + 2 * (len(self.inputs) - 2)  # the currents, then two slopes for each injection
        return int(self.spline.coefficients.shape[-1]) // (2 * blocks)

    def add_to(self, response: Response, voltages: Voltages) -> None:
        phasors, slopes = voltages.phasors, response.with_derivatives
        points, ports, lines = phasors.shape
        drive, turns, turned = _turned(phasors, self.inputs)
        parts = self.spline.by_point(drive, turned[:, 1].real, turned[:, 1].imag, slopes=slopes)
        table, stored = parts.view(np.complex128), self.lines
        if len(self.inputs) > 2:
            _superpose(table, stored, turned)
        shared = min(stored, lines)
        response.phasors[:, DRAIN, :shared] += turns[:, :shared] * table[0, :, :shared]
        if slopes:
            orders = self.inputs[:, 1].copy()
            sensitivity = np.zeros((points, 2 * len(orders), lines), complex)
            _fill_sensitivity(table, stored, drive, turns, turned, orders, sensitivity)
            # The quantities: the real and the imaginary part of each input.
            gradient = np.zeros((points, len(orders), 2, ports, lines), complex)
            for n, (port, k) in enumerate(self.inputs.tolist()):
                if k < lines:
                    gradient[:, n, :, port, k] = (1, 1j)
            by_quantity = gradient.reshape(points, -1, ports, lines)
            response.low_rank.append(LowRankTerm(DRAIN, sensitivity, by_quantity))

    def excess(self, voltages: Voltages) -> Real:
        """Return how far each point lies outside the measured region; negative if inside."""
        drive, _, turned = _turned(voltages.phasors, self.inputs)
        vd1 = turned[:, 1]
        driven = sum(weight * region.excess(drive, vd1) for region, weight in self.regions)
        # With no drive at all, a swing at the drain is something that was never measured.
        excess = np.where(drive > _LEAST_DRIVE, driven, np.abs(vd1) - 1e-6)
        for (port, k), largest in self.largest.items():
            if k < voltages.spectrum.size:
                share = np.abs(voltages.phasors[:, port, k]) / (_HARMONIC_SLACK * largest)
                excess = np.maximum(excess, share - 1)
        return excess

    def outside(self, voltages: Voltages) -> Bool:
        return self.excess(voltages) > 0


def _turned(phasors: Complex, inputs: Index) -> tuple[Real, Complex, Complex]:
    """Return |Vg1|, P^k for each k, and each input's U, which is zero beyond the spectrum."""
    points, _, lines = phasors.shape
    drive, turned = np.empty(points), np.zeros((points, len(inputs)), complex)
    turns = np.ones((points, max(lines, inputs[:, 1].max() + 1)), complex)
    _fill_turned(phasors, inputs, drive, turns, turned)
    return drive, turns, turned


@kernel
def _fill_turned(
    phasors: Complex, inputs: Index, drive: Real, turns: Complex, turned: Complex
) -> None:
    for point in range(len(phasors)):
        gate = phasors[point, GATE, 1]
        size = math.sqrt(gate.real * gate.real + gate.imag * gate.imag)
        drive[point] = _LEAST_DRIVE if size < _LEAST_DRIVE else size
        for k in range(1, 0 if size < _LEAST_DRIVE else turns.shape[1]):
            turns[point, k] = turns[point, k - 1] * gate * (1 / size)
        for n in range(len(inputs)):
            port, k = inputs[n, 0], inputs[n, 1]
            if k < phasors.shape[2]:
                turned[point, n] = phasors[point, port, k] * turns[point, k].conjugate()


@kernel
def _superpose(table: Complex, stored: int, turned: Complex) -> None:
    """Add the injected harmonics' terms to the table's own entries, and to their slopes."""
    for part in range(len(table)):
        for point in range(len(turned)):
            for n in range(2, turned.shape[1]):
                u, at = turned[point, n], (2 * n - 3) * stored
                for k in range(stored):
                    table[part, point, k] += table[part, point, at + k] * u.real
                    table[part, point, k] += table[part, point, at + stored + k] * u.imag


@kernel
def _fill_sensitivity(
    table: Complex,
    stored: int,
    drive: Real,
    turns: Complex,
    turned: Complex,
    orders: Index,
    sensitivity: Complex,
) -> None:
    """Fill in the currents' derivatives by each input's two parts: (points, 2 inputs, lines)."""
    for point in range(len(drive)):
        own = table[0, point]
        for k in range(min(stored, sensitivity.shape[2])):
            rotation, by_phase = turns[point, k], 1j * k * own[k]
            for n in range(len(orders) - 1, -1, -1):  # Vg1 comes last, as its phase turns the rest
                if n > 1:
                    along, across = own[(2 * n - 3) * stored + k], own[(2 * n - 2) * stored + k]
                elif n == 1:
                    along, across = table[2, point, k], table[3, point, k]
                else:
                    along, across = table[1, point, k], by_phase * (1 / drive[point])
                u, p = turned[point, n], turns[point, orders[n]]
                by_phase += orders[n] * (along * u.imag - across * u.real)
                sensitivity[point, 2 * n, k] = rotation * (along * p.real - across * p.imag)
                sensitivity[point, 2 * n + 1, k] = rotation * (along * p.imag + across * p.real)
