"""Standards: what every FET must do at a few megahertz, as quantities that should be zero.

Each is chosen once from the records as they are, and can then be evaluated on corrected ones.
What a real transistor may add, such as leakage, is described beside it, so that it is not
mistaken for an error of the bench. They are ratios, lest a smaller gain be preferred for its
smaller noise.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from loadline.base.power import Z0, waveform
from loadline.base.typing import Complex, Index, Real
from loadline.modeling.calibration.transconductance import Transconductance

SAMPLES = 64
_ANGLES = np.linspace(0, 2 * np.pi, SAMPLES, endpoint=False)
_FEWEST = 12  # records that make a standard
_FREE = 30.0  # the prior deviation of a term that is not known, in units of its natural size
_NARROWEST = np.radians(35)  # half of a window that ten harmonics still resolve
_LEAKAGE = 1e-3  # of the peak current, that a pinched-off channel may carry
_FOOT = 2e-3  # of the drain bias: how well the knee extrapolates to its foot
_SAME_SETTING = 0.01  # of a record's voltages


class Standard(NamedTuple):
    """Quantities that should be zero.

    Attributes:
        name: What it rests on, for messages.
        misses: From the intrinsic vgs, ig, vds and id, (records, 4, lines), to (rows,).
        allowed: (rows, terms): what else may be in them, each at one standard deviation.
    """

    name: str
    misses: Callable[[Complex], Real]
    allowed: Real


def standards_of(
    intrinsic: Complex, bias: Index, elapsed: Real, gm: list[Transconductance | None]
) -> Iterator[Standard]:
    """Yield the standards that the records bear out.

    Args:
        intrinsic: vgs, the gate current that the device does not explain, vds and id, with Vg1
            real: (records, 4, lines).
        bias: (records,): the number of each record's bias.
        elapsed: (records,): the share of the run that had passed.
        gm: At each bias, what the S-parameters give.
    """
    drive = abs(intrinsic[:, 0, 1])
    driven = drive > 1e-3 * drive.max()
    found = [open_gate(intrinsic, np.flatnonzero(driven))]
    for number, known in enumerate(gm):
        rows = np.flatnonzero((bias == number) & driven)
        if len(rows) >= _FEWEST and is_amplifier(intrinsic[rows]):
            found += [
                pinch_off(intrinsic, rows),
                knee_foot(intrinsic, rows),
                small_signal(intrinsic, rows, known),
                repeats(intrinsic, np.flatnonzero(bias == number), elapsed),
            ]
    yield from filter(None, found)


def is_amplifier(intrinsic: Complex) -> bool:
    """Say whether the drain has a bias, unlike a resistive mixer's."""
    return bool(np.median(intrinsic[:, 2, 0].real) > 0.05 * abs(intrinsic[:, 2, 1]).max())


def _parts(values: Complex) -> Real:
    return np.concatenate([values.real, values.imag])


def open_gate(intrinsic: Complex, rows: Index) -> Standard | None:
    """The gate draws no current but that of its capacitances, so its two waves are equal."""
    if len(rows) < _FEWEST:
        return None
    vg, vd = intrinsic[rows, 0, 1], intrinsic[rows, 2, 1]
    scale = Z0 / np.hypot(abs(vg), abs(vd) / 30)
    # A bias network's conductance, and capacitances that the device file lacks.
    allowed = np.column_stack([2e-5 * vg, 6e-5j * vg, 6e-6j * vd]) * scale[:, None]

    def misses(x: Complex) -> Real:
        return _parts(x[rows, 1, 1] * scale * vg / x[rows, 0, 1])

    return Standard("the open gate", misses, _parts(allowed))


def turn_on(intrinsic: Complex) -> tuple[float, float, float]:
    """Return the vgs at 5 % and at 20 % of the way up the transfer curve, and its height in A."""
    vg, _, vd, current = waveform(intrinsic, SAMPLES).transpose(1, 0, 2)
    saturated = vd >= np.quantile(vd, 0.3)
    vg, current = vg[saturated], current[saturated]
    edges = np.linspace(vg.min(), vg.max(), 41)
    place = np.digitize(vg, edges[1:-1])
    curve = np.array(
        [(np.median(vg[place == n]), np.median(current[place == n])) for n in np.unique(place)]
    )
    rise = np.maximum.accumulate(curve[:, 1] - curve[:, 1].min())
    low, high = np.interp(rise[-1] * np.array([0.05, 0.2]), rise, curve[:, 0])
    return float(low), float(high), float(rise[-1])


def _hann(centre: Real, half_width: Real) -> tuple[Real, Real]:
    """Return windows of unit sum, (records, samples), and the place within each from -1 to 1."""
    place = np.angle(np.exp(1j * (_ANGLES - centre[:, None]))) / half_width[:, None]
    window = np.where(abs(place) < 1, 1 + np.cos(np.pi * place), 0)
    return window / window.sum(axis=1, keepdims=True), place


def pinch_off(intrinsic: Complex, rows: Index) -> Standard | None:
    """A pinched-off channel carries nothing at any vds, and the supply's meter gives the mean.

    The current is averaged over a smooth window, which the missing harmonics hardly reach. Its
    slope across the window shows skew, and its curvature a channel that is not quite closed.
    """
    low, high, peak = turn_on(intrinsic[rows])
    edge = low - 1.5 * (high - low)
    depth = (intrinsic[rows, 0, 0].real - edge) / abs(intrinsic[rows, 0, 1])
    half_width = np.arccos(depth.clip(0, 1))
    rows, half_width = rows[half_width > _NARROWEST], half_width[half_width > _NARROWEST]
    if len(rows) < _FEWEST or high <= low or peak <= 0:
        return None
    window, place = _hann(np.full(len(rows), np.pi), half_width)
    bend = place**2 - (window * place**2).sum(axis=1, keepdims=True)
    tests = np.stack([window, 2 * window * place, 4 * window * bend]) / peak

    def averaged(samples: Real) -> Real:
        return np.asarray((tests * samples).sum(axis=-1).ravel())

    vg, _, vd, _ = waveform(intrinsic[rows], SAMPLES).transpose(1, 0, 2)
    below = np.minimum(vg - low, 0) / (high - low)
    currents = [
        _LEAKAGE * peak * np.ones_like(vd) / 2,
        _LEAKAGE * peak * vd / vd.max(),
        0.05 * peak * np.exp(3 * below),
        0.01 * peak * np.exp(below),
    ]
    allowed = np.column_stack([averaged(each) for each in currents])
    swing = np.linalg.norm(intrinsic[rows, 3, 1:], axis=1, keepdims=True)

    def misses(x: Complex) -> Real:
        growth = np.linalg.norm(x[rows, 3, 1:], axis=1, keepdims=True) / swing
        return averaged(waveform(x[rows, 3], SAMPLES) / growth)

    return Standard("pinch-off", misses, allowed)


def knee_foot(intrinsic: Complex, rows: Index) -> Standard | None:
    """An open channel is a resistor: toward zero current, vds goes to zero.

    That sets the scope's swing against the supply's voltage.
    """
    vg, _, vd, current = waveform(intrinsic[rows], SAMPLES).transpose(1, 0, 2)
    supply = np.median(intrinsic[rows, 2, 0].real)
    _, opened, peak = turn_on(intrinsic[rows])
    window, _ = _hann(np.zeros(len(rows)), np.full(len(rows), _NARROWEST))
    gate, drain, flowing = ((window * each).sum(axis=1) for each in (vg, vd, current))
    overdrive = (gate - opened) / (vg.max() - opened)
    resistive = (overdrive > 0.3) & (drain < 0.15 * supply) & (flowing < 0.6 * overdrive * peak)
    if resistive.sum() < _FEWEST:
        return None
    rows, window = rows[resistive], window[resistive]
    share = current[resistive] / peak
    closing = (vg.max() - opened) / np.maximum(vg[resistive] - opened, 0.1 * (vg.max() - opened))
    shapes = [share * closing**n for n in range(3)] + [share**2 * closing**n for n in (0, 2)]
    allowed = [(window * each).sum(axis=1) for each in shapes] + [np.full(len(rows), _FOOT)]

    def misses(x: Complex) -> Real:
        return np.asarray((window * waveform(x[rows, 2], SAMPLES)).sum(axis=1) / supply)

    return Standard("the knee", misses, np.column_stack(allowed))


def small_signal_rows(intrinsic: Complex, rows: Index) -> Index:
    """Return those of `rows` that are nearly linear."""
    vd, current = intrinsic[rows, 2], intrinsic[rows, 3]
    small = (abs(current[:, 1]) < 0.4 * current[:, 0].real) & (abs(vd[:, 1]) < 0.2 * vd[:, 0].real)
    return np.asarray(rows[small])


def small_signal(intrinsic: Complex, rows: Index, gm: Transconductance | None) -> Standard | None:
    """A small signal's gm and gds are real and the same on all ranges; gm is the S-parameters'."""
    rows = small_signal_rows(intrinsic, rows)
    if len(rows) < _FEWEST:
        return None
    ratio = intrinsic[rows, 3, 1] / intrinsic[rows, 0, 1]
    usual = float(np.median(ratio.real))
    rows = rows[abs(ratio - usual) < usual / 2]
    if len(rows) < _FEWEST:
        return None
    vd, current = intrinsic[rows, 2:, 1].T
    gate, drain = abs(current / intrinsic[rows, 3, 0]), abs(vd / intrinsic[rows, 2, 0])
    heating = (vd * current.conj() / (intrinsic[rows, 2, 0] * intrinsic[rows, 3, 0])).real
    loading = usual * vd / current
    allowed = [
        np.full(len(rows), gm.doubt if gm else _FREE),
        *(loading, loading**2 / 1e3),  # gds
        # Compression, and heat and traps that follow the swings.
        *(gate**2, drain**2, drain / 10, heating, loading * gate**2 / 30, loading * drain / 30),
        # Traps that still follow the signal a little.
        *(np.full(len(rows), 1e-3j), 1e-4j * loading),
    ]
    weight = 1 / np.hypot(1, abs(vd / current) / (2 * Z0))
    slope = gm.value if gm else usual

    def misses(x: Complex) -> Real:
        return _parts(weight * np.log(x[rows, 3, 1] / (slope * x[rows, 0, 1])))

    name = "the S-parameters' gm" if gm else "small signals"
    return Standard(name, misses, _parts(np.column_stack(allowed) * weight[:, None]))


def repeats(intrinsic: Complex, rows: Index, elapsed: Real) -> Standard | None:
    """The same voltages, later in the run, draw the same mean current."""
    vg, vd = abs(intrinsic[rows, 0, 1]), intrinsic[rows, 2, 1]
    points = np.column_stack([vg / vg.max(), vd.real / abs(vd).max(), vd.imag / abs(vd).max()])
    near = np.asarray(KDTree(points).query(points, min(8, len(rows)))[1])
    apart = np.linalg.norm(points[near] - points[:, None], axis=-1)
    same = apart <= _SAME_SETTING * (np.linalg.norm(points, axis=1, keepdims=True) + 0.01)
    waited = np.where(same, elapsed[rows[near]] - elapsed[rows, None], 0)
    has_twin = waited.max(axis=1) > 0.1
    first, later = rows[has_twin], rows[near[has_twin, waited[has_twin].argmax(axis=1)]]
    if len(first) < 4:
        return None
    size = np.maximum(abs(intrinsic[first, 3, 0]), 0.05 * abs(intrinsic[rows, 3, 0]).max())

    def misses(x: Complex) -> Real:
        return np.asarray((x[later, 3, 0] - x[first, 3, 0]).real / size)

    return Standard("repeated points", misses, np.full((len(first), 1), 3e-4))
