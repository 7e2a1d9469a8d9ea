"""Finding clipped traces without knowing the scope's range."""

import numpy as np

from loadline.base.typing import Real

_SHORTEST_RUN = 3
# A parabolic peak that stays on one code for some run of samples has fallen by at most nine
# codes half a run further on.
_LARGEST_FALL = 12


def is_clipped(volts: Real, noise: float) -> bool:
    """Say whether one channel's samples are cut off flat at their highest or lowest value.

    A peak that is only flat to within the quantisation or the rms `noise` is not clipped: it also
    dwells on the codes next to the extreme one, and falls away gently.
    """
    if not np.isfinite(volts).all():
        return True
    return _has_flat_top(volts, noise) or _has_flat_top(-volts, noise)


def _has_flat_top(volts: Real, noise: float) -> bool:
    top = volts.max()
    at_top = volts == top
    if not _SHORTEST_RUN <= at_top.sum() < len(volts):
        return False
    starts, ends = np.flatnonzero(np.diff(at_top, prepend=False, append=False)).reshape(-1, 2).T
    longest = np.argmax(ends - starts)
    start, end = starts[longest], ends[longest]
    if end - start < _SHORTEST_RUN:
        return False
    code = np.diff(np.unique(volts)).min()
    beside = np.count_nonzero(~at_top & (volts > top - 2.5 * code))
    further = (end - start + 1) // 2
    fall = top - volts[max(start - further, 0) : end + further].min()
    return bool(at_top.sum() > 3 * beside and fall > _LARGEST_FALL * code + 6 * noise)
