"""The dissipation and the junction's temperature."""

import numpy as np
import pytest

import loadline
from loadline.base.power import to_watts
from tests.models import quietly


def test_the_dissipation_is_what_the_supply_and_the_source_give_and_the_load_does_not_get(tmp_path):
    case = {"frequency": 2e9, "pavs_dbm": [-30, 14], "zsource2": 0, "zsource3": 0}
    result = loadline.simulate("demo-gan", case, temperature=60, harmonics=3)
    leaving = sum(to_watts(result[f"pout{k}_dbm"].values) for k in ("", 2, 3))
    expected = 25 * result["id_dc"].values + to_watts(result["pin_dbm"].values) - leaving
    np.testing.assert_allclose(result["dissipation"], expected, rtol=1e-6)
    np.testing.assert_allclose(result["junction_temperature"], 60 + 14 * expected, rtol=1e-6)
    loadline.save(result, tmp_path / "out.csv")
    header = (tmp_path / "out.csv").read_text("utf-8").splitlines()[0]
    assert {"dissipation", "junction_temperature"} <= set(header.split(","))


def test_a_load_pull_has_the_heat_of_the_same_cases():
    pulled = quietly(loadline.load_pull, "demo-gan", 2e9, pavs_dbm=[12], loads=7)
    cases = {"frequency": 2e9, "pavs_dbm": 12, "zload": pulled["zload"].values}
    single = quietly(loadline.simulate, "demo-gan", cases)
    for name in ("dissipation", "junction_temperature"):
        assert name in pulled.attrs["columns"].split()
        np.testing.assert_allclose(pulled[name].values.ravel(), single[name], rtol=1e-4)


@pytest.mark.parametrize("baseband", [0, 30])
def test_a_modulated_signal_heats_as_the_two_tones_that_it_is_made_of(baseband):
    rate, count = 16e6, 768
    beat = np.cos(2 * np.pi * 1e6 * np.arange(count) / rate) + 0j
    tones = loadline.two_tone("demo-gan", 2e9, 2e6, [3], zload_baseband=baseband)
    found = quietly(
        loadline.modulated, "demo-gan", 2e9, [3 + 10 * np.log10(2)], signal=beat,
        sample_rate=rate, bandwidth=3e6, zload_baseband=baseband,
    )  # fmt: skip
    for name in ("dissipation", "junction_temperature"):
        np.testing.assert_allclose(found[name], tones[name], rtol=3e-3)
