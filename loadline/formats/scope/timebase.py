"""The start and the step of a time column, however coarsely it was printed."""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from loadline.base.errors import InputError
from loadline.base.typing import Real
from loadline.formats.scope.options import option

_JITTER = 0.25  # of a step: how far a sample may lie off the line, besides rounding
_STANDARD_ERRORS = 4  # of the fitted slope, within which a stated or round interval is taken
_RARE = 0.05  # of all steps: long steps as rare as this are gaps, not rounding
_SHORT = 10_000  # samples, whose fit is kept for the next file of a run
_SINGLE_PRECISION = float(np.finfo(np.float32).eps)  # in which some scopes compute their times


class TimeBase(NamedTuple):
    """Sample n of each segment is at `start` + n `interval`."""

    start: float
    interval: float
    segments: int = 1


def count_segments(time: Real) -> int:
    """Return the number of equal runs in a time column that starts again for each."""
    falls = (time[1:] < time[:-1]).nonzero()[0] + 1
    if not len(falls):
        return 1
    count = len(falls) + 1
    length = len(time) // count
    even = length > 2 and np.array_equal([*falls, len(time)], np.arange(1, count + 1) * length)
    return count if even and np.all(time[falls] < time[falls - length // 2]) else 1


def fit_time(time: Real, stated: float | None, where: Callable[[int], str]) -> TimeBase:
    """Fit a line to a time column, refusing one that is uneven by more than its rounding.

    The interval is the `stated` one if that fits as well, else the roundest number that does.
    """
    if len(time) <= _SHORT:
        with suppress(InputError):  # which is raised again below, with its place
            return _kept_fit(time.tobytes(), time.dtype.str, stated)
    return _fit(time, stated, where)


@lru_cache(maxsize=4)
def _kept_fit(time: bytes, dtype: str, stated: float | None) -> TimeBase:
    return _fit(np.frombuffer(time, dtype), stated, str)


def _fit(time: Real, stated: float | None, where: Callable[[int], str]) -> TimeBase:
    segments = count_segments(time)
    time = time[: len(time) // segments]
    if time[-1] == time[0] and stated and np.ptp(time) == 0:
        return TimeBase(float(time[0]), stated)
    if time[-1] <= time[0]:
        raise InputError(
            f"{where(len(time) - 1)}: the time does not rise from the first row to this one. If "
            f"it is printed with too few digits, set {option('interval')}."
        )
    index = np.arange(len(time)) - (len(time) - 1) / 2
    elapsed = time - time[0]
    spread, mean = float(index @ index), float(elapsed.sum()) / len(time)
    slope = float(index @ elapsed) / spread
    residual = elapsed - mean - slope * index
    scatter = float(residual.max() - residual.min())
    reach = _STANDARD_ERRORS * math.sqrt(residual @ residual / len(time) / spread) + 1e-10 * slope

    def fits(interval: float) -> bool:
        distance = abs(interval - slope)
        if distance > 2 * reach:
            return False
        # Rounding biases the slope a little, so a line just out of reach may keep closer still.
        widest = (1.1 if distance <= reach else 0.95) * scatter + 1e-9 * elapsed[-1]
        left = elapsed - interval * index
        return bool(left.max() - left.min() <= widest)

    stated = stated if stated and fits(stated) else None
    interval = stated or next(filter(fits, _round(slope)), slope)
    if scatter > _JITTER * slope:
        _check_even(time, scatter, slope, stated, where)
    start = float(time[0] + mean + interval * index[0])
    exact = abs(start - time[0]) < 0.05 * interval
    return TimeBase(float(time[0]) if exact else start, interval, segments)


def _round(interval: float) -> Iterator[float]:
    """Yield intervals near one, each a round number or that of a round rate, roundest first."""
    if not 1e-300 < interval < 1e300:
        return
    for digits in (1, 2, 3, 4):
        pair = float(f"{interval:.{digits}g}"), 1 / float(f"{1 / interval:.{digits}g}")
        yield from sorted(pair, key=lambda guess: round(abs(guess / interval - 1), 12))


def _check_even(
    time: Real, scatter: float, slope: float, stated: float | None, where: Callable[[int], str]
) -> None:
    """Refuse a time column with a `scatter` about its line that rounding does not explain."""
    steps = np.diff(time)
    usual = float(np.median(steps))
    odd = np.abs(steps - usual)
    rounding = _resolution(time) + 2 * _SINGLE_PRECISION * float(np.abs(time).max())
    # Where the last digit is one step, a lost row looks like rounding, but for being rare.
    whole = np.all(np.minimum(odd, np.abs(odd - usual)) < usual / 1000)
    rare = whole and 0 < np.count_nonzero(odd > usual / 2) < _RARE * len(steps)
    drifts = stated is not None and not math.isclose(stated, usual, rel_tol=1e-6)
    gap = rare and math.isclose(rounding, usual, rel_tol=0.1) and not drifts
    slack = rounding + _JITTER * slope
    if gap or steps.min() < 0 or odd.max() > slack or scatter > slack + rounding / 2:
        row = int(steps.argmin() if steps.min() < 0 else odd.argmax())
        raise InputError(
            f"{where(row + 1)}: the time steps by {steps[row]:.4g}, but usually by "
            f"{usual or slope:.4g}. Samples must be evenly spaced: look for lost or repeated rows, "
            "and check that the scope was not in peak-detect mode. "
            f"If only the time column is wrong, set {option('interval')}."
        )


def _resolution(time: Real) -> float:
    """Return the value of the last digit printed of the largest times."""
    size = np.abs(time)
    largest = float(size.max())
    decade = 10.0 ** math.floor(math.log10(largest))
    # A few times just past a power of ten can all end in zeros, so consult those below it too.
    return min(_last_digit(size[size >= decade]), 10 * _last_digit(size[size >= largest / 2]))


def _last_digit(values: Real) -> float:
    values = values[:: len(values) // 997 + 1]
    top = math.floor(math.log10(values.max()))
    for power in range(top, max(top - 12, -300), -1):
        scaled = values / 10.0**power
        if np.abs(scaled - scaled.round()).max() < 1e-3:
            return 10.0**power
    return 0.0
