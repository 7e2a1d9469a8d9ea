"""The whole flow on the built-in transistor."""

import logging
import shutil
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from types import ModuleType

import numpy as np
import xarray as xr

from loadline.analysis import stability
from loadline.api.bench import acquire, serve_bench
from loadline.api.comparison import compare
from loadline.api.files import dataset_of, save
from loadline.api.loadpull import load_pull
from loadline.api.models import build_model
from loadline.api.reports import write_report
from loadline.api.simulation import simulate
from loadline.base.errors import InputError, LoadlineWarning
from loadline.base.typing import PathLike, Progress
from loadline.formats.atomic import atomic_folder
from loadline.formats.tables import write_table
from loadline.modeling.calibration import probe_factors

_DEVICE = "demo-gan"
_SOURCE = f"the simulated bench, with the built-in transistor {_DEVICE}"
_FREQUENCY = 4e9
_LOADS = (50, 75 + 35j, 30 - 15j, 45 + 55j)
_DRIVES = np.arange(-8.0, 17, 2)
_UNSTABLE = "The input resistance is negative|The optimum load lies in the unstable region"

_log = logging.getLogger(__name__)


def run_demo(output: PathLike, *, progress: Progress | None = None) -> xr.Dataset:
    """Measure the built-in transistor on a simulated bench, model it, and check the model at 4 GHz.

    Args:
        output: A folder for ``run.h5``, ``model.h5`` and ``report.html``, and for ``device.toml``
            and ``cases.csv`` to try the other commands on.
        progress: Called with the records that have been measured, and their number.

    Returns:
        What `compare` returns: the model against the transistor's direct simulation.

    Examples:
        >>> comparison = loadline.run_demo("demo")
        >>> bool(abs(comparison["error_pout_dbm"]).max() < 0.5)
        True
    """
    _keep_measurements(Path(output))
    with atomic_folder(output) as staged, tempfile.TemporaryDirectory() as scratch:
        _log.info("Measuring the built-in GaN transistor at 2 MHz, on a simulated bench.")
        bench = Path(scratch, "bench.toml")
        with serve_bench(bench, short=True):
            run = acquire(bench, Path(scratch, "run.h5"), progress=progress)
        run.attrs["source"] = _SOURCE
        for name in ("device.toml", "capacitances.csv"):
            shutil.copy(Path(scratch, "bench_files", name), staged)

        _log.info("Building the model from %d records.", run.sizes["record"])
        with _without_notes_of(probe_factors):  # the simulated probes are known to be right
            model = build_model(run, device=staged / "device.toml")
        model.attrs["device"] = "device.toml"

        _log.info("Predicting 4 GHz, and simulating the transistor itself there.")
        write_table(staged / "cases.csv", _cases())
        truth = simulate(_DEVICE, staged / "cases.csv").drop_vars("temperature")
        comparison = compare(model, truth.assign_attrs(source=f"{_DEVICE}, simulated directly"))

        _log.info("Running a load-pull for the report.")
        with warnings.catch_warnings(), _without_notes_of(stability):  # the report has them
            warnings.filterwarnings("ignore", _UNSTABLE, LoadlineWarning)
            pulled = load_pull(model, _FREQUENCY, _DRIVES[_DRIVES <= 14])
        save(run, staged / "run.h5")
        save(model, staged / "model.h5")
        write_report([comparison, pulled, model], staged / "report.html")
    return comparison


@contextmanager
def _without_notes_of(module: ModuleType) -> Iterator[None]:
    logger = logging.getLogger(module.__name__)
    level = logger.level
    logger.setLevel(logging.WARNING)
    try:
        yield
    finally:
        logger.setLevel(level)


def _keep_measurements(folder: Path) -> None:
    """Refuse a folder in which the demo would replace anything but an earlier demo."""
    run = folder / "run.h5"
    earlier = run.is_file() and dataset_of(run).attrs.get("source") == _SOURCE
    for name in ("run.h5", "model.h5", "device.toml", "capacitances.csv", "cases.csv"):
        if (folder / name).exists() and not earlier:
            raise InputError(f"The demo would replace {folder / name}. Give it another folder.")


def _cases() -> dict[str, np.ndarray]:
    loads, drives = (grid.ravel() for grid in np.meshgrid(_LOADS, _DRIVES, indexing="ij"))
    return {
        "case": np.arange(1, len(loads) + 1),
        "frequency": np.full(len(loads), _FREQUENCY),
        "pavs_dbm": drives,
        "zload_re": loads.real,
        "zload_im": loads.imag,
    }
