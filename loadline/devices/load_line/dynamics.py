"""The time-domain form of a model that was built with bursts: its states have time constants.

    id = f0(u, vd) + h f1(u, vd) + Σ x_n f_(n+1)(u, vd),   u = vg - Σ shift_n x_n

h is the channel's heat: the thermal poles' low-passed dissipations, each with its share. x_n is
trap n's state, scaled to ±1 over the records and the bursts. Beyond that both saturate, so the
current stays bounded.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import xarray as xr

from loadline.base.algebra import Math, Term
from loadline.base.typing import Real
from loadline.circuit.transistor import DRAIN, GATE
from loadline.devices.layout import Layout, damaged
from loadline.devices.load_line.states import STATE_REACH
from loadline.devices.load_line.surface import STATE_SLACK, SurfaceSource, surface_spline
from loadline.devices.states import Heat, mixed_heat
from loadline.devices.traps import TRAP_LAWS, Trap
from loadline.hb.element import Response, Voltages
from loadline.hb.equations import Equations
from loadline.hb.state import Amperes, State, States, Volts

DYNAMIC_AXES = ("dynamic_vg", "dynamic_vd")
_LAW_UNITS = {
    "time_constant": "s", "gate": "1/V", "drain": "1/V", "offset": "1", "softness": "1",
    "speedup": "1", "activation": "1",
}  # fmt: skip


def dynamic_layout(model: xr.Dataset) -> Layout:
    """Return the numbers that a model with time constants needs; none for any other."""
    if "dynamic_surface" not in model:
        return {}
    traps = model.sizes["dynamic_term"] - 2
    if traps != np.size(model.get("trap_law", [])):
        raise damaged("its dynamic surface does not match its traps")
    by_trap = (*_LAW_UNITS, "centre", "scale", "shift") if traps else ()
    return {
        "dynamic_surface": ("bias", *DYNAMIC_AXES, "dynamic_term"),
        **{f"{axis}_knots": (f"{axis}_knot",) for axis in DYNAMIC_AXES},
        **dict.fromkeys(("thermal_time_constant", "thermal_share"), ("pole",)),
        **{f"trap_{name}": ("trap",) for name in by_trap},
    }


@dataclass(frozen=True)
class Dynamics:
    """A model's thermal poles and traps, and how they weight its surface.

    Attributes:
        centres: Of the traps' states, as are `scales`: x = (state - centre) / scale.
        shifts: Of the gate voltage, in V at x = 1.
    """

    poles: tuple[Heat, ...]
    traps: tuple[Trap, ...]
    centres: Real
    scales: Real
    shifts: Real

    @classmethod
    def of(cls, model: xr.Dataset, power: tuple[float, float] = (0.0, 1.0)) -> Self:
        """Return a model's, whose heat is measured by this centre and scale in W."""
        pairs = (model[f"thermal_{name}"].values.tolist() for name in ("time_constant", "share"))
        poles = tuple(
            Heat(f"heat{n}", *power, share, time_constant=constant)
            for n, (constant, share) in enumerate(zip(*pairs, strict=True), 1)
        )
        traps = []
        for n, law in enumerate(model["trap_law"].values.tolist()):
            if law not in TRAP_LAWS:
                raise damaged(f"loadline has no trap law '{law}'")
            values = {name: float(model[f"trap_{name}"].values[n]) for name in _LAW_UNITS}
            traps.append(TRAP_LAWS[law](f"trap{n + 1}", **values, poles=poles))
        scaling = (model[f"trap_{name}"].values for name in ("centre", "scale", "shift"))
        return cls(poles, tuple(traps), *scaling)

    def variables(self) -> xr.Dataset:
        """Return what `of` reads."""
        by_pole = {"time_constant": ([pole.time_constant for pole in self.poles], "s")}
        by_trap = {
            name: ([getattr(trap, name) for trap in self.traps], unit)
            for name, unit in _LAW_UNITS.items()
        }
        scaling = {"centre": (self.centres, "1"), "scale": (self.scales, "1")}
        groups = (
            ("thermal", "pole", by_pole | {"share": ([pole.share for pole in self.poles], "1")}),
            ("trap", "trap", by_trap | scaling | {"shift": (self.shifts, "V")}),
        )
        return xr.Dataset(
            {
                f"{prefix}_{name}": (dim, np.array(values, float), {"units": unit})
                for prefix, dim, group in groups
                for name, (values, unit) in group.items()
            }
        ).assign(trap_law=("trap", np.array([trap.law for trap in self.traps], str)))

    @property
    def states(self) -> tuple[State, ...]:
        return self.poles + self.traps

    def heat(self, s: States) -> Term:
        """Return h, before it saturates."""
        return mixed_heat(self.poles, s)

    def fillings(self, s: States) -> list[Term]:
        """Return each x_n, before it saturates."""
        scaling = zip(self.traps, self.centres.tolist(), self.scales.tolist(), strict=True)
        return [(s[trap.name] - centre) / scale for trap, centre, scale in scaling]

    @property
    def slowest(self) -> float:
        """The longest time constant of a trap in s, or else of the heat."""
        return max(state.time_constant for state in self.traps or self.poles)


@dataclass(frozen=True)
class DynamicSurface(SurfaceSource):
    """The form at one bias and temperature. Its `spline` holds f0, f1 and so on."""

    dynamics: Dynamics

    @classmethod
    def replacing(cls, surface: SurfaceSource, model: xr.Dataset, terms: Real) -> Self:
        """Return a model's, with these coefficients. It knows what `surface` knows."""
        knots = tuple(model[f"{axis}_knots"].values for axis in DYNAMIC_AXES)
        spline = surface_spline(knots, terms)
        known = surface.scales, surface.directions, surface.outline, surface.mean_range
        power = surface.scales.power_centre, surface.scales.power_scale
        return cls(spline, *known, Dynamics.of(model, power))

    @cached_property
    def states(self) -> tuple[State, ...]:
        return self.dynamics.states

    @cached_property
    def _has_heated_traps(self) -> bool:
        return any(trap.follows_current for trap in self.dynamics.traps)

    def isothermal(self, m: Math, v: Volts, s: States) -> Sequence[Term]:
        return v if self._has_heated_traps else self._terms(m, v, s)

    def _terms(self, m: Math, v: Volts, s: States) -> Sequence[Term]:
        """Return the current at h = 0, and f1."""
        dynamics, gate = self.dynamics, v[GATE]
        named = zip(dynamics.traps, dynamics.fillings(s), strict=True)
        fillings = [m.saturate(trap.name, x, STATE_REACH) for trap, x in named]
        for shift, x in zip(dynamics.shifts.tolist(), fillings, strict=True):
            gate = gate - shift * x
        names = [f"term{n}" for n in range(2 + len(fillings))]
        current, heated, *trapped = m.look_up("current", names, self.spline, gate, v[DRAIN])
        for x, term in zip(fillings, trapped, strict=True):
            current = current + x * term
        return current, heated

    def currents(self, m: Math, v: Sequence[Term], s: States) -> Amperes:
        current, heated = self._terms(m, v, s) if self._has_heated_traps else v
        return {DRAIN: current + m.saturate("heat", self.dynamics.heat(s), STATE_REACH) * heated}

    def add_to(self, response: Response, voltages: Voltages) -> None:
        Equations.add_to(self, response, voltages)

    def excess(self, voltages: Voltages) -> Real:
        held = {name: x.reshape(len(x), -1) for name, x in voltages.held.items()}
        s = held or self.settled(voltages)
        weights = np.hstack([self.dynamics.heat(s), *self.dynamics.fillings(s)])
        beyond: Real = abs(weights).max(axis=1) - STATE_SLACK
        return np.maximum(self.voltage_excess(voltages), beyond)
