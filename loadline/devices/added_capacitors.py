"""Two capacitors that correct a model's intermodulation (Torres-Rios and Saavedra, eq. 5).

They lie from the gate terminal and from the drain terminal to ground:

    i = (C0 + C3 v³) dv/dt

v is the whole terminal voltage, bias included. Being corrections, they may be negative.
"""

from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from loadline.base.typing import Bool, Real
from loadline.devices.fet import Fet
from loadline.devices.parasitics import TERMINALS
from loadline.hb.element import Response, Voltages
from loadline.hb.network import GROUND, Port

# The model's variables, with their units. One that a model lacks is zero.
ADDED_CAPACITORS = {
    "added_cg0": "F",
    "added_cg3": "F/V^3",
    "added_cd0": "F",
    "added_cd3": "F/V^3",
}


@dataclass(frozen=True)
class CubicCapacitor:
    """C = c0 + c3 v³ across one port, in F."""

    port: int
    c0: float
    c3: float

    def add_to(self, response: Response, voltages: Voltages) -> None:
        port = self.port
        voltage, rate = voltages.samples[:, port], voltages.rates[:, port]
        square = voltage * voltage
        capacitance = self.c0 + self.c3 * square * voltage
        response.displacement[:, port] += capacitance * rate
        response.displacement_slope[:, port, port] += 3 * self.c3 * square * rate
        response.capacitance[:, port, port] += capacitance

    def outside(self, voltages: Voltages) -> Bool:
        return np.zeros(len(voltages.omega), bool)


def with_added_capacitors(fet: Fet, model: xr.Dataset) -> Fet:
    """Return a transistor with its model's added capacitors; the same one if there are none."""
    values = np.array([float(model[name]) if name in model else 0.0 for name in ADDED_CAPACITORS])
    return with_capacitors(fet, values) if values.any() else fet


def with_capacitors(fet: Fet, coefficients: Real) -> Fet:
    """Add the capacitors, on two last ports. The order is that of `ADDED_CAPACITORS`."""
    ports = fet.network.ports
    network = replace(fet.network, ports=(*ports, *(Port(node, GROUND) for node in TERMINALS)))
    return replace(fet, network=network, others=fet.others + capacitors(len(ports), coefficients))


def capacitors(first_port: int, coefficients: Real) -> tuple[CubicCapacitor, ...]:
    """Return the gate's capacitor on `first_port`, and the drain's on the next."""
    pairs = coefficients.reshape(2, 2)
    return tuple(CubicCapacitor(first_port + n, *pair) for n, pair in enumerate(pairs))
