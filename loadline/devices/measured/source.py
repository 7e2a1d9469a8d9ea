"""The nonlinear element of a measured model: both ports' currents, by phasor.

The tables' inputs hold the currents as well as the voltages. So each terminal is reached through
-50 Ω and then +50 Ω, and a further port senses the node between them, which is at V + 50 Ω I.
"""

from dataclasses import dataclass
from itertools import pairwise
from operator import attrgetter

import numpy as np

from loadline.base.power import Z0, waves
from loadline.base.typing import Bool, Complex, Real
from loadline.circuit.transistor import DRAIN, GATE
from loadline.devices.measured.blend import Blend, Share, is_between
from loadline.devices.measured.table import Waves
from loadline.hb.element import LowRankTerm, Response, Voltages

GATE_EMF, DRAIN_EMF = 2, 3  # the sensing ports

# The fundamentals that the tables depend on. Each row of `_CHANGES` moves one part of one of them.
_INPUTS = [GATE_EMF, DRAIN, DRAIN_EMF]
_CHANGES: Complex = np.eye(6).view(complex)
_TRACE = 1e-8  # of e: the wave that leaves at an unknown harmonic, to show its termination
_LEAST_WEIGHT = 0.02  # of a table whose coverage counts
_FURTHEST_DRIVE = 1.3  # of its top, to which a table may be driven to match another frequency
_RESOLVED = 5.0  # a harmonic must be this many times the table's usual error
# Of `_disagreement`. Halfway between simulated tables that differ so much, Pout is 0.2 dB off.
_MOST_DISAGREEMENT = 0.2
_COMPARED = 100  # records


@dataclass(frozen=True)
class MeasuredSource:
    """The tables at one bias point. At the harmonics each port is a source of 50 Ω.

    Attributes:
        bias: (2,): the DC voltages, in V, for which they were blended.
        tolerance: (2,): how far the circuit's may differ.
    """

    blend: Blend
    bias: Real
    tolerance: Real

    def add_to(self, response: Response, voltages: Voltages) -> None:
        points, ports, size = voltages.phasors.shape
        inputs = voltages.phasors[:, _INPUTS, 1]
        changes = _CHANGES[: len(_CHANGES) * response.with_derivatives]
        outputs = np.zeros((points, 1 + len(changes), 2, size), complex)
        for share in self.blend.shares(_frequency(voltages)):
            own = _look_up(share, inputs[share.rows], changes)[..., :size]
            outputs[share.rows, ..., : own.shape[-1]] += share.weight[:, None, None, None] * own
        moved = _with_changes(inputs, changes)
        outputs[..., 2:] += _TRACE * moved[..., 0, None, None]

        # With the wave b that leaves a port, I = (V - 2 b) / 50 Ω. The solver drops V's mean.
        currents = np.asarray(outputs * (-2 / Z0), complex)
        currents[..., 0] = outputs[..., 0].real
        currents[..., DRAIN, 1] = outputs[..., DRAIN, 1] - moved[..., 1] / Z0
        response.phasors[:, :2] += currents[:, 0]
        response.displacement[:, :2] += voltages.samples[:, :2] / Z0
        if response.with_derivatives:
            gradient = np.zeros((points, len(changes), ports, size), complex)
            gradient[:, :, _INPUTS, 1] = changes
            for port in (GATE, DRAIN):
                response.displacement_slope[:, port, port] += 1 / Z0
                sensitivity = np.ascontiguousarray(currents[:, 1:, port])
                response.low_rank.append(LowRankTerm(port, sensitivity, gradient))

    def outside(self, voltages: Voltages) -> Bool:
        frequency, phasors = _frequency(voltages), np.nan_to_num(voltages.phasors)
        voltage, current = phasors[:, :2], (phasors[:, 2:] - phasors[:, :2]) / Z0
        drive, (incident, leaving) = abs(phasors[:, GATE_EMF, 1]), waves(voltage, current)
        outside = self.blend.unmeasured(frequency)
        for low, high in unlike_neighbours(self.blend, frequency) + self.blend.uncertain_turns():
            outside |= is_between(frequency, low, high)
        outside |= (abs(voltage[..., 0].real - self.bias) > self.tolerance).any(axis=1)

        # Between tables, the top drive is interpolated too.
        shares = list(self.blend.shares(frequency))
        top, excess, retuned = np.zeros((3, len(drive)))
        for share in shares:
            top[share.rows] += share.weight * np.log(share.table.scales.top)
        for table, coverage, rows, weight, factor, *_ in shares:
            counted = np.where(weight > _LEAST_WEIGHT, weight, 0)
            own = drive[rows] * table.scales.top / np.exp(top[rows])
            fundamentals = voltage[rows, DRAIN, 1], current[rows, DRAIN, 1]
            excess[rows] += counted * coverage.excess(own, *fundamentals)
            retuned[rows] += counted * coverage.retuned(incident[rows], leaving[rows])
            overdriven = drive[rows] * abs(factor) > _FURTHEST_DRIVE * table.scales.top
            outside[rows] |= overdriven & (weight > 10 * _LEAST_WEIGHT)
        return np.asarray(outside | (excess > 0) | (retuned > 10 * _LEAST_WEIGHT))

    def resolved(self, voltages: Voltages) -> Bool:
        """Say which of the drain's harmonics are known: (points, harmonics).

        One is not if it was not measured, is lost in the table's error, or differs too much
        between the tables that it is blended from.
        """
        phasors = np.nan_to_num(voltages.phasors)
        inputs, size = phasors[:, _INPUTS, 1], phasors.shape[-1]
        leaving = phasors[:, DRAIN] - phasors[:, DRAIN_EMF] / 2
        doubt, held = np.zeros(leaving.shape), np.ones(leaving.shape, bool)
        for share in self.blend.shares(_frequency(voltages)):
            rows, weight = share.rows, abs(share.weight[:, None])
            own = _look_up(share, inputs[rows], _CHANGES[:0])[:, 0, DRAIN, :size]
            count = own.shape[-1]
            miss = share.coverage.usual_miss(abs(share.drive * inputs[rows, 0]))[:, :count]
            doubt[rows, :count] += weight * (_RESOLVED * miss + abs(own - leaving[rows, :count]))
            held[rows] &= np.pad(own != 0, [(0, 0), (0, size - count)]) | (weight < _LEAST_WEIGHT)
        return np.asarray((held & (abs(leaving) > doubt)) | (np.arange(size) < 2))


def unlike_neighbours(blend: Blend, frequency: Real) -> list[tuple[float, float]]:
    """Return the measured frequencies around any of these that differ too much to be blended."""
    return [
        (low, high)
        for low, high in pairwise(blend.frequencies.tolist())
        if is_between(frequency, low, high).any()
        and _disagreement(blend, (low + high) / 2) > _MOST_DISAGREEMENT
    ]


def _disagreement(blend: Blend, frequency: float) -> float:
    """Return how differently the two frequencies around this one answer to the same load.

    That is the median difference of the wave that leaves the drain, as a share of it, at the lower
    one's records. A line between the drain and the reference plane makes it large.
    """
    shares = list(blend.shares(np.array([frequency])))
    first = max((s for s in shares if s.tone == shares[0].tone), key=attrgetter("weight"))
    records, centre = first.coverage.terminals, first.table.centre
    vg1, ig1, vd1, id1 = records[:: -(-len(records) // _COMPARED), :, 1].T
    inputs = np.column_stack([(vg1 + Z0 * ig1) / first.drive, vd1, vd1 + Z0 * id1])
    difference = np.zeros(len(inputs), complex)
    for share in shares:  # the weights of each frequency add up to a half
        sign = 2 if share.tone == first.tone else -2
        difference += sign * share.weight * _look_up(share, inputs, _CHANGES[:0])[:, 0, DRAIN, 1]
    leaving = Waves.at(inputs[:, 0], vd1, id1, centre).y / (2 * centre.real)
    return float(np.median(abs(difference / leaving)))


def _frequency(voltages: Voltages) -> Real:
    return np.asarray(voltages.omega[:, 1] / (2 * np.pi))


def _with_changes(inputs: Complex, changes: Complex) -> Complex:
    """Return each point's `_INPUTS` and then their changes: (points, 1 + changes, 3)."""
    return np.concatenate([inputs[:, None], np.tile(changes, (len(inputs), 1, 1))], axis=1)


def _look_up(share: Share, inputs: Complex, changes: Complex) -> Complex:
    """Return a table's outputs, with Id1 for y, then their changes: (points, 1 + changes, 2, k)."""
    table = share.table
    e, vd1, emf = np.moveaxis(_with_changes(inputs, changes), -1, 0)
    both_waves = Waves.at(share.drive[:, None] * e, vd1, (emf - vd1) / Z0, table.centre)
    outputs, moved = table(
        Waves(*(each[:, 0] for each in both_waves)), Waves(*(each[:, 1:] for each in both_waves))
    )
    both = np.concatenate([outputs[:, None], moved], axis=1)
    both[..., DRAIN, 1] = (both_waves.x - both[..., DRAIN, 1]) / (2 * table.centre.real)
    back = share.back[:, None]
    turn = back / abs(back)
    both[:, :, GATE, 1:] *= (back * turn ** np.arange(both.shape[-1] - 1))[:, None]
    return both
