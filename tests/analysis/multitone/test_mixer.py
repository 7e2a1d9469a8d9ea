import numpy as np
import pandas as pd
import pytest

from loadline.api.mixing import mixer
from loadline.base.errors import InputError, LoadlineWarning
from tests.analysis.multitone.ideal import switch

GAAS = {"lo_frequency": 20e9, "if_frequency": 1.5e9, "vg_dc": -0.8, "harmonics": 8}


@pytest.mark.parametrize(
    ("topology", "direction", "lo_dbm"),
    [("single", "up", 10), ("single", "down", 10), ("balanced", "down", 3), ("iq", "up", 6)],
)
def test_an_ideal_switch_loses_what_a_square_wave_does(topology, direction, lo_dbm):
    """The drain reflects with ±1, and each sideband of a square wave has the amplitude 2/π."""
    result = mixer(
        switch(), 10e9, 1e8, lo_dbm, topology=topology, direction=direction, harmonics=40
    )
    assert result["conversion_gain_db"].item() == pytest.approx(20 * np.log10(2 / np.pi), abs=0.1)


@pytest.mark.parametrize(("decibels", "degrees"), [(0.5, 0), (0, 5), (-1, 3)])
def test_the_image_rejection_is_that_of_the_imbalance(decibels, degrees):
    imbalance = {"amplitude_imbalance_db": decibels, "phase_imbalance_deg": degrees}
    result = mixer(switch(), 10e9, 1e8, -15, topology="iq", harmonics=16, **imbalance)
    g, cosine = 10 ** (decibels / 20), np.cos(np.radians(degrees))
    expected = 10 * np.log10((1 + 2 * g * cosine + g**2) / (1 - 2 * g * cosine + g**2))
    assert result["image_rejection_db"].item() == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize("direction", ["up", "down"])
def test_the_other_sideband_is_the_image(direction):
    upper, lower = (
        mixer("demo-gaas", lo_dbm=[5, -5], sideband=side, direction=direction, **GAAS)
        for side in ("upper", "lower")
    )
    np.testing.assert_allclose(upper["image_gain_db"], lower["conversion_gain_db"])
    assert (upper["rf_frequency"], lower["rf_frequency"]) == (21.5e9, 18.5e9)
    assert upper["conversion_gain_db"][0, 0] > upper["conversion_gain_db"][0, 1] + 1


def test_the_command_sweeps_the_drive_and_the_bias(cli, tmp_path):
    tones = ("--lo-frequency", "20GHz", "--if-frequency", "1.5GHz", "--harmonics", 8)
    sweep = ("--lo", "0:10:5", "--vg-dc", "-1.2,-0.8", "--topology", "balanced")
    assert cli("mixer", "demo-gaas", *tones, *sweep, "-o", tmp_path / "m.csv").status == 0
    table = pd.read_csv(tmp_path / "m.csv").set_index(["vg_dc", "lo_dbm"])
    alone = mixer("demo-gaas", lo_dbm=5, topology="balanced", **GAAS)
    assert len(table) == 6
    assert table["conversion_gain_db"][-0.8, 5] == pytest.approx(alone["conversion_gain_db"].item())


def test_an_if_of_half_the_lo_is_warned_of():
    with pytest.warns(LoadlineWarning, match="fall on 5 GHz"):
        mixer(switch(), 10e9, 5e9, -20, harmonics=8)


def test_too_few_harmonics_are_warned_of():
    with pytest.warns(LoadlineWarning, match="between 6 and 8 harmonics"):
        mixer(switch(), 10e9, 1e8, 10, topology="balanced", harmonics=8)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"if_frequency": 30e9}, "below the LO"),
        ({"topology": "balance"}, "Did you mean 'balanced'"),
        ({"phase_imbalance_deg": 2}, "Only an I/Q pair"),
    ],
)
def test_bad_mixers_are_refused(change, message):
    with pytest.raises(InputError, match=message):
        mixer("demo-gaas", lo_dbm=0, **GAAS | change)
