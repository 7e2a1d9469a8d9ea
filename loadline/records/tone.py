"""The frequency of traces for which none is stated."""

from collections.abc import Iterable

import numpy as np
from scipy import fft, optimize

from loadline.base.typing import Real

_MOST_SAMPLES = 2**17
_PURE = 0.9  # the least share of a channel's power in its tone, for the tone to count
_ROUNDING = 1e-3  # generators are set to round frequencies: take one that is this near


def common_frequency(traces: Iterable[tuple[Real, float]]) -> float | None:
    """Return the frequency in Hz of (volts (channel, sample), interval) pairs, if they show one.

    It is the median over the traces of the tone in each one's purest channel.
    """
    found = []
    for volts, interval in traces:
        purity, step = max(map(_tone, volts[:, :_MOST_SAMPLES]))
        if purity >= _PURE:
            found.append(step / interval)
    if not found:
        return None
    frequency = sorted(found)[len(found) // 2]
    rounded = (float(f"{frequency:.{digits}g}") for digits in range(1, 6))
    return next(value for value in rounded if abs(value / frequency - 1) < _ROUNDING)


def _tone(samples: Real) -> tuple[float, float]:
    """Return the share of the power in the best sinusoid, and its periods in a sample."""
    varying = samples - samples.mean()
    count, power = len(varying), float(varying @ varying)
    if np.ptp(samples) == 0:
        return 0.0, 0.0
    peak = int(np.abs(fft.rfft(varying, 4 * count)).argmax()) / 4  # periods in the trace

    def unexplained(periods: float) -> float:
        angle = 2 * np.pi * periods / count * np.arange(count)
        basis = np.column_stack([np.ones(count), np.cos(angle), np.sin(angle)])
        residual = varying - basis @ np.linalg.lstsq(basis, varying)[0]
        return float(residual @ residual) / power

    best = optimize.minimize_scalar(unexplained, bounds=(peak - 0.5, peak + 0.5), method="bounded")
    return (1 - float(best.fun), float(best.x) / count) if best.x > 0.8 else (0.0, 0.0)
