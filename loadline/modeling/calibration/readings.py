"""Finding a stretch of a manifest whose readings belong to neighbouring rows.

At the gate's trough the channel is saturated or closed, so the load hardly matters to its current,
while a wrong mean current goes into it in full.
"""

from typing import NamedTuple

import numpy as np

from loadline.base.power import waveform
from loadline.base.typing import Complex, Index, Real
from loadline.devices.load_line.load_lines import in_gate_phase
from loadline.modeling.calibration.standards import SAMPLES

_SHIFTS = (1, -1, 2, -2)
_METER_NOISE = 3e-3  # of the usual current, with the noise of the traces
_EVIDENCE = 20.0  # about six rows that each fit five times better
_COST = 0.05  # of a row that says nothing, so that a stretch ends where its evidence does
_DRIVE_TERMS = 5


class Shift(NamedTuple):
    """The records at these `places` have the readings of the row `rows` further on."""

    places: Index
    rows: int


def find_shift(numbers: Index, terminals: Complex, bias: Index) -> Shift | None:
    """Return the stretch in which another row's reading fits each record's traces far better.

    Args:
        numbers: (records,): each record's row of the manifest.
        terminals: vg, ig, vd and id, (records, 4, lines).
        bias: (records,): the number of each one's bias.
    """
    measured = terminals[:, 3, 0].real
    samples = waveform(in_gate_phase(terminals), SAMPLES)
    trough = samples[..., 7 * SAMPLES // 16 : 9 * SAMPLES // 16].mean(axis=-1)
    swing, columns = trough[:, 3] - measured, _smooth_terms(terminals, trough[:, 2])
    floor = (_METER_NOISE * np.median(abs(measured))) ** 2 + 1e-30

    def expected(readings: Real, terms: int | None) -> Real:
        """Return the readings that would make the trough's current smooth."""
        smooth = np.empty(len(readings))
        for own in (bias == number for number in np.unique(bias)):
            design = columns[own, :terms]
            smooth[own] = design @ np.linalg.lstsq(design, (readings + swing)[own])[0]
        return np.asarray(smooth - swing)

    def costs(readings: Real, wanted: Real) -> Real:
        # Steps from record to record are compared, as a slow misfit is no sign of a shift.
        return np.asarray(np.log(np.diff(readings - wanted) ** 2 + floor))

    place_of = {number: place for place, number in enumerate(numbers.tolist())}
    best, found = costs(measured, expected(measured, None)).sum() - _EVIDENCE, None
    for rows in _SHIFTS:
        other = measured[[place_of.get(n - rows, place_of[n]) for n in numbers.tolist()]]
        wanted = expected(measured, _DRIVE_TERMS)  # the load's terms could follow the shift
        for _ in range(2):
            total = np.r_[0, np.cumsum(costs(measured, wanted) - costs(other, wanted) - _COST)]
            end = int(np.argmax(total - np.minimum.accumulate(total)))
            places, mended = np.arange(total[: end + 1].argmin(), end + 1), measured.copy()
            mended[places] = other[places]
            wanted = expected(mended, None)
        if (cost := costs(mended, wanted).sum() + _COST * len(places)) < best:
            best, found = cost, Shift(places, rows)
    return found


def _smooth_terms(terminals: Complex, vd: Real) -> Real:
    """Return what the trough's current may depend on: first the drive, then the load."""
    drive = abs(terminals[:, 0, 1]) / abs(terminals[:, 0, 1]).max()
    by_drive = np.polynomial.chebyshev.chebvander(2 * drive - 1, _DRIVE_TERMS - 1)
    rise, fading = vd - terminals[:, 2, 0].real, np.exp(-4 * drive)
    return np.column_stack([by_drive, rise, fading * rise, fading * abs(terminals[:, 2, 1])])
