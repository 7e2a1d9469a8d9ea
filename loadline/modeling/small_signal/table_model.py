"""From multi-bias S-parameters to Crupi's table model, with all that a report shows of the fit."""

import logging
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np
import xarray as xr

from loadline.base.errors import InputError, some, warn
from loadline.base.quantities import format_quantity
from loadline.base.typing import Progress, Real
from loadline.devices.diodes import GateDiodes
from loadline.devices.sparameters import HIGHEST_FREQUENCY
from loadline.modeling.small_signal.circuit_fit import fit_elements
from loadline.modeling.small_signal.fit_variables import (
    bias_variables,
    fit_variables,
    parasitic_variables,
    table_variables,
)
from loadline.modeling.small_signal.gate_diodes import fit_diodes
from loadline.modeling.small_signal.intrinsic import Elements
from loadline.modeling.small_signal.lag_tables import borne_out, tabulate_intrinsic
from loadline.modeling.small_signal.parasitics import extract_parasitics, undetermined
from loadline.modeling.small_signal.shell import Shell
from loadline.modeling.small_signal.surface import Stretch
from loadline.modeling.small_signal.sweep import Sweep
from loadline.modeling.small_signal.tables import (
    IntrinsicBiases,
    integrate_current,
    tabulate_current,
)

_FEWEST_GATE_LEVELS = 3
_ENOUGH_LEVELS = 4
_ON_A_LINE = 0.99  # the correlation of Vg and Vd
_PAST_THE_KNEE = 3.0  # times the voltage at which the open channel would carry the full current
_LOWEST_BAND = 1e6  # Hz
_LEAST_GAIN = 0.01  # |S21 - S12|
_POOR_FIT_PCT = 15.0
_MOST_OF_BAND = 0.9
_SAME_TEMPERATURE = 10.0  # K
_MEASURE_GRID = (
    "Measure at least five gate voltages from pinch-off to an open channel, at Vds = 0 and at four "
    "drain voltages or more, some of them in the knee"
)

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Recipe:
    """How to extract, and what is known beforehand.

    Attributes:
        substrate: A key of `loadline.modeling.small_signal.substrate.SUBSTRATES`.
        refine: Whether the cold-FET parasitics are refined over all biases.
        parasitics: Those that are known, in SI units.
        diodes: The gate junctions, if they are known.
        gate_iv: Else DC data to fit them to, beside the biases' own: vg, vd, ig, id, (4, point).
        breakdown_voltage: The junctions', in V, if it is known.
    """

    substrate: str = "none"
    refine: bool = True
    parasitics: Mapping[str, float] = field(default_factory=dict)
    diodes: GateDiodes | None = None
    gate_iv: Real | None = None
    breakdown_voltage: float | None = None


def extract_table_model(
    sparameters: xr.Dataset, recipe: Recipe, progress: Progress | None = None
) -> xr.Dataset:
    """Return the model of de-embedded `sparameters`, as ``docs/stored-files.md`` lists it."""
    sweep = Sweep.from_dataset(sparameters)
    _check_biases(sweep)
    _check_sweeps(sweep)
    temperature = _temperature(sparameters["temperature"].values)
    refined = extract_parasitics(sweep, recipe.parasitics, recipe.substrate, recipe.refine)
    parasitics = refined.values
    shell = Shell.of(parasitics, sweep.omega)
    elements = fit_elements(sweep, shell, refined.form, progress)
    handed_on = borne_out(sweep, shell, elements)

    stretches = Stretch.of(sweep.vg), Stretch.of(sweep.vd)
    gate_current, drain_current = (sparameters[name].values for name in ("ig_dc", "id_dc"))
    has_currents = bool(np.isfinite(drain_current).all() and drain_current.any())
    if not has_currents:
        drain_current = _current_from_gm(
            IntrinsicBiases(sweep.vg, sweep.vd, sweep.cold, stretches), elements, parasitics
        )
    supplies = np.array([sweep.vg, sweep.vd, np.nan_to_num(gate_current), drain_current])
    biases = IntrinsicBiases(*_intrinsic_voltages(supplies, parasitics), sweep.cold, stretches)
    _check_currents(biases, supplies)
    _check_knee(biases, drain_current, elements.gds)
    diodes = _diodes(recipe, supplies, parasitics)
    to_drain = diodes.junction(biases.vgs - biases.vds)[0] if diodes else 0

    model = parasitic_variables(refined)
    model.update(tabulate_intrinsic(biases, handed_on))
    model.update(tabulate_current(biases, drain_current + to_drain, elements.gds))
    model.update(diodes.variables() if diodes else {})
    model.update(temperature)
    model.update(bias_variables(supplies, biases))
    model.update(fit_variables(sparameters, sweep, parasitics, elements))
    model.update(table_variables(model, sweep, biases, elements))
    model.attrs = {
        "kind": "model",
        "current_source": "dc-table",
        "circuit": refined.form,
        "substrate": recipe.substrate,
        "converged": int(refined.converged),
        "negative_vds": "measured" if biases.reverse.any() else "symmetry",
        "drain_current": "measured" if has_currents else "integrated",
    }
    _report_caveats(model, undetermined(refined))
    return model


def _check_sweeps(sweep: Sweep) -> None:
    if not sweep.measured.any(axis=1).all():
        raise InputError("Some biases have no frequency above 0 Hz. Measure a sweep at each.")
    if sweep.frequency[-1] < _LOWEST_BAND:
        raise InputError(
            f"The frequencies end at {sweep.frequency[-1]:g} Hz, where no capacitance shows. If "
            "they are in GHz, say so: in the option line, or in the column's name, as freq_GHz."
        )
    if abs(sweep.s[1, 0] - sweep.s[0, 1]).max() < _LEAST_GAIN:
        raise InputError(
            "S21 equals S12 at every bias, so nothing amplifies. Check that the transistor was "
            "contacted and biased, and measure above pinch-off too."
        )


def _check_biases(sweep: Sweep) -> None:
    hot = ~sweep.cold & (sweep.vd > 0)
    gate_levels = len(np.unique(sweep.vg[hot].round(2)))
    if gate_levels < _FEWEST_GATE_LEVELS:
        raise InputError(
            f"Too few biases for a table: {len(sweep)}, with {gate_levels} gate voltage(s) at a "
            f"positive Vds. {_MEASURE_GRID}."
        )
    few = min(gate_levels, len(np.unique(sweep.vd.round(2)))) < _ENOUGH_LEVELS
    if few or abs(np.corrcoef(sweep.vg, sweep.vd)[0, 1]) > _ON_A_LINE:
        warn(f"The biases are few or on one line, so the tables are rough. {_MEASURE_GRID}.")
    _, repeats = np.unique([sweep.vg.round(4), sweep.vd.round(4)], axis=1, return_counts=True)
    if np.median(repeats) > 1:
        warn(
            "Most biases occur more than once, and the tables average them. If something else was "
            "swept, keep one value of it."
        )


def _temperature(given: Real) -> xr.Dataset:
    given = given[np.isfinite(given)]
    if not len(given):
        return xr.Dataset()
    if np.ptp(given) > _SAME_TEMPERATURE:
        raise InputError(
            f"The biases were measured from {given.min():g} to {given.max():g} °C, but a table "
            "model holds one temperature. Extract each by itself."
        )
    return xr.Dataset({"temperature": ((), given.mean(), {"units": "degC"})})


def _intrinsic_voltages(supplies: Real, parasitics: Mapping[str, float]) -> tuple[Real, Real]:
    """Return vgs and vds inside the resistances, from the terminals' vg, vd, ig and id."""
    vg, vd, gate_current, drain_current = supplies
    source = parasitics["rs"] * (gate_current + drain_current)
    gate, drain = vg - parasitics["rg"] * gate_current, vd - parasitics["rd"] * drain_current
    return gate - source, drain - source


def _current_from_gm(
    terminals: IntrinsicBiases, elements: Elements, parasitics: Mapping[str, float]
) -> Real:
    rs, rd = parasitics["rs"], parasitics["rd"]
    gm = elements.gm / (1 + elements.gm * rs + elements.gds * (rs + rd))
    warn(
        "The biases lack drain currents, so these were integrated from gm, starting at zero at the "
        "lowest gate voltage. For true DC currents, list them in a manifest.csv."
    )
    # Integration errors must not leave the channel less than a tenth of the drain voltage.
    most = 0.9 * abs(terminals.vds) / max(rs + rd, 1e-9)
    return np.clip(integrate_current(terminals, gm), -most, most)


def _check_currents(biases: IntrinsicBiases, supplies: Real) -> None:
    _, vd, _, current = supplies
    hot = ~biases.cold
    if (current * vd)[hot].sum() < 0:
        raise InputError(
            "The drain currents flow against the drain voltage. Count them into the device."
        )
    if np.mean((biases.vds * vd)[hot] <= 0) > 0.25 or not biases.forward.any():
        raise InputError(
            f"Drain currents of up to {abs(current).max():g} A would drop more than the drain "
            "voltage across rd and rs. If they are in mA, say so in their name: id_dc (mA)."
        )


def _check_knee(biases: IntrinsicBiases, current: Real, gds: Real) -> None:
    lowest, channel = biases.vds[biases.forward].min(), gds[biases.cold].max(initial=0)
    if channel * lowest > _PAST_THE_KNEE * current.max():
        warn(
            f"No bias lies in the knee, so below Vds = {lowest:.2g} V the tables are a guess from "
            "the cold channel's conductance. For a mixer or a saturated amplifier, measure there."
        )


def _diodes(recipe: Recipe, supplies: Real, parasitics: Mapping[str, float]) -> GateDiodes | None:
    diodes = recipe.diodes
    if recipe.gate_iv is not None:
        diodes = fit_diodes(*_intrinsic_voltages(recipe.gate_iv, parasitics), recipe.gate_iv[2])
    elif diodes is None:
        diodes = fit_diodes(*_intrinsic_voltages(supplies, parasitics), supplies[2])
    if diodes is None:
        cure = "Give --gate-iv a sweep over which the forward gate current grows tenfold."
        if recipe.gate_iv is not None or recipe.breakdown_voltage is not None:
            raise InputError(
                f"Too little forward gate current was measured to fit the diodes. {cure}"
            )
        _log.info(
            "The model has no gate diodes, since the gate hardly conducts at these biases. %s", cure
        )
    elif recipe.breakdown_voltage is not None:
        diodes = replace(diodes, breakdown_voltage=recipe.breakdown_voltage)
    return diodes


def _report_caveats(model: xr.Dataset, open_names: list[str]) -> None:
    if model.attrs["negative_vds"] == "symmetry":
        _log.info(
            "No bias has a negative Vds, so the transistor is taken to be symmetric there. That "
            "matters only in a mixer or a switch."
        )
    if open_names:
        warn(
            f"The data cannot determine {some(open_names, 16)}: other values fit as well, with "
            "other intrinsic elements. Higher frequencies, more cold biases or a dummy would help."
        )
    if not model.attrs["converged"]:
        warn("The joint refinement of the parasitics did not converge.")
    top = model["frequency"].values[model["s_measured"].notnull().any(axis=(0, 2, 3))].max()
    if (matched := float(model[HIGHEST_FREQUENCY])) < _MOST_OF_BAND * top:
        warn(
            f"The model matches the S-parameters only up to {format_quantity(matched, 'Hz', 3)}, "
            "so results above that will be flagged as extrapolated."
        )
    errors = model["error_pct"].values
    # Without gain or feedback S12 and S21 can be mere noise, so the reflections must agree too.
    reflections = np.diagonal(errors, axis1=1, axis2=2).max(axis=1)
    poor = (errors.max(axis=(1, 2)) > _POOR_FIT_PCT) & (reflections > _POOR_FIT_PCT / 3)
    if poor.any():
        biases = np.column_stack([model["bias_vg"], model["bias_vd"]])[poor]
        named = [f"({vg:g} V, {vd:g} V)" for vg, vd in biases]
        warn(
            f"The circuit misses the S-parameters by over {_POOR_FIT_PCT:g} % at {some(named, 4)}. "
            "Check those files, remove any fixture or package, or try --substrate."
        )
