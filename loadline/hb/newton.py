"""Damped Newton iteration for F(V) = V - V_open + Z I(V) = 0, on many points at once."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from loadline.base.typing import Bool, Complex, Index, Real
from loadline.hb.element import Element, Response, Voltages
from loadline.hb.jacobian import Factors
from loadline.hb.spectrum import Spectrum

# A factorisation is used again while each step is this much shorter than the last.
_REUSE_BELOW = 0.08
_SMALLEST_DAMPING = 1 / 100
# Steps are measured against the AC voltages, plus this share of the DC ones, in case of none.
_DC_SHARE = 1e-4


@dataclass(frozen=True)
class Circuit:
    """Nonlinear elements in a linear network, for a batch of independent points.

    The ports see V = rest + amplitude * drive - impedance @ I.

    Attributes:
        omega: (points, lines) in rad/s.
        impedance: (points, lines, ports, ports) in Ω, C-contiguous.
        rest: (points, ports, lines) in V, from the sources that stay fixed, such as the bias.
        drive: (points, ports, lines) in V, from the sources that are swept, at amplitude 1.
    """

    spectrum: Spectrum
    elements: tuple[Element, ...]
    omega: Real
    impedance: Complex
    rest: Complex
    drive: Complex


class Solution(NamedTuple):
    """Port voltages and currents, (..., ports, lines). They are NaN where not `converged`."""

    voltage: Complex
    current: Complex
    converged: Bool


def newton(
    circuit: Circuit,
    points: Index,
    amplitude: Real,
    guess: Complex,
    tolerance: float,
    iterations: int,
) -> Solution:
    """Solve the chosen `points` of a circuit, each at its amplitude and from its guess.

    A step is accepted if the next one, by the same Jacobian, is shorter (Deuflhard's natural
    monotonicity test), and else halved. A point has converged when that next step is below
    `tolerance` times its AC voltages. One that diverges or overflows drops out alone.
    """
    with np.errstate(all="ignore"):
        iteration = _Iteration(circuit, points, amplitude, guess, tolerance)
        active = np.arange(len(points))
        for count in range(iterations):
            active = iteration.advance(active, first=count == 0)
            if not len(active):
                break
    return iteration.solution


class _Iteration:
    """The state of Newton's method. Each point's trial is `base - damping * step`."""

    def __init__(
        self, circuit: Circuit, points: Index, amplitude: Real, guess: Complex, tolerance: float
    ) -> None:
        self.circuit = circuit
        self.tolerance = tolerance
        self.omega = circuit.omega[points]
        self.impedance = circuit.impedance[points]
        self.open = circuit.rest[points] + amplitude[:, None, None] * circuit.drive[points]
        self.factors = Factors(len(points), 2 * guess[0].size)
        self.base = guess.copy()
        self.step = np.zeros_like(guess)
        self.length = np.zeros(len(points))
        self.damping = np.ones(len(points))
        self.exact = np.zeros(len(points), bool)  # whether the step used the Jacobian at its base
        voltage, current = np.full((2, *guess.shape), np.nan, complex)
        self.solution = Solution(voltage, current, np.zeros(len(points), bool))

    def advance(self, active: Index, first: bool) -> Index:
        """Evaluate each active point's trial and choose its next. Return those still active."""
        trial = self.base[active] - self.damping[active, None, None] * self.step[active]
        voltages = Voltages(self.circuit.spectrum, self.omega[active], trial)
        response = Response(voltages, self.circuit.elements)
        current = response.total()
        drop = np.einsum("nkpq,nqk->npk", self.impedance[active], current)
        residual = trial - self.open[active] + drop

        if first:
            step, length = np.empty_like(trial), np.empty(len(active))
            done = np.zeros(len(active), bool)
            accepted = refresh = ~done
        else:
            step = self.factors.solve(active, residual)
            length = _norm(step)
            done = length <= self.tolerance * (_norm(trial[..., 1:]) + _DC_SHARE * _norm(trial))
            contraction = length / self.length[active]
            # A step that a stale Jacobian made is never halved: the Jacobian is renewed instead.
            accepted = ~done & ((contraction < 1) | (~self.exact[active] & np.isfinite(length)))
            refresh = accepted & (contraction > _REUSE_BELOW)
            self._record(active[done], trial[done], current[done])

        if len(rows := np.flatnonzero(refresh)):
            self.factors.update(active[rows], self.impedance, response, voltages, rows)
            step[rows] = self.factors.solve(active[rows], residual[rows])
            length[rows] = _norm(step[rows])
        moved = active[accepted]
        self.base[moved], self.step[moved] = trial[accepted], step[accepted]
        self.length[moved], self.exact[moved] = length[accepted], refresh[accepted]
        self.damping[active] = np.minimum(self.damping[active] * np.where(accepted, 2, 0.5), 1)
        alive = (self.damping[active] >= _SMALLEST_DAMPING) & np.isfinite(self.length[active])
        return active[~done & alive]

    def _record(self, slots: Index, voltage: Complex, current: Complex) -> None:
        self.solution.voltage[slots] = voltage
        self.solution.current[slots] = current
        self.solution.converged[slots] = True


def _norm(phasors: Complex) -> Real:
    """Return each point's Euclidean norm."""
    parts = phasors.view(float)
    return np.asarray(np.sqrt(np.einsum("npk,npk->n", parts, parts)))
