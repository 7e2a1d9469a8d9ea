"""How well each plan's model predicts the built-in transistor at 4 GHz, and with how many points.

    python -m benchmarks.bench_plans [--dialects]

The records come from the simulated bench, through the real drivers. The truth is the direct
simulation of the same transistor. `--dialects` runs the default plan in every dialect instead.
"""

import argparse
import itertools
import re
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np

from benchmarks.bench_faults import edit
from benchmarks.trial import sized
from loadline.api.bench import acquire, serve_bench
from loadline.api.models import build_model
from loadline.api.simulation import simulate
from loadline.base.errors import LoadlineWarning
from loadline.base.power import impedance
from loadline_instruments.simulated import GENERATORS, SCOPES, SUPPLIES

PLANS = {
    "paper": ({}, {"kind": '"paper"'}),
    "adaptive (default)": ({}, {}),
    "adaptive, short": ({"short": True}, {}),
}


def cases():
    """Return 61 loads out to |Γ| = 0.8, each from small signal to deep compression."""
    n = np.arange(sized(61, 3))
    loads = impedance(0.8 * np.sqrt(n / n[-1]) * np.exp(2.39996j * n))
    zload, pavs = np.meshgrid(loads, [-10, 0, 5, 10, 13, 16, 18, 20])
    return {"frequency": 4e9, "pavs_dbm": pavs.ravel(), "zload": zload.ravel()}


def errors(model, truth, top_drive):
    """Return the errors in Pout and PAE, and the flags, of the cases within the measured drive."""
    predicted = simulate(model, cases())
    inside = (np.abs(truth["vg_intrinsic"].values[:, 1]) < 0.95 * top_drive) & truth[
        "converged"
    ].values
    pout, pae = (np.abs(predicted[n] - truth[n]).values[inside] for n in ("pout_dbm", "pae_pct"))
    return pout, pae, predicted["extrapolated"].values[inside]


def measure(folder, options, edits):
    """Return a plan's run, the seconds that it took, and its model."""
    bench = folder / "bench.toml"
    with serve_bench(bench, ideal=True, **options):
        edit(bench, **edits)
        bench.write_text(re.sub(r"(?m)^\[bursts\]\n(.+\n)*", "", bench.read_text("utf-8")), "utf-8")
        started = time.perf_counter()
        run = acquire(bench, folder / "run.h5", overwrite=True)
        seconds = time.perf_counter() - started
    return run, seconds, build_model(run, device=folder / "bench_files" / "device.toml")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--dialects", action="store_true")
    plans = sized(PLANS, {"tiny": ({"short": True}, {"drive": [0.2, 0.6, 1.2], "points": 24})})
    if parser.parse_args().dialects:
        tables = (GENERATORS, SCOPES, SUPPLIES)
        benches = itertools.islice(
            zip(*map(itertools.cycle, tables), strict=False), max(map(len, tables))
        )
        plans = {
            " ".join(names): (dict(zip(("generator", "scope", "supply"), names, strict=True)), {})
            for names in benches
        }
    warnings.simplefilter("ignore", LoadlineWarning)  # of the cases beyond the top drive
    truth = simulate("demo-gan", cases())
    print(f"{'plan':<28} points  time  cases flagged   Pout worst/rms   PAE worst/rms")
    with tempfile.TemporaryDirectory() as folder:
        for name, (options, edits) in plans.items():
            run, seconds, model = measure(Path(folder), options, edits)
            pout, pae, flags = errors(model, truth, np.abs(run["vg"].values[:, 1]).max())
            print(
                f"{name:<28} {run.sizes['record']:>6} {seconds:>3.0f} s {len(pout):>6} "
                f"{flags.sum():>7} {pout.max():>7.3f}/{np.sqrt(np.mean(pout**2)):.3f} dB "
                f"{pae.max():>7.2f}/{np.sqrt(np.mean(pae**2)):.2f} points",
                flush=True,
            )


if __name__ == "__main__":
    main()
