"""Load-pull, source-pull and harmonic pull."""

import itertools
import logging
import math
from functools import cache, partial

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from loadline.analysis.caveats import warn_of_limits
from loadline.analysis.loadpull.campaign import PullPlan, run_campaign
from loadline.analysis.loadpull.region import spread
from loadline.analysis.loadpull.summary import warn_of_caveats
from loadline.analysis.stability import tell_of_load_pull, tell_of_loop
from loadline.api.arguments import (
    Source,
    bias_point_of,
    harmonic_count,
    impedances,
    levels_of,
    numbers,
)
from loadline.api.cluster import batch_runner
from loadline.api.files import load_model
from loadline.base.errors import InputError, suggest, warn
from loadline.base.limits import (
    CIRCUIT_BYTES,
    MAX_LOADS,
    MAX_SWEEP_POINTS,
    check_limit,
    check_memory,
)
from loadline.base.power import Z0, impedance, reflection
from loadline.base.terminations import BASEBAND, USUAL, Termination, parse_terminations
from loadline.base.typing import Complex, Progress, Real
from loadline.devices.model import Model

_MOST_WITH_PHASORS = 250_000  # points, whose phasors take 150 MB at ten harmonics
# The memory of a result: for each power sweep, each point, and each harmonic of a point's phasors.
_SWEEP_BYTES, _POINT_BYTES, _PHASOR_BYTES = 200, 150, 56
_ERROR_BYTES = 600  # for each point's intervals, and the effects that they are made of
_ROUNDING = 1e-9  # of a reflection


class _Unstated(float):
    """A default that can be told from the same number given by the caller."""


_OWN_CENTER = _Unstated(Z0)


def load_pull(
    model: Source,
    frequency: ArrayLike,
    pavs_dbm: ArrayLike | None = None,
    *,
    loads: int | ArrayLike = 227,
    radius: float = 0.8,
    center: complex | None = _OWN_CENTER,
    pull: str = "load",
    compression_db: ArrayLike | None = None,
    vg_dc: ArrayLike | None = None,
    vd_dc: ArrayLike | None = None,
    temperature: ArrayLike | None = None,
    harmonics: int | None = None,
    time_domain: bool = False,
    phasors: bool | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
    uncertainty: bool = False,
    **terminations: ArrayLike | None,
) -> xr.Dataset:
    """Move one termination over the Smith chart, at fixed drives or at fixed compressions.

    Each fixed termination, each bias and the temperature take one value or a list. Every
    combination of them is then a ``setting``.

    Args:
        model: Any model, its file, or a built-in name.
        frequency: In Hz.
        pavs_dbm: The available powers. With `compression_db` they only choose the power sweep
            that is kept beside the results, and may be left out.
        loads: How many terminations to spread over the load-pull region, or a list of them in Ω.
        radius: That region's, as a reflection at 50 Ω.
        center: The impedance in Ω at its centre. If it is left out or None, a scaled model's
            loads lie around the middle of those that were measured, scaled with it. Its other
            terminations lie around 50 Ω divided by its scale.
        pull: What moves: ``load`` or ``source``; or at a harmonic ``load2``, ``source3`` and so on.
        compression_db: Give results where the gain lies this far below its small-signal value.
        vg_dc: The gate bias in V; by default the model's own, as for the next two.
        vd_dc: The drain bias in V.
        temperature: The case temperature in °C.
        harmonics: How many to solve for; by default 10.
        time_domain: Whether to use a load-line model's time-domain form in place of its table.
        phasors: Whether to keep each point's waveforms; by default, up to 250,000 points.
        scheduler: The address of a Dask scheduler, whose workers then do the solving.
        progress: Called with the points that are done, and their number.
        uncertainty: Whether to add the intervals and the budget of `simulate`, and to mark in
            ``optimum_region`` the terminations that may be the best.
        **terminations: Those that stay fixed, in Ω, and 50 Ω unless given: ``zload`` and
            ``zsource``, and ``zloadN`` and ``zsourceN`` at any harmonic N.

    Returns:
        Along ``frequency``, ``load`` and either ``pavs_dbm`` or ``compression_db``: the results and
        flags of `simulate`, AM/AM and AM/PM. Also the optimum terminations for power and PAE, and
        the stability circles.

    Examples:
        >>> pull = loadline.load_pull("demo-gan", 4e9, 14, loads=37, radius=0.5)
        >>> round(pull["optimum_pout_dbm"].sel(goal="pout").item())
        33
    """
    loaded = load_model(model)
    count = harmonic_count(loaded, harmonics)
    pulled, given = _pulled(pull, count), parse_terminations(terminations, count)
    if pulled in given:
        raise InputError(
            f"{pulled.name} is the termination that is being pulled. Leave it out, or pull "
            "something else."
        )
    if isinstance(loads, float):
        raise InputError(f"loads must be a whole number, or a list of impedances: [{loads:g}].")
    given[pulled] = loads
    if isinstance(loads, int | np.integer):
        if center is None or isinstance(center, _Unstated):
            given[pulled] = _own_region(int(loads), radius, loaded, pulled)
        else:
            given[pulled] = _region(int(loads), radius, center)
    fixed = {each: _passive(each, z) for each, z in (dict.fromkeys(USUAL, Z0) | given).items()}
    biases = [
        [None] if values is None else numbers(values, name).tolist()
        for name, values in (("vg_dc", vg_dc), ("vd_dc", vd_dc), ("temperature", temperature))
    ]
    frequency = numbers(frequency, "frequency", positive=True)
    drives, compressions = _levels(pavs_dbm, compression_db)
    sweeps = math.prod(map(len, [frequency, *fixed.values(), *biases]))
    sizes = [sweeps * len(levels) for levels in (compressions, drives) if levels is not None]
    check_limit(sum(sizes), MAX_SWEEP_POINTS, "points")
    if phasors is None and not (phasors := sizes[0] <= _MOST_WITH_PHASORS):
        logging.getLogger(__name__).info(
            "To save memory, no waveforms are kept of %s points. Ask for phasors to keep them.",
            f"{sizes[0]:,}",
        )
    kept = sizes[0] * (count + 1) * _PHASOR_BYTES if phasors else 0
    kept += sizes[0] * _ERROR_BYTES if uncertainty else 0
    circuits = math.prod(map(len, biases)) * CIRCUIT_BYTES
    check_memory(
        sweeps * _SWEEP_BYTES + sum(sizes) * _POINT_BYTES + kept + circuits,
        f"A load-pull of {sum(sizes):,} points",
    )
    plan = PullPlan(
        frequency=frequency,
        pulled=pulled,
        loads=fixed.pop(pulled),
        fixed=fixed,
        bias_points=[bias_point_of(*values) for values in itertools.product(*biases)],
        pavs_dbm=drives,
        compression_db=compressions,
        harmonics=count,
        phasors=bool(phasors),
        errors=loaded.errors() if uncertainty else None,
    )
    circuit_at = cache(partial(loaded.circuit, time_domain=time_domain))
    dc_circuit_at = partial(loaded.circuit, time_domain=True) if loaded.knows_device else None
    with batch_runner(scheduler) as runner:
        result = run_campaign(circuit_at, dc_circuit_at, plan, runner, progress)
    if not loaded.knows_linear_gain:
        warn(
            "The model's data do not reach down to small signal. Compression, AM/PM and the "
            "stability circles refer to its lowest measured drive instead."
        )
    warn_of_limits(loaded, result)
    warn_of_caveats(result)
    if loaded.knows_device and loaded.has_capacitances:
        tell_of_load_pull(result)
        tell_of_loop(circuit_at(plan.bias_points[0]), result)
    return result


def _pulled(pull: str, harmonics: int) -> Termination:
    pulled = Termination.named(f"z{pull}")
    if pulled is None or pulled.harmonic == BASEBAND:
        known = [each.name.removeprefix("z") for each in USUAL]
        raise InputError(f"'{pull}' cannot be pulled. {suggest(pull, known)}")
    parse_terminations({pulled.name: Z0}, harmonics)
    return pulled


def _region(count: int, radius: float, center: complex) -> Complex:
    if count < 1:
        raise InputError(f"The number of loads must be 1 or more, not {count}.")
    check_limit(count, MAX_LOADS, "loads", bytes_each=_SWEEP_BYTES + _POINT_BYTES)
    if not (np.isfinite(center) and center.real > 0):
        raise InputError(f"The center must be an impedance with a resistance, not {center:g} Ω.")
    middle = complex(reflection(center))
    room = 1 - abs(middle)
    if not 0 < radius <= room + _ROUNDING:
        raise InputError(
            f"The radius must be above 0 and, for a region around {center:g} Ω to stay on the "
            f"Smith chart, at most {math.floor(1000 * room) / 1000:g}; not {radius:g}."
        )
    return impedance(spread(count, radius, middle))


def _own_region(count: int, radius: float, model: Model, pulled: Termination) -> Complex:
    """Return the region around 50 Ω, or for a scaled model that around what it knows."""
    region = _region(count, radius, Z0)
    if model.periphery == 1:
        return region
    center = model.typical_load if pulled == Termination("zload") else Z0 / model.periphery
    logging.getLogger(__name__).info(
        "This model is scaled %g times, so the region is centred on %.3g Ω, and its radius is "
        "a reflection at that impedance. Give a center to choose another.",
        model.periphery,
        center,
    )
    return region * center / Z0


def _passive(termination: Termination, values: ArrayLike) -> Complex:
    name = termination.name
    z = impedances(values, name)
    if (z.real < -_ROUNDING * abs(z + Z0) ** 2).any():
        raise InputError(f"{name} has a negative resistance. For an active load, use simulate.")
    if termination.harmonic == 1 and (z.real < _ROUNDING * abs(z + Z0) ** 2).any():
        raise InputError(
            f"{name} has no resistance on the rim of the Smith chart, so no power flows there. "
            "Keep it inside the rim."
        )
    return z


def _levels(
    pavs_dbm: ArrayLike | None, compression_db: ArrayLike | None
) -> tuple[Real | None, Real | None]:
    if pavs_dbm is None and compression_db is None:
        raise InputError("Give the drives (--pavs) or a gain compression (--compression).")
    drives = None if pavs_dbm is None else levels_of(pavs_dbm, "pavs_dbm")
    if compression_db is None:
        return drives, None
    return drives, numbers(compression_db, "compression", positive=True)
