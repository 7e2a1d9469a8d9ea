"""A compact model as the solver takes it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import xarray as xr

from loadline.base.algebra import Math, Term
from loadline.base.dual import NUMERIC, Dual, varying
from loadline.base.typing import Bool
from loadline.circuit.parts import Branch
from loadline.circuit.transistor import DRAIN, GATE, BiasPoint, Port
from loadline.devices.compact.equations import EQUATIONS, Equation, gate_capacitance, gate_charge
from loadline.devices.compact.variables import OPTIONAL, optional_of, parameters_of
from loadline.devices.fet import DRAIN_NODE, GATE_NODE, MAIN_PORTS, SOURCE_NODE, Intrinsic
from loadline.devices.lags import Lags
from loadline.devices.layout import Layout, damaged
from loadline.devices.model import Excursions, Model, ValidRange
from loadline.devices.sparameters import HIGHEST_FREQUENCY
from loadline.hb.element import Voltages
from loadline.hb.equations import Equations
from loadline.hb.state import Amperes, States, Volts

_MARGIN = 0.1  # of the data's range: how far past it a result is still not flagged
_PINCHED_OFF = 0.01  # of the data's largest current
_NEGLIGIBLE = 1e-4  # of the current's size: its first parameter, or the data's largest


def drain_current(equation: Equation, p: Mapping[str, float], vgs: Term, vds: Term) -> Dual:
    """Return the current in A, with its slopes by ``vgs`` and ``vds`` in S."""
    voltages = varying({"vgs": vgs, "vds": vds}, ("vgs", "vds"))
    current: Dual = equation.current(NUMERIC, p, voltages["vgs"], voltages["vds"])
    return current


@dataclass(frozen=True)
class CompactSource(Equations):
    """id(vgs, vds) from an equation.

    Attributes:
        control: The port whose voltage stands for vgs: the gate's, or a delayed copy of it.
        known: The range of the data behind the parameters; empty if that is not known.
    """

    equation: Equation
    parameters: Mapping[str, float]
    control: int
    known: Mapping[str, float]

    def currents(self, m: Math, v: Volts, s: States) -> Amperes:
        return {DRAIN: self.equation.current(m, self.parameters, v[self.control], v[DRAIN])}

    def outside(self, voltages: Voltages) -> Bool:
        """Flag a current that flows against vds, and a conducting channel beyond the data."""
        vgs, vds = voltages.samples[:, self.control], voltages.samples[:, DRAIN]
        current = self.equation.current(NUMERIC, self.parameters, vgs, vds)
        size = self.known.get("id_max", next(iter(self.parameters.values())))
        wrong = current * np.sign(vds) < -_NEGLIGIBLE * size
        if self.known:
            conducting = np.abs(current) > _PINCHED_OFF * size
            for name, samples in (("vgs", vgs), ("vds", vds)):
                low, high = self.known[f"{name}_min"], self.known[f"{name}_max"]
                distance = np.maximum(low - samples, samples - high)
                wrong |= conducting & (distance > _MARGIN * (high - low))
        return np.asarray(wrong.any(axis=1))


@dataclass(frozen=True)
class GateCapacitor(Equations):
    """The tanh Cgs, between the intrinsic gate and source."""

    parameters: Mapping[str, float]

    def capacitances(self, m: Math, v: Volts, s: States) -> Mapping[tuple[int, int], Term]:
        return {(GATE, GATE): gate_capacitance(m, self.parameters, v[GATE])}

    def charges(self, m: Math, v: Volts) -> Mapping[int, Term]:
        return {GATE: gate_charge(m, self.parameters, v[GATE])}


class CompactModel(Model):
    """A card's current and capacitors. They have one form, and know one temperature."""

    def layout(self, data: xr.Dataset) -> Layout:
        if (equation := data.attrs.get("equation")) not in EQUATIONS:
            raise damaged(f"loadline has no equation '{equation}'")
        optional = [name for table in OPTIONAL.values() for name in table if name in data]
        return dict.fromkeys([*EQUATIONS[equation].units, *optional], ())

    @cached_property
    def lags(self) -> Lags:
        """None: a card has a delay of its own, and takes a table of capacitances as it is."""
        return Lags(prompt=self.data)

    def intrinsic(self, bias_point: BiasPoint, time_domain: bool) -> Intrinsic:
        data = self.data
        delay = optional_of(data, "current").get("delay", 0.0)
        source = CompactSource(
            EQUATIONS[data.attrs["equation"]],
            parameters_of(data),
            len(MAIN_PORTS) if delay else GATE,
            optional_of(data, "range"),
        )
        capacitors = optional_of(data, "capacitors")
        return Intrinsic(
            (source,),
            reactive=(GateCapacitor(capacitors),) if capacitors else None,
            branches=_linear_branches(capacitors | optional_of(data, "dispersion")),
            ports=(Port(GATE_NODE, SOURCE_NODE, delay),) if delay else (),
            extrapolated=self.at_another_temperature(bias_point),
        )

    @property
    def has_capacitances(self) -> bool:
        return super().has_capacitances or bool(optional_of(self.data, "capacitors"))

    @property
    def highest_frequency(self) -> float:
        """That of the S-parameters behind its capacitors. A card without any is as written."""
        return float(self.data.get(HIGHEST_FREQUENCY, math.inf))

    def valid_range(self, bias_point: BiasPoint | None) -> ValidRange:
        valid = super().valid_range(bias_point)
        if known := optional_of(self.data, "range"):
            return valid.within(*([known[f"{v}_min"], known[f"{v}_max"]] for v in ("vgs", "vds")))
        return valid

    def advice(self, excursions: Excursions) -> str:
        return (
            "There the equation's current flows against vds (1 + λ·vds is negative), or the "
            "voltages or the temperature lie beyond the card's data."
        )


def _linear_branches(values: Mapping[str, float]) -> tuple[Branch, ...]:
    """Return Cgd, Cds, and the series RC across the channel that raises gds at RF."""
    branches = (
        Branch(GATE_NODE, DRAIN_NODE, capacitance=values.get("cgd", 0.0)),
        Branch(DRAIN_NODE, SOURCE_NODE, capacitance=values.get("cds", 0.0)),
        Branch(
            DRAIN_NODE,
            SOURCE_NODE,
            values.get("dispersion_resistance", 0.0),
            capacitance=values.get("dispersion_capacitance", 0.0),
        ),
    )
    return tuple(branch for branch in branches if branch.capacitance)
