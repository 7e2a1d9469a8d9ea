"""Models from microwave load-pull, against the transistor that was pulled."""

import numpy as np
import pytest

from loadline.api.comparison import compare
from loadline.api.models import build_model
from loadline.api.simulation import simulate
from loadline.base.errors import InputError, LoadlineWarning
from loadline.base.power import Z0, impedance, waves
from loadline.circuit.transistor import BiasPoint
from loadline.devices.assembly import assemble
from loadline.hb.spectrum import harmonics
from loadline.modeling.validation import folds_by_load, load_numbers
from tests.elements import assert_exact_jacobian
from tests.modeling.measured.pulls import as_measured, built, errors, new_cases, pulled, run_of
from tests.models import quietly

CLOSE = (0.08, 0.8)  # dB and points of PAE


def rms(values):
    return float(np.sqrt(np.nanmean(np.square(values))))


@pytest.fixture(scope="module")
def terminals():
    values = pulled()
    values.flags.writeable = False
    return values


@pytest.fixture(scope="module")
def model(terminals):
    return built(run_of(as_measured(terminals)))


@pytest.fixture(scope="module")
def wide():
    """Three frequencies, each at two gate biases."""
    return built(
        [
            run_of(pulled(1, loads=16, frequency=frequency, vg_dc=vg_dc), frequency)
            for frequency in (3e9, 4e9, 5e9)
            for vg_dc in (-2.45, -2.3)
        ]
    )


def test_new_loads_and_drives_deep_into_compression(model):
    names = ("pout_dbm", "pae_pct", "phase_deg", "id_dc", "zin")
    predicted, worst = errors(model, new_cases(), names)
    assert not predicted["extrapolated"].any()
    assert (worst < (*CLOSE, 1, 2e-3, 2)).all(), worst
    assert (model.sizes["record"], model.sizes["bias"]) == (330, 1)


def test_another_source_impedance(model):
    conditions = new_cases(zsource=15 + 20j) | {"pavs_dbm": np.array([[0], [8], [16]])}
    predicted, worst = errors(model, conditions)
    assert not predicted["extrapolated"].any()
    assert (worst < CLOSE).all(), worst


def test_harmonic_powers_are_right_or_not_given(model):
    predicted, worst = errors(model, new_cases(), ("pout2_dbm", "pout3_dbm"))
    assert np.isfinite(predicted["pout2_dbm"][predicted["pavs_dbm"] > 5]).mean() > 0.9
    assert (
        np.isnan(predicted["pout3_dbm"][predicted["pavs_dbm"] < 0]).mean() > 0.7
    )  # lost in the noise
    assert (worst < 3).all(), worst


@pytest.mark.parametrize("coherent", [True, False])
def test_without_usable_harmonics_none_is_made_up(terminals, coherent):
    measured = terminals[..., :2].copy() if coherent else terminals.copy()
    turns = np.random.default_rng(0).random((len(measured), 1, measured.shape[-1] - 2))
    measured[..., 2:] *= np.exp(2j * np.pi * turns)
    model = built(run_of(as_measured(measured)))
    predicted, worst = errors(model, new_cases())
    assert (worst < CLOSE).all(), worst
    assert not predicted["extrapolated"].any()
    assert np.isnan(predicted[["pout2_dbm", "pout3_dbm"]].to_array()).all()
    assert quietly(simulate, model, new_cases(zload2=1))["extrapolated"].all()


@pytest.mark.parametrize(
    "other",
    [
        {"pavs_dbm": 25},
        {"pavs_dbm": -9},
        {"zload": impedance(-0.6)},
        {"frequency": 4.1e9},
        {"vg_dc": -2.25},
        {"vd_dc": 26},
        {"temperature": 80},
        {"zload2": 1},
        {"zload3": 500},
        {"zsource2": 1},
    ],
)
def test_what_was_not_measured_is_flagged(model, other):
    case = {"frequency": 4e9, "pavs_dbm": 20, "zload": 70 + 20j}
    assert not simulate(model, case)["extrapolated"].any()
    with pytest.warns(LoadlineWarning, match="left the measured region"):
        assert simulate(model, case | other)["extrapolated"].all()


def test_a_file_without_a_temperature_holds_at_room_temperature(model):
    assert not simulate(model, new_cases(temperature=25))["extrapolated"].any()


def test_a_tuners_uncontrolled_harmonic_costs_no_points_and_gives_no_power():
    harmonic = impedance(0.5 * np.exp(4.8j * np.arange(16)))
    model = built(run_of(pulled(loads=16, drives=[0, 8, 14, 20], zload2=harmonic)))
    assert model.sizes["record"] == 64
    assert np.isnan(quietly(simulate, model, new_cases())["pout2_dbm"]).all()


def test_a_hole_among_the_loads_is_flagged():
    terminals = pulled(1, loads=80, drives=[0, 10, 15, 20])
    ring = built(run_of(terminals[np.arange(len(terminals)) % 80 >= 30]))
    case = {"frequency": 4e9, "pavs_dbm": 12, "zload": impedance(0.15 + 0.15j + np.r_[0, 0.48])}
    assert quietly(simulate, ring, case)["extrapolated"].values.tolist() == [True, False]


def test_one_drive_level_holds_for_that_drive_alone():
    model = built(run_of(pulled(1, drives=[18])))
    predicted, worst = errors(model, new_cases() | {"pavs_dbm": 18})
    assert not predicted["extrapolated"].any()
    assert (worst < CLOSE).all(), worst
    assert quietly(simulate, model, new_cases() | {"pavs_dbm": 17})["extrapolated"].all()


def test_a_power_transistors_few_ohms(terminals):
    """The same load-pull at a twentieth of the impedance lies in one corner of the chart."""
    model = built(run_of(terminals[..., :2] * np.array([1, 1, 1, 20])[:, None]))
    conditions = new_cases()
    predicted = simulate(model, conditions | {"zload": conditions["zload"] / 20})
    true = simulate("demo-gan", conditions)
    assert abs(predicted["pout_dbm"] - true["pout_dbm"] - 10 * np.log10(20)).max() < CLOSE[0]


def test_a_tuned_harmonic_is_the_models_own():
    model = built(run_of(as_measured(pulled(zload2=0.5))))
    predicted, worst = errors(model, new_cases(zload2=0.5))
    assert not predicted["extrapolated"].any()
    assert (worst < CLOSE).all(), worst
    with pytest.warns(LoadlineWarning, match=r"zload2 = 0\.[456]"):
        result = simulate(model, new_cases() | {"pavs_dbm": 15})
    assert result["extrapolated"].all()


def test_of_a_harmonic_load_pull_the_most_common_termination_is_kept(terminals):
    both = np.vstack([terminals, pulled(loads=10, zload2=0.5)])
    model = built(run_of(both))
    assert "not the most common" in model.attrs["left_out"]
    assert (errors(model, new_cases())[1] < CLOSE).all()


@pytest.mark.parametrize(("frequency", "vg_dc"), [(3.5e9, -2.3), (4e9, -2.37), (4.6e9, -2.4)])
def test_between_frequencies_and_biases(wide, frequency, vg_dc):
    conditions = new_cases(frequency=frequency, vg_dc=vg_dc)
    predicted, worst = errors(wide, conditions, ("pout_dbm", "pae_pct", "phase_deg"))
    assert not predicted["extrapolated"].any()
    assert (worst < (0.15, 1.5, 1.5)).all(), worst


def test_frequencies_over_an_octave_apart_are_not_interpolated(terminals):
    model = built([run_of(terminals[150:240], frequency) for frequency in (4e9, 9e9)])
    case = {"frequency": [4e9, 6e9, 9e9], "pavs_dbm": 10, "zload": 70}
    assert quietly(simulate, model, case)["extrapolated"].values.tolist() == [False, True, False]


def test_frequencies_between_which_the_loads_turn_are_not_interpolated(terminals):
    near = terminals[150:240, :, :2]
    far, turn = near.copy(), np.exp(0.6j)  # as 100 ps of line behind the drain add in 1 GHz
    incident, leaving = waves(near[:, 2, 1], near[:, 3, 1])
    far[:, 2, 1] = incident * turn + leaving / turn
    far[:, 3, 1] = (incident * turn - leaving / turn) / Z0
    model = built([run_of(near, 4e9), run_of(far, 5e9)])
    with pytest.warns(LoadlineWarning, match="too differently at 4 GHz and 5 GHz"):
        result = simulate(model, {"frequency": [4e9, 4.5e9, 5e9], "pavs_dbm": 10, "zload": 55})
    assert result["extrapolated"].values.tolist() == [False, True, False]


def test_a_line_that_turns_the_loads_full_circle_is_not_interpolated_either(terminals):
    near = terminals[150:240, :, :2]
    far = near.copy()
    far[:, 2:, 1] *= -1  # half a wavelength more behind the drain
    model = built([run_of(near, 4e9), run_of(far, 5e9)])
    with pytest.warns(LoadlineWarning, match="turns by over 90° from 4 GHz to 5 GHz"):
        result = simulate(model, {"frequency": [4e9, 4.5e9, 5e9], "pavs_dbm": 10, "zload": 55})
    assert result["extrapolated"].values.tolist() == [False, True, False]


@pytest.mark.parametrize("drive", [0.1, 3.0])
def test_the_derivatives_are_exact(wide, drive):
    circuit = assemble(wide, BiasPoint(-2.4, 25.0))
    phasors = np.random.default_rng(0).normal(size=(4, 8)).view(complex) * drive / 20
    phasors[:, 0] = phasors[:, 0].real
    phasors[:, 1] = drive * np.exp(0.7j) * np.array([0.6, -5 + 2j, 1, -1 + 1j])
    assert_exact_jacobian(circuit.elements, harmonics(3), [3.4e9], phasors)


def test_bad_points_are_named_and_left_out(terminals):
    faulty = as_measured(np.vstack([terminals, terminals[40:70]]))  # some loads twice
    faulty[100, :, 1:] *= 1e-4
    faulty[150, 2:, 1:] *= 1e-3
    faulty[200, 2:, 1:] *= 1.25
    faulty[250, 3, 0] *= 0.5
    faulty[280, 2, 0] = 12
    faulty[300, 0, 1] = np.nan
    model = built(run_of(faulty))
    named = [line.split(":")[0] for line in model.attrs["left_out"].splitlines()]
    assert named == [f"record {n + 1}" for n in (100, 150, 200, 250, 280, 300)]
    assert (errors(model, new_cases())[1] < CLOSE).all()


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda values: values[:8], "only 8 usable"),
        (lambda values: values[np.arange(330) % 30 < 3], "5 or more passive loads"),
        (lambda values: values * np.array([1, 1, 1, -1])[:, None], "a2 is the wave"),
        (
            lambda v: (
                v + np.linspace(0, 5, 330)[:, None, None] * np.eye(4)[2, :, None] * np.eye(4)[0]
            ),
            "does not settle",
        ),
    ],
)
def test_what_makes_no_model_is_refused(terminals, spoil, cause):
    with pytest.raises(InputError, match=cause):
        built(run_of(spoil(terminals)))


def test_whole_loads_are_left_out(terminals):
    jittered = as_measured(terminals, noise=3e-3)
    numbers, folds = (each(jittered).reshape(-1, 30) for each in (load_numbers, folds_by_load))
    assert (numbers == numbers[0]).all()
    assert len(set(numbers[0])) == 30
    assert (folds == folds[0]).all()
    assert (folds[0] >= 0).sum() in (5, 6)
    assert folds.ravel()[abs(jittered[:, 2, 1]).argmax()] < 0


def test_the_validation_has_not_seen_its_loads(terminals):
    """An error that is common to one load's points would pass unseen among its neighbours."""
    faulty = terminals[:120, :, :2].copy()
    faulty[3::30, 2:, 1] *= 1.02
    model = quietly(build_model, run_of(faulty), method="measured")
    own = model["check_record"].values % 30 == 3
    np.testing.assert_allclose(model["check_pout_db"][own], -20 * np.log10(1.02), atol=0.04)


def test_the_measured_amplifier_from_19_loads(shared):
    from benchmarks.measured import from_few_loads, read_amplifier

    run, table = read_amplifier(shared / "real" / "large-signal")
    chosen = table["frequency_ghz"].to_numpy() == 10.4
    model, result = quietly(from_few_loads, run.isel(record=chosen), table[chosen])
    pout, current = result["error_pout_dbm"], 100 * result["error_id_dc"] / result["measured_id_dc"]
    assert (rms(pout) < 0.03, float(abs(pout).max()) < 0.15, rms(current) < 0.4) == (True,) * 3
    assert 0.5 < rms(model["check_pout_db"]) / rms(pout) < 2


def test_a_model_reproduces_its_records(model, terminals):
    result = compare(model, run_of(terminals))
    assert not result["extrapolated"].any()
    assert rms(result["error_pout_dbm"]) < 0.01
