"""Models from 2 MHz records against the truth at microwave frequencies."""

import numpy as np
import pandas as pd
import pytest

from loadline.api.models import build_model, scale_model
from loadline.api.simulation import simulate, small_signal
from loadline.base.errors import InputError, LoadlineWarning
from loadline.circuit.transistor import BiasPoint
from loadline.devices.demo_device import demo_device
from loadline.devices.load_line.load_lines import LoadLines
from loadline.modeling.load_line.superposition import Injection
from loadline.modeling.load_line.variables import table_variables
from loadline.records.run import terminals_of
from tests.models import (
    CORNERS,
    doubled_device,
    errors_of,
    power_bar,
    quietly,
    simulated_run,
    sweeps,
)


@pytest.mark.parametrize(
    ("method", "limits_by_form"),
    [("paper", [(0.8, 8, 10, 3)]), ("waveform", [(0.1, 0.5, 1, 0.6), (0.1, 0.6, 1, 0.6)])],
)
def test_the_simulated_reference(reference, scope_run, method, limits_by_form):
    model = build_model(scope_run, device=reference / "device.toml", method=method)
    expected = pd.read_csv(reference / "expected.csv")
    inside = expected["inside"].to_numpy() == 1
    for time_domain, limits in zip((False, True), limits_by_form, strict=False):
        result = quietly(simulate, model, reference / "cases.csv", time_domain=time_domain)
        assert result["converged"].all()
        # The paper's table rightly doubts itself where the second harmonic is tuned.
        tuned = result["zload"].sel(harmonic=2).values != 50
        assert not result["extrapolated"][inside & ~(tuned & (method == "paper"))].any()
        assert (errors_of(result, expected, inside) < limits).all()
        assert errors_of(result, expected, result["pavs_dbm"].values < 0)[0] < 0.1


def test_far_beyond_the_top_drive_the_result_is_physical_and_flagged(reference_model):
    with pytest.warns(LoadlineWarning, match=r"2 of 3 points left.*drives up to \|Vg1\| = "):
        result = simulate(reference_model, {"frequency": 4e9, "pavs_dbm": [8, 23, 33]})
    assert result["converged"].all()
    assert result["extrapolated"].values.tolist() == [False, True, True]
    assert 31 < result["pout_dbm"][1] < result["pout_dbm"][2] < 35.5
    assert ((result["efficiency_pct"] > 0) & (result["efficiency_pct"] < 70)).all()


def assert_predicts(model, truth, limits=(0.3, 2), **conditions):
    cases = sweeps(**conditions)
    predicted, true = (quietly(simulate, each, cases) for each in (model, truth))
    assert predicted["converged"].all()
    assert predicted["extrapolated"].mean() <= 0.25
    errors = [float(abs(predicted[name] - true[name]).max()) for name in ("pout_dbm", "pae_pct")]
    assert errors[0] < limits[0] and errors[1] < limits[1], errors  # noqa: PT018


@pytest.mark.parametrize("zload2", [50, 0.5, 2 + 120j, 2 - 60j])
def test_the_built_in_device_with_any_second_harmonic(demo_model, truth, zload2):
    assert_predicts(demo_model, truth, (0.1, 1), zload2=zload2)


@pytest.mark.usefixtures("no_hold_out")
def test_a_fifth_of_the_records(demo_run, truth):
    assert_predicts(
        quietly(build_model, demo_run.isel(record=slice(None, None, 5)), device=truth), truth
    )


def test_a_gaas_device():
    truth = demo_device("demo-gaas")
    assert_predicts(build_model(simulated_run(truth), device=truth), truth, top=2)


@pytest.mark.parametrize("vg_dc", [-2.8, -3.3])
@pytest.mark.usefixtures("no_hold_out")
def test_a_power_bar_with_strong_traps_and_a_shorted_harmonic(truth, vg_dc):
    bar = power_bar(truth, vg_dc)
    model = quietly(build_model, simulated_run(bar, loads=40, levels=9, top=3.6), device=bar)
    assert_predicts(model, bar, (0.15, 1), top=29, scale=0.35, zload2=0.5)


def test_a_doubled_periphery(demo_model, truth):
    assert_predicts(scale_model(demo_model, 2), doubled_device(truth), top=19, scale=0.5)
    assert scale_model(demo_model, 2, fingers=1)["rg"] == 2 * truth["rg"]


@pytest.mark.usefixtures("no_hold_out")
def test_between_measured_biases_and_temperatures(truth):
    runs = [
        simulated_run(truth, BiasPoint(*each), loads=36, levels=8, seed=n)
        for n, each in enumerate(CORNERS)
    ]
    model = build_model(runs, device=truth)
    np.testing.assert_allclose(np.column_stack([model[n] for n in BiasPoint._fields]), CORNERS)
    for between in ((-2.35, 24, 55), (-2.4, 22, 25)):
        assert_predicts(model, truth, top=15, **BiasPoint(*between)._asdict())
    with pytest.warns(LoadlineWarning, match="measured at vg_dc = -2.5 to -2.2.*vd_dc = 35"):
        assert simulate(model, {"frequency": 4e9, "pavs_dbm": 0, "vd_dc": 35})["extrapolated"].all()


@pytest.mark.parametrize("other", [{"vg_dc": -2.2}, {"vd_dc": 26}, {"temperature": 60}])
def test_with_one_bias_another_is_flagged(demo_model, other):
    with pytest.warns(LoadlineWarning, match="measure there too"):
        result = simulate(demo_model, {"frequency": 4e9, "pavs_dbm": 0} | other)
    assert result["extrapolated"].all()


@pytest.mark.usefixtures("no_hold_out")
def test_measured_harmonic_tuning(truth, demo_run):
    tuned = simulated_run(truth, injection=0.25, seed=1)
    model = quietly(build_model, [demo_run, tuned], device=truth)
    assert model["injected_harmonic"].values.tolist() == [2, 3]
    for zload2 in (0.5, 2 + 120j):
        assert_predicts(model, truth, (0.1, 1), zload2=zload2)


def test_superposition_recovers_known_slopes(demo_run):
    """A linear generator, plus I1 += S V2 + T conj(V2), on a bench with 50 Ω at harmonic 2."""
    random, s, t = np.random.default_rng(0), 0.002 + 0.001j, -0.001 + 0.003j
    terminals = terminals_of(demo_run)[::2, :, :3]
    voltage = terminals[:, ::2].copy()
    voltage[:, 0, 1:], voltage[:, 1, 2] = abs(voltage[:, 0, 1:2]) * [1, 0], 0
    voltage[::2, 1, 2] = random.normal(size=(len(voltage) // 2, 2)).view(complex)[:, 0]
    (vg1, vd1), vd2 = voltage[..., 1].T, voltage[:, 1, 2]
    current = np.column_stack([0.1 + 0 * vg1, 0.2 * vg1 + 0.002 * vd1, 0.004 * vd2])
    current[:, 1] += s * vd2 + t * vd2.conj()
    lines = LoadLines(voltage, current, np.zeros(len(current), int))
    table = table_variables("table", lines, current, (9, 9, 9), Injection([(1, 2)], vd2 != 0))
    inside = table.stack(node=table["measured"].dims).squeeze("injected")
    inside = inside.isel(node=inside["measured"] & (inside["vg1"] > 0.2))
    for name, expected in (("table_s", [0, s, 0.004]), ("table_t", [0, t, 0])):
        assert abs(inside[name].values.T - expected).max() < 3e-4


@pytest.mark.usefixtures("no_hold_out")
def test_skew_between_gate_and_drain_is_not_carried_to_microwaves(demo_run, truth):
    run = demo_run.isel(record=slice(None, None, 3))
    late = np.exp(-2j * np.pi * 2e6 * 2e-9 * run["harmonic"])  # 1.4° at the fundamental
    model = quietly(build_model, run.assign(vd=run["vd"] * late, id=run["id"] * late), device=truth)
    predicted, true = (simulate(each, sweeps(10))["phase_deg"] for each in (model, truth))
    assert abs(predicted - true).max() < 0.4


def test_the_papers_table_flags_harmonics_beyond_those_of_the_bench(reference_paper_model):
    case = {"frequency": 4e9, "pavs_dbm": 17, "zload": 81.2 + 19.6j, "zload2": [50, 2 + 120j]}
    flags = quietly(simulate, reference_paper_model, case)["extrapolated"]
    assert flags.values.tolist() == [False, True]


def test_small_signal(demo_model, truth):
    frequency = [2e6, 1e9, 4e9, 20e9]
    predicted, true = small_signal(demo_model, frequency), small_signal(truth, frequency)
    np.testing.assert_allclose(predicted["s"], true["s"], rtol=0.01, atol=2e-3)
    assert float(predicted["id_dc"]) == pytest.approx(float(true["id_dc"]), rel=2e-3)


def test_more_harmonics_than_the_table_holds(demo_model, reference_paper_model, truth):
    case = {"frequency": 4e9, "pavs_dbm": 14}
    more, true = (simulate(model, case, harmonics=16) for model in (demo_model, truth))
    assert abs(more["pout_dbm"] - true["pout_dbm"]) < 0.05
    with pytest.raises(InputError, match="holds 10 harmonics"):
        simulate(reference_paper_model, case, harmonics=16)


def test_the_table_is_whole_and_knows_what_was_measured(reference_paper_model):
    model = reference_paper_model
    assert model["table"].shape[2:] == (19, 29, 11)
    assert np.isfinite(model["table"]).all()
    assert 0.05 < model["measured"].mean() < 0.5
    steps = np.diff(model["vd1_im"].values[14:])
    np.testing.assert_allclose(steps / steps[0], 2 * np.arange(14) + 1)
