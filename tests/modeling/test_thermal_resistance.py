"""The thermal resistance from two case temperatures, and answers at others."""

import numpy as np
import pytest

import loadline
from loadline.circuit.transistor import BiasPoint
from loadline.devices.demo_device import demo_device
from loadline.modeling.thermal_resistance import found_thermal_resistance
from tests.models import simulated_run
from tests.shortcuts import without_hold_out

TRUTH = demo_device().assign(thermal_resistance=22.0)
CASES = {"frequency": 4e9, "pavs_dbm": [-10, 6, 12], "zload": [50, 70, 50]}


@pytest.fixture(scope="module")
def runs():
    return [
        simulated_run(TRUTH, BiasPoint(temperature=case), loads=20, levels=6, seed=case)
        for case in (25, 65)
    ]


@pytest.fixture(scope="module")
def model(runs):
    with without_hold_out():
        return loadline.build_model(runs, device=TRUTH, grid=(7, 7, 7))


def share_left(model, nearest, temperature):
    """Return the error of an extrapolated power, as a share of what the temperature does."""
    with pytest.warns(loadline.LoadlineWarning, match="3 of 3 points left"):
        ours = loadline.simulate(model, CASES, temperature=temperature)["pout_dbm"]
    true, near = (loadline.simulate(TRUTH, CASES, temperature=t) for t in (temperature, nearest))
    return abs((ours - true["pout_dbm"]) / (near["pout_dbm"] - true["pout_dbm"])).max()


def test_two_case_temperatures_give_the_resistance_and_the_junction(model):
    assert model["thermal_resistance"] == pytest.approx(22, rel=0.1)
    assert abs(model["thermal_resistance"] - 22) < 3 * model["thermal_resistance_doubt"]
    ours, true = (loadline.simulate(each, CASES, temperature=45) for each in (model, TRUTH))
    assert not ours["extrapolated"].any()
    rises = (each["junction_temperature"] - 45 for each in (ours, true))
    np.testing.assert_allclose(*rises, rtol=0.1)
    assert loadline.scale_model(model, 2)["thermal_resistance"] == model["thermal_resistance"] / 2


def test_beyond_the_measured_cases_the_answer_goes_on_and_is_flagged(model):
    assert share_left(model, 65, 105) < 0.25
    assert share_left(model, 25, -15) < 0.25


@pytest.mark.usefixtures("no_hold_out")
def test_one_case_temperature_and_a_given_resistance_answer_at_another(runs):
    options = {"device": TRUTH, "grid": (7, 7, 7), "thermal_resistance": 22}
    assert share_left(loadline.build_model(runs[0], **options), 25, 65) < 0.5


def test_a_temperature_that_the_transistor_never_had_gives_no_resistance(model):
    swapped = model.assign(temperature=model["temperature"].copy(data=[65.0, 25.0]))
    with pytest.warns(loadline.LoadlineWarning, match="do not show one thermal resistance"):
        assert not found_thermal_resistance(swapped)
