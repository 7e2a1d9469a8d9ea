"""Circuit files: what they mean, what is refused, and where they serve as a model."""

import numpy as np
import pytest
import skrf

import loadline
from loadline import InputError, LoadlineWarning
from loadline.api.files import load_model
from loadline.base.power import to_watts
from loadline.circuit.expressions import Expression
from loadline.circuit.schematic import Schematic
from loadline.formats.networks.touchstone import write_touchstone
from tests.models import quietly

CASE = {"frequency": 4e9, "pavs_dbm": [0, 14]}
BAND = skrf.Frequency(0.01, 41, 400, "GHz")
AIR = skrf.media.DefinedGammaZ0(BAND, gamma=2j * np.pi * BAND.f / 3e8)


def pout(model, **options):
    return loadline.simulate(model, CASE, **options)["pout_dbm"].values


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("2.2pF", 2.2e-12), ("1MEG", 1e6), ("1m", 1e-3), ("4.7K", 4700), ("50ohm", 50),
        ("1F", 1e-15),
        ("-3.1V", -3.1), ("1e-9", 1e-9), ("3.5GHz", 3.5e9), ("10µ", 1e-5), ("{2*Lambda+1n}", 7e-9),
        ("{sqrt(50*2k/10)}", 100), ("'lambda^2'", 9e-18), ("{1/(2*pi)}", 0.5 / np.pi),
    ],
)  # fmt: skip
def test_values_are_those_of_spice(text, value):
    assert Expression.parse(text)({"lambda": 3e-9}) == pytest.approx(value, rel=1e-12, abs=0)


@pytest.mark.parametrize(
    "text",
    ["{open('x','w')}", "{a.real}", "{[1]}", "{1/0}", "{9**9**9**9}", "1,5", "4k7", "3x", "100MHz"],
)
def test_nothing_else_is_a_value(text):
    with pytest.raises(InputError):
        Expression.parse(text)({"a": 1.0})


def test_the_parts_are_those_of_scikit_rf(stage, tmp_path):
    write_touchstone(tmp_path / "My pad.s2p", BAND.f, AIR.attenuator(-2).s, "A pad.")
    path = stage(
        (
            "Cout o out 100p",
            'T1 o 0 a 0 Z0=30 F=4G NL=0.1\nS1 b out 0 file="My pad.s2p"\nCo a b 9p Q=20',
        )
    )
    omega = 2 * np.pi * BAND.f
    bare = loadline.small_signal("demo-gan", BAND.f)["s"].values
    line = skrf.media.DefinedGammaZ0(BAND, z0_port=50, z0=30, gamma=1j * omega * 0.1 / 4e9)
    peer = (
        AIR.capacitor(100e-12)
        ** AIR.shunt_resistor(200)
        ** skrf.Network(frequency=BAND, s=bare)
        ** AIR.shunt_inductor(20e-9)
        ** AIR.resistor(omega * 1.2e-9 * (1j + 1 / 50))
        ** AIR.shunt_capacitor(0.4e-12)
        ** line.line(1, "m")
        ** AIR.resistor((-1j + 1 / 20) / (omega * 9e-12))
        ** AIR.attenuator(-2)
    )
    np.testing.assert_allclose(loadline.small_signal(path, BAND.f)["s"], peer.s, atol=1e-5)


def test_spice_habits_change_nothing(stage):
    other = stage(
        ("* One stage", "Power amplifier for 4 GHz"),
        ("Vdd vdd 0 25", "VDD VDD GND DC 25V ; the drain's supply"),
        ("L1 d o {l1} Q=50", "l1 D O\n* a comment between\n+ {L1} q = 50 $ wire-wound"),
        ("Cout o out 100p\n", "Cout o out {2*half}\n.PARAM half=0.05N\n.end\nnotes\n"),
        ("\n", "\r\n"),
        name="other.cir",
    )
    np.testing.assert_allclose(pout(other), pout(stage()), atol=1e-9)


def test_without_supplies_the_ports_carry_the_bias(tmp_path, demo_model):
    loadline.save(demo_model, tmp_path / "fet.h5")
    path = tmp_path / "bare.cir"
    path.write_text(".model fet fet.h5\nP1 g 0\nP2 d 0\nX1 d g 0 fet periphery=2\n")
    doubled = loadline.scale_model(demo_model, 2)
    np.testing.assert_allclose(pout(path, zload=30), pout(doubled, zload=30), atol=1e-3)


def test_the_circuit_sets_each_bias_and_counts_every_supply(stage):
    path = stage(("Ld d vdd 20n", "Ld d x 20n\nRd x vdd 10\nVaux aux 0 -5\nRaux aux 0 100"))
    rest = loadline.describe(path)["transistors"]["X1"]
    assert rest["vd_dc"] == pytest.approx(
        25 - 10 * float(loadline.small_signal(path, 4e9)["id_dc"]), abs=1e-3
    )
    result = loadline.simulate(path, CASE)
    added = to_watts(result["pout_dbm"]) - to_watts(result["pin_dbm"])
    np.testing.assert_allclose(result["pae_pct"], 100 * added / (25 * result["id_dc"] + 0.25), 1e-6)
    with pytest.raises(InputError, match="sets its own bias"):
        loadline.simulate(path, CASE, vd_dc=20)


def test_each_transistor_has_its_own_results(stage, tmp_path, demo_model):
    loadline.save(demo_model, tmp_path / "table.h5")
    lossless = ("Rg g vgg 200", "Lg g vgg 20n"), (" Q=50", "")
    second = "X1 d g 0 fet\nXb d h 0 table periphery=0.5\nCh g h 100p\nLh h vh 20n\nVh vh 0 -2.6"
    path = stage(*lossless, ("X1 d g 0 fet", f"{second}\n.model table table.h5"))
    with pytest.warns(LoadlineWarning, match="Xb is biased at -2.6 V and 25 V, where its model"):
        result = loadline.simulate(path, {"frequency": 4e9, "pavs_dbm": 10}).isel(case=0)
    assert result["transistor"].values.tolist() == ["X1", "Xb"]
    assert result["transistor_extrapolated"].values.tolist() == [False, True]
    assert result["id_dc"] == pytest.approx(result["transistor_id"][:, 0].real.sum())
    leaving = sum(to_watts(result[f"pout{k}_dbm"]) for k in ("", 2, 3))
    heat = 25 * result["id_dc"] + to_watts(result["pin_dbm"]) - leaving
    assert float(result["transistor_dissipation"].sum()) == pytest.approx(float(heat), rel=1e-3)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("C1 o 0", "C1 oo 0", "line 14: The node 'oo' is floating: only C1 is on it"),
        (
            "Cout o",
            "Ra p q 1\nRb p q 1\nCout o",
            "line 15: The node 'p' is floating: nothing leads",
        ),
        ("Rg g vgg 200", "Cg g vgg 1p", "line 11: The gate of X1, on the node 'g', has no DC path"),
        ("Ld d vdd 20n", "Cd d vdd 1p", "line 11: The drain of X1"),
        ("X1 d g 0 fet", "X1 m g 0 fet\nX2 d g m fet", "The drain of X1.*as in a cascode"),
        ("C1 o 0 {c1}", "L2 o 0 1n", "line 8: The supply Vdd is shorted"),
        ("{l1}", "{l2}", "line 13: 'l2' is neither a number nor a parameter"),
        ("Rg g vgg 200", "Rg g vgg -200", "line 10: The resistance of Rg must be positive"),
        ("Rg g vgg 200", "Rg g vgg", "line 10: Rg has too many or too few words"),
        ("Rg g vgg 200", "Rg g vgg 200 tc=1", "line 10: Rg cannot use the setting 'tc'"),
        ("Rg g vgg 200", "D1 g vgg diode", "line 10: loadline has no 'D1'"),
        ("Rg g vgg 200", ".control", "line 10: loadline has no '.control'"),
        ("Cout o", "cin o", "line 15: cin is already on line 9"),
        ("0 fet", "0 fat", "line 11: No .model line defines 'fat'. Did you mean 'fet'"),
        ("demo-gan", "lost.h5", "line 2: .*lost.h5"),
        ("demo-gan", "stage.cir", "line 2: A circuit cannot be a model"),
        ("min=0.1n", "min=2n", "line 3: The value of l1 lies outside its min"),
        ("P2 out 0\n", "", "has no P2"),
        ("* One stage", "R1 a b", "line 1: R1 has too many or too few"),
        ("* One stage", "Rload out 0 2o", "line 1: '2o' is not a number"),
        ("* One stage", "Cx oo 0 {c1}", "line 1: The node 'oo' is floating"),
    ],
)
def test_a_mistake_is_named_with_its_line(stage, old, new, message):
    with pytest.raises(InputError, match=message):
        pout(stage((old, new)))


def test_a_network_says_what_it_does_at_dc_or_blocks_it(stage, tmp_path):
    for name, network in (("choke", AIR.inductor(20e-9)), ("high", AIR.inductor(20e-9)[20:])):
        write_touchstone(tmp_path / f"{name}.s2p", network.f, network.s, "A choke.")
    fed = stage(("Ld d vdd 20n", "Sd d vdd 0 file=choke.s2p"), name="fed.cir")
    np.testing.assert_allclose(pout(fed), pout(stage()), atol=0.02)
    with (
        pytest.warns(LoadlineWarning, match="taken to block DC"),
        pytest.raises(InputError, match="The drain of X1"),
    ):
        pout(stage(("Ld d vdd 20n", "Sd d vdd 0 file=high.s2p")))
    with pytest.raises(InputError, match=r"line 12: .* needs 3 nodes"):
        pout(stage(("Ld d vdd 20n", "Sd d vdd file=choke.s2p")))


def write_series(path, frequency, z):
    s = np.array([[z, 100 + 0 * z], [100 + 0 * z, z]]) / (z + 100)
    write_touchstone(path, frequency, s.T, "A part in series.")


@pytest.mark.parametrize(("start", "farads"), [(1e9, 100e-12), (1e7, 10e-9)])
def test_a_dc_block_that_is_nearly_a_thru_still_blocks(stage, tmp_path, start, farads):
    frequency = np.geomspace(start, 41e9, 200)
    write_series(tmp_path / "block.s2p", frequency, 1 / (2j * np.pi * frequency * farads))
    ideal = stage(("Cout o out 100p", f"Cout o out {farads}\nRx out 0 200"))
    filed = stage(("Cout o out 100p", "S1 o out 0 file=block.s2p\nRx out 0 200"), name="filed.cir")
    with pytest.warns(LoadlineWarning, match="taken to block DC"):
        result = loadline.simulate(filed, CASE)
    np.testing.assert_allclose(result["pae_pct"], loadline.simulate(ideal, CASE)["pae_pct"], 1e-4)


def test_a_feeds_loss_that_would_draw_dc_is_named(stage, tmp_path):
    frequency, thru = np.geomspace(1e7, 41e9, 200), 0.98
    z = 2j * np.pi * frequency * 20e-9
    s = (np.array([[z, 100 * thru + 0 * z], [100 * thru + 0 * z, z]]) / (z + 100)).T
    path = stage(("Ld d vdd 20n", "Sd d vdd 0 file=feed.s2p"))
    write_touchstone(tmp_path / "feed.s2p", frequency, s, "A choke with 0.18 dB of loss.")
    # As a pad it has two shunts of 50 Ω (1 + 0.98) / (1 - 0.98), each across 25 V.
    with pytest.warns(LoadlineWarning, match="Sd leads 10 mA of the bias to ground"):
        pout(path)
    with_dc = np.r_[[1 - np.eye(2)], s]
    write_touchstone(tmp_path / "feed.s2p", np.r_[0, frequency], with_dc, "And a wire at DC.")
    ours, plain = (loadline.simulate(each, CASE) for each in (path, stage(name="plain.cir")))
    np.testing.assert_allclose(ours["pae_pct"], plain["pae_pct"], rtol=0.02)


def test_a_tone_below_a_file_that_begins_high_is_flagged(stage, tmp_path):
    frequency = np.linspace(3e9, 41e9, 20)
    write_series(tmp_path / "high.s2p", frequency, 5 + 0 * frequency)
    path = stage(("o out 100p", "o a 100p\nS1 a out 0 file=high.s2p"))
    with (
        pytest.warns(LoadlineWarning, match="taken to treat DC as it treats that frequency"),
        pytest.warns(LoadlineWarning, match="begins at 3 GHz, and below that"),
    ):
        result = loadline.simulate(path, {"frequency": [2e9, 3e9], "pavs_dbm": 0})
    assert result["extrapolated"].values.tolist() == [True, False]


def test_a_part_on_the_first_line_is_no_title(stage):
    first = stage(("* One stage", "Rload out gnd load\n.param load=20"), name="first.cir")
    np.testing.assert_allclose(pout(first), pout(stage(("P1", "Rload out 0 20\nP1"))))


def test_shorts_and_equal_supplies_may_lie_in_parallel(stage):
    doubled = stage(("o out 100p", "o a 100p\nRa a out 0\nRb a out 0\nV2 vdd 0 25"), name="2.cir")
    ours, plain = (loadline.simulate(path, CASE) for path in (doubled, stage()))
    np.testing.assert_allclose(ours["pae_pct"], plain["pae_pct"], rtol=1e-5)


def test_a_bias_that_is_shorted_or_reaches_no_drain_is_named(stage, tmp_path):
    path = tmp_path / "bare.cir"
    path.write_text(".model fet demo-gan\nP1 g 0\nP2 d 0\nX1 d g 0 fet\nL1 d 0 5n\n")
    with pytest.raises(InputError, match="P2 is shorted at DC"):
        pout(path)
    with pytest.warns(LoadlineWarning, match="No supply of .* reaches a drain"):
        pout(stage(("Ld d vdd 20n", "Ld d 0 20n\nCd vdd 0 1n")))


@pytest.mark.parametrize("band", ["3.3 to 3.8 GHz", "3300MHz to 3.8GHz", "3.3e9 to 3.8 GHz"])
def test_a_band_may_state_its_unit_once(stage, band):
    text = stage(("One stage", f"Band: {band}, with 27 dBm available")).read_text()
    assert Schematic.parse(text, "stage").stated_band == pytest.approx((3.3e9, 3.8e9, 27))


def test_a_models_doubt_holds_in_a_circuit(stage, tmp_path, demo_model):
    loadline.save(demo_model.isel(harmonic=slice(4)), tmp_path / "few.h5")
    with pytest.warns(LoadlineWarning, match="records end at harmonic 3"):
        result = loadline.small_signal(stage(("demo-gan", "few.h5")), 4e9)
    assert "records end at harmonic 3" in result.attrs["caveat"]


def test_a_circuit_keeps_its_files_wherever_it_is_saved(stage, tmp_path, truth):
    loadline.save(truth, tmp_path / "fet.h5")
    write_touchstone(tmp_path / "pad.s2p", BAND.f, AIR.attenuator(-2).s, "A pad.")
    path = stage(("demo-gan", "fet.h5"), ("o out 100p", "o a 100p\nS1 a out 0 file=pad.s2p"))
    expected = pout(path)
    loadline.save(path, tmp_path / "else where" / "moved.cir")
    assert ".model fet ../fet.h5" in (tmp_path / "else where" / "moved.cir").read_text()
    np.testing.assert_allclose(pout(tmp_path / "else where" / "moved.cir"), expected)

    loadline.save(path, tmp_path / "whole.h5")
    loadline.save(loadline.scale_model(truth, 2), tmp_path / "fet.h5")
    write_touchstone(tmp_path / "pad.s2p", BAND.f, AIR.attenuator(-5).s, "Another pad.")
    loadline.save(tmp_path / "whole.h5", tmp_path / "later.cir")
    (tmp_path / "fet.h5").unlink(), (tmp_path / "pad.s2p").unlink()
    loadline.save(tmp_path / "whole.h5", tmp_path / "again.cir")
    for name in ("whole.h5", "later.cir", "again.cir"):
        np.testing.assert_allclose(pout(tmp_path / name), expected, atol=1e-6)


def test_the_analyses_agree_on_a_circuit(stage):
    path = stage()
    swept = loadline.simulate(path, {"frequency": 4e9, "pavs_dbm": [-25, 14]})
    linear = 20 * np.log10(abs(loadline.small_signal(path, 4e9)["s"].values[0, 1, 0]))
    gains = [
        swept["gain_db"][0],
        loadline.two_tone(path, 4e9, 2e6, -30, order=5)["gain_db"][0],
        loadline.modulated(path, 4e9, -30)["gain_db"][0],
    ]
    np.testing.assert_allclose(gains, linear, atol=0.05)
    pull = quietly(loadline.load_pull, path, 4e9, [-25, 14], loads=[50])
    np.testing.assert_allclose(pull["pae_pct"].values.ravel(), swept["pae_pct"], rtol=1e-4)
    assert abs(pull["am_pm_deg"].values.ravel()[0]) < 0.2
    for measured in (swept, pull):
        assert abs(loadline.compare(path, measured)["error_pout_dbm"]).max() < 1e-3


@pytest.mark.parametrize(
    "analysis",
    [
        lambda path: loadline.iv_curves(path, -2, 10),
        lambda path: loadline.design_amplifier(path, 4e9),
        lambda path: loadline.scale_model(path, 2),
        lambda path: loadline.transfer_curve(path, [-2, -1]),
        lambda path: loadline.mixer(path, 4e9, 1e8, 0),
        lambda path: loadline.match_amplifier(path, 4e9, 10),
    ],
)
def test_what_is_about_one_transistor_refuses_a_circuit(stage, analysis):
    with pytest.raises(InputError, match="is a circuit, which cannot give"):
        analysis(stage())


def test_the_band_is_read_whatever_its_spaces(stage):
    path = stage(("P1", "*\tBand:\xa03\xa0GHz to  4 GHz,\xa0with 20\xa0dBm available\nP1"))
    assert load_model(path).schematic.stated_band == (3e9, 4e9, 20)
