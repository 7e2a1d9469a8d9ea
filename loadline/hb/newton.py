"""Damped Newton iteration for F(V) = V - V_open + Z I(V) = 0, on many points at once."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from loadline.base.compiled import kernel
from loadline.base.typing import Bool, Complex, Index, Real
from loadline.hb.element import Element, Held, Placed, Response, Voltages
from loadline.hb.jacobian import Factors
from loadline.hb.krylov import Krylov
from loadline.hb.spectrum import Spectrum

MANY_TRANSISTORS = 4  # from which on iterating is faster than factoring
# A factorisation is used again if, as fast as the steps shrink, so many more will converge.
_STEPS_WORTH_A_JACOBIAN = 3
# The last solution's factorisation serves for a guess that is this near, relative to its size.
_NEAR = 4e-4
# After a step this long, relative to the voltages, the Jacobian will likely be renewed.
_FAR = 0.05
_FEW_POINTS = 40  # whose derivatives cost less than a second call
# The next step may shrink this many times more slowly than the last, and to no less than this.
_CAUTION, _LEAST_CONTRACTION = 4, 0.02
_SMALLEST_DAMPING = 1 / 100
# Steps are measured against the AC voltages, plus this share of the DC ones, in case of none.
_DC_SHARE = 1e-4
_LEAST_SCALE = 1e-5  # V, or a point with no voltage at all would never get past its rounding


@dataclass(frozen=True)
class Problem:
    """Nonlinear elements in a linear network, for a batch of independent points.

    The ports see V = rest + amplitude * drive - impedance @ I.

    Attributes:
        omega: (points, lines) in rad/s.
        impedance: (points, lines, ports, ports) in Ω, C-contiguous.
        rest: (points, ports, lines) in V, from the sources that stay fixed, such as the bias.
        drive: (points, ports, lines) in V, from the sources that are swept, at amplitude 1.
        held: The states, if they are not to settle.
    """

    spectrum: Spectrum
    elements: tuple[Element, ...]
    omega: Real
    impedance: Complex
    rest: Complex
    drive: Complex
    held: Held = field(default_factory=dict)


class Solution(NamedTuple):
    """Port voltages and currents, (..., ports, lines). They are NaN where not `converged`."""

    voltage: Complex
    current: Complex
    converged: Bool


class Newton:
    """Solves the points of one problem again and again, keeping each one's last Jacobian.

    A step is accepted if the next one, by the same Jacobian, is shorter (Deuflhard's natural
    monotonicity test), and else halved. A point has converged when that next step is below
    `tolerance` times its AC voltages. It has also if the steps shrink so fast that the one after
    will be: the step δV is then taken unchecked, with the network's own δI = Z⁻¹ (F - δV).
    A point that diverges or overflows drops out alone.
    """

    def __init__(self, problem: Problem, tolerance: float) -> None:
        points = len(problem.rest)
        self.problem = problem
        self._tolerance = tolerance
        self._factors = _linear_solver(problem)
        self._admittance, self._has_admittance = _inverse(problem.impedance)
        self._trusted = np.zeros(points, bool)  # whether the factors led to the last solution
        # Each point's trial is base - damping * step.
        self._open, self._base, self._step = np.zeros((3, *problem.rest.shape), complex)
        self._length, self._damping = np.zeros((2, points))
        self._exact = np.zeros(points, bool)  # whether the step used the Jacobian at its base
        # Whether the last step was long, and whether the last solve's first one was.
        self._far, self._poor_guess = np.zeros((2, points), bool)
        self._voltage, self._current = np.zeros((2, *problem.rest.shape), complex)

    def solve(self, points: Index, amplitude: Real, guess: Complex, iterations: int) -> Solution:
        """Solve the chosen points, each at its amplitude and from its guess."""
        problem = self.problem
        self._voltage[points] = self._current[points] = np.nan
        self._base[points], self._step[points], self._damping[points] = guess, 0, 1
        with np.errstate(all="ignore"):
            self._open[points] = (
                problem.rest[points] + amplitude[:, None, None] * problem.drive[points]
            )
            active = points
            for count in range(iterations):
                if not len(active := self._advance(active, first=count == 0)):
                    break
        voltage = self._voltage[points]
        converged = self._trusted[points] = ~np.isnan(voltage[:, 0, 0])
        return Solution(voltage, self._current[points], converged)

    def _advance(self, active: Index, first: bool) -> Index:
        """Evaluate each active point's trial and choose its next. Return those still active."""
        problem = self.problem
        trial = self._base[active] - self._damping[active, None, None] * self._step[active]
        held = {name: values[active] for name, values in problem.held.items()}
        voltages = Voltages(problem.spectrum, problem.omega[active], trial, held)
        # Where few Jacobians are likely to be renewed, derivatives are found only for those.
        likely = self._poor_guess[active] | ~self._trusted[active] if first else self._far[active]
        eager = len(active) < _FEW_POINTS or 4 * int(likely.sum()) > len(active)
        response = Response(voltages, problem.elements, eager)
        current = response.total()
        residual, scale = np.empty_like(trial), np.empty(len(active))
        _fill_residual(trial, current, self._open, problem.impedance, active, residual, scale)
        stale = likely if first else np.zeros_like(likely)  # whose factors are not worth a try
        step = np.zeros_like(residual) if stale.all() else self._factors.solve(active, residual)
        length = np.where(stale, np.inf, _norm(step))
        allowed = self._tolerance * scale
        done = np.isfinite(length) & (length <= allowed)
        if first:
            accepted, refresh = ~done, ~done & ~(length < _NEAR * scale)
        else:
            contraction = length / self._length[active]
            nearly = length * np.maximum(_CAUTION * contraction, _LEAST_CONTRACTION) < allowed
            if len(rows := np.flatnonzero(nearly & ~done & self._has_admittance[active])):
                drop = residual[rows] - step[rows]
                current[rows] -= np.einsum("nkpq,nqk->npk", self._admittance[active[rows]], drop)
                trial[rows] -= step[rows]
                done[rows] = True
            # A step that a stale Jacobian made is never halved: the Jacobian is renewed instead.
            accepted = ~done & ((contraction < 1) | (~self._exact[active] & np.isfinite(length)))
            refresh = accepted & (length * contraction**_STEPS_WORTH_A_JACOBIAN > allowed)
        self._voltage[active[done]], self._current[active[done]] = trial[done], current[done]

        if len(rows := np.flatnonzero(refresh)):
            own = rows
            if not eager:
                voltages = voltages[rows]
                response, own = Response(voltages, problem.elements), np.arange(len(rows))
            self._factors.update(active[rows], problem.impedance, response, voltages, own)
            step[rows] = self._factors.solve(active[rows], residual[rows])
            length[rows] = _norm(step[rows])
        self._far[active] = length > _FAR * scale
        if first:
            self._poor_guess[active] = length > _NEAR * scale
        moved = active[accepted]
        self._base[moved], self._step[moved] = trial[accepted], step[accepted]
        self._length[moved], self._exact[moved] = length[accepted], refresh[accepted]
        damping = np.minimum(self._damping[active] * np.where(accepted, 2, 0.5), 1)
        self._damping[active] = damping
        return active[~done & (damping >= _SMALLEST_DAMPING) & np.isfinite(self._length[active])]


def _linear_solver(problem: Problem) -> Factors | Krylov:
    points, ports, lines = problem.rest.shape
    placed = [each for each in problem.elements if isinstance(each, Placed)]
    if len(placed) == len(problem.elements) >= MANY_TRANSISTORS:
        return Krylov(points, lines, placed)
    return Factors(points, ports, lines)


@kernel
def _fill_residual(
    voltage: Complex,
    current: Complex,
    open_circuit: Complex,
    impedance: Complex,
    slots: Index,
    residual: Complex,
    scale: Real,
) -> None:
    """Fill in F, and the size of the voltages that steps are measured against."""
    points, ports, lines = voltage.shape
    for point in range(points):
        ac = dc = 0.0
        for p in range(ports):
            dc += voltage[point, p, 0].real * voltage[point, p, 0].real
            for k in range(lines):
                own = voltage[point, p, k]
                total = own - open_circuit[slots[point], p, k]
                for q in range(ports):
                    total += impedance[slots[point], k, p, q] * current[point, q, k]
                residual[point, p, k] = total
                ac += own.real * own.real + own.imag * own.imag if k else 0.0
        scale[point] = math.sqrt(ac) + _DC_SHARE * math.sqrt(dc) + _LEAST_SCALE


def _inverse(impedance: Complex) -> tuple[Complex, Bool]:
    """Return Z⁻¹ at each line, and for each point whether it exists: a short circuit has none."""
    with np.errstate(all="ignore"):
        rounding = 1e-10 + 1e-13 * np.abs(impedance).max(axis=(-2, -1), keepdims=True)  # Ω
        inverse = np.linalg.inv(impedance + rounding * np.eye(impedance.shape[-1]))
        return inverse, np.all(np.abs(inverse) * rounding < 1e-5, axis=(1, 2, 3))


def _norm(phasors: Complex) -> Real:
    """Return each point's Euclidean norm."""
    parts = phasors.view(float).reshape(len(phasors), -1)
    return np.asarray(np.sqrt(np.vecdot(parts, parts)))
