"""The stress on the transistor: as measured, and as forecast for a step not yet taken."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from loadline.base.power import Z0, power, waveform
from loadline.base.quantities import format_quantity
from loadline.base.typing import Complex
from loadline.bench.bench_file import Limits
from loadline.bench.points import GATE, ID, IG, INJECTED_HARMONICS, VD, VG, Point

_SAMPLES = 256
_UNITS = ("V", "V", "V", "A", "A", "W")
_NOISE = 0.005  # of each quantity, between two measurements of one point
_MISMATCH = 0.15  # of a step in the gate's EMF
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


def forecast(measured: Sequence[Point], waves: Complex, gain: float) -> Forecast:
    """Forecast the stress under `waves` from the nearest of the points at the same bias.

    The transistor is taken for a current source that grows in proportion to the drive, behind
    50 Ω sources. A real one yields, which lessens the change of voltage but changes the current.
    The margins for that grow with the step, so a limit can be approached in ever smaller ones.

    Args:
        measured: The points so far.
        waves: The step's `Point.waves`.
        gain: The least 50 Ω · ΔId1 / Δ|Ag1| to allow for, even if the transistor is still off.
    """
    anchor = _nearest(measured, waves)
    before = stress_of(anchor.terminals)
    emf = 2 * (waves - anchor.waves)
    growth = waves[GATE, 0].real / anchor.drive - 1 if anchor.drive else 0.0
    terminals = anchor.terminals.copy()
    added = growth * terminals[ID, 1:]
    added_dc = max(growth, 0) * abs(terminals[ID, 1]) * 2 / math.pi  # as in class B
    terminals[ID] += np.r_[added_dc, added]
    terminals[VD, 1:] -= Z0 * added
    terminals[[VG, VD], 1 : 1 + INJECTED_HARMONICS] += emf
    expected = stress_of(terminals)

    gate_step, drain_step = np.abs(emf).sum(axis=1)
    doubt = drain_step + max(Z0 * abs(added[0]), gain * gate_step / 2)  # V, at the drain
    current = doubt / (math.pi * Z0)  # the mean of a half sine of that voltage over 50 Ω
    forward = _forward_bias(anchor.terminals)
    # The channel clamps most of a negative drain swing before the gate-drain junction sees it.
    rise = max(gate_step + 0.1 * doubt, 0.25 * (_forward_bias(terminals) - forward))
    opening = forward + rise - max(forward, _JUNCTION_KNEE)
    gate_margin = _MISMATCH * gate_step + _NOISE * (expected.vgs_max - expected.vgs_min)
    supply = abs(terminals[VD, 0])
    # A current source would promise more output power than a transistor has, so none is counted.
    dissipation = max(expected.dissipation, before.dissipation + supply * added_dc)
    worst = Stress(
        vds_peak=(expected.vds_peak + doubt / 2) * (1 + _NOISE),
        vgs_min=expected.vgs_min - gate_margin,
        vgs_max=expected.vgs_max + gate_margin,
        ig_max=expected.ig_max * (1 + _NOISE) + max(opening, 0) / (4 * math.pi * Z0),
        id_max=(expected.id_max + current) * (1 + _NOISE),
        dissipation=(dissipation + supply * current) * (1 + _NOISE),
    )
    return Forecast(expected, worst, anchor)


def _nearest(measured: Sequence[Point], waves: Complex) -> Point:
    """Return the point with the nearest drive and, among those, the nearest injection."""
    change = np.abs(waves - np.array([point.waves for point in measured]))
    return measured[int(np.lexsort((change.sum(axis=(1, 2)), change[:, GATE, 0]))[0])]


def _forward_bias(terminals: Complex) -> float:
    """Return the highest voltage on the gate against the source or the drain."""
    vgs, vds = waveform(terminals[[VG, VD]], _SAMPLES)
    return float(np.maximum(vgs, vgs - vds).max())
