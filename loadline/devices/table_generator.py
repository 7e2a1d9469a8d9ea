"""The frequency-domain current generator: phasors looked up from the fundamental voltages.

With P = Vg1/|Vg1|, every voltage is first turned back to the phase of Vg1, U_h = V_h P⁻ʰ, and

    I_k = P^k (table_k(|Vg1|, Ud1) + Σ_h S_kh U_h + T_kh conj U_h).
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from loadline.base.compiled import kernel
from loadline.base.spline import Spline
from loadline.base.typing import Bool, Complex, Index, Real
from loadline.devices.fet import DRAIN, GATE
from loadline.hb.element import Dependence, Response, Voltages
from loadline.table.region import Region

_LEAST_DRIVE = 1e-12  # V. With less, Vg1 has no phase, and the derivatives are taken at this drive.
_HARMONIC_SLACK = 1.2


@dataclass(frozen=True)
class TableGenerator:
    """The table at one bias and temperature.

    Attributes:
        spline: Over |Vg1|, Re Vd1 and Im Vd1. Its outputs are the real and imaginary parts of each
            harmonic: the table's, then those of its slopes by each injected Re U_h and Im U_h.
        injected: (inputs, 2): the port and the harmonic of each U_h.
        largest: By port and harmonic, the most that was measured of a voltage that matters, in V.
        regions: The measured region of each bias that the table is blended from, and its weight.
    """

    spline: Spline
    injected: Index
    largest: Mapping[tuple[int, int], float]
    regions: Sequence[tuple[Region, float]]

    def add_to(self, response: Response, voltages: Voltages) -> None:
        phasors = voltages.phasors
        points, ports, lines = phasors.shape
        drive, turn, vd1 = _reference(phasors)
        table = self.spline(drive, vd1.real, vd1.imag)
        # The quantities: the real and the imaginary part of Vg1, of Vd1 and of each V_h.
        inputs = np.vstack([[(GATE, 1), (DRAIN, 1)], self.injected])
        known = inputs[:, 1] < lines
        sensitivity = np.zeros((points, 2 * len(inputs), lines), complex)
        turned = np.zeros((points, len(inputs)), complex)
        turned[:, known] = phasors[:, inputs[known, 0], inputs[known, 1]]
        turned *= turn.conj()[:, None] ** inputs[:, 1]
        _look_up(table, drive, turn, turned, inputs[:, 1].copy(), response.phasors, sensitivity)

        gradient = np.zeros((len(inputs), 2, ports, lines), complex)
        gradient[known, :, inputs[known, 0], inputs[known, 1]] = (1, 1j)
        shape = (points, 2 * len(inputs), ports, lines)
        response.dependences.append(
            Dependence(DRAIN, sensitivity, np.broadcast_to(gradient.reshape(shape[1:]), shape))
        )

    def outside(self, voltages: Voltages) -> Bool:
        drive, _, vd1 = _reference(voltages.phasors)
        excess = sum(weight * region.excess(drive, vd1) for region, weight in self.regions)
        outside = (np.asarray(excess) > 0) & (drive > _LEAST_DRIVE)
        for (port, k), largest in self.largest.items():
            if k < voltages.spectrum.lines:
                outside |= np.abs(voltages.phasors[:, port, k]) > _HARMONIC_SLACK * largest
        # With no drive at all, a swing at the drain is something that was never measured.
        return np.asarray(outside | ((drive <= _LEAST_DRIVE) & (np.abs(vd1) > 1e-6)))


def _reference(phasors: Complex) -> tuple[Real, Complex, Complex]:
    """Return |Vg1|, P and Ud1."""
    gate = phasors[:, GATE, 1]
    gate = np.where(np.abs(gate) < _LEAST_DRIVE, _LEAST_DRIVE, gate)
    drive = np.abs(gate)
    turn = gate / drive
    return drive, turn, phasors[:, DRAIN, 1] * turn.conj()


@kernel
def _look_up(
    table: Real,
    drive: Real,
    turn: Complex,
    turned: Complex,
    orders: Index,
    current: Complex,
    sensitivity: Complex,
) -> None:
    """Add the currents, and fill their derivatives by the real and imaginary part of each input."""
    inputs = len(orders)
    stored = table.shape[1] // (2 * (2 * inputs - 3))
    by_turned = np.empty((inputs, 2), np.complex128)
    for point in range(len(drive)):
        rotation = 1.0 + 0.0j
        for k in range(min(stored, current.shape[2])):
            value = by_drive = by_real = by_imaginary = 0.0j
            for block in range(2 * inputs - 3):
                at = 2 * (block * stored + k)
                entry = complex(table[0, at, point], table[0, at + 1, point])
                weight = 1.0
                if block:
                    which, part = 2 + (block - 1) // 2, (block - 1) % 2
                    weight = turned[point, which].imag if part else turned[point, which].real
                    by_turned[which, part] = entry
                value += weight * entry
                by_drive += weight * complex(table[1, at, point], table[1, at + 1, point])
                by_real += weight * complex(table[2, at, point], table[2, at + 1, point])
                by_imaginary += weight * complex(table[3, at, point], table[3, at + 1, point])
            by_turned[1, 0], by_turned[1, 1] = by_real, by_imaginary
            by_phase = 1j * k * value
            for n in range(1, inputs):
                u = turned[point, n]
                by_phase += orders[n] * (by_turned[n, 0] * u.imag - by_turned[n, 1] * u.real)
            by_turned[0, 0], by_turned[0, 1] = by_drive, by_phase / drive[point]

            current[point, DRAIN, k] += rotation * value
            for n in range(inputs):
                p = turn[point]
                for _ in range(orders[n] - 1):
                    p *= turn[point]
                along, across = rotation * by_turned[n, 0], rotation * by_turned[n, 1]
                sensitivity[point, 2 * n, k] = along * p.real - across * p.imag
                sensitivity[point, 2 * n + 1, k] = along * p.imag + across * p.real
            rotation *= turn[point]
