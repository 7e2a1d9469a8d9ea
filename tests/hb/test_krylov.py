"""The iterative solver of large circuits, against a dense solution."""

import numpy as np
import pytest

from loadline.devices.assembly import assemble
from loadline.hb import krylov
from loadline.hb.element import Placed, Response, Voltages
from loadline.hb.jacobian import admittance
from loadline.hb.spectrum import Spectrum, harmonics
from tests.elements import phasors


def complex_noise(random, *shape):
    return random.normal(size=(*shape, 2)).view(complex)[..., 0]


@pytest.mark.parametrize(
    ("spectrum", "tones"),
    [(harmonics(10), [4e9]), (Spectrum([[0, 0], [1, 0], [0, 1], [1, -1], [2, -1]]), [4e9, 5e9])],
)
def test_its_step_is_newtons_and_a_failed_point_spoils_no_other(
    truth, spectrum, tones, monkeypatch
):
    monkeypatch.setattr(krylov, "_TOLERANCE", 1e-9)
    random, lines, elements = np.random.default_rng(0), spectrum.size, assemble(truth).elements
    placed = [Placed(elements, first, count, "") for first, count in ((0, 2), (2, 3), (5, 2))]
    own = [phasors(lines, drive) for drive in (0.3, 1.0, 2.0)]
    samples = np.tile(np.vstack([own[0], own[1], own[1][:1], own[2]]), (3, 1, 1))
    omega = 2 * np.pi * spectrum.frequencies(np.array([tones] * 3))
    root, residual = complex_noise(random, 4, lines, 7, 7), complex_noise(random, 3, 7, lines)
    impedance = 3 * root @ root.conj().mT + 10 * (root - root.conj().mT)  # passive, not reciprocal
    impedance[:, 0].imag = residual[..., 0].imag = 0
    impedance[0, 1] = np.nan
    response = Response(voltages := Voltages(spectrum, omega, samples), placed)
    solver, slots = krylov.Krylov(4, lines, placed), np.array([3, 0, 1])
    solver.update(slots, impedance, response, voltages, np.arange(3))
    steps = solver.solve(slots, residual)

    assert np.isnan(steps[1]).all()
    for row in (0, 2):
        columns = admittance(response, voltages)[row].T.copy().view(complex).reshape(-1, 7, lines)
        drops = np.einsum("kpq,cqk->cpk", impedance[slots[row]], columns).copy()
        jacobian = np.eye(len(columns)) + drops.view(float).reshape(len(columns), -1).T
        expected = np.linalg.solve(jacobian, residual[row].view(float).ravel())
        miss = steps[row].view(float).ravel() - expected
        assert np.linalg.norm(miss) < 1e-6 * np.linalg.norm(expected)
