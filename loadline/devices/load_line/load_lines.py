"""Records at the current source, with the phase of Vg1 as their reference."""

from dataclasses import dataclass, fields
from typing import Self

import numpy as np
import scipy

from loadline.base.power import waves
from loadline.base.typing import Bool, Complex, Index, Real


@dataclass(frozen=True)
class LoadLines:
    """Peak phasors at the intrinsic plane.

    Attributes:
        voltage: vgs and vds, (records, 2, lines) in V. Vg1 is real.
        current: The current source's, (records, lines) in A.
        bias: (records,): the number of each record's bias and temperature.
    """

    voltage: Complex
    current: Complex
    bias: Index

    @classmethod
    def referred_to_gate(cls, voltage: Complex, current: Complex, bias: Index) -> Self:
        turned = in_gate_phase(np.concatenate([voltage, current[:, None]], axis=1))
        return cls(np.ascontiguousarray(turned[:, :2]), np.ascontiguousarray(turned[:, 2]), bias)

    def __len__(self) -> int:
        return len(self.current)

    def __getitem__(self, records: Index | Bool | slice) -> Self:
        return type(self)(*(getattr(self, field.name)[records] for field in fields(self)))

    def with_reversed(self) -> Self:
        """Return these records, then each again with time running backward."""
        voltage, current = (np.concatenate([x, x.conj()]) for x in (self.voltage, self.current))
        return type(self)(voltage, current, np.tile(self.bias, 2))

    def usual(self, values: Real, window: int) -> Real:
        """Return for each record the median of `values` over the `window` nearest in drive."""
        order = np.argsort(self.drive)
        medians = np.empty(len(values))
        medians[order] = scipy.ndimage.median_filter(values[order], window, mode="mirror")
        return medians

    @property
    def drive(self) -> Real:
        """|Vg1| in V."""
        return np.abs(self.voltage[:, 0, 1])

    @property
    def vd1(self) -> Complex:
        return self.voltage[:, 1, 1]

    @property
    def load_reflection(self) -> Complex:
        """Γ at 50 Ω of the fundamental load that the current source sees."""
        incident, reflected = waves(self.vd1, self.current[:, 1])
        return np.asarray(incident / np.where(reflected == 0, 1, reflected))


def in_gate_phase(phasors: Complex) -> Complex:
    """Shift records (records, quantities, lines) in time so that Vg1 is real. vg comes first."""
    turn = np.exp(-1j * np.angle(phasors[:, :1, 1:2]) * np.arange(phasors.shape[-1]))
    return np.asarray(phasors * turn)


def at_most(count: int, most: int) -> Index:
    """Return all indices below `count`, or a fixed pseudo-random choice of `most`, ascending."""
    return np.sort(np.random.default_rng(0).permutation(count)[:most])
