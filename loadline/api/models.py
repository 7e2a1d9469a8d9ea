"""Making models from records."""

import logging
import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Literal, get_args

import numpy as np
import xarray as xr

from loadline.api.arguments import Source, numbers
from loadline.api.files import STORE_SUFFIXES, load_kind, load_model
from loadline.api.records import read_records
from loadline.base.errors import InputError, suggest, warn
from loadline.base.limits import MAX_GRID_NODES, check_limit, check_memory
from loadline.base.quantities import format_quantity
from loadline.base.typing import PathLike, Progress, Real
from loadline.circuit.transistor import BiasPoint
from loadline.devices.assembly import model_of
from loadline.devices.compact.variables import OPTIONAL
from loadline.devices.model import RESISTIVE_BELOW, device_of
from loadline.devices.sparameters import sparameters_of
from loadline.formats.project.device_file import read_device
from loadline.formats.tables.burst_files import read_bursts
from loadline.formats.toml_file import parse_toml
from loadline.modeling.bursts.building import with_time_constants
from loadline.modeling.bursts.correcting import corrected_bursts
from loadline.modeling.load_line.building import build as build_load_line
from loadline.modeling.load_line.grid import DEFAULT_SHAPE
from loadline.modeling.load_line.sparameter_check import with_sparameter_check
from loadline.modeling.measured.building import build as build_measured
from loadline.modeling.thermal_resistance import found_thermal_resistance
from loadline.records.burst import Burst, bursts_of

Method = Literal["waveform", "paper", "measured"]

_FEWEST_NODES = 5


def build_model(
    records: Source | Sequence[Source],
    *,
    device: Source | None = None,
    method: Method = "waveform",
    grid: tuple[int, int, int] = DEFAULT_SHAPE,
    drift: Mapping[str, float] | None = None,
    progress: Progress | None = None,
    vg_dc: float | None = None,
    vd_dc: float | None = None,
    bursts: PathLike | None = None,
    thermal_resistance: float | None = None,
    self_calibrate: bool = True,
) -> xr.Dataset:
    """Return the model of a transistor's low-frequency records, or of its microwave load-pull.

    Args:
        records: As for `read_records`. They may hold several biases and case temperatures.
        device: The parasitics, capacitances and gate diodes: a ``device.toml``, or any model to
            take them from. Without it, the model is the intrinsic I-V.
        method: ``"waveform"`` corrects the table for the voltages' harmonics; ``"paper"`` is the
            plain table of Raffo et al. ``"measured"`` tabulates load-pull with waves at the
            terminals, for the frequencies that were measured; it takes no `device` or `grid`.
        grid: The number of the table's nodes along |Vg1|, Re Vd1 and Im Vd1.
        drift: How far ``vg_dc`` and ``vd_dc`` (V) and ``temperature`` (K) may stray within one
            table. By default 1 % of the top drive, 1 % of the drain bias, and 2 K; for
            ``"measured"``, 15 mV at the gate.
        progress: As for `read_records`.
        vg_dc: As for `read_records`.
        vd_dc: As for `read_records`.
        bursts: Steps in the drive or the load, beside any that the records hold: the manifest of
            their phasor tables, or a run. They give the time constants of traps and heat.
        thermal_resistance: From the junction to the case, in K/W. By default it is found, if the
            records have case temperatures 10 K or more apart. With it, simulations give the
            junction's temperature, and answer at other case temperatures.
        self_calibrate: Whether to correct the errors of the bench that low-frequency records show.
            If not, a channel that reads grossly wrong is only warned of.

    Returns:
        The model, with its hold-out validation in ``check_*``. Outliers and holes in the
        coverage are named in warnings, and in the attributes ``left_out`` and ``holes``.

    Examples:
        With the files of ``run_demo("demo")``:

        >>> model = loadline.build_model("demo/run.h5", device="demo/device.toml", grid=(9, 9, 9))
        >>> loadline.describe(model)["capacitances"]
        True
    """
    if method not in get_args(Method):
        raise InputError(f"There is no method '{method}'. {suggest(method, get_args(Method))}")
    if len(grid) != len(DEFAULT_SHAPE) or min(grid) < _FEWEST_NODES:
        raise InputError(f"The grid needs three sizes of {_FEWEST_NODES} or more, not {grid}.")
    check_limit(math.prod(grid), MAX_GRID_NODES, "nodes in the grid")
    if method == "measured" and (device is not None or tuple(grid) != DEFAULT_SHAPE):
        raise InputError(
            "The method 'measured' takes the device as it is at its terminals, and needs no grid. "
            "Leave out --device and --grid."
        )
    tolerances, variables = _tolerances(drift or {}), load_device(device)
    if "cgs1" in variables:
        raise InputError(
            "The device is a card whose capacitors are equations, but a table is needed here. "
            "Give a device.toml with 'capacitances', which 'loadline extract' writes."
        )
    if method == "measured" and bursts is not None:
        raise InputError("The method 'measured' has no traps or heat. Leave out --bursts.")
    if thermal_resistance is not None:
        numbers(thermal_resistance, "thermal resistance", positive=True)
    steps = None if bursts is None else _read_bursts(bursts)
    run = read_records(records, progress=progress, vg_dc=vg_dc, vd_dc=vd_dc)
    if not run.attrs.get("complete", 1):
        warn(f"The run is incomplete; its {run.sizes['record']} finished records are used.")
    if method == "measured":
        model = build_measured(run, tolerances)
    else:
        model = _load_line_model(run, variables, method, grid, tolerances, self_calibrate)
        model = _with_bursts(model, run, steps)
    model.update(_thermal_resistance(model, thermal_resistance))
    model.attrs["source"] = run.attrs.get("source", "")
    if device is not None and not isinstance(device, xr.Dataset):
        model.attrs["device"] = Path(device).as_posix()
    return model


def _read_bursts(path: PathLike) -> list[Burst]:
    if Path(path).suffix.lower() in (".toml", *STORE_SUFFIXES):
        return bursts_of(read_records(path))
    return read_bursts(path)


def _with_bursts(model: xr.Dataset, run: xr.Dataset, given: list[Burst] | None) -> xr.Dataset:
    """Add the time constants. Bursts that nobody asked for do not stand in the way of a model."""
    # A burst that is held out must not have a twin.
    unique = {each.terminals.tobytes(): each for each in [*bursts_of(run), *(given or ())]}
    bursts = corrected_bursts(list(unique.values()), run, model) if unique else []
    if given is not None:
        return with_time_constants(model, bursts)
    try:
        return with_time_constants(model, bursts) if bursts else model
    except InputError as error:
        warn(f"The model has no time constants, since its bursts cannot be used. {error}")
        return model


def _thermal_resistance(model: xr.Dataset, given: float | None) -> xr.Dataset:
    if given is None:
        return found_thermal_resistance(model) if "surface" in model else xr.Dataset()
    if np.isnan(model.get("temperature", np.nan)).any():
        warn(
            "The records give no case temperature, so a simulation gives the junction "
            "temperature only if you give it --temperature."
        )
    return xr.Dataset({"thermal_resistance": ((), float(given), {"units": "K/W"})})


def _load_line_model(
    run: xr.Dataset,
    device: xr.Dataset,
    method: Method,
    grid: Sequence[int],
    drift: Real,
    self_calibrate: bool,
) -> xr.Dataset:
    """Build by a load-line method, and point to the other if the records are of microwaves."""
    # The table and its residual, complex, each of which is held twice while it is put together.
    nodes = math.prod(grid)
    check_memory(64 * nodes * run.sizes["harmonic"], f"A grid of {nodes:,} nodes")
    highest = float(run["frequency"].values.max(initial=0))
    microwave = (
        f"The records are at {format_quantity(highest, 'Hz')}, where the method '{method}' needs "
        "a bare FET, its harmonics and its exact capacitances (--device). For a model of microwave "
        "load-pull as it is, use --method measured."
    )
    try:
        model = build_load_line(run, device, method, grid, drift, self_calibrate)
    except InputError as error:
        if highest <= RESISTIVE_BELOW:
            raise
        # With the capacitances' currents left in the records, the cause that was found is not it.
        raise InputError(f"{error} {microwave}" if "c11" in device else microwave) from error
    if highest > RESISTIVE_BELOW:
        warn(microwave)
    elif "c11" not in model:
        logging.getLogger(__name__).info(
            "No capacitances were given, so this model is the intrinsic I-V alone. To predict "
            "microwave frequencies it needs a device file."
        )
    return with_sparameter_check(model)


def load_device(source: Source | None) -> xr.Dataset:
    """Return the parasitics, capacitances and diodes of a device file or a model."""
    if source is None:
        return xr.Dataset()
    if (
        not isinstance(source, xr.Dataset)
        and Path(source).suffix.lower() == ".toml"
        and "model" not in parse_toml(source)
    ):
        return read_device(source)
    model = source if isinstance(source, xr.Dataset) else load_kind(source, "model")
    if "current_source" in model.attrs:
        model_of(model).require_transistor("parasitics and capacitances")
    # An extracted model has a cgd and a cds too, but along its biases.
    scalars = {name: values for name, values in model.items() if not values.ndim}
    capacitors = {name: scalars[name] for name in OPTIONAL["capacitors"] if name in scalars}
    return device_of(model).merge(sparameters_of(model)).assign(capacitors)


def _tolerances(drift: Mapping[str, float]) -> Real:
    for name, value in drift.items():
        if name not in BiasPoint._fields:
            raise InputError(f"'{name}' cannot drift. {suggest(name, BiasPoint._fields)}")
        numbers(value, f"drift of {name}", positive=True)
    return np.array([drift.get(name, np.nan) for name in BiasPoint._fields], float)


def scale_model(model: Source, periphery: float, *, fingers: float | None = None) -> xr.Dataset:
    """Return a model of the same process with another gate periphery.

    Args:
        model: Any model, its file, or a built-in name.
        periphery: The new total gate width over the old one.
        fingers: The new number of fingers over the old one. By default fingers are added and keep
            their length.

    Returns:
        A model of the same kind, with its currents, capacitances and parasitics scaled.

    Examples:
        >>> model = loadline.load("demo-gan")
        >>> float(loadline.scale_model(model, 4)["rd"] / model["rd"])
        0.25
    """
    return load_model(model).scaled(periphery, periphery if fingers is None else fingers)
