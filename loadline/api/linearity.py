"""Linearity: two tones, the transfer curve, IM3 over bias, and modulated signals."""

import logging

import xarray as xr
from numpy.typing import ArrayLike

from loadline.analysis.limits_reached import warn_of_limits
from loadline.analysis.multitone.two_tone import two_tone_sweep
from loadline.api.arguments import Source, condition_of
from loadline.api.files import load_kind
from loadline.api.tone_arguments import (
    Impedances,
    levels_of,
    terminations_of,
    two_tones_of,
)
from loadline.base.power import Z0
from loadline.devices.assembly import assemble

_log = logging.getLogger(__name__)


def two_tone(
    model: Source,
    frequency: float,
    spacing: float,
    pavs_dbm: ArrayLike,
    *,
    order: int = 7,
    zload: Impedances = Z0,
    zsource: Impedances = Z0,
    zload_baseband: complex = Z0,
    zsource_baseband: complex = Z0,
    vg_dc: float | None = None,
    vd_dc: float | None = None,
    temperature: float | None = None,
) -> xr.Dataset:
    """Sweep the drive of two equal tones, by multi-tone harmonic balance.

    Args:
        model: Any model, its file, or a built-in name.
        frequency: The middle between the tones, in Hz.
        spacing: From one tone to the other, in Hz.
        pavs_dbm: The available power of each tone.
        order: The products m f1 + n f2 with |m| + |n| up to this are solved for.
        zload: The load in Ω around the tones; or a list: there, around the second harmonic, and
            so on. What is not given is 50 Ω.
        zsource: The same for the source.
        zload_baseband: The load at the spacing and its multiples. At DC the bias tees are ideal.
        zsource_baseband: The same for the source.
        vg_dc: The gate bias in V; by default the model's own, as for the next two.
        vd_dc: The drain bias in V.
        temperature: The case temperature in °C.

    Returns:
        Along ``pavs_dbm``: the lower and upper tone, IM3 and IM5, ``oip3_dbm``, gain, PAE and the
        flags. Along ``spot``: the sweet spots, ``spot_pavs_dbm`` and ``spot_im3_dbc``.
    """
    model = load_kind(model, "model")
    terminations = terminations_of(zsource, zload, zsource_baseband, zload_baseband)
    test = two_tones_of(model, frequency, spacing, order, terminations)
    fet = assemble(model, condition_of(vg_dc, vd_dc, temperature), time_domain=True)
    result = two_tone_sweep(fet, test, levels_of(pavs_dbm, "pavs_dbm"))
    for level, depth in zip(result["spot_pavs_dbm"], result["spot_im3_dbc"], strict=True):
        _log.info("Sweet spot at %.2f dBm for each tone: IM3 is %.1f dBc.", level, depth)
    warn_of_limits(model, result)
    return result
