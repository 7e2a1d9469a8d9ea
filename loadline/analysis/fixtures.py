"""Measured networks around a transistor."""

from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from loadline.analysis.steady_state import Fixture
from loadline.base.networks import s_at
from loadline.base.power import impedance
from loadline.base.typing import Complex, Real

if TYPE_CHECKING:
    from skrf import Network

_NEARLY_OPEN = 1 - 1e-9


def impedance_of(network: "Network", frequency: Real) -> Complex:
    """Return a one-port's impedance in Ω."""
    gamma = s_at(network, frequency, ports=1)[..., 0, 0]
    return impedance(np.where(gamma == 1, _NEARLY_OPEN, gamma))


def make_fixture(
    input_match: "Network | None", output_match: "Network | None", package: "Network | None"
) -> Fixture | None:
    """Return the networks between the source, the load and the transistor as one four-port.

    Args:
        input_match: Port 1 faces the source, port 2 the gate.
        output_match: Port 1 faces the drain, port 2 the load.
        package: Ports: gate lead, drain lead, gate of the die, drain of the die.
    """
    if input_match is None and output_match is None and package is None:
        return None
    return partial(_s_parameters, input_match, output_match, package)


def _s_parameters(
    input_match: "Network | None",
    output_match: "Network | None",
    package: "Network | None",
    frequency: Real,
) -> Complex:
    s = np.tile(np.roll(np.eye(4, dtype=complex), 2, axis=0), (*frequency.shape, 1, 1))
    if input_match is not None:
        s[..., ::2, ::2] = s_at(input_match, frequency, ports=2)
    if output_match is not None:
        s[..., 1::2, 1::2] = s_at(output_match, frequency, ports=2)[..., ::-1, ::-1]
    if package is None:
        return s
    import skrf

    index = skrf.Frequency.from_f(np.arange(1, frequency.size + 1), unit="Hz")
    outer, inner = (
        skrf.Network(frequency=index, s=values.reshape(-1, 4, 4))
        for values in (s, s_at(package, frequency, ports=4))
    )
    return np.asarray((outer**inner).s).reshape(s.shape)
