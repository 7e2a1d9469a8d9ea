"""Time the reading of a four-channel scope CSV, beside pandas and NumPy, which are told its layout.

python -m benchmarks.read_csv [ROWS]
"""

import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.trial import sized, status
from loadline.formats.scope import read_scope

SETTINGS = "Model,simulated\nSample Interval,8e-9\nVertical Units,V\n\nTIME,CH1,CH2,CH3,CH4"
TARGET = 3.0  # s for a million rows


def measure(read: Callable[[], np.ndarray], expected: np.ndarray) -> tuple[float, float]:
    """Return the best time of three in seconds, and the peak memory in MB."""
    times = []
    for _ in range(3):
        start = time.perf_counter()
        volts = read()
        times.append(time.perf_counter() - start)
    np.testing.assert_allclose(volts, expected, rtol=1e-4)
    tracemalloc.start()
    read()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return min(times), peak / 1e6


def main(rows: int) -> int:
    volts = np.random.default_rng(0).normal(size=(4, rows))
    table = np.column_stack([8e-9 * np.arange(rows), *volts])
    with tempfile.TemporaryDirectory() as folder:
        plain, german = Path(folder, "plain.csv"), Path(folder, "german.csv")
        formats = ["%.8e"] + ["%.4e"] * 4
        np.savetxt(plain, table, formats, ",", "\r\n", header=SETTINGS, comments="")
        german.write_bytes(plain.read_bytes().replace(b",", b";").replace(b".", b","))
        readers = {
            "loadline": lambda: read_scope(plain)["volts"].values,
            "loadline, decimal commas": lambda: read_scope(german)["volts"].values,
            "pandas.read_csv": lambda: pd.read_csv(plain, skiprows=4).to_numpy().T[1:],
            "numpy.loadtxt": lambda: np.loadtxt(plain, delimiter=",", skiprows=5).T[1:],
        }
        print(f"{rows:,} rows, {plain.stat().st_size / 1e6:.0f} MB")
        results = {name: measure(read, volts) for name, read in readers.items()}
    for name, (seconds, megabytes) in results.items():
        print(f"{name:26}{seconds:6.2f} s{megabytes:7.0f} MB")
    return status(results["loadline"][0] > TARGET * max(rows / 1e6, 1))


if __name__ == "__main__":
    sys.exit(main(int(sys.argv[1]) if len(sys.argv) > 1 else sized(1_000_000, 1000)))
