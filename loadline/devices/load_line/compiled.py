"""The compiled fast path of the surface with its usual four states.

It holds no physics of its own: a test holds it to the equations of `surface` and `states`.
"""

import math
from dataclasses import dataclass

import numpy as np

from loadline.base.compiled import kernel
from loadline.base.lanes import LANES, filled, load, store
from loadline.base.spline import Spline
from loadline.base.typing import Real
from loadline.circuit.transistor import DRAIN, GATE
from loadline.devices.load_line.states import STATE_REACH, StateScales
from loadline.hb.element import LowRankTerm, Response, Voltages

WEIGHTS = ("dissipation", "peak", "vds_variance", "vgs_variance")

_STATES = len(WEIGHTS)
_TERMS = 1 + _STATES  # which fit in one vector of `LANES`
_SWING_PORTS = (DRAIN, DRAIN, GATE)  # whose voltage s2, s3 and s4 depend on
_VALUE, _SLOPE, _SHARE = range(3)


@dataclass(frozen=True)
class _Swings:
    """Works out `swings`. Equal scales make equal keys, so a transistor's elements share it."""

    scales: StateScales

    def __call__(self, voltages: Voltages) -> tuple[Real, Real]:
        samples = voltages.samples
        top = samples[:, DRAIN].max(axis=1)
        growth = (samples[:, DRAIN] - top[:, None]) * (1 / self.scales.peak_softness)
        np.exp(growth, out=growth)  # NumPy's is several times as fast as a kernel's
        states, slopes = np.empty((len(top), 3)), np.empty((len(top), 3, growth.shape[1]))
        _fill_swings(samples, top, growth, *self.scales[2:], states, slopes)
        return states, slopes


def swings(voltages: Voltages, scales: StateScales) -> tuple[Real, Real]:
    """Return s2, s3 and s4 before any saturation.

    Returns:
        The states (points, 3), and each one's derivative by the samples of its own port,
        (points, 3, samples).
    """
    return voltages.shared(_Swings(scales))


def surface_current(voltages: Voltages, spline: Spline, scales: StateScales) -> tuple[Real, Real]:
    """Return the drain current, (points, samples) in A, and the saturated `WEIGHTS`."""
    samples = voltages.samples
    terms = spline.by_point(samples[:, GATE], samples[:, DRAIN], slopes=False)
    current = np.zeros((len(samples), 2, samples.shape[-1]))
    states = np.ones((len(samples), 3, LANES))
    _add_current(terms, samples, swings(voltages, scales)[0], *scales[:2], current, states)
    return current[:, DRAIN], states[:, _VALUE, 1:_TERMS]


def add_surface(
    response: Response, voltages: Voltages, spline: Spline, scales: StateScales
) -> None:
    """Add the drain current and its derivatives."""
    samples, spectrum = voltages.samples, voltages.spectrum
    terms = spline.by_point(samples[:, GATE], samples[:, DRAIN])
    values, by_sample = swings(voltages, scales)
    points, _, count = samples.shape
    states = np.ones((points, 3, LANES))
    _add_current(terms, samples, values, *scales[:2], response.current, states)
    by_state, power_by_sample = np.empty((points, _STATES, count)), np.empty((points, 2, count))
    _add_slopes(
        terms, samples, states, scales.power_scale, response.conductance, by_state, power_by_sample
    )
    gradient = np.zeros((points, _STATES, *voltages.phasors.shape[1:]), complex)
    gradient[:, 0, :2] = spectrum.gradient(power_by_sample)
    gradient[:, range(1, _STATES), _SWING_PORTS] = spectrum.gradient(by_sample)
    response.low_rank.append(LowRankTerm(DRAIN, spectrum.to_phasors(by_state), gradient))


def saturate(state: float) -> tuple[float, float]:
    """Return a state, softly limited beyond ±1, and the slope of that limiting."""
    inside = -1.0 if state < -1 else 1.0 if state > 1 else state
    past = state - inside
    softening = 1 / math.sqrt(1 + past * past / (STATE_REACH * STATE_REACH))
    return inside + past * softening, softening * softening * softening


@kernel
def _fill_swings(
    samples: Real,
    top: Real,
    growth: Real,
    softness: float,
    peak: float,
    drain: float,
    gate: float,
    states: Real,
    slopes: Real,
) -> None:
    points, _, count = samples.shape
    share = 1 / count
    for point in range(points):
        mean_vg = mean_vd = total = 0.0
        for n in range(count):
            mean_vg += share * samples[point, 0, n]
            mean_vd += share * samples[point, 1, n]
            total += share * growth[point, n]
        states[point, 0] = (top[point] - mean_vd + softness * math.log(total)) / peak
        drain_state = gate_state = 0.0
        for n in range(count):
            x, y = (samples[point, 1, n] - mean_vd) / drain, (samples[point, 0, n] - mean_vg) / gate
            drain_state += share * x * x
            gate_state += share * y * y
            slopes[point, 0, n] = share * (growth[point, n] / total - 1) / peak
            slopes[point, 1, n] = 2 * share * x / drain
            slopes[point, 2, n] = 2 * share * y / gate
        states[point, 1], states[point, 2] = drain_state, gate_state


@kernel
def _add_current(
    terms: Real,
    samples: Real,
    swings: Real,
    centre: float,
    scale: float,
    current: Real,
    states: Real,
) -> None:
    """Solve for the power state, which depends on the current itself, and add that current.

    `states`, (points, 3, lanes), comes as ones. It takes each term's state, that state's slope, and
    its share in s1.
    """
    points, _, count = samples.shape
    for point in range(points):
        power = filled(0.0)
        for n in range(count):
            power += load(terms, (point * count + n) * LANES) * samples[point, DRAIN, n]
        store(states, (3 * point + _SHARE) * LANES, power * (1 / (count * scale)))
        own = states[point]
        fixed = own[_SHARE, 0] - centre / scale
        for term in range(2, _TERMS):
            own[_VALUE, term], own[_SLOPE, term] = saturate(swings[point, term - 2])
            fixed += own[_VALUE, term] * own[_SHARE, term]
        own[_VALUE, 1], own[_SLOPE, 1] = _heat(fixed, own[_SHARE, 1])
        for n in range(count):
            value = 0.0
            for term in range(_TERMS):
                value += own[_VALUE, term] * terms[0, point, n, term]
            current[point, DRAIN, n] += value


@kernel
def _add_slopes(
    terms: Real,
    samples: Real,
    states: Real,
    scale: float,
    conductance: Real,
    by_state: Real,
    power_by_sample: Real,
) -> None:
    """Add the conductances at fixed states.

    `by_state` takes ∂id/∂s, with the change in power that s causes included, (points, states,
    samples). `power_by_sample` takes ∂s1/∂v at fixed states, (points, 2, samples).
    """
    points, _, count = samples.shape
    for point in range(points):
        own = states[point]
        for n in range(count):
            value = by_gate = by_drain = 0.0
            for term in range(_TERMS):
                value += own[_VALUE, term] * terms[0, point, n, term]
                by_gate += own[_VALUE, term] * terms[1 + GATE, point, n, term]
                by_drain += own[_VALUE, term] * terms[1 + DRAIN, point, n, term]
            conductance[point, DRAIN, GATE, n] += by_gate
            conductance[point, DRAIN, DRAIN, n] += by_drain
            vd = samples[point, DRAIN, n]
            power_by_sample[point, GATE, n] = vd * by_gate / (count * scale)
            power_by_sample[point, DRAIN, n] = (vd * by_drain + value) / (count * scale)
            by_heat = by_state[point, 0, n] = own[_SLOPE, 1] * terms[0, point, n, 1]
            for term in range(2, _TERMS):
                whole = terms[0, point, n, term] + own[_SHARE, term] * by_heat
                by_state[point, term - 1, n] = own[_SLOPE, term] * whole


def _heat(fixed: float, own: float) -> tuple[float, float]:
    """Solve s = saturate(fixed + own s). Return s and its derivative by `fixed`."""
    power = fixed / (1 - min(own, 0.5))
    for _ in range(20):
        state, slope = saturate(power)
        step = (power - fixed - own * state) / max(1 - own * slope, 0.1)
        power -= step
        if not abs(step) > 1e-13:
            break
    return state, slope / (1 - own * slope)
