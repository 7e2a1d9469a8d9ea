"""The time-domain current generator: id = f0(vg, vd) + Σ s_n f_n(vg, vd), with slow states s."""

from dataclasses import dataclass

import numpy as np

from loadline.base.compiled import kernel
from loadline.base.spline import Spline
from loadline.base.typing import Bool, Real
from loadline.devices.fet import DRAIN, GATE
from loadline.hb.element import Dependence, Response, Voltages
from loadline.table.states import STATES, SWING_PORTS, StateScales, saturate

_SWING_SLACK = 1.1  # of the largest measured state


@dataclass(frozen=True)
class SurfaceGenerator:
    """The time-domain form at one bias and temperature.

    Attributes:
        spline: f0 to f4 in A over vg and vd.
        scales: What the states are measured in.
        directions: (count, 2) in 1/V, and
        outline: (count,): a point is known if directions @ (vg, vd) is nowhere above this.
        mean_range: (2, 2): the lowest and the highest mean vg and vd that are known, in V.
    """

    spline: Spline
    scales: StateScales
    directions: Real
    outline: Real
    mean_range: Real

    def add_to(self, response: Response, voltages: Voltages) -> None:
        samples, spectrum = voltages.samples, voltages.spectrum
        points = len(samples)
        terms = self.spline(samples[:, GATE], samples[:, DRAIN])
        swings, swing_by_sample = self.scales.swings(samples)
        by_state = np.empty((points, STATES, spectrum.samples))
        power_by_sample = np.empty((points, 2, spectrum.samples))
        _combine(
            terms,
            samples,
            swings,
            self.scales.power_centre,
            self.scales.power_scale,
            response.current,
            response.conductance,
            by_state,
            power_by_sample,
        )
        gradient = np.zeros((points, STATES, *voltages.phasors.shape[1:]), complex)
        gradient[:, 0, :2] = spectrum.gradient(power_by_sample)
        gradient[:, range(1, STATES), SWING_PORTS] = spectrum.gradient(swing_by_sample)
        response.dependences.append(Dependence(DRAIN, spectrum.to_phasors(by_state), gradient))

    def outside(self, voltages: Voltages) -> Bool:
        reach = (self.directions @ voltages.samples[:, :2]).max(axis=-1)
        mean = voltages.phasors[:, :2, 0].real
        return np.asarray(
            (reach > self.outline).any(axis=1)
            | (self.scales.swings(voltages.samples)[0] > _SWING_SLACK).any(axis=1)
            | ((mean < self.mean_range[:, 0]) | (mean > self.mean_range[:, 1])).any(axis=1)
        )


@kernel
def _combine(
    terms: Real,
    samples: Real,
    swings: Real,
    centre: float,
    scale: float,
    current: Real,
    conductance: Real,
    by_state: Real,
    power_by_sample: Real,
) -> None:
    """Solve for the power state, which depends on the current itself, and add that current.

    `by_state` gets ∂id/∂s, with the change in power that s causes included, and
    `power_by_sample` gets ∂s1/∂v at fixed states.
    """
    count = samples.shape[2]
    shares = np.empty(1 + STATES)  # of each term in s1
    factors, slopes = np.ones((2, 1 + STATES))  # each term's state, and its slope
    for point in range(len(samples)):
        vd = samples[point, DRAIN]
        for term in range(1 + STATES):
            total = 0.0
            for n in range(count):
                total += vd[n] * terms[0, term, point, n]
            shares[term] = total / (count * scale)
        fixed = shares[0] - centre / scale
        for term in range(2, 1 + STATES):
            factors[term], slopes[term] = saturate(swings[point, term - 2])
            fixed += factors[term] * shares[term]
        factors[1], feedback = _heat(fixed, shares[1])

        for n in range(count):
            value = 0.0
            for term in range(1 + STATES):
                value += factors[term] * terms[0, term, point, n]
            current[point, DRAIN, n] += value
            power_by_sample[point, GATE, n] = 0.0
            power_by_sample[point, DRAIN, n] = value / (count * scale)
            by_state[point, 0, n] = feedback * terms[0, 1, point, n]
        for term in range(2, 1 + STATES):
            for n in range(count):
                whole = terms[0, term, point, n] + shares[term] * by_state[point, 0, n]
                by_state[point, term - 1, n] = slopes[term] * whole
        for port in range(2):
            for n in range(count):
                slope = 0.0
                for term in range(1 + STATES):
                    slope += factors[term] * terms[1 + port, term, point, n]
                conductance[point, DRAIN, port, n] += slope
                power_by_sample[point, port, n] += vd[n] * slope / (count * scale)


@kernel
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
