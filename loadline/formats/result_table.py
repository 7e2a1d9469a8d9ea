"""Results as CSV."""

from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from loadline.analysis.figures import PHASORS
from loadline.base.power import waveform
from loadline.base.typing import PathLike
from loadline.formats.tables import write_table

_WAVEFORM_SAMPLES = 8  # for each harmonic


def write_result_table(result: xr.Dataset, path: PathLike) -> None:
    """Write the variables that the attribute ``columns`` lists, a row for each of their points.

    A complex variable takes two columns, and S-parameters take eight.
    """
    variables = {}
    for name in result.attrs["columns"].split():
        if "output" in result[name].dims:
            for into, output in np.ndindex(2, 2):
                variables[f"{name}{output + 1}{into + 1}"] = (
                    result[name].isel(output=output, input=into).variable
                )
        else:
            variables[name] = result[name].variable
    widest = max(variables.values(), key=lambda variable: variable.ndim)
    sizes = dict(widest.sizes)
    for variable in variables.values():
        sizes |= variable.sizes
    columns: dict[str, NDArray[Any]] = {}
    for name, variable in variables.items():
        values = variable.set_dims(sizes).values.ravel()
        if np.iscomplexobj(values):
            columns |= {f"{name}_re": values.real, f"{name}_im": values.imag}
        else:
            columns[name] = values
    write_table(path, columns)


def write_waveforms(simulation: xr.Dataset, path: PathLike) -> None:
    """Write one period of each case, at the terminals and at the current generator."""
    samples = _WAVEFORM_SAMPLES * simulation.sizes["harmonic"]
    columns = {
        "case": np.repeat(simulation["case"].values, samples),
        "time": np.outer(1 / simulation["frequency"].values, np.arange(samples) / samples).ravel(),
        **{name: waveform(simulation[name].values, samples).ravel() for name in PHASORS},
    }
    write_table(path, columns)
