"""A modulated signal through an amplifier: its spectrum, ACPR, EVM and mean efficiency."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from loadline.analysis.batches import Values, in_batches
from loadline.analysis.heat import heat_names, whole_heat
from loadline.analysis.multitone.band import Band, Delivered
from loadline.analysis.multitone.course import ACCURATE, Course, follow_envelope
from loadline.analysis.multitone.predistortion import Predistorter, Residue, mean_gain
from loadline.analysis.multitone.results import MODULATED, PREDISTORTED
from loadline.analysis.multitone.signals import Signal
from loadline.analysis.multitone.terminations import BandTerminations
from loadline.analysis.variables import described
from loadline.base.power import pae_pct, to_dbm, to_watts
from loadline.base.typing import Complex, Index, Progress, Real
from loadline.circuit.circuit import Circuit

_FIGURES = (
    "pout_dbm", "acpr_low_dbc", "acpr_high_dbc", "evm_pct", "efficiency_pct", "pae_pct", "id_dc",
    "papr_db",
)  # fmt: skip
_SPAN = 3.0  # bandwidths to each side of the carrier, of the spectra that are kept
_KEPT_AMPLITUDES, _KEPT_SYMBOLS = 200, 2048
_TRAINING_ACCURACY = 5 * ACCURATE
_DPD = "dpd_"  # begins the name of a result with predistortion
# The second dimension of the results that have one.
_ALONG = {
    "input_density": "offset",
    "output_density": "offset",
    "envelope_pavs_dbm": "sample",
    "envelope_gain_db": "sample",
    "envelope_phase_deg": "sample",
    "constellation": "symbol",
    "output_iq": "instant",
}


class Amplified(NamedTuple):
    """What an amplifier makes of a signal.

    Attributes:
        output: The wave into the load, in √W.
        aligned: The same, less its delay against the signal.
    """

    output: Signal
    aligned: Signal
    course: Course


def _amplified(
    band: Band, emf: float, signal: Signal, drive: Complex, accuracy: float = ACCURATE
) -> Amplified | None:
    """Apply `emf` volts times the `drive` that stands for a signal; None if the solver fails."""
    if (course := follow_envelope(band, emf * drive, accuracy)) is None:
        return None
    output = replace(signal, samples=course.delivered.wave)
    return Amplified(output, output.aligned(signal), course)


def modulated_sweep(
    circuit: Circuit,
    frequency: float,
    terminations: BandTerminations,
    signal: Signal,
    pavs_dbm: Real,
    progress: Progress | None = None,
    *,
    dpd: bool = False,
) -> xr.Dataset:
    """Return a ``modulated`` result at these mean available powers, for a `prepared` signal.

    With `dpd`, a predistorter is learned at each power, on a signal that is `unrelated` to it.
    """
    meter, training = _Meter(signal, circuit), signal.unrelated() if dpd else None
    band = Band(circuit, frequency, terminations, len(signal.samples), signal.sample_rate)

    def solve(circuit: Circuit, levels: Real) -> Values:
        amplifier = partial(_amplified, band, terminations.emf(levels)[0])
        runs = [amplifier(signal, signal.samples)]
        found = meter.read(runs[0], levels[0])
        if training:
            drive = (
                _predistorter(amplifier, training)(signal.samples) if runs[0] else signal.samples
            )
            runs.append(runs[0] and amplifier(signal, drive))
            found |= meter.read_predistorted(runs[1], levels[0], drive)
        flags = [each.extrapolated for each in circuit.transistors]
        flags += [run.course.extrapolated for run in runs if run]
        found |= {"converged": runs[0] is not None, "extrapolated": any(flags)}
        return {name: np.array([x]) for name, x in found.items()}

    columns = in_batches(solve, circuit, pavs_dbm, None, progress=progress)
    columns |= {"pavs_dbm": pavs_dbm, "gain_db": columns["pout_dbm"] - pavs_dbm}
    offset, density = (part[meter.shown] for part in signal.spectrum)
    columns["input_density"] = to_dbm(np.outer(to_watts(pavs_dbm), density))
    envelope = np.abs(signal.samples[meter.instants]) ** 2
    columns["envelope_pavs_dbm"] = to_dbm(np.outer(to_watts(pavs_dbm), envelope))
    variables = {}
    for name, values in columns.items():
        plain = name.removeprefix(_DPD)
        variables[name] = described({plain: values}, "pavs_dbm", _ALONG.get(plain, ""))[plain]
        variables[name].attrs["long_name"] += ", with predistortion" * (plain != name)
    scalars = {
        "frequency": frequency,
        "sample_rate": signal.sample_rate,
        "bandwidth": signal.bandwidth,
        "measured_bandwidth": signal.measured_bandwidth,
        "input_papr_db": signal.papr_db(),
        "input_acpr_dbc": signal.acpr_dbc().max(),
    }
    heat = [prefix + name for prefix in ("", _DPD)[: 1 + dpd] for name in heat_names(circuit)]
    return xr.Dataset(
        variables
        | described({"input_iq": signal.samples}, "instant")
        | described({"offset": offset}, "offset")
        | described(scalars | circuit.bias_point._asdict() | terminations.fundamental()),
        attrs={
            "kind": "modulated",
            "columns": " ".join([PREDISTORTED if dpd else MODULATED, *heat]),
        },
    )


def _predistorter(amplifier: Callable[..., Amplified | None], training: Signal) -> Predistorter:
    def response(drive: Complex) -> Complex | None:
        run = amplifier(training, drive, _TRAINING_ACCURACY)
        return run.aligned.samples if run else None

    return Predistorter.learned(response, training.samples)


def iq_columns(result: xr.Dataset) -> dict[str, Real]:
    """Return the table of a result's envelopes at its first drive, with the output as I and Q."""
    at = result.isel(pavs_dbm=0)
    columns = {"time": np.arange(at.sizes["instant"]) / at["sample_rate"].item()}
    for prefix, name in (("", "output_iq"), ("input_", "input_iq"), (_DPD, _DPD + "output_iq")):
        if name in at:
            columns |= {f"{prefix}i": at[name].values.real, f"{prefix}q": at[name].values.imag}
    return columns


class _Meter:
    """Measures an amplifier's outputs against the signal that they should be."""

    def __init__(self, signal: Signal, circuit: Circuit) -> None:
        self.signal, self.circuit = signal, circuit
        self.shown = np.abs(signal.spectrum[0]) <= _SPAN * signal.bandwidth
        self.instants = _spanning_instants(np.abs(signal.samples))

    def read(self, run: Amplified | None, pavs_dbm: float) -> dict[str, ArrayLike]:
        """Return `_FIGURES`, the heat, the spectrum and the samples; all NaN without a run."""
        if run is None:
            watts = np.zeros(len(self.circuit.transistors))
            course = Course(Delivered(self.signal.samples, 0, 1, 0), False, watts)
            like = self.read(Amplified(self.signal, self.signal, course), pavs_dbm)
            return {name: np.nan * np.asarray(values) for name, values in like.items()}
        signal, output, means = self.signal, run.aligned, run.course.delivered
        pout = np.mean(np.abs(output.samples) ** 2)
        efficiencies = pae_pct(pout, np.array([0, means.pin]), means.supplied)
        gain = output.samples[self.instants] / signal.samples[self.instants]
        with np.errstate(divide="ignore", invalid="ignore"):
            distortion = [*run.output.acpr_dbc(), output.evm_pct(signal)]
            figures = [to_dbm(pout), *distortion, *efficiencies, means.id_dc, output.papr_db()]
            mean = mean_gain(signal.samples, output.samples)
            found = dict(zip(_FIGURES, figures, strict=True)) | {
                "output_density": to_dbm(run.output.spectrum[1][self.shown]),
                "output_iq": run.output.samples,
                "envelope_gain_db": to_dbm(np.abs(gain) ** 2) - pavs_dbm,
                "envelope_phase_deg": np.angle(gain / mean, deg=True),
            }
            if len(symbols := output.symbols() / mean):
                kept = np.linspace(0, len(symbols) - 1, _KEPT_SYMBOLS).astype(int)
                found["constellation"] = symbols[kept] / np.sqrt(np.mean(np.abs(symbols) ** 2))
        return found | whole_heat(self.circuit, run.course.dissipation)

    def read_predistorted(
        self, run: Amplified | None, pavs_dbm: float, drive: Complex
    ) -> dict[str, ArrayLike]:
        """Return the same of a run with the predistorted `drive`, and how well that did."""
        residue = Residue(np.nan, np.nan)
        if run:
            residue = Residue.of(self.signal.samples, run.aligned.samples)
        available = to_dbm(to_watts(pavs_dbm) * np.mean(np.abs(drive) ** 2))
        found = self.read(run, pavs_dbm) | residue._asdict() | {"pavs_dbm": available}
        return {_DPD + name: x for name, x in found.items()} | {"linearised": residue.linearised}


def _spanning_instants(magnitude: Real) -> Index:
    """Return the places of samples whose magnitudes rise evenly to the peak."""
    order = np.argsort(magnitude)
    wanted = np.linspace(0, magnitude.max(), _KEPT_AMPLITUDES + 1)[1:]
    return np.asarray(order[np.searchsorted(magnitude[order], wanted)])
