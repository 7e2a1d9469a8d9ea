"""Every element's analytic derivatives against finite differences."""

import numpy as np
import pytest

from loadline.api.models import build_model
from loadline.devices.assembly import assemble
from loadline.devices.diodes import GateDiodes
from loadline.hb.element import Response, Voltages
from loadline.hb.spectrum import Spectrum, harmonics
from tests.elements import assert_exact_jacobian, phasors
from tests.models import simulated_run

TWO_TONES = Spectrum([(0, 0), (1, 0), (0, 1), (1, -1), (2, -1), (1, 1)])


@pytest.mark.parametrize("drive", [0.2, 2.5, 4.5])
def test_one_tone(truth, demo_model, drive):
    for element in assemble(truth).elements + assemble(demo_model).transistor.current_source:
        if not isinstance(element, GateDiodes) or drive > 4:
            assert_exact_jacobian([element], harmonics(10), [4e9], phasors(11, drive))


def test_two_tones(truth, demo_model):
    for model in (truth, demo_model):
        elements = assemble(model, time_domain=True).elements
        assert_exact_jacobian(elements, TWO_TONES, [4e9, 4.1e9], phasors(6, 2.0))


@pytest.mark.usefixtures("coarse_knots", "no_hold_out")
def test_the_table_with_harmonic_terms(truth):
    runs = [simulated_run(truth, loads=40, levels=8, injection=size) for size in (0, 0.2)]
    model = build_model(runs, device=truth, method="paper", grid=(9, 9, 9))
    assert "table_s" in model
    for lines in (3, 7):
        generator = assemble(model).transistor.current_source
        assert_exact_jacobian(generator, harmonics(lines - 1), [4e9], phasors(lines, 2.0))


def test_diodes_break_down_at_their_voltage_and_cannot_overflow():
    current, _ = GateDiodes(1e-12, 1.5, 40.0).junction(np.array([-40.0, 0.5, 1e6]))
    assert current[:2] == pytest.approx([-1e-3, 1e-12 * np.expm1(0.5 / (1.5 * 0.025852))])
    assert np.isfinite(current[2])


def test_capacitances_that_are_no_charge_add_no_dc(truth):
    model = truth.assign(c12=truth["c12"] * (2 + np.tanh(truth["capacitance_vgs"] + 2)))
    voltages = Voltages(harmonics(10), 2.5e10 * np.arange(11.0)[None], phasors(11, 2.0)[None])
    response = Response(voltages, assemble(model).transistor.others[:1])
    assert abs(response.displacement[0, 0].mean()) > 1e-4
    assert (response.total()[..., 0] == 0).all()
