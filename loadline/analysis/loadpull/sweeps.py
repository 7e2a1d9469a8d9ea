"""Many power sweeps, each with its own frequency and terminations, solved in batches."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from loadline.analysis.batches import Runner, Values, in_batches
from loadline.analysis.heat import heat_of
from loadline.analysis.loadpull.compression import solve_at_compression
from loadline.analysis.loadpull.linear import small_signal_gain
from loadline.analysis.steady_state import Terminations, steady_state
from loadline.analysis.uncertainty import intervals_of
from loadline.analysis.variables import figures_of, phasors_of
from loadline.base.power import source_emf, to_watts
from loadline.base.terminations import Termination
from loadline.base.typing import Complex, Index, Progress, Real
from loadline.circuit.circuit import Circuit
from loadline.circuit.transistor import DRAIN, GATE
from loadline.devices.errors import ModelErrors
from loadline.hb.spectrum import harmonics

START = "start"


@dataclass(frozen=True)
class Sweeps:
    """Power sweeps, along the first axis of each array.

    Attributes:
        circuit: The number of each one's circuit.
        frequency: In Hz.
        impedance: (sweeps, terminations) in Ω.
        s: (sweeps, 2, 2): the circuit's S-parameters.
        level: (sweeps, levels): drives in dBm, or compressions in dB.
        terminations: Those that `impedance` holds. The others are 50 Ω.
        compressed: Whether the levels are compressions.
        harmonics: How many to solve for.
        phasors: Whether to keep them.
        errors: The model's, if intervals are wanted.
        keeps_starts: Whether to return each solution's port voltages, as `START`.
        start: (sweeps, ports, harmonics): such voltages, near those of the first level.
    """

    circuit: Index
    frequency: Real
    impedance: Complex
    s: Complex
    level: Real
    terminations: tuple[Termination, ...]
    compressed: bool
    harmonics: int
    phasors: bool = False
    errors: ModelErrors | None = None
    keeps_starts: bool = False
    start: Complex | None = None

    def __len__(self) -> int:
        return len(self.frequency)

    def __getitem__(self, rows: Index) -> Self:
        names = ("circuit", "frequency", "impedance", "s", "level")
        start = None if self.start is None else self.start[rows]
        return replace(self, start=start, **{name: getattr(self, name)[rows] for name in names})


def solve_sweeps(
    circuits: Sequence[Circuit], sweeps: Sweeps, runner: Runner, progress: Progress
) -> Values:
    """Return ``pavs_dbm``, `FIGURES`, `HEAT`, `DISTORTION` and any `PHASORS` of the sweeps."""
    groups = ((circuits[n], np.flatnonzero(sweeps.circuit == n)) for n in np.unique(sweeps.circuit))
    spectrum, levels = harmonics(sweeps.harmonics), sweeps.level.shape[1]
    return in_batches(
        _solve, groups, sweeps, spectrum, levels=levels, runner=runner, progress=progress
    )


def _solve(circuit: Circuit, sweeps: Sweeps) -> Values:
    spectrum = harmonics(sweeps.harmonics)
    around = Terminations.matched(spectrum, sweeps.frequency[:, None], circuit)
    for termination, values in zip(sweeps.terminations, sweeps.impedance.T, strict=True):
        if termination.harmonic < spectrum.size:
            around.impedance[:, termination.harmonic, termination.port] = values
    zsource, zload = around.impedance[:, 1].T
    around.drive[:, 1, GATE] = source_emf(np.array(30.0), zsource)  # amplitude 1 is 1 W
    gain_db, phase_deg = small_signal_gain(sweeps.s, zsource, zload)

    if sweeps.compressed:
        state, pavs_dbm = solve_at_compression(circuit, around, gain_db, sweeps.level)
    else:
        pavs_dbm, amplitudes = sweeps.level, np.sqrt(to_watts(sweeps.level))
        start = None if sweeps.start is None else (amplitudes[:, 0], sweeps.start)
        state = steady_state(circuit, around, amplitudes, start=start)
    values = figures_of(state, pavs_dbm) | heat_of(state)
    values["compression_db"] = gain_db[:, None] - values["gain_db"]
    moved = np.angle(state.voltage[..., DRAIN, 1], deg=True) - phase_deg[:, None]
    values["am_pm_deg"] = (moved + 180) % 360 - 180
    if sweeps.phasors:  # single precision is finer than the solver's tolerance
        values |= {name: part.astype(np.complex64) for name, part in phasors_of(state).items()}
    if sweeps.keeps_starts:
        values[START] = state.port_voltage.astype(np.complex64)
    if sweeps.errors:
        values |= intervals_of(state, sweeps.errors)
    for part in values.values():
        part[np.isnan(pavs_dbm)] = False if part.dtype == bool else np.nan
    return values | {"pavs_dbm": pavs_dbm}
