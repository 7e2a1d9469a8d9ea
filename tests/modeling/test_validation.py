"""Hold-out validation of very few loads, against the true error on new ones."""

import numpy as np
import pytest

from loadline.api.models import build_model
from loadline.api.simulation import simulate
from loadline.base.power import impedance
from loadline.modeling.validation import error_between_loads, summary
from tests.modeling.measured import pulls
from tests.models import quietly, simulated_run


def assert_within_a_factor_of_two(model, cases):
    predicted, true = (quietly(simulate, each, cases)["pout_dbm"] for each in (model, "demo-gan"))
    expected = error_between_loads(model)[0]
    assert 0.5 < expected / np.sqrt(np.mean((predicted - true) ** 2)) < 2
    assert f"expect about {expected:.2g} dB" in summary(model)


@pytest.mark.usefixtures("coarse_knots")
def test_seven_loads_at_2_mhz(truth):
    model = quietly(build_model, simulated_run(truth, loads=7), device=truth, grid=(9, 9, 9))
    n = np.arange(23)
    loads = impedance(0.88 * np.sqrt((n + 0.5) / 23) * np.exp(2.39996j * n))
    drives = np.arange(-18.0, 14, 3)[:, None]
    assert_within_a_factor_of_two(model, {"frequency": 2e6, "pavs_dbm": drives, "zload": loads})


@pytest.mark.parametrize("turn", [0, 2])
def test_seven_loads_at_4_ghz(turn):
    run = pulls.run_of(pulls.as_measured(pulls.pulled(loads=7, turn=turn)))
    model = quietly(build_model, run, method="measured")
    assert_within_a_factor_of_two(model, pulls.cases(23, turn=1))


def test_many_loads_need_no_such_estimate(demo_model):
    assert "expect" not in summary(demo_model)
