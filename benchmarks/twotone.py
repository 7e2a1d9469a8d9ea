"""Time a two-tone sweep at order 7, beside VACASK on the same model's Verilog-A export.

    python -m benchmarks.twotone [MODEL]

Run it from the repository's root. Without a MODEL, it builds a load-line model from simulated
records of the built-in GaN transistor. Neither time includes compiling.
"""

import os
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from loadline.analysis.multitone.products import diamond
from loadline.api.exports import export
from loadline.api.files import load
from loadline.api.linearity import two_tone
from loadline.api.models import build_model
from tests.models import simulated_run
from tests.simulators import compile_veriloga, vacask_amplifier

FREQUENCY, SPACING, ORDER = 4e9, 2e6, 7
LEVELS = (-20, -12, -8, -4, 0, 2, 4, 6, 8, 10)  # dBm for each tone
DIAMOND = f'{ORDER} truncate="diamond"'  # the same products as ours; its default has twice as many
TARGET = 3.0  # s


def clocks() -> np.ndarray:
    """Return the wall time, and the CPU time with that of finished subprocesses."""
    return np.array([time.perf_counter(), sum(os.times()[:4])])


def since(started: np.ndarray) -> str:
    return "{:.2f} s ({:.2f} s of CPU)".format(*(clocks() - started))


def main() -> None:
    truth = load("demo-gan")
    model = load(sys.argv[1]) if sys.argv[1:] else build_model(simulated_run(truth), device=truth)
    two_tone(model, FREQUENCY, SPACING, LEVELS[0], order=5)  # loads the compiled kernels
    started = clocks()
    ours = two_tone(model, FREQUENCY, SPACING, LEVELS, order=ORDER)
    print(f"loadline: {since(started)}, {diamond(ORDER).lines} lines; the target is {TARGET:g} s")

    low, high = FREQUENCY - SPACING / 2, FREQUENCY + SPACING / 2
    bias = ours["vg_dc"].item(), ours["vd_dc"].item()
    with tempfile.TemporaryDirectory() as folder:
        export(model, Path(folder, "fet.va"), to="veriloga")
        osdi = compile_veriloga(Path(folder, "fet.va"))
        started = clocks()
        peer = vacask_amplifier(osdi, bias=bias, tones=[low, high], pavs_dbm=LEVELS, order=DIAMOND)
        print(f"VACASK:   {since(started)}, {len(peer.frequency)} lines")
    for name, frequency in (("pout_low_dbm", low), ("im3_low_dbm", low - SPACING)):
        difference = np.abs(ours[name].values - peer.pout_dbm(frequency)).max()
        print(f"{name} differs by at most {difference:.3f} dB")


if __name__ == "__main__":
    main()
