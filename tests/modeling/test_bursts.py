"""Time constants from bursts, for a transistor whose trap law is none of those that are fitted."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import loadline
from loadline.analysis.case_columns import make_cases
from loadline.analysis.cases import case_terminations
from loadline.analysis.pulses import Pulse, follow_pulse
from loadline.analysis.steady_state import steady_state
from loadline.cli.main import run
from loadline.devices.assembly import model_of
from loadline.devices.demo_device import DemoSource, demo_device
from loadline.devices.states import Heat
from loadline.formats.tables.burst_files import read_bursts
from loadline.hb.spectrum import harmonics
from loadline.hb.state import State
from loadline.modeling.bursts.building import with_time_constants
from loadline.modeling.bursts.correcting import corrected_bursts
from loadline.modeling.bursts.evidence import burst_summary, judge_bursts
from loadline.modeling.calibration.bench_errors import BenchErrors
from loadline.records.burst import Burst, bursts_of, with_bursts
from loadline.records.calibration import Calibration, through_coupler
from loadline.records.channels import channel_variables
from loadline.records.run import terminals_of
from tests.models import quietly, simulated_run

THERMAL, EMISSION = 25e-6, 200e-6
# The drive in dBm and the load in ohms.
STEPS = ((7, 8), (6, 50), (1, 110), (6, 110), (-4, 180))
PULSES = {"frequency": 1e9, "pavs_dbm": [6, 3, -2], "zload": [35, 80, 130], "width": 60e-6}
TIMES = np.r_[0.3, 1, 3, 10, 30, 59, 61, 65, 80, 150, 400, 1000] * 1e-6


@dataclass(frozen=True)
class ThresholdTrap(State):
    """Captures at one rate wherever vds is above 38 V."""

    def rate(self, m, v, i, s):
        return 100 * (1 + m.tanh((v[1] - 38) / 4)) * (1 - s["traps"]) - s["traps"]


def terminated(model, frequency, pavs_dbm, zload):
    """Return a model's circuit in time, and its terminations."""
    loaded = model_of(model)
    circuit = (loaded.in_time() if "trap_law" in model else loaded).circuit(time_domain=True)
    given = {"frequency": [frequency], "pavs_dbm": [pavs_dbm], "zload": [zload]}
    cases = make_cases({k: np.array(x, float) for k, x in given.items()}, 10, str, {})
    return circuit, case_terminations(harmonics(10), circuit, {k: cases[k].values for k in cases})


def write_bursts(truth, folder, steps=STEPS):
    """Write a step up from rest and one down for each drive and load, with a bench's noise."""
    random, names = np.random.default_rng(0), []
    for n, (pavs_dbm, zload) in enumerate(steps):
        circuit, ends = terminated(truth, 2e6, pavs_dbm, zload)
        course = follow_pulse(circuit, ends, Pulse(pavs_dbm, -20, 5e-3, np.inf), np.zeros(2))
        state = course.state
        both = np.stack([state.terminal_voltage[:, 0], state.terminal_current[:, 0]], axis=2)
        terminals = both.reshape(-1, 4, 11)[..., :6]
        for edge, (since, rows) in zip(("up", "down"), course.spans, strict=True):
            seen = (since > 4e-7) & (since < 1.5e-3)
            values = terminals[np.r_[rows[0] - 1, rows[seen]]]
            noise = random.normal(size=(*values.shape, 2)).view(complex)[..., 0]
            values = values + noise * np.array([[3e-4], [5e-6], [3e-3], [5e-5]])
            table = {"time": np.repeat(np.r_[-1e-6, since[seen]], 6)}
            table["harmonic"] = np.tile(np.arange(6), len(values))
            for name, x in zip(("vg", "ig", "vd", "id"), values.swapaxes(0, 1), strict=True):
                table |= {f"{name}_re": x.real.ravel(), f"{name}_im": x.imag.ravel()}
            names.append(f"{edge}{n}.csv")
            pd.DataFrame(table).to_csv(folder / names[-1], index=False)
    pd.DataFrame({"file": names, "frequency": 2e6}).to_csv(folder / "manifest.csv", index=False)
    return folder / "manifest.csv"


@pytest.fixture(scope="module")
def measured(tmp_path_factory):
    """A folder with the transistor's bursts and its model, and its own pulses and IM3."""
    folder, truth = tmp_path_factory.mktemp("bursts"), demo_device()
    states = (
        ThresholdTrap("traps", time_constant=EMISSION),
        Heat("dissipation", time_constant=THERMAL),
    )
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(DemoSource, "states", states)
        loadline.save(simulated_run(truth, loads=30, levels=9), folder / "run.h5")
        manifest = write_bursts(truth, folder)
        pulses = loadline.pulse(truth, PULSES, TIMES)
        tones = quietly(loadline.two_tone, truth, 1e9, [1e3, 1e6], [-3])
    loadline.save(truth, folder / "device.h5")
    words = ["build", folder / "run.h5", "--device", folder / "device.h5", "--bursts", manifest]
    words += ["--thermal-resistance", 14]
    assert run([*map(str, words), "-o", str(folder / "model.h5")]) == 0
    return folder, loadline.load(folder / "model.h5"), pulses, tones


def test_the_time_constants_are_found(measured):
    model = measured[1]
    main = model["thermal_share"].values.argmax()
    assert model["thermal_time_constant"][main] == pytest.approx(THERMAL, rel=0.1)
    miss = abs(np.log(model["thermal_time_constant"][main] / THERMAL))
    assert miss / 3 < model["thermal_time_constant_error"][main] < 0.5
    assert "occupancy" in model["trap_law"].values
    emission = model["trap_time_constant"].values[model["trap_law"].values == "occupancy"]
    assert abs(emission / EMISSION - 1).min() < 0.25


def test_pulses_and_intermodulation_are_predicted(measured):
    _, model, true, tones = measured
    predicted = loadline.pulse(model, PULSES, TIMES)
    assert not predicted["extrapolated"].any()
    np.testing.assert_allclose(predicted["pout_dbm"], true["pout_dbm"], atol=0.15)
    np.testing.assert_allclose(predicted["id_dc"], true["id_dc"], rtol=0.04)
    ours = loadline.two_tone(model, 1e9, [1e3, 1e6], [-3])
    np.testing.assert_allclose(ours["im3_low_dbm"], tones["im3_low_dbm"], atol=0.8)


def test_bursts_change_no_steady_state_and_a_scaled_model_keeps_its_droop(measured):
    model, cases = measured[1], {"frequency": 4e9, "pavs_dbm": [0, 10, 15]}
    without = model.drop_vars("dynamic_surface")
    for form in ({}, {"time_domain": True}):
        assert loadline.simulate(model, cases, **form).equals(
            loadline.simulate(without, cases, **form)
        )
    long = loadline.pulse(model, cases | {"width": 5e-3}, [4.9e-3])["pout_dbm"][:, 0]
    np.testing.assert_allclose(long, loadline.simulate(model, cases)["pout_dbm"], atol=0.05)
    with pytest.raises(loadline.InputError, match="--bursts"):
        loadline.pulse(without, PULSES, TIMES)
    case = {"frequency": 1e8, "pavs_dbm": 0, "width": 60e-6}
    one = loadline.pulse(model, case, TIMES)
    halved = {f"zload{k}": 25 for k in range(1, 11)}
    two = loadline.pulse(loadline.scale_model(model, 2), case, TIMES, **halved)
    np.testing.assert_allclose(two["id_dc"], 2 * one["id_dc"], rtol=2e-3)


def test_the_page_shows_the_bursts_and_the_export_names_the_constants(measured, tmp_path):
    loadline.save(measured[1], tmp_path / "model.html")
    assert "occupancy law" in (tmp_path / "model.html").read_text("utf-8")
    quietly(loadline.export, measured[1], tmp_path / "fet.va", to="veriloga", pavs_dbm=[0])
    text = (tmp_path / "fet.va").read_text("utf-8")
    assert f"{measured[1]['trap_time_constant'].values[0]:.3g} s" in text
    assert "parameter real measured = 1" in text


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda burst: burst._replace(time=burst.time + 1), "no row from before"),
        (lambda burst: burst._replace(time=np.minimum(burst.time, 2e-6)), "too few rows"),
        (lambda burst: burst._replace(terminals=1.2 * burst.terminals), "no records were taken"),
    ],
)
def test_a_burst_that_cannot_serve_is_named(measured, spoil, words):
    first, *others = read_bursts(measured[0] / "manifest.csv")
    with pytest.raises(loadline.InputError, match=f"up0.csv .*{words}"):
        with_time_constants(measured[1], [spoil(first), *others])
    with pytest.raises(loadline.InputError, match="4 or more"):
        with_time_constants(measured[1], others[:3])


def test_a_missed_course_is_told_of_in_pulses_but_a_steady_offset_is_none(measured):
    model = measured[1].copy(deep=True)
    first = model["burst_number"] == 0
    model["burst_held_out_id0"] += 0.02 * first
    judge_bursts(model)
    assert "doubt_in_time" not in model.attrs
    model["burst_held_out_id0"] += 0.03 * (first & (model["burst_time"] < 30e-6))
    with pytest.warns(loadline.LoadlineWarning, match="these bursts: up0.csv"):
        judge_bursts(model)
    with pytest.warns(loadline.LoadlineWarning, match="misses its own held-out bursts"):
        loadline.pulse(model, PULSES, TIMES[:1])
    assert "caveat" not in loadline.simulate(model, {"frequency": 1e9, "pavs_dbm": 0}).attrs


def test_a_given_thermal_resistance_gives_the_junction_temperature(measured):
    result = loadline.simulate(measured[1], {"frequency": 4e9, "pavs_dbm": 10}, temperature=25)
    assert result["junction_temperature"] == pytest.approx(25 + 14 * result["dissipation"].item())


def test_a_trap_that_heat_empties_settles_in_a_pulse_where_harmonic_balance_puts_it(measured):
    model, case = measured[1], {"frequency": 1e9, "pavs_dbm": 6, "zload": 80}
    heated = model.assign(trap_activation=model["trap_activation"] + 1.5)
    circuit, ends = terminated(heated, 1e9, 6, 80)
    direct = steady_state(circuit, ends, np.ones((1, 1))).id_dc.item()
    ours, plain = (loadline.pulse(x, case | {"width": 1}, [0.9])["id_dc"] for x in (heated, model))
    assert ours.item() == pytest.approx(direct, rel=2e-4)
    assert ours.item() != pytest.approx(plain.item(), rel=3e-3)
    assert "halved by each" in " ".join(burst_summary(heated))


def test_a_burst_is_corrected_as_the_record_on_the_same_ranges_was(measured):
    run = loadline.load(measured[0] / "run.h5")
    records = terminals_of(run)
    steps = np.where(abs(records[:, 0, 1:2]) > 1, 0.01, 0.002) * np.ones(4)
    ideal = np.stack([through_coupler(0, np.zeros(records.shape[-1] - 1, complex))] * 2)
    run.update(channel_variables(Calibration(tuple("abcd"), ideal, (0, 0)), 0 * steps, steps, {}))
    errors = BenchErrors.of(run, records)
    sizes = errors.priors * np.random.default_rng(0).normal(size=len(errors.priors))
    sizes[errors.kinds == "drift"] = 0
    names = [each.name for each in errors.unknowns]
    model = xr.Dataset({"calibration_error": ("unknown", sizes, {"corrected": 1})})
    chosen = steps[:, 0].argmin(), steps[:, 0].argmax()
    bursts = [Burst("", 2e6, np.nan, np.zeros(1), records[[n]], tuple(steps[n])) for n in chosen]
    kept = bursts_of(with_bursts(run, bursts))
    found = corrected_bursts(kept, run, model.assign_coords(unknown=names))
    expected = errors.removed(records, sizes)[list(chosen)]
    np.testing.assert_allclose([each.terminals[0] for each in found], expected, atol=1e-12)
