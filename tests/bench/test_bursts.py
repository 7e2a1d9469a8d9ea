"""Bursts on the simulated bench: from the instruments to a pulse, and all that can go wrong."""

import numpy as np
import pytest

import loadline
from benchmarks.bench_faults import POINTS, add_bursts, edit, is_true_burst
from loadline.bench.points import BenchError
from loadline.bench.safety import stress_of
from loadline.bench.simulation import SolvedTransistor, served_device
from loadline.cli.main import run as command
from loadline.devices.assembly import model_of
from loadline.modeling.bursts.moments import moments_of
from loadline.records.burst import bursts_of
from loadline.records.run import terminals_of
from loadline_instruments.simulated import SCOPES, CurrentSensor
from tests.bench.support import assert_off_and_alive, replace_text, stop_after

PULSES = {
    "frequency": 1e9,
    "pavs_dbm": [-2, 6, 12, 12],
    "zload": [130, 35, 70, 110],
    "width": 100e-6,
}
TIMES = np.r_[0.3, 1, 3, 10, 30, 99, 101, 105, 120, 150, 200, 400, 1000] * 1e-6


@pytest.fixture
def bench(serve):
    """Start a tiny bench with two steps up and down: ``bench({"scope": "mso5"}, shots=2)``."""

    def start(options=None, **bursts):
        started = serve(options, max_averages=2, settle=0)
        add_bursts(started.path, started.circuit, **bursts)
        return started

    return start


def watch_courses(circuit):
    """Return a list that gains the true stress at every moment of every cycle."""
    seen, follow = [], circuit.stepping

    def watched(*arguments):
        *_, voltage, current = found = follow(*arguments)
        seen.extend(
            map(stress_of, np.stack([voltage, current], axis=2).reshape(len(voltage), 4, -1))
        )
        return found

    circuit.stepping = watched
    return seen


@pytest.mark.filterwarnings("ignore:The coverage has holes")
def test_a_model_from_the_ordinary_bench_gives_the_transistors_own_pulse(tmp_path):
    path, files = tmp_path / "bench.toml", tmp_path / "bench_files"
    with loadline.serve_bench(path) as served:
        edit(path, drive='"0.05, 0.2:1.4:0.2"', points=80, count=4, settle=0, timeout=60)
        loadline.acquire(path, tmp_path / "run.h5")
        assert_off_and_alive(served.circuit)
    model = loadline.build_model(tmp_path / "run.h5", device=files / "device.toml", grid=(9, 9, 9))
    ours, true = (loadline.pulse(x, PULSES, TIMES) for x in (model, files / "transistor.h5"))
    assert np.ptp(true["pout_dbm"].values[:, 6:], axis=1).max() > 0.3  # the recovery, in dB
    np.testing.assert_allclose(ours["pout_dbm"], true["pout_dbm"], atol=0.05)
    np.testing.assert_allclose(ours["id_dc"], true["id_dc"], rtol=0.02)
    assert not ours["extrapolated"].any()

    # Without a sensor, the mean current is inferred nearly as it was measured.
    bursts = bursts_of(loadline.load(tmp_path / "run.h5"))
    sensed = moments_of(model_of(model), bursts)
    for burst in bursts:
        burst.terminals[1:, 3, 0] = burst.terminals[-1, 3, 0]
    inferred = moments_of(model_of(model), bursts)
    assert (sensed.has_mean.all(), inferred.has_mean.any()) == (True, False)
    miss = (inferred.lines.current - sensed.lines.current)[sensed.fitted, 0].real
    held = np.concatenate(
        [sensed.lines.current[x, 0] - sensed.lines.current[x[-1], 0] for x in sensed.by_burst]
    )
    assert np.linalg.norm(miss) < 0.5 * np.linalg.norm(held)


def test_an_interrupted_run_keeps_its_bursts_and_goes_on(bench, tmp_path):
    bench = bench({"generator": "dg1000z", "scope": "dho800"})
    stop_after(bench, POINTS + 1)
    assert_off_and_alive(bench.circuit)
    before = bursts_of(loadline.load(bench.run))
    assert [burst.label for burst in before] == ["step 1 up", "step 1 down"]

    run = loadline.acquire(bench.path, bench.run, resume=True)
    after = bursts_of(loadline.load(bench.run))
    assert (run.sizes["record"], len(after)) == (POINTS, 4)
    for old, new in zip(before, after, strict=False):
        np.testing.assert_array_equal(old.terminals, new.terminals)
    assert all(is_true_burst(burst) and burst.has_mean for burst in after)
    assert loadline.describe(bench.run)["bursts"] == 4
    loadline.save(run, tmp_path / "run.html")
    assert "step 2 down" in (tmp_path / "run.html").read_text("utf-8")
    with pytest.warns(loadline.LoadlineWarning, match="records only"):
        loadline.save(run, tmp_path / "run.csv")


@pytest.mark.filterwarnings("ignore:Points of the plan were skipped")
def test_a_cold_transistor_stays_within_limits_that_the_records_reach(bench):
    bench = bench(count=3, mean_current=None, volts_per_ampere=None)
    hot = SolvedTransistor(served_device().assign(thermal_resistance=100.0, thermal_time=20e-6))
    bench.circuit.transistor, bench.circuit.stepping = hot, hot.stepping
    edit(bench.path, vg_dc=-2.75, id_max=0.14, drive=[0.2, 0.4, 0.8, 1.2, 1.6], points=12)
    seen = watch_courses(bench.circuit)
    run = loadline.acquire(bench.path, bench.run)
    assert_off_and_alive(bench.circuit)
    assert max(stress.id_max for stress in seen) < 0.14
    # A step to the record with the most current would have passed that.
    top = terminals_of(run)[run["id"].values[:, 0].real.argmax()]
    impedance = np.tile(np.r_[0j, np.full(10, 50)], (2, 1))
    emf = top[::2] + impedance * top[1::2]
    currents = hot.stepping(
        2e6, np.array([emf * (impedance == 0), emf]), impedance, np.full(2, 2e-4)
    )[3]
    assert currents[:, 1, 0].real.max() > 0.14
    assert not any(burst.has_mean for burst in bursts_of(run))


def test_outputs_that_are_out_of_step_are_found_with_small_waves(bench, monkeypatch):
    bench = bench()
    generator = bench.served.stations["generator"].instrument
    align = generator.align
    monkeypatch.setattr(generator, "align", lambda: generator.waveform(1) is None and align())
    seen = watch_courses(bench.circuit)
    with pytest.raises(BenchError, match=r"drain's wave does not follow.*6 records are kept"):
        loadline.acquire(bench.path, bench.run)
    assert_off_and_alive(bench.circuit)
    assert max(stress.vds_peak for stress in seen) < 32
    outcomes = loadline.check_bench(bench.path)["outcome"]
    assert outcomes["item"][outcomes != "passed"].values.tolist() == ["bursts"]


def test_a_reversed_sensor_is_named_and_can_be_put_right(bench, monkeypatch):
    monkeypatch.setattr(SCOPES["mso5"], "identity", "TEKTRONIX,MSO56,{serial},FV:2.0")
    monkeypatch.setattr(SCOPES["mso5"], "channels", 6)
    bench = bench({"scope": "mso5", "generator": "afg3000"}, mean_current='"CH5"')
    bench.circuit.sensor = CurrentSensor(5, -0.5)
    with pytest.raises(BenchError, match=r"CH5 shows the mean current change by"):
        loadline.acquire(bench.path, bench.run)
    replace_text(bench.path, '"CH5"\nvolts_per_ampere = 0.5', '"CH5"\nvolts_per_ampere = -0.5')
    bursts = bursts_of(loadline.acquire(bench.path, bench.run, resume=True))
    assert [is_true_burst(burst) for burst in bursts] == [True] * 4


@pytest.mark.parametrize(
    ("options", "bursts", "words"),
    [
        ({"generator": "dg800"}, {}, "DG832.*makes no bursts"),
        ({"generator": "afg3000"}, {"length": 2e-3}, r"Lower 'bursts.length' to 1\.6 ms"),
        ({"scope": "dpo2000"}, {"length": 9e-3}, "1,000,000 samples at 25 MS/s.*Lower"),
        ({}, {"mean_current": '"CH5"'}, "no channel 5"),
    ],
)
def test_instruments_that_cannot_are_refused_before_anything_is_on(bench, options, bursts, words):
    bench = bench(options, **bursts)
    switched_on, supply = [], bench.circuit.supply
    bench.circuit.supply = lambda port, source: (
        switched_on.append(source.on),
        supply(port, source),
    )
    with pytest.raises(loadline.InputError, match=words):
        loadline.acquire(bench.path, bench.run)
    assert not any(switched_on)
    assert not list(bench.run.parent.glob("run*"))


def test_the_check_and_the_dry_run_cover_bursts(bench, capsys):
    bench = bench(
        {"generator": "sdg2000x", "scope": "rtb2000"}, mean_current=None, volts_per_ampere=None
    )
    bench.circuit.connect("open")
    checked = loadline.check_bench(bench.path)
    assert checked.attrs["passed"]
    assert "100,000 samples" in checked["finding"].sel(item="bursts").item()
    assert command(["acquire", str(bench.path), "--dry-run"]) == 0
    said = capsys.readouterr()
    assert "Bursts: 4 steps of 190 µs" in said.out
    assert "names no 'mean_current'" in said.err


@pytest.mark.parametrize(
    ("bursts", "words"),
    [
        ({"mean_current": '"CH1"'}, "not the gate's first"),
        ({"volts_per_ampere": None}, "give both"),
        ({"tee_settle": 1e-4}, "ten times"),
    ],
)
def test_a_mistake_in_the_table_is_named(bench, bursts, words):
    with pytest.raises(loadline.InputError, match=words):
        loadline.plan_acquisition(bench(**bursts).path)
