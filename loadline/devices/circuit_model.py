"""A circuit file as a model. Its dataset holds the text, and every file that the text names."""

import math
from collections.abc import Mapping
from copy import copy
from dataclasses import replace
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING, Self

import numpy as np
import xarray as xr

from loadline.base.errors import InputError, warn
from loadline.base.power import Z0
from loadline.base.quantities import format_quantity
from loadline.base.typing import Complex, Real
from loadline.circuit.circuit import Circuit
from loadline.circuit.networks import down_to_dc, network_in, network_variables
from loadline.circuit.nodal import INCIDENT, REFLECTED, embed, ground_current
from loadline.circuit.parts import GROUND
from loadline.circuit.schematic import Schematic
from loadline.circuit.transistor import DRAIN, GATE, BiasPoint, Transistor
from loadline.devices.assembly import model_of
from loadline.devices.errors import ModelErrors, TransistorErrors
from loadline.devices.fet import Intrinsic
from loadline.devices.layout import Layout, damaged
from loadline.devices.model import OWN_BIAS, Excursions, Model
from loadline.hb.continuation import sweep
from loadline.hb.newton import Problem
from loadline.hb.spectrum import harmonics

if TYPE_CHECKING:
    from skrf import Network

_OPEN_ABOVE = 1e8  # Ω at DC
_NO_STACKS = "loadline cannot solve transistors that share one DC current, as in a cascode."
_NO_RESISTANCE = 1e-6  # Ω
_SHORTED_ABOVE = 1e5  # A
_NO_VOLTAGE = 1e-3  # V
_LEAK = 1e-4  # A
_PASSES = 3  # of finding the bias, on which a load-line model's own currents depend a little
_SAME_BIAS = np.array([0.02, 0.01])  # in V for the gate, and as a share for the drain
_MOST_KEPT = 64  # transistors, each at one bias
_DECIMALS = 4  # of a bias in V


def circuit_dataset(
    schematic: Schematic, models: Mapping[str, xr.Dataset], networks: Mapping[str, "Network"]
) -> xr.Dataset:
    """Return the dataset of a circuit, given each of its models and networks by name."""
    attrs = {"kind": "model", "current_source": "circuit"}
    attrs |= {"netlist": schematic.text, "source": schematic.source}
    held = [network_variables({_key(schematic, n): each for n, each in networks.items()})]
    for name, model in models.items():
        prefix = f"{_key(schematic, name)}."
        held.append(
            model.rename({old: f"{prefix}{old}" for old in {*model.variables, *model.dims}})
        )
        attrs |= {f"{prefix}{key}": value for key, value in model.attrs.items()}
    return xr.merge(held, combine_attrs="drop_conflicts").drop_attrs(deep=False).assign_attrs(attrs)


def _key(schematic: Schematic, name: str) -> str:
    """Return what the dataset calls a model or a network, whose own name may hold any sign."""
    if name in schematic.networks:
        return f"network{list(schematic.networks).index(name) + 1}"
    return f"model{list(schematic.models).index(name) + 1}"


class CircuitModel(Model):
    """Transistors of any other kind among linear parts. The circuit sets their biases."""

    def __init__(self, data: xr.Dataset) -> None:
        if "netlist" not in data.attrs:
            raise damaged("it lacks the attribute 'netlist'")
        self.schematic = Schematic.parse(data.attrs["netlist"], data.attrs.get("source", "circuit"))
        super().__init__(data)
        self.models = {name: self._scaled(name) for name in self.schematic.transistors}
        self._transistor = lru_cache(_MOST_KEPT)(self._built)
        self._last_dc: tuple[Real, Complex] | None = None
        self._check_dc_paths()
        self._check_dc_losses()

    def layout(self, data: xr.Dataset) -> Layout:
        keys = [_key(self.schematic, name) for name in self.schematic.networks]
        return {f"{key}_frequency": (f"{key}_point",) for key in keys}

    def model_data(self, name: str) -> xr.Dataset:
        """Return the dataset of a ``.model`` line."""
        prefix = f"{_key(self.schematic, name)}."
        own = self.data[[n for n in self.data.variables if str(n).startswith(prefix)]]
        own = own.rename({n: str(n).removeprefix(prefix) for n in {*own.variables, *own.dims}})
        attrs = {k.removeprefix(prefix): v for k, v in own.attrs.items() if k.startswith(prefix)}
        return own.drop_attrs(deep=False).assign_attrs(attrs)

    def network(self, name: str) -> "Network":
        """Return the network of an ``S`` line."""
        return network_in(self.data, _key(self.schematic, name))

    def _scaled(self, name: str) -> Model:
        instance, values = self.schematic.transistors[name], self.schematic.values
        with self.schematic.places[name].blamed():
            model = model_of(self.model_data(instance.model))
            model.require_transistor("a transistor in a circuit")
            ratios = instance.periphery(values), instance.fingers(values)
            return model if ratios == (1, 1) else model_of(model.scaled(*ratios))

    @cached_property
    def _unbiased(self) -> Circuit:
        """The circuit with each transistor at some bias, which serves for its linear parts."""
        schematic, parts = self.schematic, dict(self.schematic.parts)
        for name, use in schematic.networks.items():
            with schematic.places[name].blamed():
                parts[name] = down_to_dc(self.network(name), use.pairs)
        spare = [np.nan_to_num(model.bias_points[0, :2]) for model in self.models.values()]
        transistors = self._transistors(np.array(spare), math.nan, time_domain=True)
        terminals = schematic.ports["p1"], schematic.ports["p2"]
        return Circuit(transistors, parts, terminals, schematic.parameters, schematic.dependence)

    def _transistors(
        self, biases: Real, temperature: float, *, time_domain: bool
    ) -> tuple[Transistor, ...]:
        known = None if math.isnan(temperature) else temperature  # NaN is no key
        return tuple(
            self._transistor(name, *bias, known, time_domain)
            for name, bias in zip(self.models, biases.round(_DECIMALS).tolist(), strict=True)
        )

    def _built(
        self, name: str, vg_dc: float, vd_dc: float, temperature: float | None, time_domain: bool
    ) -> Transistor:
        point = BiasPoint(vg_dc, vd_dc, math.nan if temperature is None else temperature)
        alone = self.models[name].circuit(point, time_domain=time_domain).transistor
        return replace(alone, name=name, nodes=self.schematic.transistors[name].nodes)

    def _check_dc_paths(self) -> None:
        circuit, places = self._unbiased, self.schematic.places
        transfer = embed(circuit, np.zeros(1)).terminated(np.full((1, 2), circuit.dc_impedance))
        for name, current in zip(
            circuit.supplies, transfer.supplied[0, transfer.rows.supply_current], strict=True
        ):
            if abs(current) > _SHORTED_ABOVE:
                with places[name].blamed():
                    raise InputError(f"The supply {name} is shorted at DC. Add a DC block.")
        per_volt = (transfer.sources[0, INCIDENT] - transfer.sources[0, REFLECTED]) / Z0
        for name, current in zip(("P1", "P2"), per_volt.diagonal(), strict=True):
            if abs(current) > _SHORTED_ABOVE:
                raise InputError(
                    f"{self.schematic.source} has no supplies, so its bias comes through its "
                    f"ports, but {name} is shorted at DC. Add a DC block in series with the short."
                )
        resistance = abs(transfer.currents[0, transfer.rows.ports].diagonal())
        sources = {each.nodes[-1] for each in circuit.transistors} - {GROUND}
        stacked = any(each.nodes[DRAIN] in sources for each in circuit.transistors)
        advice = _NO_STACKS if stacked else "Add a bias feed."
        for each, placed in zip(circuit.transistors, circuit.placed, strict=True):
            for port, terminal in ((GATE, "gate"), (DRAIN, "drain")):
                if not resistance[placed.first + port] < _OPEN_ABOVE:
                    with places[each.name].blamed():
                        raise InputError(
                            f"The {terminal} of {each.name}, on the node '{each.nodes[port]}', has "
                            f"no DC path to a supply and back to its source. {advice}"
                        )
        drains = transfer.supplied[0, transfer.rows.voltage][DRAIN::2]
        if circuit.supplies and abs(drains).max() < _NO_VOLTAGE:
            warn(
                f"No supply of {self.schematic.source} reaches a drain, so it cannot amplify and "
                "its efficiency means nothing. Check the drain's bias feed."
            )

    def _check_dc_losses(self) -> None:
        """Warn of a network whose loss at its lowest frequency has become a DC path to ground."""
        for name in self.schematic.networks:
            network = self.network(name)
            if network.f[0] > 0 and (current := ground_current(self._unbiased, name)) > _LEAK:
                warn(
                    f"{network.name} has no line for 0 Hz, and its loss at "
                    f"{format_quantity(network.f[0], 'Hz')} is taken to hold at DC. So {name} "
                    f"leads {format_quantity(current, 'A', 2)} of the bias to ground, which "
                    "changes the PAE. Unless it has such a resistor, add a line for 0 Hz."
                )

    def in_time(self) -> Self:
        timed = copy(self)
        timed.models = {name: model.in_time() for name, model in self.models.items()}
        timed._transistor = lru_cache(_MOST_KEPT)(timed._built)
        return timed

    def circuit(self, bias_point: BiasPoint = OWN_BIAS, *, time_domain: bool = False) -> Circuit:
        return self.tuned({}, bias_point, time_domain=time_domain)

    def tuned(
        self,
        values: Mapping[str, float],
        bias_point: BiasPoint = OWN_BIAS,
        *,
        time_domain: bool = False,
    ) -> Circuit:
        """Return `circuit` with other values of some parameters."""
        circuit, temperature = self._unbiased.tuned(values), bias_point.temperature
        if not circuit.supplies:
            own = next(iter(self.models.values())).completed(bias_point)
            circuit = replace(circuit, feed=(own.vg_dc, own.vd_dc))
        transfer = embed(circuit, np.zeros(1)).terminated(np.full((1, 2), circuit.dc_impedance))
        opened = (transfer.sources[0] @ circuit.dc_emf + transfer.supplied[0]).real
        per_ampere, rows = transfer.currents[0].real, transfer.rows
        biases = opened[rows.voltage].reshape(-1, 2)
        # Where nothing lies between a transistor and its supplies, its currents do not matter.
        for _ in range(_PASSES if abs(per_ampere[rows.voltage]).max() > _NO_RESISTANCE else 0):
            at_dc = replace(
                circuit, transistors=self._transistors(biases, temperature, time_domain=True)
            )
            currents = self._dc_currents(at_dc, opened[rows.ports], -per_ampere[rows.ports])
            before, biases = biases, (opened + per_ampere @ currents)[rows.voltage].reshape(-1, 2)
            if np.allclose(before, biases, rtol=0, atol=10.0**-_DECIMALS):
                break
        gaps = abs(biases[0] - bias_point[:2]) > _SAME_BIAS * [1, abs(biases[0, DRAIN])]
        if circuit.supplies and gaps.any():
            raise InputError(
                f"{self.schematic.source} sets its own bias, {biases[0, GATE]:.4g} V and "
                f"{biases[0, DRAIN]:.4g} V. Leave vg_dc and vd_dc out, or change its supplies."
            )
        transistors = self._transistors(biases, temperature, time_domain=time_domain)
        return replace(circuit, transistors=transistors)

    def _dc_currents(self, circuit: Circuit, open_circuit: Real, resistance: Real) -> Real:
        """Return the nonlinear ports' DC currents in A, from the last solution or from rest."""
        ports = len(open_circuit)
        impedance = np.zeros((1, 2, ports, ports), complex)
        rest, drive = np.zeros((2, 1, ports, 2), complex)
        drains = np.isin(np.arange(ports), [each.first + DRAIN for each in circuit.placed])
        impedance[0, 0] = resistance
        rest[0, :, 0], drive[0, :, 0] = open_circuit * ~drains, open_circuit * drains
        problem = Problem(harmonics(1), circuit.elements, np.zeros((1, 2)), impedance, rest, drive)
        for start in (self._last_dc, None):
            if (solution := sweep(problem, np.ones((1, 1)), start)).converged.all():
                self._last_dc = np.ones(1), solution.voltage[:, 0]
                return np.asarray(solution.current[0, 0, :, 0].real)
        raise InputError("The circuit has no DC solution. Check its supplies and its bias feeds.")

    def errors(self) -> ModelErrors:
        schematic, each = self.schematic, list[TransistorErrors]()
        for name, model in self.models.items():
            with schematic.places[name].blamed():
                each += model.errors().transistors
        files = (schematic.models[schematic.transistors[name].model].text for name in self.models)
        return ModelErrors(tuple(each), tuple(files))

    def intrinsic(self, bias_point: BiasPoint, time_domain: bool) -> Intrinsic:
        raise self._not_one_transistor("the inside of a transistor")

    def dc_circuit(self, temperature: float = math.nan) -> Circuit:
        raise self._not_one_transistor("I/V curves")

    def scaled(self, periphery: float, fingers: float) -> xr.Dataset:
        raise self._not_one_transistor("a scaled model (its X lines take periphery=)")

    def require_transistor(self, purpose: str) -> None:
        raise self._not_one_transistor(purpose)

    def _not_one_transistor(self, purpose: str) -> InputError:
        return InputError(
            f"{self.schematic.source} is a circuit, which cannot give {purpose}. Give the model of "
            "one transistor."
        )

    @property
    def origin(self) -> dict[str, str | float]:
        """Also ``transistors``: each one's name, model and scaling."""
        named = []
        for name, model in self.models.items():
            file = self.schematic.models[self.schematic.transistors[name].model].text
            ratio = model.origin.get("periphery", 1)
            named.append(f"{name}: {file}" + f", scaled {ratio:g} times" * bool(ratio != 1))
        return {"model": self.file or self.schematic.source, "transistors": "; ".join(named)}

    @property
    def has_states(self) -> bool:  # type: ignore[override]
        return any(model.has_states for model in self.models.values())

    @property
    def has_time_constants(self) -> bool:
        timed = [model.has_time_constants for model in self.models.values() if model.has_states]
        return bool(timed) and all(timed)

    @property
    def has_capacitances(self) -> bool:
        return all(model.has_capacitances for model in self.models.values())

    @property
    def highest_frequency(self) -> float:
        return min(model.highest_frequency for model in self.models.values())

    @property
    def default_harmonics(self) -> int:
        return min(model.default_harmonics for model in self.models.values())

    def doubt(self, frequency: Real) -> str:
        doubts = dict.fromkeys(model.doubt(frequency) for model in self.models.values())
        return " ".join(filter(None, doubts))

    def advice(self, excursions: Excursions) -> str:
        if (excursions.frequency < (lowest := self._unbiased.lowest_known)).any():
            return (
                f"One of the circuit's Touchstone files begins at {format_quantity(lowest, 'Hz')}, "
                "and below that its values are a guess. Give a file that begins lower."
            )
        if len(self.models) == 1:
            return next(iter(self.models.values())).advice(excursions)
        circuit = self.circuit()
        if off := [each for each in circuit.transistors if each.extrapolated]:
            where = f"{off[0].bias_point.vg_dc:.4g} V and {off[0].bias_point.vd_dc:.4g} V"
            return f"{off[0].name} is biased at {where}, where its model was not measured."
        return (
            "In a simulation's .h5, transistor_extrapolated shows which transistor is extrapolated."
        )
