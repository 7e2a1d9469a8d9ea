"""Circuits of several transistors, against one transistor, scikit-rf and finite differences."""

from dataclasses import replace

import numpy as np
import pytest
import skrf

import loadline
from loadline.analysis.small_signal import s_parameters
from loadline.analysis.steady_state import Terminations, steady_state
from loadline.analysis.variables import figures_of
from loadline.circuit import systems
from loadline.circuit.circuit import Circuit, Formulas, Parameter
from loadline.circuit.expressions import Expression
from loadline.circuit.networks import surrounded
from loadline.circuit.nodal import embed
from loadline.circuit.parts import Branch, Supply
from loadline.devices.assembly import assemble
from loadline.hb import newton
from loadline.hb.spectrum import harmonics

BAND = skrf.Frequency(1, 50, 50, "GHz")
AIR = skrf.media.DefinedGammaZ0(BAND, gamma=2j * np.pi * BAND.f / 3e8)
INPUT = AIR.inductor(1e-9) ** AIR.shunt_capacitor(1e-12)
OUTPUT = AIR.shunt_capacitor(2e-13) ** AIR.resistor(4)


def driven(circuit, ohms=50.0, count=10, emf=4.0, change=0.0):
    ends = Terminations.matched(harmonics(count), np.array([[4e9]]), circuit)
    ends.impedance[:, 1:], ends.drive[:, 1, 0] = ohms, emf
    ends.drive[0] += np.transpose(change)
    return steady_state(circuit, ends, np.ones((1, 1)), tolerance=1e-11)


def side_by_side(model, count):
    one = assemble(model).transistor
    return Circuit(tuple(replace(one, name=f"x{n}") for n in range(count)))


# The Jacobian is factored by our LU, then by LAPACK's, and then not at all.
@pytest.mark.parametrize(("count", "lines"), [(2, 10), (3, 14), (10, 10)])
def test_transistors_in_parallel_are_one_transistor_each(demo_model, count, lines):
    one = driven(assemble(demo_model), count=lines)
    several = driven(side_by_side(demo_model, count), 50 / count, lines)
    np.testing.assert_allclose(several.voltage, one.voltage, atol=1e-8)
    np.testing.assert_allclose(several.terminal_current[..., -2:, :], one.current, atol=1e-9)
    np.testing.assert_allclose(several.channel_current(1), one.channel_current(), atol=1e-9)
    assert several.id_dc == pytest.approx(count * one.id_dc)
    assert not several.extrapolated.any()
    assert driven(side_by_side(demo_model, 2), 25, emf=12).extrapolated.all()


def test_a_large_circuit_is_solved_as_a_small_one_would_be(demo_model, monkeypatch):
    """Eight cells along two lossy lines, in compression."""
    one, parts = assemble(demo_model).transistor, {}
    cells = tuple(replace(one, name=f"x{n}", nodes=(f"g{n}", f"d{n}", "0")) for n in range(8))
    for n in range(7):
        parts[f"lg{n}"] = Branch(f"g{n}", f"g{n + 1}", 2.0, 2e-10)
        parts[f"ld{n}"] = Branch(f"d{n}", f"d{n + 1}", inductance=3e-10)
    circuit = Circuit(cells, parts, (("g0", "0"), ("d7", "0")))
    found = driven(circuit, 20, emf=6)
    monkeypatch.setattr(newton, "MANY_TRANSISTORS", 99)
    monkeypatch.setattr(systems, "_LARGEST_DENSE", 999)
    expected = driven(circuit, 20, emf=6)
    assert abs(expected.port_voltage[..., 1::2, 1]).max() > 15
    np.testing.assert_allclose(found.terminal_voltage, expected.terminal_voltage, atol=1e-7)
    np.testing.assert_allclose(found.terminal_current, expected.terminal_current, atol=1e-8)


@pytest.mark.parametrize("seed", range(12))
def test_a_large_circuit_may_have_nodes_that_float_at_dc(truth, seed, monkeypatch):
    random, count = np.random.default_rng(seed), 5
    cells = side_by_side(truth, 8).transistors
    parts = {"in": Branch(cells[0].nodes[0], "f0", capacitance=1e-12)}
    parts["out"] = Branch("f3", "0", capacitance=1e-12)
    ring = [(n, (n + 1) % count) for n in range(count)]
    for n, ends in enumerate([*ring, *(random.choice(count, 2, replace=False) for _ in range(3))]):
        parts[f"r{n}"] = Branch(*(f"f{end}" for end in ends), random.uniform(1, 100))
    circuit, frequency = Circuit(cells, parts), np.array([0, 1e4, 4e9])
    found = embed(circuit, frequency).matrix
    monkeypatch.setattr(systems, "_LARGEST_DENSE", 999)
    np.testing.assert_allclose(found, embed(circuit, frequency).matrix, rtol=1e-6, atol=1e-9)


def test_supplies_behind_large_feeds_are_ideal_bias_tees(truth):
    alone = assemble(truth)
    parts = {
        "Cin": Branch("in", "g", capacitance=1e-3),
        "Cout": Branch("d", "out", capacitance=1e-3),
        "Lg": Branch("gg", "g", inductance=1.0),
        "Ld": Branch("dd", "d", inductance=1.0),
        "Vgg": Supply("gg", "0", alone.bias_point.vg_dc),
        "Vdd": Supply("dd", "0", alone.bias_point.vd_dc),
    }
    fed = Circuit(alone.transistors, parts, (("in", "0"), ("out", "0")))
    ours, ideal = (figures_of(driven(circuit), np.zeros(1)) for circuit in (fed, alone))
    for name, expected in ideal.items():
        np.testing.assert_allclose(ours[name], expected, rtol=1e-5, atol=1e-9, err_msg=name)


def test_networks_and_parameters_cascade_as_in_scikit_rf(truth):
    alone = assemble(truth)
    bare = skrf.Network(frequency=BAND, s=s_parameters(alone, BAND.f)["s"].values)
    package = skrf.network.concat_ports([INPUT, OUTPUT.flipped()], port_order="second")
    for networks in ({"input_match": INPUT, "output_match": OUTPUT}, {"package": package}):
        ours = s_parameters(surrounded(alone, networks), BAND.f)["s"]
        np.testing.assert_allclose(ours, (INPUT**bare**OUTPUT).s, atol=1e-9)

    shunted = replace(
        alone,
        parts={"C1": Branch("d", "0", capacitance=1e-12)},
        parameters={"c": Parameter(1e-12)},
        formulas=Formulas({}, {("C1", "capacitance"): Expression.parse("{c}")}),
    )
    ours = s_parameters(shunted.tuned({"c": 2e-13}), BAND.f)["s"]
    np.testing.assert_allclose(ours, (bare ** AIR.shunt_capacitor(2e-13)).s, atol=1e-9)


def test_the_linearisation_is_the_derivative_of_the_solution(demo_model):
    circuit = surrounded(side_by_side(demo_model, 2), {"output_match": OUTPUT})
    changes = np.zeros((3, 2, 6), complex)
    changes[0, 0, 1], changes[1, 1, 2], changes[2, 1, 0] = 1j, 1 + 1j, 1
    linear = driven(circuit, 25, 5).respond(changes)
    for n, change in enumerate(changes):
        above, below = (driven(circuit, 25, 5, change=sign * 1e-4 * change) for sign in (1, -1))
        for name in ("voltage", "terminal_current", "port_voltage"):
            numeric = (getattr(above, name) - getattr(below, name)) / 2e-4
            found = getattr(linear, name)[:, :, n]
            np.testing.assert_allclose(found, numeric, atol=1e-5 * abs(numeric).max())


def test_a_result_is_simulated_again_inside_its_networks(tmp_path):
    case = {"frequency": 4e9, "pavs_dbm": [0, 10]}
    first = loadline.simulate("demo-gan", case, input_match=INPUT, output_match=OUTPUT)
    loadline.save(first, tmp_path / "first.h5")
    again = loadline.simulate("demo-gan", tmp_path / "first.h5")
    np.testing.assert_allclose(again["pout_dbm"], first["pout_dbm"], atol=1e-9)
    assert abs(loadline.simulate("demo-gan", case)["pout_dbm"] - first["pout_dbm"]).min() > 0.5


@pytest.mark.parametrize("name", ["input_match", "output_match"])
def test_a_result_that_does_not_hold_its_networks_says_so(name):
    first = loadline.simulate("demo-gan", {"frequency": 4e9, "pavs_dbm": 0}, **{name: OUTPUT})
    as_released = first.drop_dims([dim for dim in first.dims if dim.startswith(name)])
    with pytest.warns(loadline.LoadlineWarning, match="Give those again"):
        loadline.simulate("demo-gan", as_released)
