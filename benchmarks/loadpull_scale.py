"""Time a million-point load-pull beside a small one over the same band, and take its peak memory.

python -m benchmarks.loadpull_scale MODEL [POINTS]

Each runs in a process of its own, after a warm-up that loads the compiled kernels. The cost is CPU
time, and leaves out the writing of the CSV file; the peak memory includes it.
"""

import math
import multiprocessing
import sys
import tempfile
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

from benchmarks.trial import sized, status
from loadline.api.files import load, save
from loadline.api.loadpull import load_pull

LOADS, DRIVES = 227, range(19)
MOST_BYTES, MOST_RATIO = 2e9, 1.2


def peak_bytes() -> int:
    if sys.platform == "win32":
        import psutil

        return int(psutil.Process().memory_info().peak_wset)
    import resource

    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit


def measure(name: str, frequencies: int) -> tuple[float, int]:
    """Print one row, and return the CPU seconds for a point and the peak memory in bytes."""
    warnings.simplefilter("ignore")
    model = load(name)
    load_pull(model, 4e9, DRIVES, loads=sized(20, 2))
    band = 2e9 + 10e9 * (np.arange(frequencies) + 0.5) / frequencies
    wall, cpu = time.perf_counter(), time.process_time()
    result = load_pull(model, band, DRIVES, loads=sized(LOADS, 2), phasors=False)
    wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
    with tempfile.TemporaryDirectory() as folder:
        save(result, Path(folder, "out.csv"))
    points, solved = result["converged"].size, int(result["converged"].sum())
    print(
        f"{points:>10,}{solved:>11,}{wall:9.1f}{1e6 * cpu / points:14.1f}{peak_bytes() / 1e6:9.0f}",
        flush=True,
    )
    return cpu / points, peak_bytes()


def main(name: str, points: int) -> int:
    print(
        f"{'points':>10}{'converged':>11}{'wall s':>9}{'CPU us/point':>14}{'peak MB':>9}",
        flush=True,
    )
    context = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(1, context, max_tasks_per_child=1) as pool:
        sizes = sized(6, 1), math.ceil(points / (LOADS * len(DRIVES)))
        (small, _), (large, peak) = pool.map(measure, [name] * 2, sizes)
    print(f"A point of the large run costs {large / small:.2f} times one of the small run.")
    return status(peak > MOST_BYTES or large > MOST_RATIO * small)


if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    sys.exit(main(sys.argv[1], int(sys.argv[2]) if len(sys.argv) > 2 else sized(1_000_000, 1)))
