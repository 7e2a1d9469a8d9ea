"""What loadline itself spends on each point of an acquisition, beside PyMeasure.

    python -m benchmarks.bench_overhead

The simulated instruments run in another process, and nothing is waited for. The overhead is this
process's CPU time for a whole run (plan, forecasts, drivers, two or more four-channel records,
fits, journal and run file), plus its waits for the disk. PyMeasure only sets the generator, reads
the supplies and fetches two channels twice, the size of one record, as text.
"""

import multiprocessing
import os
import tempfile
import time
import tomllib
import warnings
from pathlib import Path
from unittest import mock

from benchmarks.bench_faults import edit
from benchmarks.trial import sized
from loadline.api.bench import acquire, serve_bench

PEER_POINTS = 100
TINY_PLAN = {"drive": [0.2], "points": 3, "phases": 1, "injection": [1]}


def serve(path, ready, stop):
    with serve_bench(path, supply="e36300", short=sized(False, True)):
        ready.set()
        stop.wait()


def ours(bench, kind):
    """Return the points, and the CPU, disk and wall time of each in s."""
    edit(bench, kind=f'"{kind}"', settle=0, **sized({}, TINY_PLAN))
    flush, waits = os.fsync, []

    def timed_flush(descriptor):
        started = time.perf_counter()
        flush(descriptor)
        waits.append(time.perf_counter() - started)

    cpu, wall = time.process_time(), time.perf_counter()
    with mock.patch("os.fsync", timed_flush):
        points = acquire(bench, bench.with_name("run.h5"), overwrite=True).sizes["record"]
    spent = (time.process_time() - cpu, sum(waits), time.perf_counter() - wall)
    return points, *(seconds / points for seconds in spent)


def peer(bench):
    """Return the same for a bare PyMeasure loop, with the supplies off."""
    from pymeasure.instruments.agilent import Agilent33500
    from pymeasure.instruments.keysight import KeysightDSOX1102G, KeysightE36312A

    warnings.simplefilter("ignore", FutureWarning)
    sections = tomllib.loads(bench.read_text("utf-8"))
    visa = {"visa_library": "@py", "read_termination": "\n", "write_termination": "\n"}
    generator = Agilent33500(sections["generator"]["address"], **visa)
    scope = KeysightDSOX1102G(sections["scope"]["address"], **visa)
    supply = KeysightE36312A(sections["drain_supply"]["address"], **visa)
    scope.write(":TRIGger:SWEep AUTO")  # there is no signal to trigger on
    cpu, wall = time.process_time(), time.perf_counter()
    for point in range(points := sized(PEER_POINTS, 2)):
        generator.ch_2.amplitude, generator.ch_2.phase = 0.1, point
        _ = [(output.voltage, output.current) for output in (supply.ch_2, supply.ch_3)]
        scope.single()
        for channel in ("channel1", "channel2") * 2:
            scope.download_data(channel, 1000)
    spent = (time.process_time() - cpu, 0.0, time.perf_counter() - wall)
    return points, *(seconds / points for seconds in spent)


def main():
    ready, stop = multiprocessing.Event(), multiprocessing.Event()
    with tempfile.TemporaryDirectory() as folder:
        bench = Path(folder) / "bench.toml"
        server = multiprocessing.Process(target=serve, args=(bench, ready, stop), daemon=True)
        server.start()
        if not ready.wait(120):
            raise SystemExit("The simulated bench did not start.")
        rows = {f"loadline, {kind}": ours(bench, kind) for kind in ("adaptive", "paper")}
        rows["PyMeasure, I/O only"] = peer(bench)
        stop.set()
        server.join()
    print(f"{'ms a point':<22}{'points':>7}{'CPU':>7}{'disk':>7}{'overhead':>10}{'with bench':>12}")
    for name, (points, *times) in rows.items():
        cpu, disk, wall = (1e3 * seconds for seconds in times)
        print(f"{name:<22}{points:>7}{cpu:>7.1f}{disk:>7.1f}{cpu + disk:>10.1f}{wall:>12.1f}")


if __name__ == "__main__":
    main()
