"""The slow states of the time-domain form: what traps and heat remember of a waveform.

    s1 = (mean(vd id) - power_centre) / power_scale
    s2 = sqrt(var(vd) / drain_scale² + ε²) - ε
    s3 = var(vg) / gate_scale²

ε is `drain_rounding`: the swing at which the traps' response turns from quadratic to linear.
Over the records each lies within ±1. Beyond that it saturates, so that the current stays bounded.
"""

from typing import NamedTuple, Self

import numpy as np

from loadline.base.compiled import kernel
from loadline.base.typing import Complex, Real
from loadline.table.load_lines import LoadLines

STATES = 3
_ROUNDING = 0.1
STATE_REACH = 0.5  # how far a state can go beyond ±1


class StateScales(NamedTuple):
    """What the states are measured in: W, W, V, V and a pure number."""

    power_centre: float
    power_scale: float
    drain_scale: float
    gate_scale: float
    drain_rounding: float

    @classmethod
    def of(cls, lines: LoadLines) -> Self:
        power = _dissipation(lines)
        gate, drain = np.sqrt(_variance(lines.voltage[..., 1:]).max(axis=0))
        return cls(
            (power.max() + power.min()) / 2, np.ptp(power) / 2 or 1.0, drain, gate, _ROUNDING
        )

    def states(self, lines: LoadLines) -> Real:
        """Return the records' states: (records, 3)."""
        power = (_dissipation(lines) - self.power_centre) / self.power_scale
        return np.column_stack([power, self.swings(lines.voltage)[0]])

    def swings(self, voltage: Complex) -> tuple[Real, Complex]:
        """Return s2 and s3 of voltages (points, 2, lines), before any saturation.

        Returns:
            The states (points, 2), and ∂s/∂Re V + j ∂s/∂Im V, (points, 2, 2, lines).
        """
        gate, drain = voltage[:, 0, 1:] / self.gate_scale, voltage[:, 1, 1:] / self.drain_scale
        rms = np.sqrt(_variance(drain) + self.drain_rounding**2)
        gradient = np.zeros((len(voltage), 2, *voltage.shape[1:]), complex)
        gradient[:, 0, 1, 1:] = drain * (0.5 / self.drain_scale / rms)[:, None]
        gradient[:, 1, 0, 1:] = gate / self.gate_scale
        return np.column_stack([rms - self.drain_rounding, _variance(gate)]), gradient


@kernel
def saturate(state: float) -> tuple[float, float]:
    """Return a state, softly limited beyond ±1, and the slope of that limiting."""
    inside = min(max(state, -1.0), 1.0)
    softening = 1 / np.sqrt(1 + ((state - inside) / STATE_REACH) ** 2)
    return inside + (state - inside) * softening, softening**3


def _dissipation(lines: LoadLines) -> Real:
    products = (lines.voltage[:, 1] * lines.current.conj()).real
    return np.asarray((products[:, 0] + products.sum(axis=1)) / 2)


def _variance(phasors: Complex) -> Real:
    return np.asarray((phasors.real**2 + phasors.imag**2).sum(axis=-1) / 2)
