"""The stress on the transistor: as measured, and as forecast for a step not yet taken."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from loadline.base.power import Z0, power, waveform
from loadline.base.quantities import format_quantity
from loadline.base.typing import Complex, Real
from loadline.bench.bench_file import Limits
from loadline.bench.points import DRAIN, GATE, ID, IG, INJECTED_HARMONICS, VD, VG, Point

_SAMPLES = 256
_UNITS = ("V", "V", "V", "A", "A", "W")
_NOISE = 0.005  # of each quantity, between two measurements of one point
_JUNCTION_KNEE = 0.5  # V, below which no Schottky gate conducts


class Stress(NamedTuple):
    """The quantities that `Limits` bounds, under the same names."""

    vds_peak: float
    vgs_min: float
    vgs_max: float
    ig_max: float
    id_max: float
    dissipation: float

    def exceeded(self, limits: Limits) -> list[str]:
        """Return the names of the limits that are passed. NaN passes every limit."""
        signs = {"vgs_min": -1}
        return [
            name
            for name, value in self._asdict().items()
            if not signs.get(name, 1) * (value - getattr(limits, name)) <= 0
        ]

    def describe(self, limits: Limits) -> str:
        """Say which limits are passed, and by what."""
        units = dict(zip(self._fields, _UNITS, strict=True))
        return " and ".join(
            f"{format_quantity(getattr(self, name), units[name])} against '{name}' = "
            f"{format_quantity(getattr(limits, name), units[name])}"
            for name in self.exceeded(limits)
        )


def stress_of(terminals: Complex) -> Stress:
    """Return the stress under the phasors vg, ig, vd and id: (4, 1 + harmonics)."""
    vgs, vds = waveform(terminals[[VG, VD]], _SAMPLES)
    flows = power(terminals[[VG, VD]], terminals[[IG, ID]])
    dissipation = flows.sum() + flows[:, 0].sum()  # DC has no factor of one half
    currents = np.abs(terminals[[IG, ID], 0])
    return Stress(*map(float, (vds.max(), vgs.min(), vgs.max(), *currents, dissipation)))


class Forecast(NamedTuple):
    """What a step should bring, what it might bring, and the point from which that is judged."""

    expected: Stress
    worst: Stress
    anchor: Point


def forecast(measured: Sequence[Point], waves: Complex) -> Forecast:
    """Forecast the stress under `waves` from the nearest of the points at the same bias.

    The transistor is taken for a current source that grows in proportion to the drive, behind
    50 Ω sources. A real one yields, which lessens the change of voltage but changes the current.
    The margins for that grow with the step, so a limit can be approached in ever smaller ones.
    """
    doubts = _doubts(measured, waves)
    anchor, doubt = measured[int(np.argmin(doubts))], float(doubts.min())
    emf = 2 * (waves - anchor.waves)
    growth = waves[GATE, 0].real / anchor.drive - 1 if anchor.drive else 0.0
    terminals = anchor.terminals.copy()
    added = growth * terminals[ID, 1:]
    terminals[ID, 1:] += added
    terminals[ID, 0] += max(growth, 0) * abs(anchor.terminals[ID, 1]) * 2 / math.pi  # class B
    terminals[VD, 1:] -= Z0 * added
    terminals[[VG, VD], 1 : 1 + INJECTED_HARMONICS] += emf
    expected = stress_of(terminals)

    gate_doubt = 0.15 * np.abs(emf[GATE]).sum()  # V, for the mismatch of its source
    current = doubt / (math.pi * Z0)  # the mean of a half sine of that voltage over 50 Ω
    forward = _forward_bias(anchor.terminals)
    opening = forward + np.abs(emf[GATE]).sum() + 0.1 * doubt - max(forward, _JUNCTION_KNEE)
    margins = Stress(
        vds_peak=doubt / 2,
        vgs_min=-gate_doubt,
        vgs_max=gate_doubt,
        ig_max=max(opening, 0) / (4 * math.pi * Z0),
        id_max=current,
        dissipation=current * abs(terminals[VD, 0]),
    )
    noise = _NOISE * np.abs(expected) * [1, -1, 1, 1, 1, 1]
    return Forecast(expected, Stress(*map(float, np.add(expected, margins) + noise)), anchor)


def _doubts(measured: Sequence[Point], waves: Complex) -> Real:
    """Return for each point how far in V the step from it moves the drain's source voltages."""
    before = np.array([point.waves for point in measured])
    current = np.array([abs(point.terminals[ID, 1]) for point in measured])
    change = np.abs(waves - before).sum(axis=2)
    drive = before[:, GATE, 0].real
    if not drive.any():  # only the bias point is known, and the first step is a small one
        return np.asarray(2 * change[:, DRAIN])
    with np.errstate(divide="ignore", invalid="ignore"):
        gain = np.where(drive > 0, np.maximum(Z0 * current / drive, 1), np.inf)
    return np.asarray(2 * change[:, DRAIN] + gain * np.maximum(change[:, GATE], 1e-12))


def _forward_bias(terminals: Complex) -> float:
    """Return the highest voltage on the gate against the source or the drain."""
    vgs, vds = waveform(terminals[[VG, VD]], _SAMPLES)
    return float(np.maximum(vgs, vgs - vds).max())
