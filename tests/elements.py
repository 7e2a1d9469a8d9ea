"""Checks that every nonlinear element must pass."""

import numpy as np

from loadline.hb.element import Response, Voltages
from loadline.hb.jacobian import admittance


def phasors(lines, drive):
    """Return distorted voltages around the built-in transistor's bias: (2, lines)."""
    values = np.random.default_rng(3).normal(size=(2, lines, 2)).view(complex)[..., 0]
    values *= drive * np.array([[0.05], [0.4]])
    values[:, 0] = -2.35, 25
    values[:, 1] = drive * np.exp(0.7j) * np.array([1, -8 + 2j])
    return values


def assert_exact_jacobian(elements, spectrum, tones, phasors, step=1e-6, tolerance=1e-5):
    """Compare the analytic ∂I/∂V at `phasors` (ports, lines) with central differences."""
    phasors = np.array(phasors, complex)
    size = 2 * phasors.size
    shifts = np.eye(size).view(complex).reshape(size, *phasors.shape)
    shifts[..., 0] = shifts[..., 0].real
    omega = 2 * np.pi * spectrum.frequencies(np.array([tones], float))

    def currents(trials):
        voltages = Voltages(spectrum, np.repeat(omega, size, axis=0), trials)
        response = Response(voltages, elements, with_derivatives=False)
        return response.total().reshape(size, -1).view(float)

    numeric = (currents(phasors + step * shifts) - currents(phasors - step * shifts)).T / (2 * step)
    voltages = Voltages(spectrum, omega, phasors[None])
    response = Response(voltages, elements)
    analytic = admittance(response, voltages)[0]
    alone = Response(voltages, elements, with_derivatives=False).total()
    np.testing.assert_allclose(response.total(), alone, rtol=1e-12, atol=1e-15)
    assert np.abs(numeric).max() > 0
    np.testing.assert_allclose(analytic, numeric, rtol=0, atol=tolerance * np.abs(numeric).max())
