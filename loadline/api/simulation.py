"""Simulating a model: single-tone cases, S-parameters and DC."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, TypeAlias

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from loadline.analysis.case_columns import columns_of, make_cases
from loadline.analysis.cases import solve_cases
from loadline.analysis.figures import waveforms_of
from loadline.analysis.fixtures import impedance_of, make_fixture
from loadline.analysis.limits_reached import warn_of_limits
from loadline.analysis.small_signal import dc_curves, s_parameters
from loadline.api.arguments import (
    NetworkSource,
    Source,
    condition_of,
    harmonic_count,
    network_of,
    numbers,
    terminations_of,
)
from loadline.api.files import load_kind
from loadline.base.errors import InputError
from loadline.base.limits import MAX_SWEEP_POINTS, check_limit
from loadline.base.typing import PathLike, Progress
from loadline.devices.assembly import assemble
from loadline.formats.cases_file import read_cases

Cases: TypeAlias = PathLike | Mapping[str, ArrayLike] | xr.Dataset


def simulate(
    model: Source,
    cases: Cases,
    *,
    vg_dc: float | None = None,
    vd_dc: float | None = None,
    temperature: float | None = None,
    harmonics: int | None = None,
    time_domain: bool = False,
    source_network: "NetworkSource | None" = None,
    load_network: "NetworkSource | None" = None,
    input_match: "NetworkSource | None" = None,
    output_match: "NetworkSource | None" = None,
    package: "NetworkSource | None" = None,
    progress: Progress | None = None,
    **terminations: complex | None,
) -> xr.Dataset:
    """Solve single-tone cases by harmonic balance.

    Args:
        model: Any model, its file, or a built-in name.
        cases: A ``cases.csv``, or its columns by name, which broadcast against each other:
            ``{"frequency": 4e9, "pavs_dbm": range(20), "zload": 80 + 20j}``. Or an earlier
            simulation or design, whose conditions are then simulated again.
        vg_dc: The gate bias in V of cases that give none; by default the model's own, as for the
            next two.
        vd_dc: The drain bias in V.
        temperature: The case temperature in °C.
        harmonics: How many to solve for; by default 10.
        time_domain: Whether to use a load-line model's time-domain form in place of its table.
        source_network: A one-port (Touchstone file or `skrf.Network`): the source at each harmonic.
        load_network: The same for the load.
        input_match: A two-port from the source to the gate.
        output_match: A two-port from the drain to the load.
        package: A four-port: gate lead, drain lead, the die's gate, the die's drain.
        progress: Called with the cases that are done, and their number.
        **terminations: In Ω, for the cases that give none: ``zload`` and ``zsource``, and
            ``zloadN`` and ``zsourceN`` at any harmonic N. By default 50 Ω.

    Returns:
        Along ``case``: the conditions, the figures of merit, the flags ``converged`` and
        ``extrapolated``, and the phasors at the terminals and at the current generator. A point
        that did not converge holds NaN, and is counted in a warning.
    """
    model = load_kind(model, "model")
    columns, where = _columns(cases)
    for name, value in condition_of(vg_dc, vd_dc, temperature)._asdict().items():
        given = columns.get(name, np.nan)
        columns[name] = np.where(np.isnan(given), value, given)
    networks = {
        name: partial(impedance_of, network)
        for name, file in (("zsource", source_network), ("zload", load_network))
        if (network := network_of(file)) is not None
    }
    count = harmonic_count(model, harmonics)
    result = solve_cases(
        model,
        make_cases(columns, count, where, networks, terminations_of(terminations, count)),
        time_domain=time_domain,
        fixture=make_fixture(*map(network_of, (input_match, output_match, package))),
        progress=progress,
    )
    warn_of_limits(model, result)
    return result


def _columns(cases: Cases) -> tuple[dict[str, NDArray[Any]], Callable[[int], str]]:
    if isinstance(cases, xr.Dataset):
        cases = columns_of(load_kind(cases, "simulation", "design"))
    if not hasattr(cases, "keys"):
        return read_cases(cases)
    given: dict[str, Any] = dict(cases)  # type: ignore[arg-type]
    try:
        arrays = np.broadcast_arrays(*(np.atleast_1d(values) for values in given.values()))
    except ValueError:
        raise InputError(
            "The columns of the cases must have one length, or a single value."
        ) from None
    columns = {name: array.ravel() for name, array in zip(given, arrays, strict=True)}
    for name, array in columns.items():
        if not array.size or (name != "case" and array.dtype.kind not in "iufc"):
            raise InputError(f"The column '{name}' of the cases must hold numbers.")
    return columns, lambda row: f"Case {row + 1}"


def waveforms(data: Source, *, samples: int | None = None) -> xr.Dataset:
    """Return one period of the voltages and currents of a run, a simulation or a load-pull.

    Args:
        data: It, or its file.
        samples: How many in the period; by default eight for each harmonic.

    Returns:
        ``time`` in s and each of its phasors as a waveform, with ``sample`` for ``harmonic``.
    """
    data = load_kind(data, "run", "simulation", "design", "loadpull", "comparison")
    if "vd" not in data:
        raise InputError("This result holds no phasors. Compute it with them.")
    count = (
        8 * data.sizes["harmonic"]
        if samples is None
        else int(numbers(samples, "samples", positive=True)[0])
    )
    check_limit(count * data["vd"].size // data.sizes["harmonic"], MAX_SWEEP_POINTS, "samples")
    return waveforms_of(data, count)


def small_signal(
    model: Source,
    frequency: ArrayLike,
    *,
    vg_dc: float | None = None,
    vd_dc: float | None = None,
    temperature: float | None = None,
    time_domain: bool = False,
) -> xr.Dataset:
    """Return a model's S-parameters at 50 Ω, its stability factors and its DC current.

    Args:
        model: Any model, its file, or a built-in name.
        frequency: In Hz.
        vg_dc: The gate bias in V; by default the model's own, as for the next two.
        vd_dc: The drain bias in V.
        temperature: The case temperature in °C.
        time_domain: Whether to use a load-line model's time-domain form in place of its table.

    Returns:
        ``s`` (frequency, output, input), ``k``, ``mu``, ``max_gain_db``, ``id_dc``, and the flags.
    """
    model = load_kind(model, "model")
    fet = assemble(model, condition_of(vg_dc, vd_dc, temperature), time_domain=time_domain)
    result = s_parameters(fet, numbers(frequency, "frequency", positive=True))
    warn_of_limits(model, result)
    return result


def iv_curves(
    model: Source, vgs: ArrayLike, vds: ArrayLike, *, temperature: float | None = None
) -> xr.Dataset:
    """Return a model's DC currents.

    A load-line model knows DC only at its measured biases. Elsewhere its time-domain form
    answers, and the point is flagged.

    Args:
        model: Any model, its file, or a built-in name.
        vgs: The gate terminal's voltages in V.
        vds: The drain terminal's; the two broadcast against each other.
        temperature: The case temperature in °C; by default the model's own.

    Returns:
        ``vgs``, ``vds``, ``id``, ``ig`` and the flags, along ``point``.
    """
    model = load_kind(model, "model")
    try:
        gate, drain = np.broadcast_arrays(vgs, vds)
    except ValueError:
        raise InputError("vgs and vds must have one shape, or broadcast to one.") from None
    check_limit(gate.size, MAX_SWEEP_POINTS, "points")
    gate, drain = numbers(gate.ravel(), "vgs"), numbers(drain.ravel(), "vds")
    # Only a load-line model's generator depends on the bias that it is assembled at.
    own = model.attrs["current_source"] == "load-line"
    condition = condition_of(None if own else gate[0], None if own else drain[0], temperature)
    result = dc_curves(assemble(model, condition, time_domain=True), gate, drain)
    warn_of_limits(model, result)
    return result
