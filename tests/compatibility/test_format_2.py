"""Files of release 1.1, simulated from the built-in transistor. Never write them anew.

Only a model that 1.0.0 would misread has format version 2. The other files keep version 1.
"""

import shutil
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import loadline
from loadline.bench.bench_file import BenchFile
from loadline.formats.toml_file import read_toml
from tests.models import quietly

FOLDER = Path(__file__).with_name("format-2")
EARLIER = Path(__file__).with_name("format-1")
STORED = ["run", "model", "measured", "amplifier", "amplifier-result", "pulse", "loadpull"]
# Far above what another processor changes, and far below what a lost variable would.
TOLERANCES = {"pout_dbm": 0.01, "pae_pct": 0.05, "id_dc": 1e-4, "phase_deg": 0.1}


def assert_same_answers(result, earlier):
    assert result["converged"].all()
    for name, tolerance in TOLERANCES.items():
        np.testing.assert_allclose(result[name], earlier[name], atol=tolerance, err_msg=name)


@pytest.mark.parametrize("name", STORED)
def test_every_stored_value_is_loaded(name):
    dataset = loadline.load(FOLDER / f"{name}.h5")
    with h5py.File(FOLDER / f"{name}.h5") as file:
        assert file.attrs["format_version"] == (2 if name == "model" else 1)
        stored = {key: item[()] for key, item in file.items() if not item.is_scale}
    assert len(stored) > 15
    for key, values in stored.items():
        found = dataset[key].values
        if np.iscomplexobj(found):
            found = np.stack([found.real, found.imag], -1)
        elif found.dtype.kind == "U":
            found = np.char.encode(found)
        np.testing.assert_array_equal(found, values, err_msg=key)


@pytest.mark.parametrize(
    ("model", "cases"),
    [
        ("model.h5", "table"),
        ("model.h5", "time-domain"),
        ("measured.h5", "measured"),
        ("amplifier.cir", "amplifier"),
    ],
)
def test_a_model_gives_the_results_that_it_gave(model, cases):
    file = FOLDER / f"{cases}.csv"
    result = loadline.simulate(FOLDER / model, file, time_domain=cases == "time-domain")
    assert_same_answers(result, pd.read_csv(file))


def test_the_packed_circuit_needs_no_other_file(tmp_path):
    packed = shutil.copy(FOLDER / "amplifier.h5", tmp_path)
    result = loadline.simulate(packed, FOLDER / "amplifier.csv")
    earlier = loadline.load(FOLDER / "amplifier-result.h5")
    assert_same_answers(result, earlier)
    np.testing.assert_allclose(
        result["transistor_dissipation"], earlier["transistor_dissipation"], rtol=1e-3
    )


def test_the_time_constants_give_the_pulse_that_they_gave():
    earlier = loadline.load(FOLDER / "pulse.h5")
    result = loadline.pulse(FOLDER / "model.h5", FOLDER / "pulses.csv", earlier["time"].values)
    assert np.ptp(earlier["id_dc"].values[0, 3:]) > 0.01  # the recovery, in A
    assert_same_answers(result, earlier)


def test_the_model_gives_the_error_bars_that_it_gave():
    earlier = loadline.load(FOLDER / "loadpull.h5")
    options = {"loads": 7, "radius": 0.4, "uncertainty": True}
    result = quietly(loadline.load_pull, FOLDER / "model.h5", 4e9, [12], **options)
    assert_same_answers(result, earlier)
    np.testing.assert_allclose(result["pout_u_db"], earlier["pout_u_db"], rtol=0.1)


@pytest.mark.usefixtures("no_hold_out")
def test_the_run_and_the_device_file_still_build():
    options = {"device": FOLDER / "device.toml", "grid": (6, 5, 5), "thermal_resistance": 14}
    model = quietly(loadline.build_model, FOLDER / "run.h5", **options)
    earlier = loadline.load(FOLDER / "model.h5")
    for name in ("intrinsic_tau", "intrinsic_ri", "intrinsic_rgd"):
        np.testing.assert_allclose(model[name], earlier[name], rtol=1e-6)
    pulse = loadline.load(FOLDER / "pulse.h5")
    result = quietly(loadline.pulse, model, FOLDER / "pulses.csv", pulse["time"].values)
    np.testing.assert_allclose(result["pout_dbm"], pulse["pout_dbm"], atol=0.2)
    np.testing.assert_allclose(result["id_dc"], pulse["id_dc"], rtol=0.05)


@pytest.mark.parametrize("name", ["pulse", "loadpull", "amplifier-result"])
def test_a_result_still_gives_its_table(name, tmp_path):
    result = loadline.load(FOLDER / f"{name}.h5")
    loadline.save(result, tmp_path / "table.csv")
    written = pd.read_csv(tmp_path / "table.csv")["pout_dbm"]
    np.testing.assert_allclose(written, result["pout_dbm"].values.ravel(), rtol=1e-5)


def test_the_journal_of_an_interrupted_run_keeps_its_bursts():
    run = loadline.load(FOLDER / "stopped.h5")
    assert (run.sizes["record"], run.sizes["burst_row"], run.attrs["complete"]) == (3, 60, 0)
    assert run["burst_label"].values.tolist() == ["step 1 up", "step 1 down"]
    np.testing.assert_allclose(run["vd"].sel(harmonic=0), 25, rtol=1e-3)


def test_the_manifest_of_bursts_still_opens():
    run = loadline.read_records(FOLDER / "bursts" / "manifest.csv")
    rows = pd.concat(pd.read_csv(FOLDER / "bursts" / name) for name in ("up.csv", "down.csv"))
    assert run["burst_temperature"].values.tolist() == [25, 25]
    np.testing.assert_allclose(run["burst_time"], rows["time"][::4])
    np.testing.assert_allclose(run["burst_id"].values.ravel(), rows["id_re"] + 1j * rows["id_im"])


def test_the_bench_file_means_what_it_meant():
    file = FOLDER / "bench.toml"
    plans = [loadline.plan_acquisition(file, measure=m) for m in ("iv", "sparameters")]
    assert [plan["records"].item() for plan in plans] == [12, 6]
    plan = quietly(loadline.plan_acquisition, file)
    assert (plan["bursts"].item(), plan["burst_length"].item()) == pytest.approx((6, 1.2e-3))
    bench = read_toml(file, BenchFile)
    found = bench.limits.idq_max, bench.accuracy.skew, bench.analyser.bandwidth, bench.check_wiring
    assert found == pytest.approx((0.25, 2e-10, 300, False))


@pytest.mark.parametrize(
    "file",
    [*sorted(EARLIER.glob("*.h5")), EARLIER / "stopped.h5", *sorted(FOLDER.glob("*.h5"))],
    ids=lambda file: f"{file.parent.name}/{file.name}",
)
def test_a_file_that_is_saved_again_loses_nothing_and_keeps_its_version(file, tmp_path):
    first = loadline.load(file)
    loadline.save(first, tmp_path / "again.h5")
    again = loadline.load(tmp_path / "again.h5")
    assert again.attrs["format_version"] == first.attrs.get("format_version", 1)
    assert first.attrs.keys() <= again.attrs.keys()
    first.attrs.pop("loadline_version", None)
    again.attrs = {name: again.attrs[name] for name in first.attrs}
    xr.testing.assert_identical(again, first)


@pytest.mark.parametrize("form", ["table", "time-domain"])
def test_a_model_of_format_1_that_is_saved_again_gives_the_results_of_1_0_0(form, tmp_path):
    loadline.save(loadline.load(EARLIER / "model.h5"), tmp_path / "model.h5")
    cases = EARLIER / f"{form}.csv"
    result = loadline.simulate(tmp_path / "model.h5", cases, time_domain=form != "table")
    assert_same_answers(result, pd.read_csv(cases))
