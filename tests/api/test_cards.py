import warnings

import numpy as np
import pytest
import xarray as xr

from loadline.api.cards import fit_card
from loadline.api.files import load, save
from loadline.api.simulation import iv_curves, simulate
from loadline.base.errors import InputError, LoadlineWarning
from loadline.devices.capacitances import capacitance_table
from loadline.devices.compact import parameters_of
from loadline.devices.compact.equations import EQUATIONS
from loadline.devices.compact.model import drain_current
from loadline.devices.model import device_of
from loadline.formats.tables import read_columns
from tests.models import simulated_run


def curves_of(model, vgs, vds, noise=0.0):
    """Return a model's curves, wherever they lead, with noise as a share of the peak."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*extrapolated = 1", LoadlineWarning)
        curves = iv_curves(model, *np.meshgrid(vgs, vds))
    scatter = np.random.default_rng(0).normal(size=curves.sizes["point"])
    return curves.assign(id=curves["id"] + noise * curves["id"].max().item() * scatter)


def square_law(gain, threshold, top):
    """Return an enhancement MOSFET's curves, as a grid."""
    axes = xr.Dataset(
        coords={"vgs": np.linspace(0, 2.5 * threshold, 11), "vds": np.linspace(0, top, 25)}
    )
    overdrive = np.maximum(axes["vgs"] - threshold, 0)
    channel = np.minimum(axes["vds"], overdrive)
    return axes.assign(
        id=gain * (2 * overdrive - channel) * channel * (1 + 0.1 * axes["vds"] / top)
    )


def rms_pct(found, true):
    return 100 * float(np.sqrt(np.mean((found - true) ** 2)) / np.max(true))


@pytest.fixture(scope="module")
def gan():
    """The built-in card, with a source resistance large enough to matter."""
    return load("gan-8x50").assign(rs=((), 2.0, {"units": "ohm"}))


@pytest.fixture(scope="module")
def gan_curves(gan):
    return curves_of(gan, np.arange(-10, 0.1, 0.5), np.arange(0, 30.0))


@pytest.mark.parametrize(("name", "limit"), [("DC_IV.csv", 0.3), ("Id_vs_Vd_at_Vg.mdm", 0.6)])
def test_measured_curves_are_fitted_and_come_back_from_the_card(shared, tmp_path, name, limit):
    fitted = fit_card(shared / "real" / "iv" / name)
    save(fitted, tmp_path / "card.toml")
    again = iv_curves(tmp_path / "card.toml", fitted["data_vgs"], fitted["data_vds"])
    assert rms_pct(again["id"], fitted["data_id"]) == pytest.approx(float(fitted["rms_error_pct"]))
    assert fitted["rms_error_pct"] < limit

    resistive = fitted.assign(rs=((), 3.0), rd=((), 3.0))
    assert curves_of(resistive, np.linspace(-6, 3, 10), np.linspace(-6, 0, 13))["converged"].all()


def test_a_ten_ampere_transistor_is_found_under_noise():
    grid = (np.arange(-4, 1.1, 0.5), np.arange(0, 41.0))
    fitted = fit_card(curves_of("cgh40045f", *grid, noise=0.01))
    assert rms_pct(fitted["fitted_id"], curves_of("cgh40045f", *grid)["id"]) < 0.3


@pytest.mark.parametrize(
    ("model", "limit", "device"),
    [
        ("ochoa", 0.3, (2e-3, 0.5, 1.8)),
        ("fager", 0.7, (2e-3, 0.5, 1.8)),
        ("fager", 0.7, (0.5, 3.0, 60.0)),
        ("angelov", 2.5, (0.5, 3.0, 60.0)),
    ],
)
def test_enhancement_transistors_of_any_size_are_fitted(model, limit, device):
    assert fit_card(square_law(*device), equation=model)["rms_error_pct"] < limit


def test_a_few_noisy_points_predict_those_between():
    sparse = curves_of("demo-gan", [-3, -2, -1, 0, 1], [0, 1, 2, 4, 8, 15, 25, 40], noise=0.01)
    between = (np.arange(-5, 1, 0.3), np.arange(0.5, 40))
    found = curves_of(fit_card(sparse, equation="fager"), *between)
    assert rms_pct(found["id"], curves_of("demo-gan", *between)["id"]) < 1.5


def test_the_generator_is_found_inside_the_parasitics(gan, gan_curves):
    fitted = fit_card(gan_curves, equation="fager", device=gan)
    inside = np.meshgrid(np.arange(-9, -1.0), np.arange(1, 28.0))
    found, true = (
        drain_current(EQUATIONS["fager"], parameters_of(m), *inside) for m in (fitted, gan)
    )
    np.testing.assert_allclose(found.value, true.value, atol=2e-5)
    np.testing.assert_allclose(fitted["fitted_id"], gan_curves["id"], atol=2e-5)


def test_the_capacitors_of_a_card_carry_over(gan_curves, gan):
    assert fit_card(gan_curves, equation="angelov", device=gan)["cgs0"] == gan["cgs0"]


def test_a_card_is_flagged_above_the_s_parameters_behind_its_capacitors(gan_curves, gan, tmp_path):
    device = gan.assign(sparameter_highest_frequency=((), 20e9, {"units": "Hz"}))
    save(fit_card(gan_curves, equation="fager", device=device), card := tmp_path / "card.toml")
    cases = {"frequency": [18e9, 22e9], "pavs_dbm": -10, "vg_dc": -5.0, "vd_dc": 15}
    with pytest.warns(LoadlineWarning, match="matched only up to 20 GHz"):
        assert simulate(card, cases)["extrapolated"].values.tolist() == [False, True]


def test_a_conducting_gate_is_taken_out(gan):
    leaky = gan.assign(diode_ideality=((), 3.0), diode_saturation_current=((), 1e-7))
    curves = curves_of(leaky, np.linspace(-9, 1.2, 12), np.arange(0, 10, 0.5))
    assert curves["ig"].max() > 0.1 * curves["id"].max()
    assert fit_card(curves, equation="fager", device=leaky)["rms_error_pct"] < 0.01


def test_the_capacitors_and_the_delay_are_recovered(gan, gan_curves):
    gate, drain = np.linspace(-9, 0, 19), np.linspace(0, 28, 8)
    vgs, vds = np.meshgrid(gate, drain, indexing="ij")
    cgs, cgd = 4e-13 + 2e-13 * (1 + np.tanh(7.2 + 1.2 * vgs)), np.where(vds < 5, 3e-13, 6e-14)
    gm = drain_current(EQUATIONS["fager"], parameters_of(gan), vgs, vds).slopes["vgs"]
    table = np.stack([cgs + cgd, -cgd, -cgd - 2e-12 * gm, 1.5e-13 + cgd], axis=-1)
    device = device_of(gan).assign(capacitance_table(gate, drain, table))
    fitted = fit_card(gan_curves, equation="fager", device=device)
    known = {"cgs1": 4e-13, "cgs0": 2e-13, "p10": 7.2, "p11": 1.2}
    known |= {"cgd": 6e-14, "cds": 1.5e-13, "delay": 2e-12}
    assert {name: float(fitted[name]) for name in known} == pytest.approx(known, rel=1e-3, abs=0)
    assert "c11" not in fitted


@pytest.mark.parametrize("name", ["gm", "gm2", "gm3"])
def test_a_weight_trades_the_current_for_its_derivative(gan_curves, name):
    plain, weighted = (
        fit_card(gan_curves, equation="angelov", **{f"{name}_weight": weight})
        for weight in (0, 0.5)
    )
    before, after = (
        ((fit[f"fitted_{name}"] - fit[f"data_{name}"]) ** 2).mean() for fit in (plain, weighted)
    )
    assert after < 0.9 * before
    assert weighted["rms_error_pct"] > plain["rms_error_pct"]


def test_records_give_a_card_that_predicts_microwave_power(truth, tmp_path):
    run = simulated_run(truth, loads=24, levels=5)
    save(run, tmp_path / "phasors.csv")
    card = fit_card(tmp_path / "phasors.csv", equation="fager", device=truth)
    assert (float(card["vg_dc"]), float(card["vd_dc"])) == pytest.approx((-2.35, 25))
    assert card["data_gm"].isnull().all()
    assert card["fitted_gm"].notnull().all()
    cases = {"frequency": 2e9, "pavs_dbm": [0, 10, 16], "zload": 70 + 15j}
    np.testing.assert_allclose(*(simulate(m, cases)["pout_dbm"] for m in (card, truth)), atol=0.7)
    with pytest.raises(InputError, match="for I/V curves"):
        fit_card(run, gm_weight=1)


def test_the_command_writes_a_card_that_iv_gives_back(cli, gan, gan_curves, tmp_path):
    data, card, out = (tmp_path / name for name in ("iv.csv", "card.toml", "out.csv"))
    save(gan_curves, data)
    (tmp_path / "device.toml").write_text("[parasitics]\nrs = 2\nrd = 0.8\n", encoding="utf-8")
    options = ["--device", tmp_path / "device.toml", "--quiescent", "-5,20V", "--gm-weight", 0.5]
    outcome = cli("fit", data, "--model", "fager", *options, "-o", card, "--report", f"{out}.html")
    assert (outcome.status, outcome.out[:10]) == (0, "630 points")
    assert (tmp_path / "out.csv.html").is_file()
    kept = [float(load(card)[name]) for name in ("quiescent_vgs", "quiescent_vds", "vd_dc")]
    assert kept == [-5, 20, 20]
    assert cli("iv", card, data, "-o", out).status == 0
    np.testing.assert_allclose(read_columns(out)["id"], gan_curves["id"], atol=2e-5)


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda d: d, {"equation": "fagor"}, "Did you mean 'fager'"),
        (lambda d: d, {"gm2_weight": -1}, "weight of gm2"),
        (lambda d: d, {"quiescent": (1, 2, 3)}, "two voltages"),
        (lambda d: d, {"device": xr.Dataset({"rd": 500.0})}, "on-resistance"),
        (lambda d: d.assign(id=-d["id"]), {}, "check the signs"),
        (lambda d: d.assign(id=0 * d["id"]), {}, "no positive current"),
        (lambda d: d.isel(point=slice(5)), {}, "5 points.*19 parameters"),
        (lambda d: d.isel(point=d["vds"] == 9), {}, "only one vds"),
        (lambda d: d.isel(point=d["vgs"] > -1.2), {"gm3_weight": 1}, "too few curves"),
        (lambda d: d.drop_vars("vds"), {}, "has no vds"),
    ],
)
def test_bad_input_is_refused(gan_curves, change, options, message):
    with pytest.raises(InputError, match=message):
        fit_card(change(gan_curves), **options)


@pytest.mark.parametrize("model", ["fager", "angelov"])
@pytest.mark.parametrize(
    "current", [lambda d: d["id"].max() - d["id"], lambda d: np.cos(d["vds"]) ** 2 + 0 * d["id"]]
)
def test_curves_of_no_transistor_give_a_warning(gan_curves, model, current):
    with pytest.warns(LoadlineWarning, match="the fit is poor"):
        fit_card(gan_curves.assign(id=current(gan_curves)), equation=model)


def test_too_few_points_give_a_warning(gan_curves):
    with pytest.warns(LoadlineWarning, match="only 12 points"):
        fit_card(gan_curves.isel(point=slice(40, None, 50)), equation="angelov")
