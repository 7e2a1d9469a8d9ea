"""The scalars that stand for a compact model in a dataset."""

from collections.abc import Mapping

import xarray as xr

from loadline.devices.added_capacitors import ADDED_CAPACITORS
from loadline.devices.compact.equations import EQUATIONS

# The optional scalars and their units, by the table of a card that holds them.
OPTIONAL = {
    "current": {"delay": "s"},  # of the gate voltage that the generator sees
    "capacitors": {"cgs1": "F", "cgs0": "F", "p10": "1", "p11": "1/V", "cgd": "F", "cds": "F"},
    "dispersion": {"dispersion_resistance": "ohm", "dispersion_capacitance": "F"},
    "added_capacitors": ADDED_CAPACITORS,
    "bias": {"vg_dc": "V", "vd_dc": "V", "temperature": "degC"},
    "quiescent": {"quiescent_vgs": "V", "quiescent_vds": "V"},  # of pulsed data
    # The intrinsic voltages and the largest current of the data behind a fit.
    "range": {"vgs_min": "V", "vgs_max": "V", "vds_min": "V", "vds_max": "V", "id_max": "A"},
}


def compact_model(equation: str, values: Mapping[str, float]) -> xr.Dataset:
    """Return the model that has these values of an equation's parameters and optional scalars."""
    units = dict(EQUATIONS[equation].units)
    for table in OPTIONAL.values():
        units |= table
    return xr.Dataset(
        {name: ((), float(value), {"units": units[name]}) for name, value in values.items()},
        attrs={"kind": "model", "current_source": "card", "equation": equation},
    )


def parameters_of(model: xr.Dataset) -> dict[str, float]:
    """Return the parameters of a compact model's drain current."""
    return {name: float(model[name]) for name in EQUATIONS[model.attrs["equation"]].units}


def optional_of(model: xr.Dataset, table: str) -> dict[str, float]:
    """Return those scalars of one of the `OPTIONAL` tables that a model has."""
    return {name: float(model[name]) for name in OPTIONAL[table] if name in model}
