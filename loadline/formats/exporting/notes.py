"""What an export's user must know of the model: in the file's header, and in warnings."""

import math
from collections.abc import Iterable

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from loadline.analysis.memory import time_constants
from loadline.analysis.small_signal import dc_curves
from loadline.base.errors import some, warn
from loadline.base.quantities import format_quantity
from loadline.circuit.circuit import Circuit
from loadline.circuit.transistor import BiasPoint
from loadline.devices.assembly import model_of
from loadline.devices.biases import UNITS
from loadline.devices.model import NO_CAPACITANCES, Model, ValidRange
from loadline.formats.netlists.netlist import MEASURED, TAU


def model_notes(model: Model, bias: BiasPoint) -> list[str]:
    """Return the header's lines on a model's limits at a bias point."""
    band = []
    if model.has_capacitances and math.isfinite(top := model.highest_frequency):
        band = [f"Its S-parameters were matched up to {format_quantity(top, 'Hz', 3)}."]
    return [range_note(model.valid_range(bias)), *band, *warning_notes(caveats_of(model))]


def caveats_of(model: Model) -> list[str]:
    """Return what is doubtful in a model, whatever frequency its export is used at."""
    lacking = "" if model.has_capacitances else NO_CAPACITANCES
    return [caveat for caveat in (lacking, model.doubt(np.empty(0))) if caveat]


def warning_notes(caveats: Iterable[str]) -> list[str]:
    """Return the header's lines for these caveats."""
    return [f"WARNING: {caveat}" for caveat in caveats if caveat]


def time_notes(model: Model, circuit: Circuit) -> list[str]:
    """Return the header's lines on a model's time constants, if it has any."""
    if not model.has_time_constants:
        return []
    if not (constants := sorted(set(time_constants(circuit)))):
        return [
            "This form is for steady states. The SPICE and Verilog-A forms have time constants."
        ]
    listed = ", ".join(f"{constant:.3g} s" for constant in constants)
    return [
        f"Traps and heat have the model's time constants: {listed}.",
        f"With {MEASURED}=0 they all have {TAU} instead, which can settle a transient sooner.",
    ]


def warn_of_open_bias(model: Model, asked: BiasPoint) -> None:
    """Warn if the user's bias point leaves several of the model's to choose from."""
    if len(choices := model.choices(asked)) > 1:
        listed = some([_words(BiasPoint(*row)) for row in choices])
        warn(
            f"The model has {len(choices)} biases to choose from: {listed}. The export is at "
            f"{_words(model.completed(asked))}. Choose one with --vg-dc, --vd-dc and --temperature."
        )


def _words(bias: BiasPoint) -> str:
    known = [(value, unit) for value, unit in zip(bias, UNITS, strict=True) if np.isfinite(value)]
    return f"({', '.join(f'{value:.4g} {unit}' for value, unit in known)})"


def range_note(valid: ValidRange) -> str:
    """Return the header's line on the valid drive and voltages."""
    limits, spans = [], {"Vgs": valid.vgs, "Vds": valid.vds}
    if math.isfinite(valid.drive):
        limits.append(f"a gate drive up to {valid.drive:.3g} V peak")
        if math.isinf(valid.vgs[0]):  # else the capacitances end above pinch-off
            del spans["Vgs"]
    for name, (low, high) in spans.items():
        if math.isfinite(high):
            start = f"from {low:.3g}" if math.isfinite(low) else "up"
            limits.append(f"{name} {start} to {high:.3g} V")
    if not limits:
        return "The model does not state the drive and the Vds for which it is valid."
    return f"Valid at the intrinsic transistor for {' and '.join(limits)}."


def quiescent_current(circuit: Circuit, bias: BiasPoint) -> float:
    """Return Idq in A; NaN if the DC solution does not converge."""
    return float(dc_curves(circuit, np.array([bias.vg_dc]), np.array([bias.vd_dc]))["id"][0])


def idq_note(currents: ArrayLike, where: str = "") -> str:
    """Return the header's line on the quiescent currents in A."""
    if not np.isfinite(currents).all():
        return "Idq is not known: the DC solution did not converge."
    low, high = (f"{1e3 * end(np.asarray(currents)):.4g}" for end in (np.min, np.max))
    return f"Idq = {low if low == high else f'{low} to {high}'} mA{where}."


def flag_notes(result: xr.Dataset) -> list[str]:
    """Return comments that carry a result's flags into a format that has no place for them."""
    total, lines = result["converged"].size, []
    if failed := total - int(result["converged"].sum()):
        lines.append(f"{failed} of {total} points did not converge, and are left out.")
    if outside := int(result["extrapolated"].sum()):
        lines.append(f"{outside} of {total} points are extrapolated beyond the model's data.")
    return lines


def without_slopes(model: Model) -> Model:
    """Return a model without its tables' slopes by injected harmonics, and warn if it had any."""
    slopes = [f"{table}_{term}" for table in ("table", "residual") for term in "st"]
    if not any(name in model.data for name in slopes):
        return model
    warn(
        "The table's response to injected harmonics is not exported. X-parameters (xnp) hold the "
        "whole response to harmonics."
    )
    return model_of(model.data.drop_vars(slopes, errors="ignore"))
