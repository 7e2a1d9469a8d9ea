"""A model for another gate periphery."""

import xarray as xr

from loadline.base.errors import InputError

# The power of the periphery that a variable grows with, by the first unit in its own.
_BY_UNIT = {"A": 1, "F": 1, "S": 1, "W": 1, "ohm": -1, "K": -1}
# These belong to the feeds and pads, not to the fingers.
_FIXED = (
    "lg",
    "ld",
    "ls",
    "cpg",
    "cpd",
    "csub_g",
    "csub_d",
    "csub_gd",
    "rsub_g",
    "rsub_d",
    "rsub_gd",
)


def scaled(model: xr.Dataset, periphery: float, fingers: float) -> xr.Dataset:
    """Return the model of a transistor with so many times the gate width and the fingers.

    Currents, powers and capacitances grow with the periphery, and the resistances of the channel
    and its accesses fall with it. The gate's metal resistance goes as a finger's length over their
    number, periphery / fingers². Inductances and pads stay. Each millimetre of gate is taken to
    run as hot as before at the same power density.
    """
    if not (0 < periphery < 1e6 and 0 < fingers < 1e6):
        raise InputError("The ratios of the periphery and of the fingers must be positive numbers.")
    changed = {}
    for name, variable in model.data_vars.items():
        exponent = _BY_UNIT.get(variable.attrs.get("units", "").split("/")[0], 0)
        if exponent and name not in _FIXED:
            factor = periphery / fingers**2 if name == "rg" else periphery**exponent
            changed[name] = variable.variable.copy(data=variable.values * factor)
    total = model.attrs.get("periphery", 1.0) * periphery
    return model.assign(changed).assign_attrs(periphery=total)
