"""Time `loadline build` beside VACASK's load-pull, and again with ten times the records.

python -m benchmarks.build SETUP DEVICE

All is on one core, in CPU time. The command and VACASK's 227 loads by 19 drives take turns, so that
both meet the same machine. The larger run lists each scope file ten times, so every one is read and
fitted again.
"""

import os
import re
import shutil
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np

import loadline
from benchmarks.loadpull_speed import DRIVES, EMFS, MODULE, Stopwatch, with_vacask
from benchmarks.trial import sized, status
from loadline.formats.project.setup_file import Setup
from loadline.formats.toml_file import read_toml
from tests.simulators import compile_veriloga

FREQUENCY, TURNS = 4e9, 3
MOST_SHARE, MOST_BYTES, MOST_GROWTH = 0.5, 1e9, 10


class Cost(NamedTuple):
    """What one build took."""

    records: int
    seconds: float
    peak_bytes: int


def build(setup: Path, device: Path, method: str, output: Path) -> Cost:
    """Run the whole command."""
    command = [sys.executable, "-m", "loadline", "build", setup, "--device", device]
    process = subprocess.Popen(
        [*command, "--method", method, "-o", output],
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    )
    said = process.stdout.read()
    _, failed, usage = os.wait4(process.pid, 0)
    if failed:
        sys.exit(said)
    records = int(re.search(r": (\d+) records at", said)[1])
    return Cost(records, usage.ru_utime + usage.ru_stime, usage.ru_maxrss * 1024)


def tenfold(setup: Path, folder: Path) -> Path:
    copy = Path(shutil.copytree(setup.parent, folder, copy_function=shutil.copyfile)) / setup.name
    for directory in (folder, *(path for path in folder.rglob("*") if path.is_dir())):
        directory.chmod(0o755)
    manifest = read_toml(copy, Setup).manifest
    header, *rows = manifest.read_text().splitlines()
    manifest.write_text("\n".join([header, *rows * 10]))
    return copy


def main(setup: Path, device: Path) -> int:
    os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    warnings.simplefilter("ignore", loadline.LoadlineWarning)
    timed, turns = Stopwatch(), []
    with tempfile.TemporaryDirectory() as scratch:
        output, module = Path(scratch, "model.h5"), Path(scratch, "plain.va")
        first = build(setup, device, "waveform", output)  # which may compile the kernels
        again = sized(build, lambda *_: first)
        model = loadline.load(output)
        pull = loadline.load_pull(model, FREQUENCY, pavs_dbm=DRIVES, loads=sized(227, 2))
        loads = pull["zload"].values.ravel()
        module.write_text(MODULE)
        osdi = compile_veriloga(module)
        for _ in range(sized(TURNS, 1)):
            turns.append(again(setup, device, "waveform", output))
            timed("peer", with_vacask, osdi, model, FREQUENCY, loads, EMFS)
        usual = turns[0]._replace(seconds=np.mean([turn.seconds for turn in turns]))
        paper = again(setup, device, "paper", output)
        large = again(tenfold(setup, Path(scratch, "tenfold")), device, "waveform", output)

    peer = timed.mean("peer")
    print(f"VACASK, {len(loads)} loads by {len(EMFS)} drives: {peer:.1f} s")
    for method, (records, seconds, peak) in (
        ("default", usual),
        ("paper", paper),
        ("default", large),
    ):
        print(
            f"{method:8}{records:7} records{seconds:7.1f} s{peak / 1e6:6.0f} MB"
            f"{seconds / peer:7.2f} of VACASK's time"
        )
    growth = large.seconds / usual.seconds
    print(f"Ten times the records cost {growth:.1f} times as much.")
    missed = usual.seconds > MOST_SHARE * peer, usual.peak_bytes > MOST_BYTES, growth > MOST_GROWTH
    return status(any(missed))


if __name__ == "__main__":
    sys.exit(main(*map(Path, sys.argv[1:])) if len(sys.argv) == 3 else __doc__)
