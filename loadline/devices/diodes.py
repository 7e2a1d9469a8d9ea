"""The Schottky junctions from the gate to the source and to the drain."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
import xarray as xr

from loadline.base.typing import Bool, Real
from loadline.devices.fet import DRAIN, GATE
from loadline.hb.element import Response, Voltages

THERMAL_VOLTAGE = 0.025852  # kT/q at 300 K, in V
BREAKDOWN_CURRENT = 1e-3  # A, at the breakdown voltage
# Past this current, in A, an exponential goes on as a straight line, so that it cannot overflow.
LINEAR_ABOVE = 10.0

# The model's variables, by field, with their units.
DIODE_VARIABLES = {
    "saturation_current": ("diode_saturation_current", "A"),
    "ideality": ("diode_ideality", "1"),
    "breakdown_voltage": ("diode_breakdown_voltage", "V"),
}


@dataclass(frozen=True)
class GateDiodes:
    """Two equal junctions.

    i(v) = Is (exp(v / n Vt) - 1) - 1 mA · exp(-(v + Vbr) / n Vt), with Vt = kT/q at 300 K.
    """

    saturation_current: float
    ideality: float
    breakdown_voltage: float = math.inf

    @classmethod
    def of(cls, model: xr.Dataset) -> Self:
        return cls(
            **{
                field: float(model[name])
                for field, (name, _) in DIODE_VARIABLES.items()
                if name in model
            }
        )

    def variables(self) -> xr.Dataset:
        """Return the variables that stand for these diodes in a model."""
        return xr.Dataset(
            {
                name: ((), getattr(self, field), {"units": units})
                for field, (name, units) in DIODE_VARIABLES.items()
                if math.isfinite(getattr(self, field))
            }
        )

    def junction(self, voltage: Real) -> tuple[Real, Real]:
        """Return one junction's current in A and its conductance in S."""
        width = self.ideality * THERMAL_VOLTAGE
        current, slope = _exponential(voltage / width + math.log(self.saturation_current))
        current -= self.saturation_current
        if math.isfinite(self.breakdown_voltage):
            reverse, reverse_slope = _exponential(
                math.log(BREAKDOWN_CURRENT) - (voltage + self.breakdown_voltage) / width
            )
            current, slope = current - reverse, slope + reverse_slope
        return current, slope / width

    def add_to(self, response: Response, voltages: Voltages) -> None:
        vgs = voltages.samples[:, GATE]
        to_source, g_source = self.junction(vgs)
        to_drain, g_drain = self.junction(vgs - voltages.samples[:, DRAIN])
        response.current[:, GATE] += to_source + to_drain
        response.current[:, DRAIN] -= to_drain
        if not response.with_derivatives:
            return
        response.conductance[:, GATE, GATE] += g_source + g_drain
        response.conductance[:, GATE, DRAIN] -= g_drain
        response.conductance[:, DRAIN, GATE] -= g_drain
        response.conductance[:, DRAIN, DRAIN] += g_drain

    def outside(self, voltages: Voltages) -> Bool:
        return np.zeros(len(voltages.omega), bool)


def _exponential(exponent: Real) -> tuple[Real, Real]:
    """Return exp(x), continued straight past `LINEAR_ABOVE`, and its derivative."""
    # The lower bound keeps denormal numbers, which are slow, out of the solver.
    slope = np.exp(np.clip(exponent, -200, math.log(LINEAR_ABOVE)))
    return slope * (1 + np.maximum(exponent - math.log(LINEAR_ABOVE), 0)), slope
