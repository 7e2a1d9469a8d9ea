"""Gross errors of scale: a probe factor, an attenuator or a termination that the setup misses.

Each channel's missing factor follows from the standards of self-calibration, which are linear in
it. Wiring faults, which no positive factors explain, are left to the screening that follows.
"""

import logging

import numpy as np

from loadline.base.errors import InputError, warn
from loadline.base.power import waveform, waves
from loadline.base.typing import Complex, Real
from loadline.devices.load_line.load_lines import in_gate_phase
from loadline.modeling.calibration.bench_errors import BenchErrors
from loadline.modeling.calibration.standards import (
    SAMPLES,
    is_amplifier,
    small_signal_rows,
    turn_on,
)
from loadline.modeling.calibration.transconductance import Transconductance

_GROSS = 1.3  # a smaller factor is for self-calibration
_ROUND = np.outer(10.0 ** np.arange(-3, 4), [1, 2, 5]).ravel()
_FROM_TROUGH = abs(np.linspace(-180, 180, SAMPLES, endpoint=False))  # degrees
_FEWEST = 8
_HIGHEST_GATE = 6.0  # V
# The gate voltage from 5 % to 20 % of the peak current is more than this in V, and more than this
# share of the drain bias. Silicon's subthreshold limit is 36 mV.
_SHARPEST_TURN_ON, _SHARPEST_SHARE = 0.045, 0.004
# A FET's current rises at most as the square of vgs less the threshold, and this is well beyond.
_STEEPEST_POWER = 6.0
_LEAST_OVERDRIVE = 0.4  # V: nearer the threshold, its own doubt decides


def check_scales(
    errors: BenchErrors,
    terminals: Complex,
    gm: Transconductance | None,
    threshold: float,
    *,
    refuse: bool,
) -> None:
    """Name the channels that read far too low or too high, in the records of one bias.

    What is certain is an error if `refuse`; what has another explanation is a warning. `gm` and
    the `threshold` in V, NaN if unknown, are the device file's.
    """
    if not is_amplifier(terminals):
        _say_unchecked("The probe factors could not be checked, since the drain has no bias.")
        return
    terminals = in_gate_phase(terminals)
    phasors = errors.channel_phasors(terminals)
    alone = [errors.with_channels(terminals, phasors * one[:, None]) for one in np.eye(4)]
    ratio = _gate_ratio(alone[0], alone[1])
    drain = _at_pinch_off(terminals, alone[2], alone[3])
    if ratio is None or (drain is not None and (drain <= 0).any()):
        return
    factors = np.r_[max(1 / ratio, 1), max(ratio, 1), _at_output(terminals, drain)]
    factors = np.where(_is_gross(factors), factors, 1)
    mended = errors.with_channels(terminals, phasors * factors[:, None])
    if gm is None and _overdrives_gate(mended):  # then the other channel reads too high
        factors[:2] /= factors[:2].max()
        mended = errors.with_channels(terminals, phasors * factors[:, None])
    if errors.sensing[1, 0, 1, 0] == 0:  # a voltage probe, which pinch-off cannot show
        factors[2] = _at_knee(mended)
    excess = _gm_excess(mended, gm)
    if excess is not None and drain is not None and _is_gross(excess):
        factors[:2] *= excess
    elif excess is not None and _is_gross(excess):
        warn(
            f"The records' gm is {excess:.2g} times that of the S-parameters. Check the probe "
            "factors and the coupling of the gate and the drain, and that the device file is this "
            "transistor's."
        )
    elif excess is None:
        _check_gate(errors, mended, gm, threshold, pinches_off=drain is not None)
    if not (wrong := _is_gross(factors)).any():
        return
    message = _message(errors, factors)
    if excess is None and wrong.tolist() == [False, True, False, False]:
        warn(f"{message} Ignore this if the fixture has a resistor across the gate.")
    elif refuse:
        raise InputError(message)
    else:
        warn(message)


def _is_gross(factor: Real | float) -> np.ndarray:
    return np.asarray(abs(np.log(factor)) > np.log(_GROSS))


def _gate_ratio(first: Complex, second: Complex) -> float | None:
    """Return the factor on the gate's second channel that leaves no gate current."""
    own, other = first[:, 1, 1], second[:, 1, 1]
    if not (own.any() and other.any()):  # a current probe, which sees next to nothing
        return 1.0
    ratios = -own[other != 0] / other[other != 0]
    ratio = float(np.median(ratios.real))
    return ratio if np.median(abs(ratios - ratio)) < 0.3 * ratio else None


def _at_pinch_off(terminals: Complex, first: Complex, second: Complex) -> Real | None:
    """Return the factors on the drain's channels that leave no current in a closed channel."""
    drive = abs(terminals[:, 0, 1])
    deep = drive > 0.75 * np.quantile(drive, 0.98)
    mean = terminals[deep, 3, :1].real
    if deep.sum() < _FEWEST or np.median(mean) <= 0:
        return None
    closed = _FROM_TROUGH < 35
    parts = np.stack([waveform(x[deep, 3], SAMPLES) - mean for x in (first, second)], -1)[:, closed]
    weights = np.ones_like(mean)
    for _ in range(4):
        columns, wanted = parts * weights[..., None], np.repeat(-mean * weights, closed.sum())
        factors = np.linalg.lstsq(columns.reshape(-1, 2), wanted)[0]
        left = (parts @ factors + mean) / np.median(mean)
        weights = 1 / np.sqrt((left**2).mean(axis=1, keepdims=True) + 1e-4)
    # The trough of a current that is not cut off is round: a sine's gives 0.11 here.
    outer = _FROM_TROUGH[closed] > 18
    roundness = np.median(left[:, outer].mean(axis=1) - left[:, ~outer].mean(axis=1))
    if abs(roundness) > 0.015 or np.median(abs(left)) > 0.06:
        return None
    return np.asarray(np.where(parts.any(axis=(0, 1)), factors, 1))


def _at_output(terminals: Complex, known: Real | None) -> Real:
    """Return the `known` factors, or else what an output that reflects more than all shows."""
    if known is not None:
        return known
    incident, reflected = waves(terminals[:, 2, 1], terminals[:, 3, 1])
    weak = abs(terminals[:, 0, 1]) <= np.median(abs(terminals[:, 0, 1]))
    columns = np.column_stack([incident, terminals[:, 0, 1]])[weak]
    reflection = np.linalg.lstsq(columns, reflected[weak])[0][0]
    # A FET's own reflection is somewhat below 1, so only the power of ten shows.
    return np.array([10 ** np.log10(max(reflection.real, 1)).round(), 1])


def _at_knee(terminals: Complex) -> float:
    """Return the factor on the drain's voltage that puts the knee's foot near zero."""
    supply = np.median(terminals[:, 2, 0].real)
    drive = abs(terminals[:, 0, 1])
    strong = terminals[drive > 0.85 * np.quantile(drive, 0.98)]
    dip = 1 - np.quantile(waveform(strong[:, 2], SAMPLES).min(axis=1), 0.03) / supply
    opened = strong[:, 3].real.sum(axis=1)  # the current at the gate's peak
    reaches_knee = np.quantile(opened, 0.03) < 0.5 * np.quantile(opened, 0.9)
    return float(1 / dip) if dip > 2 or (reaches_knee and 0 < dip < 0.3) else 1.0


def _gm_excess(terminals: Complex, gm: Transconductance | None) -> float | None:
    """Return the records' gm over that of the S-parameters, near enough to show a gross error."""
    found = _small_signal_gm(terminals)
    return found / gm.at_terminals if gm and found > 0 else None


def _small_signal_gm(terminals: Complex) -> float:
    """Return the usual Id1 / Vg1 in S of the nearly linear records; NaN if they are too few."""
    rows = small_signal_rows(terminals, np.flatnonzero(terminals[:, 0, 1]))
    if len(rows) < _FEWEST:
        return np.nan
    return float(np.median((terminals[rows, 3, 1] / terminals[rows, 0, 1]).real))


def _overdrives_gate(terminals: Complex) -> bool:
    vg_dc = np.median(terminals[:, 0, 0].real)
    return bool(vg_dc < 0 and vg_dc + np.quantile(abs(terminals[:, 0, 1]), 0.98) > _HIGHEST_GATE)


def _check_gate(
    errors: BenchErrors,
    terminals: Complex,
    gm: Transconductance | None,
    threshold: float,
    *,
    pinches_off: bool,
) -> None:
    """Without a gm to compare, a factor on both gate channels shows only in what no FET does."""
    both = " and ".join(errors.channels[:2])
    if finding := _implausible_gate(terminals, threshold, pinches_off=pinches_off):
        warn(
            f"The transistor {finding}. Is a probe factor or an attenuator wrong on both {both}? "
            "Set 'probe' under [channels.NAME] in the setup. A device file from 'loadline extract' "
            "would tell the factor."
        )
        return
    needs = [] if pinches_off else ["records that pinch the transistor off"]
    if not _small_signal_gm(terminals) > 0:
        needs.append(f"{_FEWEST} or more records at a small drive")
    if gm is None:
        needs.append("a device file that 'loadline extract' made from S-parameters near this bias")
    _say_unchecked(
        f"The probe factors of {both if pinches_off else 'the channels'} could not be checked. "
        f"That needs {', and '.join(needs)}."
    )


def _implausible_gate(terminals: Complex, threshold: float, *, pinches_off: bool) -> str:
    """Return in words what the gate seems to do that no FET's does, if anything."""
    vg_dc, _, vd_dc, _ = np.median(terminals[..., 0].real, axis=0)
    if pinches_off:
        low, high, _ = turn_on(terminals)
        if high - low < max(_SHARPEST_TURN_ON, _SHARPEST_SHARE * vd_dc):
            return f"turns on within {1e3 * (high - low):.0f} mV, more sharply than such a FET can"
    if _overdrives_gate(terminals):
        return f"seems to take over {_HIGHEST_GATE:g} V at its gate, as no depletion FET does"
    quiescent = terminals[abs(terminals[:, 0, 1]).argmin(), 3, 0].real
    gm, overdrive = _small_signal_gm(terminals), vg_dc - threshold
    if overdrive > _LEAST_OVERDRIVE and gm * overdrive > _STEEPEST_POWER * quiescent > 0:
        return (
            f"has a gm that would shut it off {quiescent / gm:.2g} V below its bias, while its "
            f"capacitances put the threshold {overdrive:.2g} V below"
        )
    return ""


def _say_unchecked(what: str) -> None:
    logging.getLogger(__name__).info(
        "%s Make sure that the setup has the right couplings, attenuators and probes, since the "
        "error bars do not cover a wrong one.",
        what,
    )


def _message(errors: BenchErrors, factors: Real) -> str:
    findings, cures = [], []
    for name, factor, wrong in zip(errors.channels, factors, _is_gross(factors), strict=True):
        if wrong:
            nearest = _ROUND[np.argmin(abs(np.log(_ROUND / factor)))]
            shown = nearest if abs(np.log(nearest / factor)) < 0.15 else float(f"{factor:.2g}")
            size, way = (shown, "low") if shown > 1 else (1 / shown, "high")
            findings.append(f"{name} reads about {size:.3g} times too {way}")
            cures.append(f"by {shown:g} under [channels.{name}]")
    cure = "Check the probe factors, the attenuators and the coupling."
    if errors.is_sensing_known:
        cure = (
            "Is a probe factor, an attenuator or a 50 Ω termination missed? If so, multiply "
            f"'probe' (1 by default) {' and '.join(cures)} in the setup."
        )
    if _is_gross(factors[2:]).all() and not _is_gross(factors[2] / factors[3]):
        cure += " An id_dc that is not in amperes looks the same."
    return f"In these records {', and '.join(findings)}. {cure}"
