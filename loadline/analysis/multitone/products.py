"""Sets of mixing products of two tones."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from loadline.base.errors import warn
from loadline.base.quantities import format_quantity
from loadline.base.typing import Real
from loadline.hb.spectrum import Spectrum

# Of the AC voltages. Weak products are solved for beside tones that are 160 dB stronger.
FINE_TOLERANCE = 1e-9


@lru_cache(maxsize=4)
def diamond(order: int) -> Spectrum:
    """Return the products m f1 + n f2 with |m| + |n| ≤ order.

    Each lies near the harmonic m + n ≥ 0 of the centre frequency.
    """
    span = range(-order, order + 1)
    kept = [(m, n) for m in span for n in span if abs(m) + abs(n) <= order and (m + n, n) > (0, 0)]
    return Spectrum([(0, 0), *kept], (4 * (order + 1),) * 2)


@lru_cache(maxsize=4)
def sidebands(harmonics: int) -> Spectrum:
    """Return the harmonics k f1 of a pump, and the sidebands k f1 ± f2 of a small signal."""
    pumped = [(k, n) for k in range(1, harmonics + 1) for n in (-1, 0, 1)]
    # A switching conductance is rich in harmonics, so the pump is sampled finely.
    return Spectrum([(0, 0), (0, 1), *pumped], (8 * (harmonics + 2), 4))


def warn_of_coincidence(spectrum: Spectrum, tones: Real, reported: Sequence[int]) -> None:
    """Warn if another product has the frequency of one of the `reported` lines."""
    frequencies = np.abs(spectrum.frequencies(tones))
    for line in reported:
        if np.sum(np.abs(frequencies - frequencies[line]) < 1e-12 * tones.max()) > 1:
            warn(
                f"Two mixing products fall on {format_quantity(frequencies[line], 'Hz')}. They are "
                "kept apart, as if the sources were slightly detuned; with locked sources they "
                "would add, by their phases. Move one frequency a little."
            )
            return
