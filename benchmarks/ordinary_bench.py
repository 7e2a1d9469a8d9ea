"""Print the errors and the error bars of models from an ordinary bench, for docs/accuracy.md.

python -m benchmarks.ordinary_bench datasets/gan-c none typical:{0..9}

The folder's phasors.csv becomes 8-bit scope files with the errors of the simulated bench, drawn
from the seed after "typical:". The run "none" takes the folder's records as they are. The device
is extracted from the folder's S-parameters.

Two files may stand between the folder and the runs. A .toml file is the device. A .py file is a
tool that gives the folder's own scope files the faults that the runs name.
"""

import runpy
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import loadline
from benchmarks.trial import sized
from loadline.base.power import waves
from loadline.records.run import terminals_of
from loadline_instruments.simulated import Imperfections

COUPLING_DB = (20, 30)
SCALES = np.outer(10.0 ** np.arange(-3, 2), [1, 2, 5]).ravel()  # V a division, of eight
CODES, NOISE = 25, 0.02  # in a division, and divisions rms
TIMES = np.arange(200) * 8e-9
WIDTHS = {"pout_dbm": "pout_u_db", "pae_pct": "pae_u_pct"}


def record(run, folder: Path, seed: int) -> None:
    """Write the files that an ordinary bench makes of exact records, from one shot of each."""
    errors, random = Imperfections.ordinary(seed), np.random.default_rng(seed)
    terminals, frequency = terminals_of(run).copy(), run["frequency"].values[0]
    terminals[:, 3] *= np.c_[[errors.growth(n) for n in range(len(terminals))]]
    terminals[:, 2] += errors.lead * terminals[:, 3]
    coupled = np.stack(waves(terminals[:, ::2, 1:], terminals[:, 1::2, 1:]), axis=2)
    coupled *= 10 ** (-np.reshape(COUPLING_DB, (2, 1, 1)) / 20)
    lines = frequency * (1 + errors.clock) * np.arange(1, terminals.shape[-1])
    files = [f"r{n:04}.csv" for n in range(len(terminals))]
    for file, phasors in zip(files, coupled.reshape(len(files), 4, -1), strict=True):
        turns = np.outer(lines, TIMES + random.random() / frequency)
        volts = (errors.seen(phasors, lines) @ np.exp(2j * np.pi * turns)).real
        volts[3] += abs(volts[3]).max() * errors.oscillation(TIMES, 1)
        scales = SCALES[np.searchsorted(4 * SCALES, 1.1 * abs(volts).max(axis=1))]
        shown = errors.converted(volts / np.c_[scales], scales)
        codes = np.rint(CODES * random.normal(shown, NOISE))
        table = np.vstack([TIMES, codes / CODES * np.c_[scales]]).T
        rows = "%.6g,%.6g,%.6g,%.6g,%.6g\n" * len(table) % tuple(table.flat)
        (folder / file).write_text(f"TIME,CH1,CH2,CH3,CH4\n{rows}")
    readings = pd.DataFrame(terminals[..., 0].real, files, ["vg_dc", "ig_dc", "vd_dc", "id_dc"])
    readings["id_dc"] = readings["id_dc"] * (1 + errors.meter_gain) + errors.meter_offset
    readings.to_csv(folder / "manifest.csv", index_label="file")
    setup = [f"frequency = {frequency}", 'manifest = "manifest.csv"']
    for n, (terminal, coupling) in enumerate(zip(("gate", "drain"), COUPLING_DB, strict=True)):
        setup += [f"[{terminal}]", f"coupling_db = {coupling}"]
        setup += [f'forward = "CH{2 * n + 1}"', f'reverse = "CH{2 * n + 2}"']
    (folder / "setup.toml").write_text("\n".join(setup))


def records_of(reference: Path, run: str, tool: dict | None):
    """Return the reference's records with the fault of a run, such as typical:0."""
    fault, _, seed = run.partition(":")
    if fault == "none":
        return loadline.read_records(reference / ("setup.toml" if tool else "phasors.csv"))
    with tempfile.TemporaryDirectory() as name:
        if tool:
            tool["make"](reference, Path(name), tool["parse"]([fault]), int(seed or 0))
        elif fault == "typical":
            record(loadline.read_records(reference / "phasors.csv"), Path(name), int(seed or 0))
        else:
            sys.exit(f"Without a tool, a run is none or typical:SEED, not {run}.")
        return loadline.read_records(Path(name) / "setup.toml")


def judge(model, reference: Path) -> str:
    expected = pd.read_csv(reference / "expected.csv")
    inside = expected["inside"].to_numpy() == 1
    result = loadline.simulate(model, reference / "cases.csv", uncertainty=True)
    cells = []
    for name, width in WIDTHS.items():
        errors = abs(result[name].values - expected[name].to_numpy())[inside]
        widths = result[width].values[inside]
        cells += [
            f"{errors.max():.2f}",
            f"{np.median(widths):.2f}",
            f"{(errors <= widths).mean():.0%}",
        ]
    return " | ".join(cells)


def cost(model) -> float:
    """Return the processor time of a load-pull with error bars, over that of one without."""
    times = []
    for uncertainty in (True, False, True):  # the first one warms up
        start = time.process_time()
        loadline.load_pull(model, 4e9, range(-4, 15), loads=sized(227, 2), uncertainty=uncertainty)
        times.append(time.process_time() - start)
    return times[2] / times[1]


def main(reference: Path, words: list[str]) -> None:
    files = {Path(word).suffix: word for word in words if word.endswith((".py", ".toml"))}
    tool = runpy.run_path(files[".py"]) if ".py" in files else None
    device = files.get(".toml") or loadline.extract_device(reference / "sparameters/manifest.csv")
    print("| run | Pout: worst | half-width | held | PAE: worst | half-width | held | warnings |")
    runs = [word for word in words if word not in files.values()]
    for run in sized(runs, runs[:2]):
        with warnings.catch_warnings(record=True) as said:
            warnings.simplefilter("always", loadline.LoadlineWarning)
            try:
                model = loadline.build_model(records_of(reference, run, tool), device=device)
            except loadline.InputError as error:
                print(f"| {run} | refused: {error} |", flush=True)
                continue
            notes = "; ".join(str(each.message)[:90] for each in said)
            print(f"| {run} | {judge(model, reference)} | {notes} |", flush=True)
            if run == "none":
                print(f"Error bars make a load-pull take {cost(model):.1f} times as long.")


if __name__ == "__main__":
    if len(sys.argv) < 3:
        sys.exit(__doc__)
    main(Path(sys.argv[1]), sys.argv[2:])
