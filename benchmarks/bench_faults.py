"""Seeded runs on the simulated bench, each with a fault, an interrupt or a mistake of the user's.

    python -m benchmarks.bench_faults [--runs 1000] [--first-seed 0]

The cause is then mended and the run resumed. It must end complete, with the transistor alive, the
bench off, every record that it had finished unchanged, and all of them true. One run in
four has bursts, which are held to the same.
"""

import argparse
import logging
import multiprocessing
import os
import random
import re
import signal
import sys
import tempfile
import time
import warnings
from collections import Counter
from functools import cache
from pathlib import Path
from types import SimpleNamespace
from typing import NamedTuple

import numpy as np

from benchmarks.trial import sized
from loadline.api.bench import acquire, serve_bench
from loadline.base.errors import LoadlineError, LoadlineWarning
from loadline.base.power import Z0
from loadline.bench.journal import read_run
from loadline.bench.simulation import SolvedTransistor
from loadline.devices.demo_device import demo_device
from loadline.formats.project.store import load
from loadline.records.burst import bursts_of
from loadline.records.run import terminals_of
from loadline_instruments.simulated import GENERATORS, SCOPES, SUPPLIES, Cabling, CurrentSensor
from loadline_instruments.simulated.faults import BENCH_KINDS, KINDS, MISTAKES

SIGNALS = ("SIGINT", "SIGTERM", "SIGKILL")
AT_THE_START = ("miswired", "wrong probe", "mistyped bias")
MISHAPS = (*KINDS, *BENCH_KINDS, *SIGNALS, "full disk", "cable fails", *AT_THE_START)
RECOVERABLE = ("timeout", "late", "drop", "cut", "trigger", "jitter")
SILENT = ("timeout", "late", "drop", "cut", "dead", "trigger")  # these cost a wait for the timeout
POINTS = 6
PLAN = {"drive": [0.3, 1.5], "points": POINTS, "max_averages": 2}
BURSTS = {"length": 0.19e-3, "count": 2, "shots": 1, "tee_settle": 0}
SENSOR = {"mean_current": '"CH4"', "volts_per_ampere": 0.5}
REFERENCE_EVERY = 3
BIAS = (-2.35, 25.0)
TOLERANCES = np.array([0.02, 1e-3, 0.2, 4e-3])  # of vg, ig, vd and id, in V and A
SMALL_WAVE = 0.1  # V from the generator: the most that may be sent before a mistake is found
_SOLUTIONS = {}


class Span(NamedTuple):
    """Where in a run a mishap may strike."""

    messages: range
    journal_bytes: range
    points: range


WHOLE_RUN = Span(range(1, 1000), range(1, 22_000), range(1, POINTS))
IN_BURSTS = Span(range(1200, 2800), range(25_000, 150_000), range(POINTS, POINTS + 2))


class Trial(NamedTuple):
    """What happened in one run. `problems` is empty if all went as it should."""

    mishap: str
    detail: str
    struck: bool
    kept: int
    problems: list[str]


def edit(path, **values):
    """Change the first line of each key in a bench file, as a user would, uncommenting it."""
    text = path.read_text("utf-8")
    for key, value in values.items():
        text, count = re.subn(rf"(?m)^(# )?{key} = .*$", f"{key} = {value}", text, count=1)
        assert count, key
    path.write_text(text, "utf-8")


def add_bursts(path, circuit, **values):
    """Give a short bench file a few bursts, and its bench the shunt for them."""
    circuit.sensor = CurrentSensor()
    keys = (BURSTS | SENSOR | values).items()
    lines = [f"{key} = {value}\n" for key, value in keys if value is not None]
    path.write_text("".join([path.read_text("utf-8"), "\n[bursts]\n", *lines]), "utf-8")


@cache
def _device():
    return SolvedTransistor(demo_device())


def remember_solutions(circuit):
    """Spare a circuit the solving of states that an earlier one had: every run is biased alike."""
    solve = circuit.transistor

    def remembered(frequency, emf, impedance):
        if (key := (frequency, emf.tobytes(), impedance.tobytes())) not in _SOLUTIONS:
            _SOLUTIONS[key] = solve(frequency, emf, impedance)
        return tuple(array.copy() for array in _SOLUTIONS[key])

    circuit.transistor = remembered


def true_terminals(terminals):
    """Return vg, ig, vd and id of the built-in device, behind the sources that a record implies."""
    impedance = np.tile(np.r_[0, np.full(16, Z0)], (2, 1)).astype(complex)
    emf = np.zeros_like(impedance)
    emf[:, :11] = terminals[::2] + impedance[:, :11] * terminals[1::2]
    return np.stack(_device()(2e6, emf, impedance), axis=1).reshape(4, -1)[:, :11]


def is_true(terminals):
    """Say whether a record is the built-in device's, at the bias of the bench file."""
    misses = np.abs(terminals - true_terminals(terminals)).max(axis=1)
    return (misses < TOLERANCES).all() and np.allclose(terminals[::2, 0], BIAS, rtol=0.01)


def is_true_burst(burst):
    """Say whether a burst begins and ends at steady states of the built-in device."""
    return all(map(is_true, burst.terminals[[0, -1]]))


def _acquire(bench, output, finished, after_record=lambda done: None, on_error=lambda text: None):
    """Return the exit status that the command would have."""

    def progress(done, _):
        finished.value = done
        after_record(done)

    try:
        acquire(bench, output, progress=progress)
    except (LoadlineError, KeyboardInterrupt) as error:
        on_error(str(error))
        return 3
    return 0


def _acquire_and_exit(bench, output, finished, disk_bytes):
    if disk_bytes:
        import resource

        resource.setrlimit(resource.RLIMIT_FSIZE, (disk_bytes, disk_bytes))
    sys.exit(_acquire(bench, output, finished))


def _in_own_process(served, bench, output, mishap, choose, span):
    """Return the exit status of a run with a signal or a full disk, and its count of records."""
    context = multiprocessing.get_context("forkserver")
    modules = ["loadline.api.bench", "loadline.bench.simulation", "h5netcdf", "dask.array"]
    context.set_forkserver_preload(modules)
    finished, moment = context.Value("i", 0, lock=False), choose.choice(span.messages)
    disk_bytes = choose.choice(span.journal_bytes) if mishap == "full disk" else 0
    child = context.Process(target=_acquire_and_exit, args=(bench, output, finished, disk_bytes))
    child.start()
    while mishap in SIGNALS and child.is_alive():
        if served.faults.messages >= moment:
            os.kill(child.pid, getattr(signal, mishap))
            break
        time.sleep(0.002)
    child.join()
    return child.exitcode, finished.value


def _run_into_mishap(served, bench, output, mishap, choose, span):
    """Return the run's exit status, how many records it said that it had finished, and details."""
    if mishap in (*SIGNALS, "full disk"):
        return *_in_own_process(served, bench, output, mishap, choose, span), ""
    channel, factor = choose.randrange(4), choose.choice([-1, 0.1, 0.5, 10])
    failing_after = choose.choice(span.points) if mishap == "cable fails" else None
    factors = [1.0] * 4
    factors[channel] = choose.choice([0, 0.1, 0.5, -1])

    def after_record(done):
        if done == failing_after:
            served.circuit.recable(Cabling(factors=tuple(factors)))

    match mishap:
        case "miswired":
            served.circuit.recable(MISTAKES[detail := choose.choice(list(MISTAKES))])
        case "wrong probe":
            detail = f"[channels.CH{channel + 1}]\nprobe = {factor}\n"
            bench.write_text(bench.read_text("utf-8") + detail, "utf-8")
        case "mistyped bias":
            edit(bench, vg_dc=(detail := choose.choice(["-0.235", "-0.35", "0.235", "-0.75"])))
        case "cable fails":
            detail = f"CH{channel + 1} times {factors[channel]} after record {failing_after}"
        case _:
            served.faults.add(detail := f"{mishap}@{choose.choice(span.messages)}")
    finished, details = SimpleNamespace(value=0), detail.split()
    tell = details.append if mishap in RECOVERABLE else lambda text: None
    return _acquire(bench, output, finished, after_record, tell), finished.value, " ".join(details)


def _is_off(circuit):
    return not circuit.waves.any() and not any(supply.on for supply in circuit.supplies)


def watch_generator(circuit):
    """Return a list that gains the largest amplitude of each change of the generator, in V."""
    amplitudes, drive = [0.0], circuit.drive

    def watched(frequency, waves, *steps):
        amplitudes.append(np.abs(waves).max())
        drive(frequency, waves, *steps)

    circuit.drive = watched
    return amplitudes


def trial(seed, folder):
    """Make one run, with the mishap, the moment and the dialects that `seed` chooses."""
    choose, mishap = random.Random(seed), MISHAPS[seed % len(MISHAPS)]
    bench, output = folder / "bench.toml", folder / f"run{seed}.h5"
    has_bursts = seed // len(MISHAPS) % 4 == 3
    generators = [name for name, kind in GENERATORS.items() if kind.most_points or not has_bursts]
    tables = {"generator": generators, "scope": SCOPES, "supply": SUPPLIES}
    dialects = {kind: choose.choice(list(table)) for kind, table in tables.items()}
    with (
        serve_bench(bench, seed=seed, short=True, ideal=True, **dialects) as served,
        warnings.catch_warnings(),
    ):
        warnings.simplefilter("ignore", LoadlineWarning)  # of skipped points, and records in doubt
        remember_solutions(served.circuit)
        edit(bench, **PLAN, timeout=60)
        if has_bursts:
            add_bursts(bench, served.circuit)
        right = re.sub(r"(?m)^settle = .*$", "settle = 0", bench.read_text("utf-8"))
        right = right.replace("every = 50", f"every = {REFERENCE_EVERY}")
        bench.write_text(right, "utf-8")
        if mishap in SILENT:
            edit(bench, timeout=5 if has_bursts else 0.5)
        amplitudes = watch_generator(served.circuit)
        span = IN_BURSTS if has_bursts else WHOLE_RUN
        status, finished, detail = _run_into_mishap(served, bench, output, mishap, choose, span)
        was_off, largest_wave = _is_off(served.circuit), max(amplitudes)
        struck = bool(served.faults.struck or status) or mishap in ("cable fails", *AT_THE_START)
        kept = read_run(output) or (load(output) if output.exists() else None)
        before = terminals_of(kept) if kept else np.empty((0, 4, 11))
        earlier = [burst.terminals for burst in bursts_of(kept)] if kept else []

        served.mend()
        bench.write_text(right, "utf-8")
        run = acquire(bench, output, resume=True)
        after, bursts = terminals_of(run), bursts_of(run)
        # After a cable has failed, those since the last good reference point are taken again.
        safe = len(before) if mishap != "cable fails" else _confirmed(before)
        checks = {
            f"the transistor was destroyed: {served.circuit.destroyed}": served.circuit.destroyed,
            "a finished record was lost": len(before) < min(finished, POINTS),
            "a finished burst was lost or changed": mishap != "cable fails"
            and (
                len(earlier) < 2 * (finished - POINTS)
                or not all(map(np.array_equal, earlier, (each.terminals for each in bursts)))
            ),
            "a burst is not the transistor's": not all(map(is_true_burst, bursts)),
            "bursts are missing": len(bursts) != 2 * BURSTS["count"] * has_bursts,
            "a record changed": not np.array_equal(after[:safe], before[:safe]),
            "a record is not the transistor's": not all(map(is_true, after)),
            "the resumed run is incomplete": len(after) != POINTS or not run.attrs["complete"],
            "the bench was left on": not was_off and mishap not in ("SIGKILL", "dead"),
            "the bench is on after resuming": not _is_off(served.circuit),
            "a passing fault stopped the run": mishap in RECOVERABLE and status != 0,
            "a mistake was found late": mishap in AT_THE_START and largest_wave > SMALL_WAVE,
            "the run crashed": status == 1,
        }
    problems = [text for text, failed in checks.items() if failed]
    detail += f" with bursts, {len(earlier)} kept;" * has_bursts
    return Trial(mishap, f"{detail} {'/'.join(dialects.values())}".strip(), struck, safe, problems)


def _confirmed(records):
    """Return how many records came before the last reference point that was still true."""
    true = next((n for n, record in enumerate(records) if not is_true(record)), len(records))
    return max(true - 1, 0) // REFERENCE_EVERY * REFERENCE_EVERY


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument(
        "--runs", type=int, default=sized(1000, 1), help="runs in which the mishap strikes"
    )
    parser.add_argument("--first-seed", type=int, default=0)
    options = parser.parse_args()
    logging.disable(logging.INFO)
    struck, kept, failures, seed = Counter(), Counter(), 0, options.first_seed
    while struck.total() < options.runs:  # a fault can come too late to find anything to spoil
        with tempfile.TemporaryDirectory() as folder:
            try:
                result = trial(seed, Path(folder))
            except LoadlineError as error:
                mishap = MISHAPS[seed % len(MISHAPS)]
                result = Trial(mishap, "", True, 0, [f"it cannot be resumed: {error}"])
        struck[result.mishap] += result.struck
        kept[result.mishap] += result.kept * result.struck
        outcome = "; ".join(result.problems) or ("ok" if result.struck else "ok, but not struck")
        print(f"seed {seed}, {result.mishap} ({result.detail}): {outcome}", flush=True)
        failures += bool(result.problems)
        seed += 1
    print(f"{'mishap':<14} {'runs':>5} {'records kept':>13}")
    for mishap in MISHAPS:
        print(f"{mishap:<14} {struck[mishap]:>5} {kept[mishap]:>13}")
    print(f"{struck.total()} runs with a mishap; {failures} with a problem")
    sys.exit(bool(failures))


if __name__ == "__main__":
    main()
