import io

import numpy as np
import pandas as pd
import pytest

from loadline.analysis.multitone.bias_map import _is_flat
from loadline.api.files import load
from loadline.api.linearity import im3_map, transfer_curve, two_tone
from loadline.api.simulation import iv_curves
from loadline.base.errors import InputError, LoadlineWarning
from tests.analysis.multitone.ideal import dbm, polynomial
from tests.simulators import source_emf

TONES = ("--frequency", "4GHz", "--spacing", "2MHz")


def test_the_reference_model_predicts_two_tones(reference_model, reference):
    expected = pd.read_csv(reference / "twotone.csv")
    result = two_tone(reference_model, 4e9, 2e6, expected["pavs_dbm"])
    assert result.attrs["columns"].split()[:7] == list(expected)
    for name in list(expected)[3:]:
        allowed = 2 if name.startswith("im3") else 0.15
        np.testing.assert_allclose(result[name], expected[name], rtol=0, atol=allowed)


def test_a_cubic_gives_the_closed_form_im3_and_intercept():
    levels = [0, -30, -10, 0]
    a = np.array([source_emf(level) for level in levels])
    result = two_tone(polynomial(0.1, 0.2, 0.05, -0.03), 1e9, 1e6, levels)
    for side in ("low", "high"):
        tone = dbm(0.2 * a - 9 / 4 * 0.03 * a**3)
        np.testing.assert_allclose(result[f"pout_{side}_dbm"], tone, atol=1e-6)
        np.testing.assert_allclose(result[f"im3_{side}_dbm"], dbm(3 / 4 * 0.03 * a**3), atol=1e-5)
        assert (result[f"im5_{side}_dbm"] < -200).all()
    np.testing.assert_allclose(result["id_dc"], 0.1 + 0.05 * a**2)
    assert result["oip3_dbm"][1] == pytest.approx(dbm(0.2 * np.sqrt(4 / 3 * 0.2 / 0.03)), abs=0.01)
    assert result.sizes["spot"] == 0


def test_a_quintic_has_its_im5_and_a_sweet_spot_between_the_levels():
    result = two_tone(polynomial(0.1, 0.2, 0, -0.03, 0, 0.01), 1e9, 1e6, [-20, -10, 0, 10])
    assert result["im5_low_dbm"][2] == pytest.approx(dbm(5 / 8 * 0.01 * source_emf(0) ** 5))
    null = 10 * np.log10((3 / 4 * 0.03) / (25 / 8 * 0.01) / 400) + 30
    np.testing.assert_allclose(result["spot_pavs_dbm"], [null], atol=0.02)
    assert result["sweet_spot"].values.tolist() == [False, False, True, False]


def test_a_reactive_baseband_makes_the_sidebands_differ(truth):
    def imbalance(baseband):
        result = two_tone(truth, 4e9, 2e6, 5, order=5, zload_baseband=baseband)
        return (result["im3_high_dbm"] - result["im3_low_dbm"]).item()

    assert abs(imbalance(0)) < 0.02
    assert imbalance(100j) < -0.04
    assert imbalance(-100j) > 0.04


def test_the_load_and_the_source_are_those_given():
    model, load_, source = polynomial(0.1, 0.2, gds=0.01), 20 + 30j, 10 + 5j
    result = two_tone(model, 1e9, 1e6, 0, zload=load_, zsource=source, zload2=0)
    current = 0.2 * np.sqrt(8 * source.real * 1e-3) / (1 + 0.01 * load_)
    assert result["pout_low_dbm"].item() == pytest.approx(dbm(current, load_.real))


def test_close_and_coinciding_tones_are_warned_of(truth):
    with pytest.warns(LoadlineWarning, match="frozen"):
        two_tone(truth, 4e9, 1e3, 0, order=5)
    with pytest.warns(LoadlineWarning, match="Two mixing products fall on"):
        result = two_tone(truth, 3.5e9, 1e9, 0)  # 3 and 4 GHz: 4 f1 - 3 f2 is at zero, too
    detuned = two_tone(truth, 3.5e9, 1.000001e9, 0)
    assert result["im3_low_dbm"].item() == pytest.approx(detuned["im3_low_dbm"].item(), abs=1e-3)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"spacing": 2e9}, "below 0.4 times"),
        ({"spacing": 0}, "must be positive"),
        ({"frequency": [1e9, 2e9]}, "one number"),
        ({"pavs_dbm": 1e3}, "power in dBm"),
        ({"order": 3}, "from 5 to 15"),
        ({"zload": 20j}, "positive real part"),
        ({"zload_baseband": "short"}, "must be an impedance"),
        ({"zlaod": 20}, "Did you mean 'zload'"),
    ],
)
def test_bad_arguments_are_refused(truth, change, message):
    with pytest.raises(InputError, match=message):
        two_tone(truth, **{"frequency": 4e9, "spacing": 2e6, "pavs_dbm": 0} | change)


def test_the_command_passes_its_options_on(cli, truth, tmp_path):
    extra = ("--pavs", "-10:0:5", "--order", 5, "--zload", "70+j20", "--zload-baseband", 0)
    done = cli("twotone", "demo-gan", *TONES, *extra, "-o", tmp_path / "a.csv")
    assert done.status == 0
    expected = two_tone(truth, 4e9, 2e6, [-10, -5, 0], order=5, zload=70 + 20j, zload_baseband=0)
    np.testing.assert_allclose(pd.read_csv(tmp_path / "a.csv")["oip3_dbm"], expected["oip3_dbm"])
    printed = pd.read_csv(io.StringIO(done.out), sep=r"\s+")
    np.testing.assert_allclose(printed["im3_dbc"], expected["im3_dbc"], atol=0.006)
    refused = cli(
        "twotone", "demo-gan", *TONES, "--pavs", 0, "--zload", "x", "-o", tmp_path / "b.h5"
    )
    assert refused.status == 2
    assert not (tmp_path / "b.h5").exists()


def test_the_transfer_curve_of_a_cubic_has_its_taylor_coefficients():
    v = np.linspace(-1, 1, 9)
    result = transfer_curve(polynomial(0.1, 0.2, 0.05, -0.03, gds=0.004), v, resistance=100)
    share = 1 / (1 + 0.004 * 100)
    np.testing.assert_allclose(result["g1"], share * (0.2 + 0.1 * v - 0.09 * v**2), atol=1e-6)
    np.testing.assert_allclose(result["g2"], share * (0.05 - 0.09 * v), atol=1e-6)
    np.testing.assert_allclose(result["g3"], share * -0.03, atol=1e-6)
    np.testing.assert_allclose(result["vds"], 10 - 100 * (result["id"] - 0.14))


def test_g3_of_a_card_is_the_third_difference_of_its_dc_currents(cli, tmp_path):
    outcome = cli("transfer", "gan-8x50", "--vgs", "-9:-2:0.05", "-o", tmp_path / "g.h5")
    result = load(tmp_path / "g.h5")
    current = iv_curves("gan-8x50", result["vgs"], result["vds"])["id"].values
    g3 = result["g3"].values
    third = np.diff(current, 3) / 0.05**3 / 6
    np.testing.assert_allclose((g3[1:-2] + g3[2:-1]) / 2, third, atol=0.02 * np.abs(third).max())
    assert result["g3_zero"][0] == pytest.approx(-7, abs=0.4)
    assert "G3 changes sign" in outcome.err


def test_the_map_finds_where_im3_follows_only_the_drain_bias(cli, truth, tmp_path):
    biases = ("--vg-dc", "-2.9:-1.7:0.1", "--vd-dc", "6,9")
    outcome = cli("im3map", "demo-gan", *TONES, "--pavs", -5, *biases, "-o", tmp_path / "m.h5")
    result = load(tmp_path / "m.h5")
    alone = two_tone(truth, 4e9, 2e6, -5, order=5, vg_dc=-2.5, vd_dc=9)
    assert result["im3_low_dbm"].sel(vg_dc=-2.5, vd_dc=9) == pytest.approx(alone["im3_low_dbm"][0])
    tunable = result["tunable"].values.astype(bool)
    assert 0 < tunable.sum() < tunable.size / 2
    assert (abs(result["im3_by_vg"].values[tunable]) < result["vg_slope_limit"].item()).all()
    assert (abs(result["im3_by_vd"].values[tunable]) > result["vd_slope_limit"].item()).all()
    assert f"at {tunable.sum()} of 26 biases" in outcome.err


def test_the_bottom_of_a_null_is_not_flat():
    quartic = polynomial(0.1, 0.2, 0, 0, 0.01)  # G3 = 0.04 vgs, whatever the drain bias
    gate = [-1.1, -1, -0.01, 1, 1.1]
    result = im3_map(quartic, 1e9, 1e6, -10, vg_dc=gate, vd_dc=[5, 6], vg_slope_limit=10)
    assert abs(result["im3_by_vg"][2]).max() < 10
    np.testing.assert_allclose(result["im3_by_vg"][-1], 20 * np.log10(1.1) / 0.1, rtol=1e-4)
    assert _is_flat(result["im3_low_dbm"].values, np.array(gate), 10)[:, 0].tolist() == [
        1,
        0,
        0,
        0,
        1,
    ]
    assert not result["tunable"].any()
    with pytest.raises(InputError, match="at least two"):
        im3_map(quartic, 1e9, 1e6, -10, vg_dc=gate, vd_dc=5)
