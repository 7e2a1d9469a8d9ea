"""Tuning and matching, against finite differences, a load-pull and the plain analyses."""

import numpy as np
import pytest

import loadline
from loadline import InputError, LoadlineWarning
from loadline.analysis.amplifier.readings import DrivenReader, SmallSignalReader
from loadline.api.files import load_model
from loadline.hb.spectrum import harmonics
from tests.models import quietly

BAND = [3.8e9, 4.2e9]


def test_the_gradients_are_those_of_finite_differences(stage):
    more = ".param r=200 z=40 vd=25\n.param half={c1/2}\nT1 o 0 open 0 Z0={z} TD=10p\nC2 o 0 {half}"
    path = stage(("vgg 200", "vgg {r}"), ("vdd 0 25", "vdd 0 {vd}"), ("P1", f"{more}\nP1"))
    model, frequency = load_model(path), np.array([2e9, 4e9])
    steps = {name: 1e-5 * each.value for name, each in model.circuit().parameters.items()}

    def read(values, steps):
        reader = DrivenReader(harmonics(5), frequency, np.array([5.0, 16.0]))
        circuit = model.tuned(values)
        large, _ = reader.read(reader.solve(circuit), steps)
        return large | SmallSignalReader().read(circuit, frequency, steps)

    linear = read({}, steps)
    for n, (name, step) in enumerate(steps.items(), 1):
        above, below = (read({name: step * (1e5 + sign * 100)}, {}) for sign in (1, -1))
        small = () if name == "vd" else ("k", "s21_db")
        for figure in ("pout_dbm", "pae_pct", "return_loss_db", *small):
            numeric = (above[figure] - below[figure])[:, 0] / 200
            found = linear[figure][:, n] - linear[figure][:, 0]
            np.testing.assert_allclose(found, numeric, rtol=0.01, atol=1e-9, err_msg=name)


def test_tuning_finds_the_optimum_of_a_load_pull(tmp_path, cli):
    text = """.model fet demo-gan
.param c=0.2p min=0.01p max=3p  ; at the drain
.param l=0.5n min=0.05n max=10n fixed=3
P1 g 0
P2 out 0
X1 d g 0 fet
L2 d 0x 3n
C2 0x 0 1n
C1 d 0 {c}
L1 d out {l}
"""
    (path := tmp_path / "stage.cir").write_text(text)
    flags = "--goal", "max pout_dbm", "--band", "4GHz", "--pavs", "8", "--harmonics", "1"
    outcome = cli("tune", path, *flags, "-o", path)
    assert outcome.status == 0, outcome.err
    assert "not tuned: fixed" in outcome.err
    assert path.read_text().split("\n")[3:] == text.split("\n")[3:]
    assert "max=3p  ; at the drain" in path.read_text()
    best = quietly(loadline.load_pull, "demo-gan", 4e9, 8, harmonics=1)["optimum_pout_dbm"].max()
    tuned = loadline.simulate(path, {"frequency": 4e9, "pavs_dbm": 8}, harmonics=1)
    assert tuned["pout_dbm"].item() == pytest.approx(float(best), abs=0.02)


def test_tuning_stops_at_the_edge_of_the_measured_region(stage, tmp_path, demo_model):
    loadline.save(demo_model, tmp_path / "fet.h5")
    pad = "Cin in a 100p\nRa a g {r}\n.param r=300 min=0.1 max=1k"
    path, case = stage(("demo-gan", "fet.h5"), ("Cin in g 100p", pad)), {"frequency": 2e9}
    tuned = loadline.tune_circuit(path, "max pout_dbm", band=2e9, pavs_dbm=22, harmonics=5)
    result = quietly(loadline.simulate, tuned, case | {"pavs_dbm": [22, 22.5]}, harmonics=5)
    assert result["extrapolated"].values.tolist() == [False, True]


def test_a_goal_that_is_missed_is_named(stage):
    with pytest.warns(
        LoadlineWarning, match=r"'pout_dbm >= 50dBm' is missed: it is 3\d.* at 4 GHz"
    ):
        loadline.tune_circuit(stage(), "pout_dbm >= 50dBm", band=4e9, pavs_dbm=18, harmonics=2)


@pytest.mark.parametrize(
    ("goal", "options", "message"),
    [
        ("more power", {}, "is not a goal"),
        ("max pout", {}, "Did you mean 'pout_dbm'"),
        ("max pout_dbm", {"pavs_dbm": 0}, "needs frequencies"),
        ("max pout_dbm @4GHz", {}, "needs a drive"),
        ("mu>=1 @4GHz @0dBm", {}, "small-signal figure"),
        ("mu>=1 @5GHz:4GHz", {}, "is not a band"),
    ],
)
def test_a_bad_goal_is_refused(stage, goal, options, message):
    with pytest.raises(InputError, match=message):
        loadline.tune_circuit(stage(), goal, **options)


def swept(amplifier, frequency, pavs_dbm):
    return loadline.simulate(amplifier, {"frequency": frequency, "pavs_dbm": pavs_dbm}, harmonics=3)


def assert_near_the_ideal_and_stable(amplifier):
    result = swept(amplifier, np.linspace(*BAND, 9), 22)
    ideal = quietly(loadline.design_amplifier, "demo-gan", 4e9, "AB", harmonics=3).isel(case=-1)
    assert result["pout_dbm"].min() > ideal["pout_dbm"] - 1
    assert result["pae_pct"].min() > ideal["pae_pct"] - 12
    assert loadline.small_signal(amplifier, np.geomspace(2e7, 2e10, 1000))["mu"].min() >= 1


def test_match_with_lines():
    options = {"networks": "lines", "harmonics": 3}
    assert_near_the_ideal_and_stable(loadline.match_amplifier("demo-gan", BAND, 22, **options))


def test_match_gives_a_stage_and_a_doherty_that_beats_it_in_back_off():
    def at_back_off(amplifier, top):
        result = swept(amplifier, 4e9, top - np.arange(16)[::-1])
        pout = result["pout_dbm"].values
        return pout[-1], np.interp(pout[-1] - 6, pout, result["pae_pct"])

    stage = loadline.match_amplifier("demo-gan", BAND, 22, harmonics=3)
    assert_near_the_ideal_and_stable(stage)
    doherty = loadline.match_amplifier("demo-gan", 4e9, 25, doherty=True, harmonics=3)
    assert loadline.small_signal(doherty, np.geomspace(2e7, 2e10, 300))["mu"].min() >= 1
    (one, class_ab), (both, backed_off) = at_back_off(stage, 22), at_back_off(doherty, 25)
    assert backed_off > class_ab + 12
    assert both > one + 2


@pytest.mark.usefixtures("short_work")
def test_the_command_drafts_a_doherty_of_lines(cli, tmp_path):
    flags = "--band", "4GHz", "--pavs", 25, "--doherty", "--networks", "lines", "--harmonics", 2
    done = cli("match", "demo-gan", *flags, "-o", tmp_path / "amp.cir")
    assert done.status == 0, done.err
    kinds = [line[:1].upper() for line in (tmp_path / "amp.cir").read_text("utf-8").splitlines()]
    assert kinds.count("X") == 2
    assert kinds.count("T") > 4
