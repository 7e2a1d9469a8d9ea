"""Time a two-tone sweep at order 7, beside VACASK on the same model's Verilog-A export.

    python -m benchmarks.twotone [MODEL] [--order 7] [--pavs=LIST]

Run it from the repository's root. Without a MODEL, it builds a load-line model from simulated
records of the built-in GaN transistor. Neither time includes compiling.
"""

import argparse
import os
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np
import xarray as xr

from benchmarks.trial import sized
from loadline.analysis.multitone.products import diamond
from loadline.api.exports import export
from loadline.api.files import load
from loadline.api.linearity import two_tone
from loadline.api.models import build_model
from loadline.base.quantities import parse_list
from tests.models import simulated_run
from tests.simulators import compile_veriloga, vacask_amplifier

FREQUENCY, SPACING = 4e9, 2e6
LEVELS = (-20, -12, -8, -4, 0, 2, 4, 6, 8, 10)  # dBm for each tone
TARGET = 3.0  # s


def clocks() -> np.ndarray:
    """Return the wall time, and the CPU time with that of finished subprocesses."""
    return np.array([time.perf_counter(), sum(os.times()[:4])])


def since(started: np.ndarray) -> str:
    return "{:.2f} s ({:.2f} s of CPU)".format(*(clocks() - started))


def beside_vacask(model: xr.Dataset, ours: xr.Dataset) -> None:
    low, high = FREQUENCY - SPACING / 2, FREQUENCY + SPACING / 2
    bias = ours["vg_dc"].item(), ours["vd_dc"].item()
    order = ours.attrs["order"]
    with tempfile.TemporaryDirectory() as folder:
        export(model, Path(folder, "fet.va"), to="veriloga")
        osdi = compile_veriloga(Path(folder, "fet.va"))
        started = clocks()
        try:
            peer = vacask_amplifier(
                osdi, bias=bias, tones=[low, high], pavs_dbm=ours["pavs_dbm"].values, order=order
            )
        except subprocess.TimeoutExpired:
            print(f"VACASK:   not finished after {since(started)}")
            return
        print(f"VACASK:   {since(started)}, {len(peer.frequency)} lines")
    for name, frequency in (("pout_low_dbm", low), ("im3_low_dbm", low - SPACING)):
        difference = np.abs(ours[name].values - peer.pout_dbm(frequency)).max()
        print(f"{name} differs by at most {difference:.3f} dB")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("model", nargs="?")
    parser.add_argument("--order", type=int, default=sized(7, 5))
    parser.add_argument(
        "--pavs", type=parse_list, default=sized(LEVELS, LEVELS[:1]), help="as --pavs=-20,0"
    )
    given = parser.parse_args()
    truth = load("demo-gan")
    model = load(given.model) if given.model else build_model(simulated_run(truth), device=truth)

    two_tone(model, FREQUENCY, SPACING, LEVELS[0], order=5)  # loads the compiled kernels
    started = clocks()
    ours = two_tone(model, FREQUENCY, SPACING, given.pavs, order=given.order)
    print(f"loadline: {since(started)}, {diamond(given.order).size} lines")
    print(f"The target is {TARGET:g} s for ten levels at order 7.", flush=True)
    beside_vacask(model, ours)


if __name__ == "__main__":
    main()
