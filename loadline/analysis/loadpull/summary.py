"""A load-pull's optima and caveats, in words."""

import numpy as np
import xarray as xr

from loadline.analysis.loadpull.compression import HIGHEST_DBM
from loadline.base.errors import some, warn
from loadline.base.quantities import format_quantity
from loadline.circuit.transistor import BiasPoint

_MOST_CHARTS = 24
# The flags of an optimum. A result of release 1.0.0 lacks the last.
OPTIMUM_CAVEATS = {
    "optimum_on_edge": "on the edge of the region",
    "optimum_extrapolated": "extrapolated",
    "optimum_limited": "an extrapolated point promises more",
}


def warn_of_caveats(result: xr.Dataset) -> None:
    """Warn of a negative input resistance, and of compressions that were not reached."""
    negative = result["zin"].real < 0
    if count := int(negative.sum()):
        where = negative.any([dim for dim in negative.dims if dim != "frequency"]).values
        frequencies = some([format_quantity(f, "Hz") for f in result["frequency"].values[where]])
        warn(
            f"The input resistance is negative at {count} of {negative.size} points, at "
            f"{frequencies}. At those points power flows out of the gate, so the circuit may "
            "oscillate, and the PAE exceeds the drain efficiency. Avoid those terminations, "
            "which zin and the stability circles show, or add loss at the gate."
        )
    if count := int(result["pavs_dbm"].isnull().sum()):
        warn(
            f"The compression was not reached at {count} of {negative.size} points: their gain "
            f"does not pass through it below {HIGHEST_DBM:g} dBm, or the solver failed on the way. "
            "A device in class B or C has too little small-signal gain: use fixed drives."
        )


def summary(result: xr.Dataset) -> str:
    """Return a table of the optima at the highest level, for each setting and frequency."""
    held = result.attrs["level"]
    top = result.isel({held: int(np.argmax(result[held].values))})
    unit = "dBm available" if held == "pavs_dbm" else "dB of compression"
    lines = [f"Optimum z{result.attrs['pull']} at {float(top[held]):g} {unit}:"]
    top = top if "setting" in top.dims else top.expand_dims("setting")
    charts = list(np.ndindex(top.sizes["setting"], top.sizes["frequency"]))
    named = [
        name
        for name in result.attrs["columns"].split()
        if result[name].dims == ("setting",) and len(np.unique(result[name])) > 1
    ]
    for setting, frequency in charts[:_MOST_CHARTS]:
        chart = top.isel(setting=setting, frequency=frequency)
        if named and not frequency:
            lines.append(", ".join(_setting(name, chart[name]) for name in named))
        at = format_quantity(float(chart["frequency"]), "Hz")
        for goal, words in (("pout", "most power"), ("pae", "best PAE")):
            lines.append(f"  {at:>9}  {words:10}  {_optimum(chart.sel(goal=goal))}")
    if len(charts) > _MOST_CHARTS:
        lines.append("  Write the result as .h5 or .html to see the other optima.")
    return "\n".join(lines)


def _setting(name: str, value: xr.DataArray) -> str:
    return f"{name} = {value.item():.4g} {value.units if name in BiasPoint._fields else 'Ω'}"


def _optimum(at: xr.Dataset) -> str:
    z = complex(at["optimum_z"].item())
    if np.isnan(z):
        return "no point converged"
    notes = ", ".join(words for name, words in OPTIMUM_CAVEATS.items() if at.get(name))
    return (
        f"{z.real:6.1f} {z.imag:+6.1f}j Ω  {float(at['optimum_pout_dbm']):6.2f} dBm  "
        f"gain {float(at['optimum_gain_db']):5.2f} dB  PAE {float(at['optimum_pae_pct']):4.1f} %"
        + (f"  ({notes})" if notes else "")
    )
