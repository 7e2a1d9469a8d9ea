"""Checks of the arguments that the analyses with several tones share."""

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from loadline.analysis.multitone.terminations import Terminations
from loadline.analysis.multitone.two_tone import TwoTones
from loadline.api.arguments import numbers
from loadline.base.errors import InputError, warn
from loadline.base.quantities import format_quantity
from loadline.base.typing import Real

# In Ω: at the fundamental, or at the fundamental and the harmonics after it.
Impedances: TypeAlias = complex | Sequence[complex]

_LOWEST_ORDER, _HIGHEST_ORDER = 5, 15
_LARGEST_DBM = 200.0
_WITH_SLOW_STATES = ("load-line", "demo")
_SLOWEST_ENVELOPE = 100e3  # Hz: states with a time constant of 100 µs follow it by 1.6 %


def number(value: float, name: str, *, positive: bool = False) -> float:
    """Return one finite number."""
    array = numbers(value, name, positive=positive)
    if len(array) > 1:
        raise InputError(f"{name} must be one number, not {len(array)}.")
    return float(array[0])


def levels_of(values: ArrayLike, name: str) -> Real:
    """Return powers in dBm."""
    levels = numbers(values, name)
    if np.abs(levels).max() > _LARGEST_DBM:
        raise InputError(f"{name} must be a power in dBm, within ±{_LARGEST_DBM:g}.")
    return levels


def impedances_of(values: Impedances, name: str) -> tuple[complex, ...]:
    """Return impedances in Ω, of which the first can deliver or take power."""
    try:
        array = np.asarray(values, complex).ravel()
    except (TypeError, ValueError):
        array = np.empty(0, complex)
    if not len(array) or not np.isfinite(array).all():
        raise InputError(f"{name} must be an impedance in ohms, such as 35+20j, not {values!r}.")
    if array[0].real <= 0:
        raise InputError(f"{name} must have a positive real part at the fundamental.")
    return tuple(array.tolist())


def terminations_of(
    zsource: Impedances, zload: Impedances, zsource_baseband: complex, zload_baseband: complex
) -> Terminations:
    """Return the source and the load, from baseband upward."""
    for value in (zsource_baseband, zload_baseband):
        if not (isinstance(value, complex | float | int | np.number) and 0 <= value.real < np.inf):
            raise InputError(f"A baseband termination must be a passive impedance, not {value!r}.")
    return Terminations(
        (zsource_baseband, *impedances_of(zsource, "zsource")),
        (zload_baseband, *impedances_of(zload, "zload")),
    )


def two_tones_of(
    model: xr.Dataset, frequency: float, spacing: float, order: int, terminations: Terminations
) -> TwoTones:
    """Return a two-tone test, and warn of what it cannot tell about this model."""
    frequency = number(frequency, "frequency", positive=True)
    spacing = number(spacing, "spacing", positive=True)
    if spacing >= 0.4 * frequency:
        raise InputError(
            f"A spacing of {format_quantity(spacing, 'Hz')} around "
            f"{format_quantity(frequency, 'Hz')} puts the lower IM5 at or below 0 Hz. Keep it "
            "below 0.4 times the frequency."
        )
    if order not in range(_LOWEST_ORDER, _HIGHEST_ORDER + 1):
        raise InputError(
            f"The order must be from {_LOWEST_ORDER} to {_HIGHEST_ORDER}, not {order}."
        )
    test = TwoTones(frequency, spacing, int(order), terminations)
    test.warn_of_coincidence()
    warn_if_slow(model, spacing, "spacing")
    return test


def warn_if_slow(model: xr.Dataset, rate: float, name: str) -> None:
    """Warn if the envelope, at `rate` in Hz, is slow enough for traps and heat to follow it."""
    if model.attrs["current_source"] in _WITH_SLOW_STATES and rate < _SLOWEST_ENVELOPE:
        warn(
            "This model's traps and heat are frozen over the envelope, but at a "
            f"{name} of {format_quantity(rate, 'Hz')} a transistor's would begin to follow it. "
            f"The result is that of a {name} above {format_quantity(_SLOWEST_ENVELOPE, 'Hz')}."
        )
