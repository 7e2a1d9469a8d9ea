"""The demo, from a built wheel, outside the checkout."""

import json
import os
import re
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pytest
from hatchling.builders.wheel import WheelBuilder

import loadline
from benchmarks.bench_plans import cases, errors

ROOT = Path(__file__).parents[1]


@pytest.mark.filterwarnings("ignore:.*left the measured region")
def test_the_demo_runs_from_a_wheel_and_predicts_4_ghz(tmp_path):
    (wheel,) = WheelBuilder(str(ROOT)).build(directory=str(tmp_path), versions=["standard"])
    with zipfile.ZipFile(wheel) as archive:
        archive.extractall(tmp_path / "site")
    kept = Path("loadline", "base", "__pycache__")  # a first run that compiles is in .ci/oldest
    if (ROOT / kept).exists():
        shutil.copytree(
            ROOT / kept,
            tmp_path / "site" / kept,
            ignore=shutil.ignore_patterns("*.pyc*", "*.kernel.*"),
        )

    def python(*arguments):
        done = subprocess.run(
            [sys.executable, *arguments],
            cwd=tmp_path,
            env=os.environ | {"PYTHONPATH": str(tmp_path / "site")},
            capture_output=True,
            text=True,
            check=False,
        )
        assert done.returncode == 0, done.stderr
        return done

    homes = python(
        "-c", "import loadline as a, loadline_instruments as b; print(a.__file__, b.__file__)"
    )
    assert homes.stdout.count(str(tmp_path / "site")) == 2
    demo = python("-m", "loadline", "demo", "-o", "out")
    assert not re.search("warning|could not|unstable", demo.stderr)
    rows = re.findall(r"(?m)^ +-?\d+" + r" +(\S+) \((\S+)\)" * 3, demo.stdout)
    pout, true_pout, pae, true_pae, current, _ = (
        [float(v) for v in c] for c in zip(*rows, strict=True)
    )
    assert len(rows) == 7
    assert max(abs(a - b) for a, b in zip(pout, true_pout, strict=True)) < 0.2
    assert max(abs(a - b) for a, b in zip(pae, true_pae, strict=True)) < 1.5
    assert min(current) < current[0] - 1 < current[-1]  # Id0 first dips with drive
    assert (tmp_path / "out" / "report.html").stat().st_size > 1e6
    run = json.loads(python("-m", "loadline", "info", "out/run.h5", "--json").stdout)
    assert run["complete"] is True
    assert run["records"] >= 100

    # The demo's short plan serves for far more than the cases that it shows.
    top = np.abs(loadline.load(tmp_path / "out" / "run.h5")["vg"].values[:, 1]).max()
    truth = loadline.simulate("demo-gan", cases())
    pout, pae, flagged = errors(loadline.load(tmp_path / "out" / "model.h5"), truth, top)
    assert (len(pout) > 300, flagged.any()) == (True, False)
    assert pout.max() < 0.2
    assert pae.max() < 1.5
