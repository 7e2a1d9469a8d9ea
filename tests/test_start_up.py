"""What a command imports, which is most of the time that a short one takes."""

import subprocess
import sys

import loadline

SLOW = (
    "numba",
    "scipy.linalg",
    "scipy.special",
    "matplotlib",
    "skrf",
    "dask",
    "distributed",
    "h5netcdf",
)


def test_a_load_pull_imports_no_library_that_it_can_do_without(tmp_path, demo_model):
    loadline.save(demo_model, tmp_path / "model.h5")
    command = [sys.executable, "-X", "importtime", "-m", "loadline", "loadpull", "model.h5"]
    command += ["--frequency", "4GHz", "--pavs", "0,25", "--loads", "19", "-o", "pull.h5"]
    for _ in range(2):  # the first may have to compile
        log = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
    imported = [line.rpartition("| ")[2].strip() for line in log.stderr.splitlines()]
    assert "llvmlite.binding" in imported
    assert not [name for name in imported if name.startswith(tuple(f"{s}." for s in SLOW))]
