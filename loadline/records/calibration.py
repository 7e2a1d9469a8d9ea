"""From the phasors of scope channels to the voltages and currents at the device's terminals.

Whatever senses a terminal, two channels x and y give it as (V, I) = M (x, y) at each harmonic.
The functions here return M: (harmonics, 2, 2), from the fundamental up.
"""

from dataclasses import dataclass

import numpy as np

from loadline.base.errors import InputError
from loadline.base.power import Z0
from loadline.base.typing import Complex, Real

_WAVES_TO_TERMINAL = np.array([[1, 1], [1 / Z0, -1 / Z0]])
_WORST_CONDITION = 1e6


def through_network(s: Complex, scope_reflection: Complex) -> Complex:
    """Return M for the forward and the reverse output of a four-port.

    Args:
        s: (harmonics, 4, 4) at 50 Ω. Ports: generator, device, forward output, reverse output.
        scope_reflection: (harmonics,), Γ of the scope's inputs.

    The outputs' waves are b = v/(1 + Γ) and a = Γ b. Rows 3 and 4 of b = S a then give the waves
    that enter from the generator and the device, and row 2 the wave that the device receives.
    """
    gamma = scope_reflection[:, None, None]
    leaving = np.eye(2) / (1 + gamma)
    sensing = s[:, 2:, :2]
    if not (np.linalg.cond(sensing) < _WORST_CONDITION).all():
        raise InputError(
            "its ports 3 and 4 do not tell the forward wave from the reverse one. The order of "
            "ports must be generator, device, forward output, reverse output"
        )
    entering = np.linalg.solve(sensing, leaving - s[:, 2:, 2:] @ (gamma * leaving))
    incident = s[:, 1:2, :2] @ entering + s[:, 1:2, 2:] @ (gamma * leaving)
    return np.asarray(_WAVES_TO_TERMINAL @ np.concatenate([incident, entering[:, 1:]], axis=1))


def through_coupler(coupling_db: float, scope_reflection: Complex) -> Complex:
    """Return M for an ideal coupler, whose outputs are `coupling_db` below the device's waves."""
    gain = 10 ** (abs(coupling_db) / 20) / (1 + scope_reflection)
    return np.asarray(gain[:, None, None] * _WAVES_TO_TERMINAL, np.complex128)


def through_probes(volts_per_ampere: float, harmonics: int) -> Complex:
    """Return M for a voltage probe and a current probe."""
    return np.array([np.diag([1, 1 / volts_per_ampere])] * harmonics, np.complex128)


def channel_correction(frequencies: Real, probe: float, skew: float) -> Complex:
    """Return the factor that undoes a probe's attenuation and a channel's delay of `skew` s."""
    return np.asarray(probe * np.exp(2j * np.pi * frequencies * skew), np.complex128)


@dataclass(frozen=True)
class Calibration:
    """The whole bench.

    Attributes:
        channels: The names of the gate's two channels, then the drain's.
        matrices: M of the gate and the drain, (2, harmonics, 2, 2), corrections included.
        dc_resistance: From each supply to its terminal, in Ω.
    """

    channels: tuple[str, ...]
    matrices: Complex
    dc_resistance: tuple[float, float]

    def terminals(self, phasors: Complex, supplies: Real) -> Complex:
        """Return vg, ig, vd, id at the terminals, (..., 4, 1 + harmonics), with Vg1 real.

        Args:
            phasors: (..., 4, 1 + harmonics) of `channels`. Their DC is not used.
            supplies: (..., 4): the gate supply's voltage and current, then the drain's.
        """
        pairs = phasors[..., 1:].reshape(*phasors.shape[:-2], 2, 2, -1)
        result = np.empty(phasors.shape, complex)
        result[..., 1:] = np.einsum("tkij,...tjk->...tik", self.matrices, pairs).reshape(
            *phasors.shape[:-1], -1
        )
        result[..., 0] = supplies
        result[..., ::2, 0] -= np.multiply(self.dc_resistance, supplies[..., 1::2])
        angle = np.angle(result[..., :1, 1:2]) * np.arange(phasors.shape[-1])
        return np.asarray(result * np.exp(-1j * angle))
