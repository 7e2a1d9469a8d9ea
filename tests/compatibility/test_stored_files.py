"""Files of format version 1, simulated from the built-in transistor. Never write them anew."""

from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest

import loadline
from tests.models import quietly

FOLDER = Path(__file__).with_name("format-1")


@pytest.mark.parametrize("name", ["run.h5", "model.h5", "loadpull.h5"])
def test_every_stored_number_is_loaded(name):
    dataset = loadline.load(FOLDER / name)
    with h5py.File(FOLDER / name) as file:
        assert file.attrs["format_version"] == 1
        stored = {key: item[()] for key, item in file.items() if "units" in item.attrs}
    assert len(stored) > 5
    for key, values in stored.items():
        found = dataset[key].values
        parts = np.stack([found.real, found.imag], -1) if np.iscomplexobj(found) else found
        np.testing.assert_array_equal(parts, values)


@pytest.mark.parametrize("form", ["table", "time-domain"])
def test_the_model_gives_the_results_that_it_gave(form):
    result = loadline.simulate(
        FOLDER / "model.h5", FOLDER / f"{form}.csv", time_domain=form != "table"
    )
    earlier = pd.read_csv(FOLDER / f"{form}.csv")
    for name in ("pout_dbm", "pae_pct", "id_dc", "phase_deg"):
        np.testing.assert_allclose(result[name], earlier[name], rtol=1e-3)


def test_the_run_still_builds():
    model = quietly(loadline.build_model, FOLDER / "run.h5", device=FOLDER / "model.h5")
    result = quietly(loadline.simulate, model, FOLDER / "table.csv")
    np.testing.assert_allclose(
        result["pout_dbm"], pd.read_csv(FOLDER / "table.csv")["pout_dbm"], atol=0.2
    )


def test_the_load_pull_still_gives_a_report(tmp_path):
    loadline.write_report(FOLDER / "loadpull.h5", tmp_path / "report.html")
    best = loadline.load(FOLDER / "loadpull.h5")["optimum_pout_dbm"].max()
    assert f"{float(best):.2f}" in (tmp_path / "report.html").read_text("utf-8")


def test_the_journal_of_an_interrupted_run_still_opens():
    run = loadline.load(FOLDER / "stopped.h5")
    assert (run.sizes["record"], run.attrs["complete"]) == (3, 0)
    np.testing.assert_allclose(abs(run["vg"].sel(harmonic=1)).max(), 0.3, rtol=1e-3)
