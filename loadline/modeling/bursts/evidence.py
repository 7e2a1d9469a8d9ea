"""What a model keeps of its bursts: how sure its time constants are, and how well it follows."""

import math
from collections.abc import Sequence

import numpy as np
import xarray as xr

from loadline.base.errors import some, warn
from loadline.base.quantities import format_quantity
from loadline.base.typing import Real
from loadline.devices.load_line.dynamics import Dynamics
from loadline.modeling.bursts.laws import HEAT, Ranges
from loadline.modeling.bursts.search import Candidate
from loadline.modeling.bursts.surface import DynamicFit, Solved

_DOUBTFUL_MISS = 0.035  # of a burst's current
_LEAST_MEAN = 0.25  # of the usual burst's highest
_TOGETHER = np.ones(3) / 3
_SETTLED_AFTER = 2.0  # time constants


def doubt_variables(found: Candidate, ranges: Ranges) -> xr.Dataset:
    """Return the standard errors of ln τ, by the jackknife over bursts, from the fastest up."""
    moves, count = found.jackknife, len(found.jackknife)
    edges = np.cumsum([len(each.values) for each in found.mechanisms])[:-1]

    def error(logarithm: Real) -> float:
        return float(np.sqrt(count - 1) * logarithm.std())

    thermal, emission, capture = [], [], []
    pairs = zip(found.mechanisms, np.split(moves, edges, axis=1), strict=True)
    for mechanism, own in sorted(pairs, key=lambda pair: pair[0].values[0]):
        values, (low, high) = mechanism.values, ranges.bounds(mechanism).T
        # A value that rests on its bound was not measured.
        own = own * np.where(np.minimum(values - low, high - values) < 0.02, np.nan, 1)
        if mechanism.law == HEAT:
            thermal.append(error(own[:, 0]))
        else:
            emission.append(error(own[:, 0]))
            capture.append(error(own[:, 0] - own[:, 3]) if len(mechanism.shape) > 3 else np.nan)
    errors = {
        "thermal_time_constant_error": ("pole", thermal),
        "trap_time_constant_error": ("trap", emission),
        "trap_capture_error": ("trap", capture),
    }
    return xr.Dataset({n: (dim, np.array(x), {"units": "1"}) for n, (dim, x) in errors.items()})


def burst_variables(fit: DynamicFit, solved: Solved, labels: Sequence[str]) -> xr.Dataset:
    """Return the bursts' currents at the current source, along ``burst_point``.

    They are the measured ones, the model's, and those of a fit that did not see the burst.
    """
    moments, rows = fit.moments, np.concatenate(fit.moments.by_burst)
    blind = np.array([fit.current(spline) for spline in solved.blind])[fit.folds[rows], rows]
    currents = {
        "measured": moments.lines.current[rows],
        "modelled": fit.current(solved.spline)[rows],
        "held_out": blind,
    }
    variables = xr.Dataset({"burst_label": ("burst", np.array(labels, str))})
    variables["burst_number"] = ("burst_point", moments.burst[rows], {"units": "1"})
    variables["burst_time"] = ("burst_point", moments.time[rows], {"units": "s"})
    for name, phasors in currents.items():
        variables[f"burst_{name}_id0"] = ("burst_point", phasors[:, 0].real, {"units": "A"})
        variables[f"burst_{name}_id1"] = ("burst_point", abs(phasors[:, 1]), {"units": "A"})
    noise = np.where(moments.has_mean, *moments.noise[:, :2].T)[rows]
    variables["burst_noise"] = ("burst_point", noise, {"units": "A"})
    variables["burst_measured_id0"].values[~moments.has_mean[rows]] = np.nan
    return variables


def held_out_misses(model: xr.Dataset) -> Real:
    """Return each burst's largest held-out miss, as a share of its current at that time.

    That is the mean current, or the fundamental where the mean was not measured. The miss at the
    burst's end is taken off: steady states are the records' task, and a burst has fewer harmonics.
    So is what noise explains, with a few rows taken together. A small current counts as larger.
    """
    number, unknown = model["burst_number"].values, np.isnan(model["burst_measured_id0"].values)
    measured, held_out = (
        np.where(unknown, model[f"burst_{name}_id1"], model[f"burst_{name}_id0"])
        for name in ("measured", "held_out")
    )
    own = [number == n for n in range(model.sizes["burst"])]
    usual = np.median([abs(measured[rows]).max() for rows in own])
    sizes = np.maximum(abs(measured), usual * np.where(unknown, 1, _LEAST_MEAN))
    shares = []
    for rows in own:
        miss, size, noise = (
            np.convolve(x[rows], _TOGETHER, "valid")
            for x in (held_out - measured, sizes, model["burst_noise"].values)
        )
        shares.append((np.maximum(abs(miss - miss[-1]) - noise, 0) / size).max())
    return np.array(shares)


def judge_bursts(model: xr.Dataset) -> None:
    """Warn of bursts that the model cannot predict, and of a state that outlasts them.

    The model keeps the first as its attribute ``doubt_in_time``, for its results to repeat.
    """
    if (bad := (misses := held_out_misses(model)) > _DOUBTFUL_MISS).any():
        warn(
            f"A fit that had not seen them misses the current by up to {misses.max():.0%} in "
            f"these bursts: {some(model['burst_label'].values[bad].tolist())}. Pulses may be "
            "three times as far off. Check that each began settled and that its mean current was "
            "recorded in time, and add bursts like them."
        )
        model.attrs["doubt_in_time"] = (
            f"This model misses its own held-out bursts by up to {misses.max():.0%} of the "
            "current, so its droop, recovery and memory may be three times as far off."
        )
    if len(blind := np.unique(model["burst_number"][np.isnan(model["burst_measured_id0"])])):
        warn(
            f"{len(blind)} of the {model.sizes['burst']} bursts have no mean current, so it was "
            "inferred from their RF current. Nothing checks the id_dc that pulses give, least of "
            "all after the pulse, and the heat is less sure. Add a current probe or a shunt."
        )
    slowest = max(state.time_constant for state in Dynamics.of(model).states)
    if _SETTLED_AFTER * slowest > (length := float(model["burst_time"].max())):
        warn(
            f"A time constant of {format_quantity(slowest, 's')} was found, but the bursts end at "
            f"{format_quantity(length, 's')}, before it has settled. Record them for longer."
        )


def constants_table(model: xr.Dataset) -> list[tuple[str, str]]:
    """Return the name of each pole and trap, and its time constants with their standard errors."""

    def doubted(seconds: float, name: str, n: int) -> str:
        error = float(model[f"{name}_error"][n])
        doubt = f"± {100 * error:.2g} %" if error < 1 else "(not determined)"
        return f"{format_quantity(float(f'{seconds:.3g}'), 's')} {doubt}"

    dynamics, rows = Dynamics.of(model), []
    for n, pole in enumerate(dynamics.poles):
        constant = doubted(pole.time_constant, "thermal_time_constant", n)
        rows.append(
            (f"Thermal pole {n + 1}", f"{constant}, {100 * pole.share:.0f} % of the heating")
        )
    for n, (trap, side) in enumerate(zip(dynamics.traps, _sides(model), strict=True)):
        words = f"emission {doubted(trap.time_constant, 'trap_time_constant', n)}"
        if trap.activation:
            halving = math.log(2) * float(model["power_scale"]) / trap.activation
            words += (
                f" at {float(model['power_centre']):.2g} W, halved by each {halving:.2g} W more"
            )
        if np.isfinite(trap.capture_time):
            words += f", capture {doubted(trap.capture_time, 'trap_capture', n)}"
        rows.append((f"Trap {n + 1} ({side} lag, {trap.law} law)", words))
    return rows


def _sides(model: xr.Dataset) -> list[str]:
    """Return the terminal whose swing moves each trap most."""
    gate, drain = (abs(model[f"trap_{x}"] * model[f"{x}_scale"]).values for x in ("gate", "drain"))
    return ["gate" if by_gate else "drain" for by_gate in gate > drain]


def burst_summary(model: xr.Dataset) -> list[str]:
    """Return a line for each pole and trap and for the held-out error; none without bursts."""
    if "burst_time" not in model:
        return []
    lines = [f"{name}: {words}." for name, words in constants_table(model)]
    if len(set(sides := _sides(model))) < len(sides):
        lines.append(
            "Several traps of one lag may stand for a spread of time constants, or for a law that "
            "loadline lacks. Pulses can be right all the same, but do not read them as physical."
        )
    misses = held_out_misses(model)
    verdict = f"The current of {len(misses)} held-out bursts is predicted within"
    return [*lines, f"{verdict} {100 * misses.max():.2g} %."]
