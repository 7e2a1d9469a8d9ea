"""The states, and the traps' feedback on the capacitances."""

import numpy as np
import pytest
from scipy.special import i0

from loadline.api.models import build_model
from loadline.api.simulation import simulate, small_signal
from loadline.devices.assembly import assemble
from loadline.devices.load_line.load_lines import LoadLines
from loadline.devices.load_line.states import StateScales
from loadline.hb.spectrum import harmonics
from loadline.modeling.load_line.trap_feedback import tell_of_feedback, weigh
from tests.elements import assert_exact_jacobian, phasors
from tests.models import quietly, simulated_run, sweeps


def test_the_states_of_a_sine_have_their_closed_forms():
    voltage = np.zeros((1, 2, 11), complex)
    voltage[0, :, :2] = [-2, 1.5 * np.exp(0.3j)], [25, -20 * np.exp(0.3j)]
    lines = LoadLines(voltage, np.zeros((1, 11), complex), np.zeros(1, int))
    states = StateScales(0, 1, 1.6, 18, 16, 2).states(lines)[0, 1:]
    assert states == pytest.approx([1.6 * np.log(i0(20 / 1.6)) / 18, 200 / 16**2, 1.125 / 2**2])


@pytest.mark.parametrize("drive", [0.2, 2.5, 4.5])
def test_the_jacobian_is_exact(demo_model, drive):
    core = assemble(demo_model.assign(trap_feedback=("bias", [0.03]))).transistor.others[0]
    assert_exact_jacobian([core], harmonics(10), [4e9], phasors(11, drive))


def test_feedback_acts_on_large_signals_alone(demo_model):
    assert demo_model["trap_feedback"] == 0
    models = demo_model, demo_model.assign(trap_feedback=("bias", [0.01]))
    np.testing.assert_allclose(*(small_signal(model, 4e9)["s"] for model in models))
    plain, fed = (simulate(model, sweeps(12))["pout_dbm"] for model in models)
    assert 0.05 < (fed - plain).max() < 0.5


@pytest.mark.parametrize("true", [0.008, 0])
@pytest.mark.usefixtures("no_hold_out")
def test_it_is_found_only_where_the_gate_current_holds_it(reference_model, true):
    """The drain current of this transistor shows the feedback in each case."""
    truth = reference_model.assign(trap_feedback=("bias", [true]))
    run = simulated_run(truth, loads=30, levels=8, top=2.8, noise=1e-6)
    run["ig"] = run["ig"] + run["vd"] * (2e-5j * run["harmonic"])  # crosstalk
    model = quietly(build_model, run, device=truth, grid=(7, 7, 7))
    found, doubt = (model[name].item() for name in ("trap_feedback", "trap_feedback_doubt"))
    expected = true * (model["peak_scale"] / truth["peak_scale"]).item()
    assert abs(found - expected) <= 1.5 * doubt
    assert found > 3 * doubt if true else found == 0


def test_the_estimate_moves_smoothly_with_the_gate_current_and_keeps_its_doubt():
    evidence, step = np.linspace(-0.01, 0.02, 61, retstep=True)
    found, doubts = np.array([weigh(0.008, seen, 0.004) for seen in evidence]).T
    assert 0 <= np.diff(found).min() <= np.diff(found).max() < step
    assert (doubts[found > 0] > 5e-4).all()
    assert weigh(0.008, 0.0, np.inf) == pytest.approx((0.006, 0.004), rel=0.02)


def test_a_gate_current_without_noise_settles_whether_there_is_feedback_but_not_how_much():
    assert weigh(0.008, 0.0, 0.0)[0] == 0
    # Two equal figures, each in doubt by 30 %.
    assert weigh(0.008, 0.008, 0.0) == pytest.approx((0.008, 0.0024 / np.sqrt(2)), rel=0.1)
    found, doubt = weigh(0.008, 0.004, 0.0)
    assert found == pytest.approx(0.006, rel=0.1)
    assert found - 2 * doubt < 0.004 < 0.008 < found + 2 * doubt


@pytest.mark.parametrize(
    ("feedback", "doubt", "told"), [(7e-3, 2e-3, True), (7e-3, 4e-3, False), (-3e-4, 1e-4, False)]
)
def test_it_is_reported_only_if_it_is_certain_and_matters(caplog, feedback, doubt, told):
    with caplog.at_level("INFO", "loadline"):
        tell_of_feedback(np.array([0, feedback]), np.array([0.1, doubt]))
    assert ("0.7 ± 0.2 %" in caplog.text, bool(caplog.text)) == (told, told)
