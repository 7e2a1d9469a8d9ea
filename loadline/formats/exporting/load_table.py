"""A measured model as a table of its terminals' phasors, over frequency, drive and load."""

from pathlib import Path

import numpy as np
import xarray as xr

from loadline.analysis.batches import Values, in_batches
from loadline.analysis.steady_state import Terminations, steady_state
from loadline.base.limits import MAX_GRID_NODES, check_limit
from loadline.base.power import Z0, impedance, source_emf, to_watts
from loadline.base.typing import Real
from loadline.circuit.circuit import Circuit
from loadline.circuit.transistor import DRAIN, GATE, BiasPoint
from loadline.devices.measured.model import MeasuredModel
from loadline.formats.netlists.table import LOAD_AXES, over_biases, write_table_file
from loadline.formats.testbenches.data_files import load_table_check
from loadline.formats.testbenches.folder import write_check
from loadline.hb.spectrum import harmonics
from loadline.records.run import QUANTITIES

_DRIVE_STEP_DB, _MOST_DRIVES = 1.0, 41
_LOADS_ALONG = 15
_RIM = 0.99  # the largest |Γ| that is solved for
_EXPLANATION = (
    "pavs_dbm is the power available from a 50 ohm source, whose EMF has phase zero.",
    "gamma_re and gamma_im are the load's reflection at 50 ohm. Harmonics see the measured loads.",
    "vgK, igK, vdK and idK are harmonic K at the terminals, as peak phasors in V and A. Currents "
    "flow into the device. A harmonic of the drain is 0 where it was too weak to measure.",
    "measured is 1 where measured points surround a node. Elsewhere the values are not to be "
    "trusted, and they are 0 where there is no solution.",
)


def export_load_table(model: MeasuredModel, path: Path, form: str) -> xr.Dataset:
    """Write the table as ``mdif``, ``citi`` or ``csv``, and return it."""
    drives, loads = model.drives_dbm, model.loads[abs(model.loads) < _RIM]
    count = min(int(np.ptp(drives) / _DRIVE_STEP_DB + 1.5), _MOST_DRIVES)
    nodes = (
        model.frequencies,
        np.linspace(drives.min(), drives.max(), count),
        *(np.linspace(part.min(), part.max(), _LOADS_ALONG) for part in (loads.real, loads.imag)),
    )
    size = len(model.bias_points) * int(np.prod([len(each) for each in nodes]))
    check_limit(size, MAX_GRID_NODES, "nodes in the table")
    solved = [_solve(model, BiasPoint(*bias), *nodes) for bias in model.bias_points]
    columns = {name: np.stack([each[name] for each in solved]) for name in solved[0]}
    table = over_biases(model.data, columns, dict(zip(LOAD_AXES, nodes, strict=True)))
    notes = [f"Measured at {model.extent()}.".replace("Ω", "ohm").replace("Γ", "gamma")]
    write_table_file(model.data, table, path, form, "Load-pull table", [*notes, *_EXPLANATION])
    write_check(load_table_check(table, path.name), path)
    return table


def _solve(
    model: MeasuredModel,
    bias: BiasPoint,
    frequency: Real,
    drives: Real,
    real: Real,
    imaginary: Real,
) -> Values:
    """Return the columns of one bias point, each along `LOAD_AXES`."""
    circuit, spectrum = model.circuit(bias), harmonics(model.default_harmonics)
    tone, *parts = np.meshgrid(range(len(frequency)), real, imaginary, indexing="ij")
    gamma = (parts[0] + 1j * parts[1]).ravel()
    passive = abs(gamma) < _RIM
    ends = Terminations.matched(spectrum, frequency[tone.reshape(-1, 1)], circuit)
    recorded = model.harmonic_terminations(bias)[tone.ravel()].mT
    ends.impedance[:, 2 : recorded.shape[1]] = recorded[:, 2:]
    ends.impedance[passive, 1, DRAIN] = impedance(gamma[passive])
    ends.drive[:, 1, GATE] = source_emf(np.array(30.0), np.array(Z0, complex))  # amplitude 1: 1 W

    def solve(circuit: Circuit, ends: Terminations) -> Values:
        state = steady_state(circuit, ends, np.tile(np.sqrt(to_watts(drives)), (len(ends), 1)))
        both = np.stack([state.voltage, state.current], axis=3)
        assert circuit.transistor.resolved
        known = circuit.transistor.resolved(state.voltages)
        both[:, :, DRAIN] *= known.reshape(len(ends), len(drives), 1, -1)
        return {
            "terminals": np.nan_to_num(both.reshape(len(ends), len(drives), 4, -1)),
            "measured": state.converged & ~state.extrapolated,
        }

    found = in_batches(solve, circuit, ends, spectrum, levels=len(drives))
    terminals, columns = found["terminals"], {}
    for n, name in enumerate(QUANTITIES):
        if name.startswith("i"):
            columns[f"{name}0"] = terminals[..., n, 0].real
        columns |= {f"{name}{k}": terminals[..., n, k] for k in model.known_harmonics}
    columns["measured"] = found["measured"]
    return {
        name: np.moveaxis((values * passive[:, None]).reshape(*tone.shape, -1), -1, 1)
        for name, values in columns.items()
    }
