"""One acquisition, checked and fitted; and the frequency of several, where none is stated."""

from collections.abc import Iterable, Sequence

import numpy as np

from loadline.base.typing import Complex, Real
from loadline.records.clipping import is_clipped
from loadline.records.phasors import UnusableTraceError, find_tone, fit_phasors

_MOST_SAMPLES = 2**17  # that are searched for a tone
_PURE = 0.9  # the least share of a channel's power in its tone, for the tone to count
_ROUNDING = 1e-3  # generators are set to round frequencies: take one that is this near


def channel_phasors(
    volts: Real,
    channels: Sequence[str],
    interval: float,
    frequency: float,
    harmonics: int,
    check_clipping: bool = True,
) -> Complex:
    """Return the phasors (channels, 1 + harmonics) of `volts` (channels, samples).

    Raises:
        UnusableTraceError: The trace is clipped, too short, undersampled or at another frequency.
    """
    clipped = ~np.isfinite(volts).all(axis=1)
    if not clipped.any():
        fit = fit_phasors(volts, interval, frequency, harmonics)
        if check_clipping:
            clipped = np.array([is_clipped(*pair) for pair in zip(volts, fit.noise, strict=True)])
    if clipped.any():
        raise clipped_error(np.array(channels)[clipped].tolist())
    return fit.phasors


def clipped_error(channels: Sequence[str]) -> UnusableTraceError:
    """Return the error for a trace that is clipped on these channels."""
    return UnusableTraceError(
        f"is clipped on {' and '.join(channels)}; measure it again on a wider range"
    )


def common_frequency(traces: Iterable[tuple[Real, float]]) -> float | None:
    """Return the frequency in Hz of (volts (channel, sample), interval) pairs, if they show one.

    It is the median over the traces of the tone in each one's purest channel.
    """
    found = []
    for volts, interval in traces:
        tones = (find_tone(channel[None, :_MOST_SAMPLES]) for channel in volts)
        step, purity = max(tones, key=lambda tone: tone[1])
        if purity >= _PURE and step * volts.shape[1] > 0.8:  # less of a period is only a slope
            found.append(step / interval)
    if not found:
        return None
    frequency = sorted(found)[len(found) // 2]
    rounded = (float(f"{frequency:.{digits}g}") for digits in range(1, 6))
    return next(value for value in rounded if abs(value / frequency - 1) < _ROUNDING)
