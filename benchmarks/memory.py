"""Show how the time of analyses grows at ten times the size.

    python -m benchmarks.memory

Run it from the repository's root. Each time is of the CPU, on simulated data, without compiling.
"""

import tempfile
import time
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import xarray as xr

import loadline
from benchmarks.trial import sized
from loadline.devices.demo_device import demo_device
from loadline.formats.tables.burst_files import read_bursts
from loadline.modeling.bursts.building import with_time_constants
from tests.modeling.test_bursts import write_bursts
from tests.models import simulated_run

TRUTH = demo_device().assign(trap_time=100e-6, thermal_time=25e-6)
CASE = {"frequency": 2e9, "pavs_dbm": 10, "width": 1e-3}
TIMES = np.linspace(0, 2e-3, 201)


def seconds(work: Callable[[], object]) -> float:
    started = time.process_time()
    work()
    return time.process_time() - started


def growth(what: str, size: int, prepared: Callable[[int], Callable[[], object]]) -> None:
    times = [seconds(prepared(each)) for each in sized((size, 10 * size), (size,))]
    small, large = times[0], times[-1]
    print(
        f"| {what} | {size:,} | {small:.2f} s | {large:.2f} s | {large / small:.1f} |", flush=True
    )


def amplifying(samples: int) -> Callable[[], object]:
    lines = np.exp(2j * np.pi * np.random.default_rng(0).random(samples))
    signal = np.fft.ifft(lines * (abs(np.fft.fftfreq(samples)) < 0.075))
    options = {"signal": signal, "sample_rate": 60e6, "zload_baseband": 2 + 10j}
    return lambda: loadline.modulated(TRUTH, 2e9, -3, **options)


def cells(folder: Path, transistors: int) -> xr.Dataset:
    """The transistors lie in parallel, and share one transistor's periphery."""
    loadline.save(TRUTH, folder / "fet.h5")
    lines = ["* Cells", ".model fet fet.h5", "P1 g 0", "P2 d 0"]
    lines += [f"X{n} d g 0 fet periphery={1 / transistors}" for n in range(transistors)]
    (folder / "cells.cir").write_text("\n".join(lines))
    return loadline.load(folder / "cells.cir")


def pulsing(folder: Path, transistors: int) -> Callable[[], object]:
    return partial(loadline.pulse, cells(folder, transistors), CASE, TIMES)


def pulling(folder: Path, transistors: int) -> Callable[[], object]:
    drives = np.arange(0, 19, 2)
    return partial(loadline.load_pull, cells(folder, transistors), 4e9, drives, loads=sized(91, 2))


def fitting(folder: Path, bursts: int) -> Callable[[], object]:
    model = loadline.build_model(simulated_run(TRUTH, loads=sized(30, 12), levels=9), device=TRUTH)
    steps = np.random.default_rng(0).uniform((-2, 10), (6, 110), (bursts // 2, 2))
    measured = read_bursts(write_bursts(TRUTH, folder, steps))
    return lambda: with_time_constants(model, measured)


def main() -> None:
    warnings.simplefilter("ignore", loadline.LoadlineWarning)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for warming in (amplifying(1000), pulsing(folder, sized(4, 1))):
            warming()
        alone = seconds(lambda: loadline.pulse(TRUTH, CASE, TIMES))
        print(f"A pulse of 1 ms at {len(TIMES)} times takes {alone:.2f} s.\n")
        print("| what grows | from | time | at ten times | ratio |\n|---|---|---|---|---|")
        growth("samples of `modulated`", sized(50_000, 1000), amplifying)
        growth("transistors in `pulse`", 1, lambda count: pulsing(folder, count))
        growth("transistors in `loadpull`", 1, lambda count: pulling(folder, count))
        growth("bursts in `build`", 4, lambda count: fitting(folder, count))


if __name__ == "__main__":
    main()
