"""The intrinsic C-V: i_p = Σ_q c_pq(vgs, vds) dv_q/dt, from a table."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np
import xarray as xr

from loadline.base.algebra import Math, Term
from loadline.base.compiled import kernel
from loadline.base.spline import Spline
from loadline.base.typing import Bool, Real
from loadline.circuit.transistor import DRAIN, GATE
from loadline.hb.element import Response, Voltages
from loadline.hb.equations import Equations
from loadline.hb.state import States, Volts

CAPACITANCES = ("c11", "c12", "c21", "c22")
CAPACITANCE_AXES = ("capacitance_vgs", "capacitance_vds")
CHANNEL_STEP = 1.3  # the least factor by which an open channel raises c11

_PICOFARAD = 1e-12
_REACH = 0.02  # of an axis: how far the slope at its end is followed
_MARGIN = 0.1  # of an axis: how far past its end a result is still not flagged
_NO_SLOPES = np.empty((2, 0, 0, 0, 0))


def capacitance_table(vgs: Real, vds: Real, values: Real) -> xr.Dataset:
    """Return a model's variables for `values` (vgs, vds, 4) in F, on a grid of intrinsic volts."""
    return xr.Dataset(
        {
            name: (CAPACITANCE_AXES, values[..., n], {"units": "F"})
            for n, name in enumerate(CAPACITANCES)
        },
        coords={
            name: (name, nodes, {"units": "V"})
            for name, nodes in zip(CAPACITANCE_AXES, (vgs, vds), strict=True)
        },
    )


@dataclass(frozen=True)
class CapacitiveCore(Equations):
    """Measured capacitances are not exactly a charge's derivatives; the solver drops their DC.

    Attributes:
        spline: c11, c12, c21 and c22 in F over vgs and vds.
        limits: (2, 2): the lowest and the highest vgs and vds that count as known.
    """

    spline: Spline
    limits: Real
    # What a netlist calls the table, and its four functions.
    title: ClassVar[str] = "capacitances"
    names: ClassVar[tuple[str, ...]] = CAPACITANCES

    @classmethod
    def of(cls, model: xr.Dataset) -> Self:
        grid = [model[name].values for name in CAPACITANCE_AXES]
        values = np.stack([model[name].transpose(*CAPACITANCE_AXES) for name in CAPACITANCES], -1)
        limits = np.tile([-np.inf, np.inf], (2, 1))
        for axis, nodes in enumerate(grid):
            if len(nodes) == 1:  # the table says that nothing depends on this voltage
                grid[axis], values = nodes + np.array([0, 1.0]), np.repeat(values, 2, axis)
            else:
                limits[axis] = nodes[[0, -1]] + _MARGIN * np.ptp(nodes) * np.array([-1, 1])
        if _is_pinched_off(values[:, grid[DRAIN] >= min(0, grid[DRAIN][-1])]):
            limits[GATE, 0] = -np.inf
        return cls(Spline.monotone(grid, values, [_REACH * np.ptp(n) for n in grid]), limits)

    def capacitances(self, m: Math, v: Volts, s: States) -> Mapping[tuple[int, int], Term]:
        found = m.look_up(self.title, self.names, self.spline, v[GATE], v[DRAIN], _PICOFARAD)
        return {divmod(n, 2): capacitance for n, capacitance in enumerate(found)}

    def nearest_charges(self) -> Spline:
        from loadline.devices.charges import nearest_charges

        return nearest_charges(self.spline)

    def add_to(self, response: Response, voltages: Voltages) -> None:
        add_displacement(response, self.table(response, voltages), voltages)

    def table(self, response: Response, voltages: Voltages) -> Real:
        """Return the capacitances and any slopes: (parts, points, samples, lanes)."""
        vgs, vds = voltages.samples[:, GATE], voltages.samples[:, DRAIN]
        return self.spline.by_point(vgs, vds, slopes=response.with_derivatives)

    def excess(self, voltages: Voltages) -> Real:
        """Return how far each point leaves the `limits`, as a share of the table's range."""
        samples, ranges = voltages.samples[:, :2], [np.ptp(knots) for knots in self.spline.knots]
        lowest, highest = self.limits.T
        beyond = np.maximum(lowest - samples.min(axis=2), samples.max(axis=2) - highest)
        return np.asarray((beyond / ranges).max(axis=1))

    def outside(self, voltages: Voltages) -> Bool:
        return self.excess(voltages) > 0


def add_displacement(response: Response, table: Real, voltages: Voltages) -> None:
    """Add the current of the capacitances in a `CapacitiveCore.table`."""
    slopes = (response.displacement_slope, response.capacitance) if len(table) > 1 else _NO_SLOPES
    _add_current(table, voltages.rates, response.displacement, *slopes)


def _is_pinched_off(values: Real) -> bool:
    """Say whether the capacitances have levelled out at the lowest gate voltages, for good.

    They are level in an open channel too, so c11 must rise further up, unless nothing changes.
    """
    change, c11 = np.abs(values - values[0]) / np.abs(values[0]).max().clip(1e-30), values[..., 0]
    opens = np.mean(c11.max(axis=0) > CHANNEL_STEP * c11[0]) >= 0.5
    return bool(change[1].max() <= 0.02 and (opens or change.max() < 1e-6))


@kernel
def _add_current(table: Real, rates: Real, current: Real, slope: Real, capacitance: Real) -> None:
    """Add the current and, if the table has slopes, its derivatives."""
    for point in range(len(rates)):
        for n in range(rates.shape[2]):
            gate, drain = rates[point, GATE, n], rates[point, DRAIN, n]
            for p in range(2):
                own = table[0, point, n]
                current[point, p, n] += own[2 * p] * gate + own[2 * p + 1] * drain
                for q in range(2 if len(table) > 1 else 0):
                    capacitance[point, p, q, n] += own[2 * p + q]
                    by_q = table[1 + q, point, n]
                    slope[point, p, q, n] += by_q[2 * p] * gate + by_q[2 * p + 1] * drain
