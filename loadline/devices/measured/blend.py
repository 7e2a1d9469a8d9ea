"""Interpolating between tables that were measured at several frequencies and biases.

A device's gain falls and turns with frequency, and a blend of turned phasors would cancel. So each
frequency's tables are driven as much harder, and as much earlier, as gives them the interpolated
gain. The input reflection is likewise turned to its interpolated phase before it is blended.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy

from loadline.base.typing import Bool, Complex, Index, Real
from loadline.devices.measured.coverage import Coverage
from loadline.devices.measured.table import WaveTable

SAME_FREQUENCY = 1e-4  # relative
WIDEST_STEP = 2.001  # the largest ratio of two frequencies between which a result is trusted


def is_between(frequency: Real, low: float, high: float) -> Bool:
    """Say which frequencies lie between two measured ones, and are neither of them."""
    margin = 1 + SAME_FREQUENCY
    return np.asarray((frequency > low * margin) & (frequency < high / margin))


class Member(NamedTuple):
    """A table, with its weight among those of its frequency."""

    table: WaveTable
    coverage: Coverage
    weight: float


class Share(NamedTuple):
    """What a table gives to some of the points.

    Attributes:
        rows: Those points.
        weight: Its weight at each.
        drive: The factor from a point's e to the table's.
        back: The factor from the table's reflected wave at the gate to the point's.
        tone: The number of the table's frequency.
    """

    table: WaveTable
    coverage: Coverage
    rows: Index
    weight: Real
    drive: Complex
    back: Complex
    tone: int


@dataclass(frozen=True)
class Blend:
    """The tables at one bias point.

    Attributes:
        frequencies: In Hz, ascending.
        members: For each frequency, its tables.
        other_bias: For each frequency, whether the bias point lies outside its tables'.
    """

    frequencies: Real
    members: Sequence[Sequence[Member]]
    other_bias: Bool

    @cached_property
    def logarithms(self) -> Complex:
        """Those of the gain and the input reflection into each central load: (frequencies, 2).

        The phases are unwrapped. The drive is the lowest, where the device is nearest to linear.
        """
        ratios = np.zeros((len(self.members), 2), complex)
        for row, members in zip(ratios, self.members, strict=True):
            for table, _, weight in members:
                drive = table.scales.lowest
                row += weight * np.ravel(table.into_centre(np.array([drive]))) / drive
        return np.asarray(np.log(abs(ratios) + 1e-30) + 1j * np.unwrap(np.angle(ratios), axis=0))

    def uncertain_turns(self) -> list[tuple[float, float]]:
        """Return the neighbouring frequencies between which the gain may turn either way."""
        steps = np.flatnonzero(abs(np.diff(self.logarithms[:, 0].imag)) > np.pi / 2)
        return [(self.frequencies[n], self.frequencies[n + 1]) for n in steps]

    def _weights(self, frequency: Real) -> Real:
        """Return each measured frequency's weight: (frequencies, points)."""
        known = self.frequencies
        nearest = known[abs(frequency[:, None] - known).argmin(axis=1)]
        snapped = np.where(abs(frequency / nearest - 1) <= SAME_FREQUENCY, nearest, frequency)
        return np.array([np.interp(snapped, known, row) for row in np.eye(len(known))])

    def shares(self, frequency: Real) -> Iterator[Share]:
        """Yield the tables that points at these frequencies in Hz are made of."""
        weights, logarithms = self._weights(frequency), self.logarithms
        wanted = weights.T @ logarithms
        if (between := weights.max(axis=0) < 1).any():
            known, asked = self.frequencies, frequency[between]
            size = scipy.interpolate.PchipInterpolator(np.log(known), logarithms.real)(
                np.log(asked)
            )
            wanted[between] = size + 1j * scipy.interpolate.PchipInterpolator(
                known, logarithms.imag
            )(asked)
        for tone, (weight, own) in enumerate(zip(weights, logarithms, strict=True)):
            if len(rows := np.flatnonzero(weight > 0)):
                drive = np.exp(wanted[rows, 0] - own[0])
                back = np.exp(1j * (wanted[rows, 1] - own[1]).imag) / drive
                for table, coverage, part in self.members[tone]:
                    yield Share(table, coverage, rows, part * weight[rows], drive, back, tone)

    def unmeasured(self, frequency: Real) -> Bool:
        """Say which points lie beyond the frequencies, in too wide a gap, or beyond the biases."""
        used, known = self._weights(frequency) > 0, self.frequencies[:, None]
        low, high = np.where(used, known, np.inf).min(axis=0), (used * known).max(axis=0)
        slack = 1 + 2 * SAME_FREQUENCY
        beyond = (frequency * slack < low) | (frequency > high * slack)
        return np.asarray(beyond | (high > WIDEST_STEP * low) | (self.other_bias @ used))
