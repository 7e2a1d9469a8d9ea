"""What the commands make of microwave load-pull, and of its model."""

import numpy as np
import pandas as pd
import pytest

import loadline
from loadline.base.errors import InputError, LoadlineWarning
from loadline.base.power import impedance, power, to_dbm
from loadline.formats.exporting import load_table
from loadline.formats.netlists.table import read_current_table
from tests.formats.test_loadpull_files import cst, lpcwave
from tests.modeling.measured.pulls import (
    as_measured,
    built,
    cases,
    errors,
    new_cases,
    pulled,
    run_of,
)
from tests.models import quietly

FEW = {"loads": 16, "drives": np.arange(-12, 25, 4), "frequency": 2e9}
NEW = new_cases(frequency=2e9)


@pytest.fixture(scope="module")
def terminals():
    return as_measured(pulled(**FEW))


@pytest.fixture(scope="module")
def stored(terminals, tmp_path_factory):
    path = tmp_path_factory.mktemp("measured") / "model.h5"
    loadline.save(quietly(loadline.build_model, run_of(terminals, 2e9), method="measured"), path)
    return path


def assert_good(model):
    predicted, worst = errors(model, NEW)
    assert not predicted["extrapolated"].any()
    assert (worst < (0.2, 2)).all(), worst


@pytest.mark.parametrize(("suffix", "write"), [(".lpcwave", lpcwave), (".cst", cst)])
@pytest.mark.parametrize("harmonics", [1, 3])
def test_vendors_files(terminals, tmp_path, suffix, write, harmonics):
    path = (tmp_path / "pull").with_suffix(suffix)
    path.write_text(write(terminals[..., : 1 + harmonics]))
    assert_good(built(path))


@pytest.mark.parametrize("name", ["simulation.h5", "pull.h5", "pull.mdf", "run.h5", "phasors.csv"])
def test_our_own_files(terminals, tmp_path, name):
    path, conditions = tmp_path / name, cases(**FEW)
    if name.startswith("pull"):
        data = quietly(
            loadline.load_pull, "demo-gan", 2e9, pavs_dbm=FEW["drives"], loads=conditions["zload"]
        )
    else:
        data = (
            loadline.simulate("demo-gan", conditions) if "sim" in name else run_of(terminals, 2e9)
        )
    if path.suffix == ".h5":
        loadline.save(data, path)
    else:
        loadline.export(data, path, to="awr" if path.suffix == ".mdf" else "csv")
    assert_good(built(path))


def test_a_file_without_a_gate_voltage_takes_the_flag(terminals, tmp_path, cli):
    path, output = tmp_path / "pull.lpcwave", tmp_path / "model.h5"
    path.write_text(lpcwave(terminals[64:112, :, :2]).replace("V1[V]", "Remark"))
    refused = cli("build", path, "--method", "measured", "-o", output)
    assert refused.status
    assert "--vg-dc" in refused.err
    done = cli("build", path, "--method", "measured", "--vg-dc", "1.8V", "-o", output)
    assert "Hold-out validation on" in done.out
    assert loadline.load(output)["vg_dc"].values.tolist() == [1.8]


def test_the_flag_fills_a_runs_zeros_and_else_says_that_it_is_unused(terminals):
    with pytest.warns(LoadlineWarning, match="not used"):
        loadline.read_records(run_of(terminals), vg_dc=-1)
    blank = terminals.copy()
    blank[:, 0, 0] = 0
    filled = loadline.read_records(run_of(blank), vg_dc=-1)["vg"].values
    np.testing.assert_array_equal(filled, np.column_stack([-np.ones(160), blank[:, 0, 1:]]))


def test_another_method_points_to_this_one(terminals):
    with pytest.raises(InputError, match="--method measured") as caught:
        quietly(loadline.build_model, run_of(terminals[..., :2] * [[1], [1], [-1], [-1]], 2e9))
    assert "short circuit" not in str(caught.value)
    with pytest.raises(InputError, match="Leave out --device"):
        loadline.build_model(run_of(terminals), method="measured", device="demo-gan")


def test_a_load_pull_at_a_compression(stored, tmp_path):
    options = {"compression_db": 3, "loads": 30, "radius": 0.4, "center": 65 + 20j}
    predicted, true = (quietly(loadline.load_pull, m, 2e9, **options) for m in (stored, "demo-gan"))
    assert not predicted["extrapolated"].any()
    assert abs(predicted["pout_dbm"] - true["pout_dbm"]).max() < 0.35  # drives are 4 dB apart
    assert abs(predicted["s"] - true["s"]).max() < 0.01 * abs(true["s"]).max()
    loadline.write_report(predicted, tmp_path / "pull.html")


def test_compression_from_a_compressed_lowest_drive_is_warned_of(terminals):
    model = built(run_of(terminals[-48:], 2e9))
    with pytest.warns(LoadlineWarning) as caught:
        loadline.load_pull(model, 2e9, pavs_dbm=20, loads=[60, 70 + 10j])
    assert any("do not reach down to small signal" in str(each.message) for each in caught)


def test_its_page_and_its_summary(stored, tmp_path, cli):
    assert cli("report", stored, "-o", tmp_path / "page.html").status == 0
    assert "Hold-out validation" in (tmp_path / "page.html").read_text("utf-8")
    assert "incident_dbm" in cli("info", stored).out


@pytest.mark.parametrize("form", ["csv", "mdif", "citi"])
def test_its_table_holds_what_the_transistor_does(stored, tmp_path, monkeypatch, form):
    monkeypatch.setattr(load_table, "_LOADS_ALONG", 5)
    table = loadline.export(stored, tmp_path / "table.txt", to=form)
    read = read_current_table(tmp_path / "table.txt")
    np.testing.assert_allclose(read["id1"], table["id1"], rtol=1e-5, atol=1e-9)
    nodes = read.to_dataframe().reset_index().query("measured").iloc[::7]
    load = impedance(nodes["gamma_re"] + 1j * nodes["gamma_im"])
    true = loadline.simulate(
        "demo-gan", {"frequency": 2e9, "pavs_dbm": nodes["pavs_dbm"], "zload": load}
    )
    pout = to_dbm(-power(nodes["vd1"].to_numpy(), nodes["id1"].to_numpy()))
    assert len(pout) > 20
    assert abs(pout - true["pout_dbm"].values).max() < 0.4
    assert len(pd.read_csv(tmp_path / "table_txt_testbench" / "expected.csv")) == 5


def test_its_table_holds_no_harmonic_that_a_simulation_leaves_empty(stored, tmp_path, monkeypatch):
    monkeypatch.setattr(load_table, "_LOADS_ALONG", 3)
    table = loadline.export(stored, tmp_path / "table.csv", to="csv")
    nodes = table.to_dataframe().reset_index().query("measured")
    load = impedance(nodes["gamma_re"] + 1j * nodes["gamma_im"])
    cases = {"frequency": 2e9, "pavs_dbm": nodes["pavs_dbm"], "zload": load}
    unknown = quietly(loadline.simulate, stored, cases)["pout3_dbm"].isnull().values
    assert 0 < unknown.mean() < 1
    np.testing.assert_array_equal(nodes["vd3"] == 0, unknown)


def test_its_x_parameters_are_the_fundamentals(stored, tmp_path):
    options = {"to": "xnp", "frequency": 2e9, "pavs_dbm": [0, 14]}
    x = loadline.export(stored, tmp_path / "a.xnp", **options)
    assert not x["extrapolated"].any()
    true = loadline.export("demo-gan", tmp_path / "b.xnp", harmonics=1, **options)
    assert abs(x["fb"] - true["fb"]).max() < 0.02 * abs(true["fb"]).max()
    for term in "st":
        assert abs(x[term] - true[term]).max() < 0.05 * abs(true["s"]).max()


@pytest.mark.parametrize(
    "line",
    [
        "scale --periphery 2 -o a.h5",
        "sparameters --frequency 2GHz -o a.h5",
        "transfer --vgs -3,-2 -o a.h5",
        "im3map --frequency 2GHz --spacing 1MHz --pavs 0 --vg-dc -2.4,-2.3 --vd-dc 24,25 -o a.h5",
        "modulated --frequency 2GHz --pavs 0 -o a.h5",
        "mixer --lo-frequency 2GHz --if-frequency 10MHz --lo 0 -o a.h5",
        "design --frequency 2GHz -o a.h5",
        "twotone --frequency 2GHz --spacing 1MHz --pavs 0 -o a.h5",
        "loadpull --frequency 2GHz --pavs 0 --time-domain -o a.h5",
        "export --to spice -o a.cir",
        "export --to veriloga -o a.va",
        "export --to ads -o a",
        "export --to touchstone -o a.s2p",
        "export --to xnp --frequency 2GHz --pavs 0 --harmonics 3 -o a.xnp",
    ],
)
def test_what_it_cannot_do_is_refused(stored, cli, tmp_path, monkeypatch, line):
    monkeypatch.chdir(tmp_path)
    command, *flags = line.split()
    outcome = cli(command, stored, *flags)
    assert outcome.status
    assert "--method measured cannot give" in " ".join(outcome.err.split())
    assert not list(tmp_path.iterdir())


def test_it_has_no_dc_curves_is_no_device_file_and_must_be_whole(stored, terminals):
    with pytest.raises(InputError, match="DC curves"):
        loadline.iv_curves(stored, -2, 10)
    with pytest.raises(InputError, match="cannot give parasitics"):
        loadline.build_model(run_of(terminals), device=stored)
    with pytest.raises(InputError, match="cut off"):
        loadline.simulate(loadline.load(stored).isel(harmonic=[0]), NEW)
