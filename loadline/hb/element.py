"""The interface between the solver and a nonlinear element.

An element sees the voltages of all nonlinear ports, for many points at once, and adds its
currents and their derivatives to a `Response`: as samples, as phasors, or both.
"""

from collections.abc import Iterable
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from loadline.base.typing import Bool, Complex, Real
from loadline.hb.spectrum import Spectrum


class Voltages:
    """The port voltages of a batch of points.

    Attributes:
        phasors: (points, ports, lines) in V.
        omega: (points, lines) in rad/s.
    """

    def __init__(self, spectrum: Spectrum, omega: Real, phasors: Complex) -> None:
        self.spectrum = spectrum
        self.omega = omega
        self.phasors = phasors

    @cached_property
    def samples(self) -> Real:
        """v(t): (points, ports, samples) in V."""
        return self.spectrum.to_time(self.phasors)

    @cached_property
    def rates(self) -> Real:
        """dv/dt: (points, ports, samples) in V/s."""
        return self.spectrum.to_time(self.phasors * (1j * self.omega)[:, None])


class Dependence(NamedTuple):
    """How one port's current depends on a few real quantities s of the whole waveform.

    δI = Σ_s sensitivity_s δs, and δs = Re Σ conj(gradient_s) δV over all ports and lines. It gives
    the derivatives of a frequency-domain element and of slow states such as temperature.
    """

    port: int
    sensitivity: Complex  # (points, quantities, lines)
    gradient: Complex  # (points, quantities, ports, lines)


class Response:
    """The currents into the ports, and their derivatives. Elements add to the arrays in place.

    Attributes:
        current: i(t), (points, ports, samples) in A.
        conductance: ∂i_p/∂v_q, (points, ports, ports, samples) in S.
        displacement: Capacitive current, shaped like `current`. The solver discards its mean.
        displacement_slope: Its derivative by v_q, in S.
        capacitance: Its derivative by dv_q/dt, in F.
        phasors: Current given by line, (points, ports, lines) in A.
        dependences: The derivatives of `phasors`, and of any slow states.
    """

    def __init__(self, voltages: Voltages, elements: Iterable["Element"] = ()) -> None:
        points, ports, lines = voltages.phasors.shape
        self._spectrum = voltages.spectrum
        self.current, self.displacement = np.zeros((2, points, ports, self._spectrum.samples))
        self.conductance, self.displacement_slope, self.capacitance = np.zeros(
            (3, points, ports, ports, self._spectrum.samples)
        )
        self.phasors: Complex = np.zeros((points, ports, lines), complex)
        self.dependences: list[Dependence] = []
        for element in elements:
            element.add_to(self, voltages)

    def total(self) -> Complex:
        """Return the phasors of the whole current: (points, ports, lines) in A."""
        total = self._spectrum.to_phasors(self.current + self.displacement)
        total[..., 0] = self.current.mean(axis=-1)
        return total + self.phasors


class Element(Protocol):
    """A nonlinear element. It holds no state, so threads may share it."""

    def add_to(self, response: Response, voltages: Voltages) -> None:
        """Add this element's currents and derivatives at these voltages."""

    def outside(self, voltages: Voltages) -> Bool:
        """Say, for each point, whether the voltages leave the region that the element knows."""
