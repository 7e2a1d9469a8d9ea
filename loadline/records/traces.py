"""One acquisition, checked and fitted."""

from collections.abc import Sequence

import numpy as np

from loadline.base.typing import Complex, Real
from loadline.records.clipping import is_clipped
from loadline.records.phasors import UnusableTraceError, fit_phasors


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
