"""Print the accuracy tables of docs/accuracy.md.

python -m benchmarks.accuracy REFERENCE_FOLDER...

A folder holds phasors.csv, cases.csv and expected.csv. With a device.toml the methods are compared
on it, from scope files if it has a setup.toml. Without one the device is extracted from its
sparameters/manifest.csv, and its bursts give the pulses and the two-tone results.
"""

import sys
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

import loadline
from benchmarks.trial import sized
from loadline.circuit.transistor import BiasPoint
from loadline.devices.demo_device import demo_device
from loadline.devices.demo_ku import ku_device
from loadline.devices.lags import LAG_VARIABLES
from tests.models import (
    CORNERS,
    doubled_device,
    errors_of,
    ku_sweeps,
    power_bar,
    simulated_run,
    sweeps,
    tabulated,
)
from tests.references import pulse_errors, two_tone_errors


def row(label: str, predicted: xr.Dataset, true: xr.Dataset | pd.DataFrame, chosen=slice(None)):
    print(
        f"| {label} | " + " | ".join(f"{e:.2f}" for e in errors_of(predicted, true, chosen)) + " |"
    )


def reference(folder: Path) -> None:
    exact = loadline.read_records(folder / "phasors.csv")
    noisy = (folder / "setup.toml").exists()
    run = loadline.read_records(folder / "setup.toml") if noisy else exact
    device, expected = folder / "device.toml", pd.read_csv(folder / "expected.csv")
    default = loadline.build_model(run, device=device)
    for label, model, time_domain in (
        ("the paper's table", loadline.build_model(run, device=device, method="paper"), False),
        ("waveform correction (default)", default, False),
        ("time-domain form", default, True),
        ("default, trap feedback left out", default.assign(trap_feedback=("bias", [0.0])), False),
        (
            "default, a fifth of the records",
            loadline.build_model(run.isel(record=slice(0, None, 5)), device=device),
            False,
        ),
        *(
            [("default, noise-free records", loadline.build_model(exact, device=device), False)]
            if noisy
            else []
        ),
    ):
        result = loadline.simulate(model, folder / "cases.csv", time_domain=time_domain)
        row(label, result, expected, expected["inside"] == 1)
    print(f"The default model's trap feedback is {100 * default['trap_feedback'].item():.2f} %.\n")


def from_measurements(folder: Path) -> None:
    expected = pd.read_csv(folder / "expected.csv")
    device = loadline.extract_device(folder / "sparameters" / "manifest.csv")
    bursts = folder / "bursts" / "manifest.csv"  # which change no single-tone result
    model = loadline.build_model(folder / "phasors.csv", device=device, bursts=bursts)
    result, inside = loadline.simulate(model, folder / "cases.csv"), expected["inside"] == 1
    for frequency in np.unique(result["frequency"]):
        chosen = inside & (result["frequency"].values == frequency)
        row(f"{frequency / 1e9:g} GHz", result, expected, chosen)
    prompt = loadline.simulate(
        model.drop_vars(LAG_VARIABLES, errors="ignore"), folder / "cases.csv"
    )
    row(f"{frequency / 1e9:g} GHz, with τ, Ri and Rgd left out", prompt, expected, chosen)
    print("Pulses: {:.3f} dB and {:.2f} % of Id0".format(*pulse_errors(model, folder)))
    print("Two tones: {:.2f} dB, and IM3 {:.2f} dB\n".format(*two_tone_errors(model, folder)))


def effects_on_charges() -> None:
    """Switch off what moves the Ku-band transistor's charges, and see what its DC tables miss."""
    no_traps, no_heat = {"charge_trap_shift": 0}, {"charge_thermal_coefficient": 0}
    for label, changes in {
        "traps and heat": {},
        "traps alone": no_heat,
        "heat alone": no_traps,
        "neither": no_traps | no_heat,
    }.items():
        truth = ku_device(**changes)
        row(label, *(loadline.simulate(each, ku_sweeps()) for each in (tabulated(truth), truth)))
    print()


def built_in() -> None:
    gan, gaas = demo_device(), demo_device("demo-gaas")
    bar, shorted = power_bar(gan), sweeps(29, scale=0.35, zload2=0.5)
    tiny = {"loads": 12, "levels": 6}
    run_of, at_corner = (
        partial(simulated_run, **sized(full, tiny)) for full in ({}, {"loads": 36, "levels": 8})
    )
    run = run_of(gan)
    model = loadline.build_model(run, device=gan)
    tuned = [run, run_of(gan, injection=0.25, seed=1)]
    corners = [at_corner(gan, BiasPoint(*each)) for each in CORNERS]
    rows = (
        ("720 records", run, gan, sweeps()),
        ("a fifth of them", run.isel(record=slice(0, None, 5)), gan, sweeps()),
        ("second harmonic at 2 + j120 Ω", run, gan, sweeps(zload2=2 + 120j)),
        ("the same, with injected records too", tuned, gan, sweeps(zload2=2 + 120j)),
        (
            "between six biases and temperatures",
            corners,
            gan,
            sweeps(15, vg_dc=-2.35, vd_dc=24, temperature=55),
        ),
        ("a 50 V, 3.2 A bar, second harmonic shorted", run_of(bar, top=3.6), bar, shorted),
        ("`demo-gaas`, 2 V", run_of(gaas), gaas, sweeps(2)),
    )
    for label, records, truth, cases in sized(rows, rows[:1]):
        built = model if records is run else loadline.build_model(records, device=truth)
        row(label, loadline.simulate(built, cases), loadline.simulate(truth, cases))
    cases = sweeps(19, scale=0.5)
    scaled = loadline.simulate(loadline.scale_model(model, 2), cases)
    row("twice the periphery", scaled, loadline.simulate(doubled_device(gan), cases))


if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    warnings.simplefilter("ignore", loadline.LoadlineWarning)
    for given in map(Path, sys.argv[1:]):
        (reference if (given / "device.toml").exists() else from_measurements)(given)
    effects_on_charges()
    built_in()
