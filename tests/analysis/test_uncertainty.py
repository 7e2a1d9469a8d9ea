"""Error bars, against finite changes of the model."""

import numpy as np
import pytest

from loadline.analysis.uncertainty import budget_summary
from loadline.api.files import load, save
from loadline.api.loadpull import load_pull
from loadline.api.models import scale_model
from loadline.api.reports import write_report
from loadline.api.simulation import simulate
from loadline.base.errors import InputError
from loadline.records.channels import Accuracy
from loadline.report.sections import describe
from tests.models import quietly, sweeps

WIDTHS = {
    "pout_dbm": "pout_u_db", "pae_pct": "pae_u_pct", "id_dc": "id_dc_u", "phase_deg": "phase_u_deg"
}  # fmt: skip
CHECKS = ("check_pout_db", "check_pae_pct", "check_id_dc_pct")

T_95 = 2.31  # Student's t for 8 degrees of freedom


def only(model, name):
    """Return a model without its hold-out error, and with only one of its doubts."""
    doubts = {*CHECKS, "error_surface", "capacitance_doubt", "trap_feedback_doubt"} - {name}
    return model.assign({n: model[n].copy(data=0 * model[n].values) for n in doubts})


def assert_bars_match(doubted, moved, rtol):
    plain, changed = (
        quietly(simulate, doubted, sweeps(14), uncertainty=True),
        quietly(simulate, moved, sweeps(14)),
    )
    for name, width in WIDTHS.items():
        change = T_95 * abs(changed[name] - plain[name]).values
        np.testing.assert_allclose(plain[width], change, atol=rtol * change.max(), err_msg=name)


def test_the_trap_feedbacks_bars_are_its_finite_difference(demo_model):
    doubted = only(demo_model, "").assign(trap_feedback_doubt=("bias", [1e-3]))
    moved = demo_model.assign(trap_feedback=demo_model["trap_feedback"] + 1e-3)
    assert_bars_match(doubted, moved, 0.03)


def test_a_capacitances_bars_are_its_finite_difference(demo_model):
    doubted = only(demo_model, "")
    doubted["capacitance_doubt"].values[0, 0, 1] = 2e-16
    assert_bars_match(doubted, demo_model.assign(c12=demo_model["c12"] + 2e-16), 0.03)


def test_the_leads_bars_are_those_of_a_resistance_in_the_drain(demo_model):
    doubted = only(demo_model, "error_surface")
    doubted["error_surface"] = doubted["error_surface"] * (doubted["error_source"] == "lead")
    cases = {"frequency": 1e7, "pavs_dbm": 14.0, "zload": [120, 200]}
    plain = quietly(simulate, doubted, cases, uncertainty=True)
    moved = demo_model.assign(rd=demo_model["rd"] + Accuracy().lead_resistance / np.sqrt(3))
    change = T_95 * abs(quietly(simulate, moved, cases)["pout_dbm"] - plain["pout_dbm"])
    np.testing.assert_allclose(plain["pout_u_db"], change, rtol=0.3)


def test_the_intervals_hold_the_truth_and_their_budget_adds_up(demo_model, truth, tmp_path):
    save(demo_model, tmp_path / "model.h5")
    result = simulate(tmp_path / "model.h5", sweeps(), uncertainty=True)
    true = simulate(truth, sweeps())
    for name, width in WIDTHS.items():
        assert (abs(result[name] - true[name]) < result[width]).all()
    assert result["pout_u_db"].max() < 0.3
    total = (result["pout_u_db"] ** 2).mean().item()
    assert (result["budget_pout_db"] ** 2).sum().item() == pytest.approx(total, rel=1e-4)
    assert "The largest is 'scope'" in budget_summary(result)
    save(result, tmp_path / "out.csv")
    assert set(WIDTHS.values()) <= set(
        (tmp_path / "out.csv").read_text().splitlines()[0].split(",")
    )
    save(result, tmp_path / "out.h5")
    write_report(load(tmp_path / "out.h5"), tmp_path / "out.html")
    assert "95 % interval" in (tmp_path / "out.html").read_text()


@pytest.mark.parametrize("levels", [{"pavs_dbm": [4, 12]}, {"compression_db": 1}])
def test_the_optimum_gets_a_region_around_it(demo_model, levels):
    result = quietly(load_pull, demo_model, 4e9, loads=120, radius=0.5, uncertainty=True, **levels)
    top = result.isel({"frequency": 0, result.attrs["level"]: -1}).sel(goal="pout")
    inside = top["optimum_region"].values
    assert inside[np.nanargmax(top["pout_dbm"].values)]
    assert inside.sum() < 30
    assert top["pout_dbm"].max() - top["pout_dbm"][inside].min() < 0.3
    views = {view.name: view for view in describe(result).views}
    names = {trace.name for view in views.values() for plot in view.plots for trace in plot.traces}
    assert {"may give most power", "95 % interval"} <= names
    assert "budget" in views


def test_a_scaled_model_keeps_its_relative_errors(demo_model):
    cases = {"frequency": 1e8, "pavs_dbm": 0.0}
    one = simulate(demo_model, cases | {"zload": 50}, uncertainty=True)
    two = simulate(scale_model(demo_model, 2), cases | {"zload": 25}, uncertainty=True)
    assert two["id_dc_u"].item() == pytest.approx(2 * one["id_dc_u"].item(), rel=0.02)


AMPLIFIER = """* Two stages
.model one one.h5
.model two {}
P1 in 0
C1 in g1 20p
R1 g1 vgg 30
X1 d1 g1 0 one periphery=0.5
L1 d1 vdd 10n Q=40
C2 d1 g2 5p
R2 g2 vgg 20
X2 d2 g2 0 two
L2 d2 vdd 10n Q=40
C3 d2 out 5p
P2 out 0
Vgg vgg 0 {:g}
Vdd vdd 0 {:g}
"""


def amplifier(folder, first, second=None):
    """Return a circuit file whose stages have these models, or both the first."""
    folder.mkdir()
    save(first, folder / "one.h5")
    if second is not None:
        save(second, folder / "two.h5")
    bias = (first[name].item() for name in ("vg_dc", "vd_dc"))
    (folder / "a.cir").write_text(AMPLIFIER.format("two.h5" if second else "one.h5", *bias))
    return folder / "a.cir"


def test_a_circuits_transistors_err_together_only_if_they_share_a_file(demo_model, tmp_path):
    doubted = only(demo_model, "")
    doubted["capacitance_doubt"].values[0, 0, 1] = 2e-16
    moved = demo_model.assign(c12=demo_model["c12"] + 2e-16)
    shared, apart, first, second = (
        quietly(
            simulate,
            amplifier(tmp_path / str(n), *models),
            {"frequency": 2e9, "pavs_dbm": [-10, 5, 12]},
            uncertainty=n < 2,
        )
        for n, models in enumerate(
            [[doubted], [doubted, doubted], [moved, doubted], [doubted, moved]]
        )
    )
    for name, width in WIDTHS.items():
        one, two = (T_95 * (each[name] - shared[name]).values for each in (first, second))
        for result, change in ((shared, abs(one + two)), (apart, np.hypot(one, two))):
            np.testing.assert_allclose(result[width], change, atol=0.03 * change.max())
    assert "95 % interval" in {
        trace.name for view in describe(shared).views for p in view.plots for trace in p.traces
    }


def test_a_circuits_load_pull_has_the_bars_of_its_cases(demo_model, tmp_path):
    circuit, loads = amplifier(tmp_path / "a", demo_model), [40, 60 + 10j]
    pull = quietly(load_pull, circuit, 2e9, 5, loads=loads, uncertainty=True)
    cases = {"frequency": 2e9, "pavs_dbm": 5, "zload": loads}
    single = quietly(simulate, circuit, cases, uncertainty=True)
    for width in WIDTHS.values():
        assert (single[width] > 0).all()
        np.testing.assert_allclose(pull[width].squeeze(), single[width], rtol=1e-3)


def test_a_circuit_names_the_transistor_that_knows_no_errors(demo_model, truth, tmp_path):
    with pytest.raises(InputError, match="line 11: Only a transistor that was built from"):
        simulate(amplifier(tmp_path / "a", demo_model, truth), sweeps(), uncertainty=True)


def test_models_without_errors_say_what_they_lack(demo_model, truth):
    with pytest.raises(InputError, match="lacks its records' noise and the covariance"):
        simulate(demo_model.drop_vars("error_surface"), sweeps(), uncertainty=True)
    with pytest.raises(InputError, match="built from low-frequency records"):
        simulate(truth, sweeps(), uncertainty=True)
