"""Time ``loadline extract``, files in to files out, on 3,000 simulated biases and on any given.

python -m benchmarks.extraction [SPARAMETERS ...]

Beside it, scikit-rf reads the same files, and SciPy fits the same circuit one bias at a time.
For each that is given, it also prints the errors of docs/accuracy.md.
"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import skrf
import xarray as xr
from scipy.optimize import least_squares

from benchmarks.trial import sized, status
from loadline.formats.networks.sparameters import read_sparameters
from loadline.formats.project.store import load
from loadline.modeling.small_signal.circuit_fit import CircuitFit, fit_elements
from loadline.modeling.small_signal.shell import Shell
from loadline.modeling.small_signal.sweep import Sweep
from tests.modeling.small_signal.symmetric_fet import PARASITICS, SymmetricFet, write_manifest

TARGET, LARGE_TARGET, MEMORY_TARGET = 15.0, 120.0, 2000.0  # s, s, MB
PEER_BIASES = 100


def extract(source: str | Path, output: Path) -> float:
    """Return the seconds that the command takes, start-up included."""
    start = time.perf_counter()
    command = [sys.executable, "-m", "loadline", "extract", source, "-o", output]
    subprocess.run(command, check=True, capture_output=True)
    return time.perf_counter() - start


def peak_megabytes() -> float:
    """Return the most memory that any command has taken; NaN on Windows."""
    if sys.platform == "win32":
        return float("nan")
    import resource

    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss * unit / 1e6


def print_errors(model: xr.Dataset) -> None:
    """Print the median E_ij over the hot biases."""
    hot = model.isel(bias=~model["bias_cold"].values)
    circuit, table = hot["error_pct"].median("bias"), hot["table_error_pct"].median("bias")
    undispersed = (hot["table_error_pct"] - hot["dispersion_error_pct"]).median("bias")
    for label, errors in {
        "circuit": circuit,
        "table model": table,
        "the same, dispersion set aside": undispersed,
        "that over the circuit's": undispersed / circuit,
    }.items():
        print(f"| {label} | " + " | ".join(f"{error:.2f}" for error in errors.values.flat) + " |")


def read_with_scikit_rf(folder: Path) -> None:
    for path in folder.glob("*.s2p"):
        skrf.Network().read_touchstone(str(path))


def fit_with_scipy(sweep: Sweep, shell: Shell) -> None:
    for bias in range(len(sweep)):
        fit = CircuitFit(sweep.at(slice(bias, bias + 1)), "delay")
        least_squares(
            lambda x, fit=fit: fit.errors(x[None], shell).ravel().view(float),
            fit.start(shell)[0],
            bounds=(fit.lower, fit.upper),
        )


def main(sources: list[str]) -> int:
    missed = False
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for source in sources:
            seconds = extract(source, folder / "out")
            print(f"{source}: {seconds:.1f} s")
            print_errors(load(folder / "out" / "model.h5"))
            missed |= seconds > TARGET
        gate, drain = np.linspace(-2.2, 0.25, 50), np.linspace(-0.5, 2.45, 60).round(2)
        frequency, some = np.linspace(2.5e9, 65e9, sized(201, 11)), slice(None, None, sized(1, 5))
        measured = SymmetricFet().measure(gate[some], drain[some], frequency, noise=5e-4)
        seconds, megabytes = (
            extract(write_manifest(measured, folder), folder / "out"),
            peak_megabytes(),
        )
        size = f"{measured.sizes['bias']:,} biases x {len(frequency)} frequencies"
        print(f"{size}: {seconds:.1f} s, {megabytes:.0f} MB")

        sweep = Sweep.from_dataset(measured).thinned(sized(PEER_BIASES, 2), 201)
        shell = Shell.of(PARASITICS, sweep.omega)
        for label, work in {
            "reading, loadline": lambda: read_sparameters(folder),
            "reading, scikit-rf": lambda: read_with_scikit_rf(folder),
            f"fitting {len(sweep)} biases, loadline": lambda: fit_elements(sweep, shell, "delay"),
            f"fitting {len(sweep)} biases, SciPy": lambda: fit_with_scipy(sweep, shell),
        }.items():
            start = time.perf_counter()
            work()
            print(f"  {label:30}{time.perf_counter() - start:6.2f} s")
    return status(missed or seconds > LARGE_TARGET or megabytes > MEMORY_TARGET)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
