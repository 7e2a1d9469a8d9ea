import tomllib

import numpy as np
import pytest

from benchmarks.bench_faults import true_terminals
from loadline.api.bench import acquire
from loadline.base.errors import InputError, LoadlineWarning
from loadline.base.power import Z0
from loadline.bench.journal import journal_path
from loadline.formats.project.store import load
from loadline.records.phasors import fit_phasors
from loadline.records.run import terminals_of
from tests.bench.support import assert_off_and_alive, load_reflections, replace_text


def test_records_are_those_of_the_device(serve):
    bench = serve()
    run = acquire(bench.path, bench.run)
    assert (run.sizes["record"], run.attrs["complete"]) == (6, 1)
    for record in terminals_of(run):
        np.testing.assert_allclose(record[3], true_terminals(record)[3], atol=1.5e-3)
    assert_off_and_alive(bench.circuit)


def test_run_tells_how_it_was_made(serve):
    bench = serve(keep_traces="true", temperature=40, drive=[0.03, 1.2])
    calls = []
    acquire(bench.path, bench.run, progress=lambda *call: calls.append(call))
    run = load(bench.run, "run")
    assert run.attrs["bench"] == bench.path.read_text("utf-8")
    assert "scope: KEYSIGHT TECHNOLOGIES,DSO-X 3024T,SIMULATED" in run.attrs["instruments"]
    assert (run.attrs["simulated"], run["temperature"].values[0]) == (1, 40)
    assert (calls[0], calls[-1]) == ((1, 6), (6, 6))
    assert not journal_path(bench.run).exists()
    assert run["reference_drift"].max() < 2e-3
    # The weak drive is averaged more; and the gate's forward trace is its wave, 20 dB down.
    assert run["averages"][0] > run["averages"][1]
    fit = fit_phasors(
        run["traces"].values[1].astype(float), float(run["trace_interval"][1]), 2e6, 3
    )
    assert abs(fit.phasors[0, 1]) == pytest.approx(0.12, rel=0.1)


def test_paper_plan_goes_to_the_edge_of_the_smith_chart(serve):
    bench = serve(kind='"paper"', phases=4, max_reflection=0.9)
    run = acquire(bench.path, bench.run)
    gamma, phase = load_reflections(run), np.angle(run["ad"].values[:, 1], deg=True).round() % 360
    assert np.abs(gamma).max() < 0.97
    for angle in (0, 90, 180, 270):
        high = (phase == angle) & (run["ag"].values[:, 1] == 1.2)
        assert np.abs(gamma[high]).max() > 0.8


def test_paper_plan_takes_given_amplitudes(serve):
    bench = serve(kind='"paper"', drive=1.0, phases=2, injection='"1:3:1"')
    run = acquire(bench.path, bench.run)
    np.testing.assert_allclose(run["ad"][:, 1], [0, 1, 2, 3, -1, -2, -3], atol=1e-9)


def test_wanted_loads_and_voltages_are_reached(serve):
    bench = serve(drive=0.6, points=0, loads='[200, "15+30j"]', vd1='["-10+5j"]')
    run = acquire(bench.path, bench.run)
    wanted = np.array([200, 15 + 30j])
    np.testing.assert_allclose(load_reflections(run)[1:3], (wanted - Z0) / (wanted + Z0), atol=6e-3)
    assert run["vd"].values[3, 1] == pytest.approx(-10 + 5j, abs=0.07)


def test_voltage_out_of_reach_is_named(serve):
    bench = serve({"amplifier": False}, drive=0.6, points=0, vd1='["30j"]')
    with pytest.warns(LoadlineWarning, match=r"Out of reach.*Vd1 = 0\+30j V at a drive of 0.6 V"):
        assert acquire(bench.path, bench.run).sizes["record"] == 1


@pytest.mark.parametrize("generator", ["33500b", "afg3000"])
def test_harmonics_arrive_as_planned(serve, generator):
    bench = serve({"generator": generator}, drive=0.3, points=2, terminals='["gate", "drain"]')
    replace_text(bench.path, "# [plan.harmonics]", "[plan.harmonics]\nphases = 1")
    run = acquire(bench.path, bench.run)
    assert run.sizes["record"] == 2 + 4
    for record, (side, order) in enumerate([("g", 2), ("g", 3), ("d", 2), ("d", 3)], 2):
        arrived = (run[f"v{side}"] + Z0 * run[f"i{side}"]).values / 2
        planned = run[f"a{side}"].values[record, order]
        assert abs(planned) > 0.05
        assert arrived[record, order] - arrived[1, order] == pytest.approx(planned, rel=0.08)
        assert arrived[record, 1] == pytest.approx(arrived[1, 1], rel=0.05)


def test_several_biases_and_a_wanted_current(serve):
    bench = serve(drive=0.01, points=1)
    replace_text(bench.path, "[plan]", '[[bias]]\nid_dc = "60 mA"\nvd_dc = 15\n\n[plan]')
    run = acquire(bench.path, bench.run)
    np.testing.assert_allclose(run["vd"][:, 0], [25, 15], rtol=1e-3)
    assert run["id"].values[1, 0] == pytest.approx(0.06, rel=0.01)


def test_driver_of_the_users_own(serve):
    bench = serve(points=2)
    bench.served.stations["scope"].instrument.identity = "ACME,Scope 9,1,1.0"
    with pytest.raises(InputError, match=r"in \[scope\].*ACME.*name a driver"):
        acquire(bench.path, bench.run)
    bench.path.with_name("acme.py").write_text(
        "from loadline_instruments.scopes import KeysightInfiniiVision\n"
        "class Acme(KeysightInfiniiVision):\n    scale_range = (5e-3, 2.0)\n"
    )
    replace_text(bench.path, "[scope]", '[scope]\ndriver = "acme.py:Acne"')
    with pytest.raises(InputError, match="is not a Scope driver"):
        acquire(bench.path, bench.run)
    replace_text(bench.path, "Acne", "Acme")
    assert acquire(bench.path, bench.run).attrs["simulated"] == 0


@pytest.mark.parametrize("role", ["generator", "scope", "drain_supply"])
def test_instrument_that_is_not_there_leaves_no_file(serve, role):
    bench = serve()
    address = tomllib.loads(bench.path.read_text("utf-8"))[role]["address"]
    replace_text(bench.path, f'[{role}]\naddress = "{address}"', f'[{role}]\naddress = "nonsense"')
    with pytest.raises(InputError, match=rf"bench.toml: in \[{role}\]: nonsense did not answer"):
        acquire(bench.path, bench.run)
    assert not list(bench.run.parent.glob("run*"))
