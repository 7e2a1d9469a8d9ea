"""The solver against closed forms."""

from dataclasses import dataclass

import numpy as np
import pytest
import skrf
from scipy.special import iv as bessel_i

from loadline.analysis.small_signal import s_parameters
from loadline.analysis.steady_state import Terminations, steady_state
from loadline.analysis.variables import figures_of
from loadline.base.power import power
from loadline.circuit.circuit import Circuit
from loadline.circuit.transistor import BiasPoint
from loadline.devices.assembly import assemble
from loadline.devices.capacitances import CapacitiveCore, capacitance_table
from loadline.devices.parasitics import PARASITICS, parasitic_shell
from loadline.hb.continuation import sweep
from loadline.hb.element import Response
from loadline.hb.newton import Problem
from loadline.hb.spectrum import Spectrum, harmonics


@dataclass
class Law:
    """The current into one port as a function of one port's voltage, with its slope."""

    function: object
    control: int = 0
    port: int = 1

    def add_to(self, response, voltages):
        current, slope = self.function(voltages.samples[:, self.control])
        response.current[:, self.port] += current
        response.conductance[:, self.port, self.control] += slope

    def outside(self, voltages):
        return np.zeros(len(voltages.omega), bool)


def transistor(parasitics, source, others, bias):
    shell = Circuit((parasitic_shell(parasitics),))
    return shell.with_transistor(current_source=source, others=others, bias_point=bias)


def ideal_fet(vg_dc):
    """id = 0.5 S · max(vgs, 0), at 20 V."""
    law = Law(lambda v: (0.5 * np.maximum(v, 0), 0.5 * (v > 0)))
    return transistor({}, (law,), (), BiasPoint(vg_dc, 20.0))


def tuned(fet, spectrum, resistance, drive):
    around = Terminations.matched(spectrum, np.array([[1e9]]), fet)
    around.impedance[:, 1:, 1] = 0
    around.impedance[:, 1, 1] = resistance
    around.drive[:, 1, 0] = drive
    return figures_of(steady_state(fet, around, np.ones((1, 1))), np.zeros(1))


def test_class_a_is_half_efficient():
    figures = tuned(ideal_fet(1.0), harmonics(10), 40, 1.0)
    assert figures["id_dc"] == pytest.approx(0.5)
    assert figures["pout_dbm"] == pytest.approx(10 * np.log10(5000))
    assert figures["efficiency_pct"] == pytest.approx(50)
    assert figures["vds_peak"] == pytest.approx(40)
    assert abs(figures["phase_deg"]) == pytest.approx(180)


def test_class_b_reaches_a_quarter_of_pi():
    figures = tuned(ideal_fet(0.0), Spectrum(np.arange(11)[:, None], [2048]), 40, 2.0)
    assert figures["id_dc"] == pytest.approx(1 / np.pi, rel=1e-5)
    assert figures["efficiency_pct"] == pytest.approx(25 * np.pi, rel=1e-5)


def test_an_exponential_gives_bessel_functions_for_two_tones():
    orders = [(0, 0), (1, 0), (0, 1), (2, -1), (1, 1), (1, -1)]
    spectrum = Spectrum(orders, (32, 32))
    fet = ideal_fet(0.0).with_transistor(current_source=(Law(lambda v: (np.exp(v), np.exp(v))),))
    around = Terminations.matched(spectrum, np.array([[1e9, 1.1e9]]), fet)
    around.drive[0, 1:3, 0] = 0.8, 0.5
    current = steady_state(fet, around, np.ones((1, 1))).current[0, 0, 1]
    expected = [(2 if n or m else 1) * bessel_i(n, 0.8) * bessel_i(m, 0.5) for n, m in orders]
    np.testing.assert_allclose(current, expected, rtol=1e-9)


def test_a_linear_two_port_agrees_with_scikit_rf():
    values = {
        "rg": 1.5,
        "rd": 1,
        "rs": 0.6,
        "lg": 5e-11,
        "ld": 4e-11,
        "ls": 8e-12,
        "cpg": 3e-14,
        "cpd": 4e-14,
    }
    c = np.array([1e-12, -5e-14, -3e-13, 2e-13])
    core = CapacitiveCore.of(capacitance_table(np.zeros(1), np.zeros(1), c[None, None]))
    laws = (Law(lambda v: (0.2 * v, 0.2)), Law(lambda v: (0.002 * v, 0.002), control=1))
    fet = transistor(values, laws, (core,), BiasPoint(1.0, 10.0))
    frequency = np.array([1e8, 4e9, 3e10])
    jw = 2j * np.pi * frequency[:, None, None]
    z = skrf.network.y2z(np.array([[0, 0], [0.2, 0.002]]) + jw * c.reshape(2, 2))
    z = z + np.diag([1.5, 1]) + 0.6 + jw * (np.diag([5e-11, 4e-11]) + 8e-12)
    s = skrf.network.y2s(skrf.network.z2y(z) + jw * np.diag([3e-14, 4e-14]))
    peer = skrf.Network(frequency=skrf.Frequency.from_f(frequency, unit="Hz"), s=s)

    result = s_parameters(fet, frequency)
    np.testing.assert_allclose(result["s"], peer.s, atol=1e-9)
    np.testing.assert_allclose(result["k"], peer.stability, rtol=1e-7)
    np.testing.assert_allclose(result["max_gain_db"], 10 * np.log10(peer.max_gain), rtol=1e-7)
    assert ((result["mu"] > 1) == (peer.stability > 1)).all()

    around = Terminations.matched(harmonics(3), frequency[:, None], fet)
    around.drive[:, 1, 0] = 2
    voltage = steady_state(fet, around, np.ones((3, 1))).voltage[:, 0, :, 1]
    np.testing.assert_allclose(voltage, peer.s[:, :, 0] + [1, 0], atol=1e-8)


def test_power_is_conserved(truth):
    fet = assemble(truth)
    around = Terminations.matched(harmonics(16), np.array([[4e9]]), fet)
    around.impedance[0, 1:3, 1] = 80 + 30j, 3 - 40j
    around.drive[:, 1, 0] = 6
    state = steady_state(fet, around, np.ones((1, 1)))

    def total(voltage, current):
        return (power(voltage, current) * np.r_[2, np.ones(16)]).sum()

    jw = 2j * np.pi * 4e9 * np.arange(17)
    pads = np.array([[float(truth["cpg"])], [float(truth["cpd"])]])
    gate, drain = state.current[0, 0] - jw * pads * state.voltage[0, 0]
    branches = {"rg": gate, "rd": drain, "rs": gate + drain}
    heat = sum(total(float(truth[name]) * current, current) for name, current in branches.items())
    channel = total(state.port_voltage[0, 0, 1], state.channel_current()[0, 0])
    assert channel > 1
    assert total(state.voltage, state.current) == pytest.approx(channel + heat, rel=1e-4)


def test_a_point_that_fails_spoils_no_other(truth):
    fet = assemble(truth)
    around = Terminations.matched(harmonics(10), np.full((3, 1), 4e9), fet)
    around.drive[:, 1, 0] = 1
    around.impedance[1, 1, 1] = np.nan
    amplitudes = np.array([[1, 2, 3], [1, 2, 3], [1, 1e200, 3.0]])
    with np.errstate(all="ignore"):
        state = steady_state(fet, around, amplitudes)
    assert state.converged.tolist() == [[True] * 3, [False] * 3, [True, False, True]]
    assert np.isnan(state.voltage[~state.converged]).all()
    np.testing.assert_allclose(state.voltage[2, ::2], state.voltage[0, ::2], atol=1e-4)


def test_continuation_jumps_over_a_fold():
    """v + i(v) = E with i = v³ - 3v² + 1.5v has three solutions for E between 0.23 and 0.77."""
    law = Law(lambda v: (v**3 - 3 * v**2 + 1.5 * v, 3 * v**2 - 6 * v + 1.5), port=0)
    drive = np.array([[[1, 0]]], complex)
    impedance = np.array([1, 0], complex).reshape(1, 2, 1, 1)
    circuit = Problem(harmonics(1), (law,), np.zeros((1, 2)), impedance, 0 * drive, drive)
    levels = np.array([[0.5, 1.5, 3.0]])
    solution = sweep(circuit, levels)
    v = solution.voltage[0, :, 0, 0].real
    np.testing.assert_allclose(v**3 - 3 * v**2 + 2.5 * v, levels[0], rtol=1e-6)
    assert v[0] < 0.6 < 1.5 < v[1]


def test_a_sweep_equals_its_levels_solved_alone_and_tightly(truth):
    fet = assemble(truth)
    levels = np.geomspace(0.3, 9, 15)
    around = Terminations.matched(harmonics(10), np.full((15, 1), 4e9), fet)
    around.drive[:, 1, 0] = 1
    chained = steady_state(fet, around[:1], levels[None])
    alone = steady_state(fet, around, levels[:, None], tolerance=1e-12)
    np.testing.assert_allclose(chained.voltage[0], alone.voltage[:, 0], atol=1e-4)


@pytest.mark.parametrize("second_harmonic", [50, 0, 1e12])
@pytest.mark.parametrize("has_parasitics", [True, False])
def test_the_currents_are_those_of_the_voltages_after_an_unchecked_last_step(
    truth, has_parasitics, second_harmonic
):
    fet = assemble(truth.drop_vars([] if has_parasitics else list(PARASITICS), errors="ignore"))
    around = Terminations.matched(harmonics(10), np.full((30, 1), 4e9), fet)
    around.impedance[:, 1, 1], around.drive[:, 1, 0] = np.linspace(10, 150, 30) + 30j, 1
    around.impedance[:, 2, 1] = second_harmonic
    state = steady_state(fet, around, np.tile(np.geomspace(0.5, 6, 20), (30, 1)))
    own = Response(state.voltages, fet.elements).total()
    miss = abs(state.port_current.reshape(own.shape) - own).max(axis=(1, 2))
    assert (miss < 3e-6 * abs(own).max(axis=(1, 2))).all()


def test_a_point_does_not_depend_on_the_others_in_its_batch(demo_model):
    fet, loads = assemble(demo_model), np.linspace(10, 120, 60) + 30j
    around = Terminations.matched(harmonics(10), np.full((60, 1), 4e9), fet)
    around.impedance[:, 1, 1], around.drive[:, 1, 0] = loads, 1
    amplitudes = np.tile(np.geomspace(0.5, 4, 15), (60, 1))
    together = steady_state(fet, around, amplitudes).port_voltage
    for n in (0, 30, 59):
        alone = steady_state(fet, around[n : n + 1], amplitudes[:1]).port_voltage
        np.testing.assert_allclose(alone[0], together[n], rtol=0, atol=1e-9)
