"""What `build` says of faulty records."""

import numpy as np
import pytest

from loadline.api.models import build_model
from loadline.api.simulation import simulate
from loadline.base.errors import InputError, LoadlineWarning
from loadline.base.regridding import regrid
from loadline.modeling.deembedding import deembed
from loadline.modeling.validation import summary
from loadline.records.run import make_run, terminals_of
from tests.models import quietly, simulated_run, sweeps

COARSE = (11, 11, 11)

pytestmark = pytest.mark.usefixtures("coarse_knots")


@pytest.fixture(scope="module")
def terminals(truth):
    """Ten levels of 40 loads."""
    values = terminals_of(simulated_run(truth, loads=40, levels=10))
    values.flags.writeable = False
    return values


def build(values, **options):
    return build_model(make_run(values, 2e6), grid=COARSE, **options)


def test_outliers_are_named_with_their_cause_and_left_out(terminals):
    faulty = terminals.copy()
    faulty[100, 3, 1:] *= -1
    faulty[200, 2:, 1:] = faulty[200, [3, 2], 1:] * [[50], [1 / 50]]
    faulty[250, :2, 1:] = faulty[250, [1, 0], 1:] * [[50], [1 / 50]]
    faulty[300, 3, 1:] *= 1.25
    faulty[330, 2, 0] += 1.5
    with pytest.warns(LoadlineWarning) as caught:
        model = build(faulty)
    assert model.attrs["left_out"].splitlines() == [
        "record 331: its bias drifted from the others'",
        "record 101: the drain's forward and reverse channels look swapped, or its current probe "
        "inverted",
        "record 201: the drain's reverse channel looks inverted",
        "record 251: the gate's reverse channel looks inverted",
        "record 301: it looks like a glitch",
    ]
    assert len(caught) == 5
    assert abs(model["check_pout_db"]).max() < 0.15


@pytest.mark.parametrize(
    ("rows", "matrix", "cause"),
    [
        ([2, 3], [[1, 0], [0, -1]], "swapped"),
        ([2, 3], [[0, 50], [1 / 50, 0]], "inverted"),
        ([2, 3], [[0, -50], [-1 / 50, 0]], "inverted"),
        ([2, 3], [[-1, 0], [0, 1]], "inverted"),
        ([2, 3], [[0.55, 22.5], [0.009, 0.55]], "probe factor"),  # the reverse wave at a tenth
        ([0, 1], [[0, 50], [1 / 50, 0]], "short circuit"),
        ([0, 1, 2, 3], np.roll(np.eye(4), 2, 0), "Are the two swapped"),
    ],
)
def test_bad_wiring_of_a_whole_run_is_refused(terminals, rows, matrix, cause):
    faulty = terminals.copy()
    faulty[:, rows, 1:] = matrix @ faulty[:, rows, 1:]
    with pytest.raises(InputError, match=cause):
        build(faulty)


@pytest.mark.usefixtures("no_hold_out")
def test_swapped_gate_channels_are_named(terminals):
    """Swapping the waves at the far end of 4 ns of cable makes an open gate look inductive."""
    faulty = terminals.copy()
    delay = 2 * np.pi * 2e6 * 4e-9 * np.arange(1, 11)
    faulty[:, 1, 1:] -= 1j * np.tan(2 * delay) * faulty[:, 0, 1:] / 50
    with (
        pytest.warns(LoadlineWarning, match="could not use the open gate"),
        pytest.warns(LoadlineWarning, match="forward and reverse channels swapped"),
    ):
        build(faulty)


@pytest.mark.parametrize("drift", [np.linspace(0, -2, 400), np.repeat([0, -1], 200)])
@pytest.mark.usefixtures("no_hold_out")
def test_a_drifting_bias_is_refused_unless_it_is_tolerated(terminals, drift):
    faulty = terminals.copy()
    faulty[:, 2, 0] += drift
    with pytest.raises(InputError, match=r"bias drifts.*vd_dc runs from 2[34] .* to 25"):
        build(faulty)
    assert quietly(build, faulty, drift={"vd_dc": 2.5}).sizes["bias"] == 1


def test_an_excursion_of_the_bias_is_not_a_second_bias(terminals):
    faulty = terminals.copy()
    faulty[120:280, 2, 0] += 2
    with pytest.raises(InputError, match="bias drifts"):
        build(faulty)


@pytest.mark.parametrize(("factor", "cause"), [(-1, "sign and unit"), (1e3, "in amperes")])
def test_a_wrong_dc_current_is_refused(terminals, factor, cause):
    faulty = terminals.copy()
    faulty[:, 3, 0] *= factor
    with pytest.raises(InputError, match=cause):
        build(faulty)


def test_half_the_true_frequency_is_refused(terminals):
    faulty = 1e-4 * terminals
    faulty[..., ::2] = terminals[..., :6]
    with pytest.raises(InputError, match="'frequency'"):
        build(faulty)


def test_a_poor_validation_warns(terminals):
    faulty = terminals.copy()
    faulty[:, 3, 1:] *= np.random.default_rng(0).normal(1, 0.04, (400, 1))
    with pytest.warns(LoadlineWarning) as caught:
        build(faulty)
    assert any("misses a quarter of the records" in str(each.message) for each in caught)


def test_a_cards_capacitors_are_not_dropped_in_silence(terminals):
    with pytest.raises(InputError, match="a table is needed"):
        build(terminals, device="gan-8x50")


@pytest.mark.usefixtures("no_hold_out")
def test_a_drop_in_the_bias_path_is_not_drift(terminals):
    sagging = terminals.copy()
    sagging[:, 2, 0] -= 4 * sagging[:, 3, 0]
    model = build(sagging)
    assert model.sizes["record"] == 400
    assert float(model["vd_dc"][0]) == pytest.approx(25 - 4 * 0.106, abs=0.02)


def test_too_little_variety_is_refused(terminals):
    with pytest.raises(InputError, match="one drive level"):
        build(terminals[240:280])
    with pytest.raises(InputError, match="on one line"):
        build(terminals[np.isin(np.arange(400) % 40, [3, 20])])
    with pytest.raises(InputError, match="Only 5 records"):
        build(terminals[:5])


@pytest.mark.usefixtures("no_hold_out")
def test_holes_are_named(terminals):
    inductive = (-terminals[:, 2, 1] / terminals[:, 3, 1]).imag > 0
    with pytest.warns(LoadlineWarning, match=r"no load near \d+-\d+j Ω"):
        build(terminals[inductive])
    model = quietly(build, np.delete(terminals, np.s_[120:280], axis=0))
    assert "no drive between |Vg1| = 0.3" in model.attrs["holes"]


def test_the_validation_sees_noise(truth, demo_model):
    noisy = build_model(simulated_run(truth, loads=40, levels=10, noise=4e-3), grid=COARSE)
    assert noisy["check_pout_db"].std() > 3 * demo_model["check_pout_db"].std()
    assert f"{float(abs(demo_model['check_pout_db']).max()):.3f} dB" in summary(demo_model)


def test_diodes_are_fitted_where_the_gate_conducts(truth):
    run = simulated_run(truth, loads=30, levels=14, top=5.0)
    device = truth.drop_vars([name for name in truth if name.startswith("diode")])
    model = quietly(build_model, run, device=device, grid=COARSE)
    assert float(model["diode_ideality"]) == pytest.approx(2.0, rel=0.3)
    assert np.nanmax(abs(model["check_pout_db"])) < 0.2


def test_a_cut_waveform_opens_no_diode(truth, demo_run):
    """Without its harmonics vd overshoots below vg, where the junction would carry amperes."""
    cut = terminals_of(demo_run)[..., :2]
    frequency = demo_run["frequency"].values
    _, current = deembed(truth, cut, frequency)
    _, whole = deembed(truth, terminals_of(demo_run), frequency)
    assert abs(current - whole[..., :2]).max() < 1e-3


@pytest.mark.usefixtures("no_hold_out")
def test_records_with_few_harmonics_are_built_with_a_warning(terminals, truth):
    with pytest.warns(LoadlineWarning) as caught:
        model = build(terminals[::3, :, :3], device=truth)
    assert any("end at harmonic 2" in str(each.message) for each in caught)
    predicted, true = (quietly(simulate, each, sweeps(), harmonics=10) for each in (model, truth))
    assert abs(predicted["pout_dbm"] - true["pout_dbm"]).max() < 1  # as the warning says


def test_a_small_gain_error_does_not_wreck_the_validation(reference_run, reference):
    run = reference_run.isel(record=slice(None, None, 3))
    faulty = terminals_of(run)
    faulty[:, 2:, 1:] *= 1.02
    model = quietly(build, faulty, device=reference / "device.toml")
    assert abs(model["check_pout_db"]).max() < 0.4


def test_scattered_capacitances_are_brought_onto_a_grid():
    random = np.random.default_rng(0)
    vgs, vds = random.uniform(-6, 1, 600), random.uniform(0, 50, 600)

    def law(x, y):
        return 1e-12 * (1 + np.tanh(x + 3) / 2 + y / 200)

    x, y, values = regrid(vgs, vds, law(vgs, vds)[:, None])
    np.testing.assert_allclose(values[5:-5, 5:-5, 0], law(x[5:-5, None], y[5:-5]), rtol=0.02)
    assert np.isfinite(values).all()
