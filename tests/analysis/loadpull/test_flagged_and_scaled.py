import re

import numpy as np
import pytest

import loadline
from loadline.analysis.loadpull import campaign
from loadline.analysis.loadpull.optimum import best_points
from loadline.analysis.loadpull.summary import summary
from loadline.analysis.loadpull.sweeps import solve_sweeps
from loadline.base.errors import LoadlineWarning
from loadline.report.sections.load_pull_optima import verdicts

pytestmark = [
    pytest.mark.filterwarnings("ignore:The input resistance is negative"),
    pytest.mark.filterwarnings("ignore:.*left the measured region"),
    pytest.mark.filterwarnings("ignore:.*unstable region"),
]


def test_a_flagged_point_is_the_best_only_where_there_is_no_other():
    values = np.array([[1, 3, 2], [1, 3, 2], [np.nan, 1, 2]])
    flagged = np.array([[0, 1, 0], [1, 1, 1], [0, 1, 1]], bool)
    assert best_points(values, flagged).tolist() == [2, 1, 2]


def test_an_optimum_says_that_a_flagged_point_promises_more(monkeypatch):
    def solve_and_flag(circuits, sweeps, *others):
        """Flag nothing at the first drive, the high loads at the second, and all at the third."""
        values = solve_sweeps(circuits, sweeps, *others)
        high = abs(sweeps.impedance[:, :1]) > 60
        return values | {"extrapolated": (sweeps.level > 10) | (sweeps.level > 0) & high}

    monkeypatch.setattr(campaign, "solve_sweeps", solve_and_flag)
    result = loadline.load_pull("demo-gan", 2e9, [0, 10, 12], loads=37, phasors=False)
    flagged = result["extrapolated"]
    assert (result["optimum_extrapolated"] == flagged.all("load")).all()
    for goal, name in (("pout", "pout_dbm"), ("pae", "pae_pct")):
        at = result.sel(goal=goal)
        assert not (at[name].where(~flagged) > at[f"optimum_{name}"]).any()
        outdone = (at[name] > at[f"optimum_{name}"]).any("load")
        assert outdone.values.tolist() == [[False, True, False]]
        assert (at["optimum_limited"] == outdone).all()
    at = result.sel(pavs_dbm=[10])
    assert (abs(at["optimum_z"]) <= 60).all()
    assert "an extrapolated point promises more" in summary(at)
    assert "promises more" in verdicts(at.sel(goal="pae"), "pae_pct").item()
    assert "promises more" not in summary(at.drop_vars("optimum_limited"))


def test_the_optimums_region_holds_no_flagged_load(monkeypatch, demo_model):
    def solve_and_flag(circuits, sweeps, *others):
        values = solve_sweeps(circuits, sweeps, *others)
        return values | {"extrapolated": values["converged"] & (abs(sweeps.impedance[:, :1]) > 60)}

    monkeypatch.setattr(campaign, "solve_sweeps", solve_and_flag)
    result = loadline.load_pull(demo_model, 2e9, 0, loads=[30, 50, 90], uncertainty=True).squeeze()
    assert result["pout_dbm"].argmax("load") == 2
    assert result["optimum_region"].sel(goal="pout").values.tolist() == [False, True, False]


def test_a_scaled_model_is_pulled_where_it_was_measured_unless_told(demo_model):
    big = loadline.scale_model(demo_model, periphery=4)
    own, scaled, told = (
        loadline.load_pull(model, 2e9, 0, loads=7, **center)["zload"].values
        for model, center in ((demo_model, {}), (big, {}), (big, {"center": 50}))
    )
    assert own[0] == 50
    np.testing.assert_allclose(told, own)
    np.testing.assert_allclose(scaled, own * scaled[0] / 50)
    records = demo_model.sel(harmonic=1)
    strong = records.isel(record=abs(records["record_vg"]) > abs(records["record_vg"]).max() / 2)
    higher = abs(strong["record_vd"] / strong["record_id"]) > 4 * scaled[0].real
    assert higher.mean() == pytest.approx(0.5, abs=0.02)
    sources = loadline.load_pull(big, 2e9, 0, loads=7, pull="source")["zsource"]
    np.testing.assert_allclose(sources, own / 4)


def test_the_advice_says_how_much_less_drive_would_do(demo_model):
    with pytest.warns(LoadlineWarning, match="At 1 of them the gate is driven harder") as caught:
        loadline.load_pull(demo_model, 2e9, 20, loads=[50])
    less = float(re.search(r"by about (\S+) dB", " ".join(str(w.message) for w in caught))[1])
    result = loadline.load_pull(demo_model, 2e9, 20 - less, loads=[50])
    drive = abs(result["vg_intrinsic"].sel(harmonic=1)).item()
    assert drive == pytest.approx(float(abs(demo_model["record_vg"][:, 1]).max()), rel=0.1)


def test_the_advice_is_for_the_transistor_that_was_measured(demo_model):
    loads = []
    for size in (1, 4):
        model = loadline.scale_model(demo_model, periphery=size)
        ends = {f"zload{k}": 50 / size for k in range(2, 11)}
        with pytest.warns(LoadlineWarning, match="Measure loads out to") as caught:
            loadline.load_pull(model, 2e6, 6, loads=[(20 + 400j) / size], **ends)
        text = " ".join(str(each.message) for each in caught)
        assert ("for the transistor that was measured" in text) == (size > 1)
        loads.append(complex(re.search(r"out to (\S+) Ω", text)[1]))
    assert loads[1] == pytest.approx(loads[0], rel=0.05)
