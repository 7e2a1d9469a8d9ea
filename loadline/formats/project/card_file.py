"""A compact model's TOML card: a device file with an equation's parameters added."""

from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import xarray as xr
from pydantic import Field, create_model

from loadline.base.errors import InputError, suggest, warn
from loadline.base.plausible import BY_NAME, DRAIN_CURRENT, DRAIN_VOLTAGE, GATE_VOLTAGE, Plausible
from loadline.base.typing import PathLike
from loadline.devices.assembly import model_of
from loadline.devices.capacitances import CAPACITANCE_AXES, CAPACITANCES
from loadline.devices.compact.equations import EQUATIONS
from loadline.devices.compact.model import CompactModel
from loadline.devices.compact.variables import OPTIONAL, compact_model, optional_of, parameters_of
from loadline.devices.diodes import DIODE_VARIABLES
from loadline.devices.parasitics import parasitics_of
from loadline.devices.sparameters import HIGHEST_FREQUENCY
from loadline.formats.atomic import atomic_path
from loadline.formats.project.device_file import Device
from loadline.formats.tables import write_table
from loadline.formats.toml_file import Section, parse_toml, quantity, read_toml, within

BUILTIN_CARDS = ("cgh40045f", "gan-8x50")

# What may be left out of a table that is there, and the value that it then has.
_DEFAULTS: dict[str, float | None] = {
    **dict.fromkeys(["delay", *OPTIONAL["bias"]]),
    **dict.fromkeys([*OPTIONAL["capacitors"], *OPTIONAL["added_capacitors"]], 0.0),
}
# The upper bounds catch a value that was typed in pF or ps without saying so.
_BOUNDS: dict[str, dict[str, Any]] = {
    **{name: {"ge": 0, "le": 1e-7} for name in ("cgs1", "cgs0", "cgd", "cds")},
    **{name: {"ge": -1e-7, "le": 1e-7} for name in OPTIONAL["added_capacitors"]},
    "delay": {"ge": 0, "le": 1e-6},
    "dispersion_resistance": {"gt": 0},
    "dispersion_capacitance": {"ge": 0},
    "id_max": {"gt": 0},
    "mu_crit": {"ge": 0},
    "temperature": {"gt": -273.15},
}
# A parameter that only shapes a curve has no range of its own, and gets that of its unit.
_PLAUSIBLE_BY_UNIT = {
    "F": Plausible(-1e-8, 1e-8, "F"),
    "V": Plausible(-1e3, 1e3, "V"),
    "1": Plausible(-1e4, 1e4),
    **{unit: Plausible(-1e4, 1e4, unit) for unit in ("1/V", "1/V^2", "1/V^3", "A/V^2")},
}
_PLAUSIBLE = {
    **BY_NAME,
    **dict.fromkeys(("vth0", "vt0", "vpk", "vgs_min", "vgs_max"), GATE_VOLTAGE),
    **dict.fromkeys(("vds_min", "vds_max"), DRAIN_VOLTAGE),
    **dict.fromkeys(("ipk", "id_max"), DRAIN_CURRENT),
    "gamma": Plausible(-5, 5),
    "lambda": Plausible(-5, 5, "1/V"),
    "vst": Plausible(0, 20, "V"),
    "delay": Plausible(0, 1e-9, "s"),
    "dispersion_resistance": Plausible(0.1, 1e12, "ohm"),
    "dispersion_capacitance": Plausible(0, 1e-2, "F"),
}
_PREFIXES = {"dispersion": "dispersion_", "added_capacitors": "added_", "quiescent": "quiescent_"}


def builtin_card(name: str) -> xr.Dataset:
    """Return the model of one of the `BUILTIN_CARDS`."""
    return read_card(Path(__file__).with_name("cards") / f"{name}.toml")


def read_card(path: PathLike) -> xr.Dataset:
    """Read a card into a model."""
    equation = _equation_named(path)
    card = read_toml(path, _schema(equation))
    tables = {name: getattr(card, name) for name in OPTIONAL}
    values = {
        name: value for table in tables.values() for name, value in table or () if value is not None
    }
    if card.capacitances and tables["capacitors"]:
        raise InputError(f"{path} has both 'capacitances' and [capacitors]. Remove one of them.")
    if card.intrinsic or (card.sparameters and card.sparameters.measured):
        raise InputError(
            f"{path}: a card cannot use [intrinsic], or 'measured' under [sparameters]. Remove "
            "them, and give any transit delay as 'delay' under [current]."
        )
    if values.get("alpha3") == 0:
        raise InputError(f"{path}: in 'current.alpha3': it is a width, so it cannot be 0.")
    for axis in ("vgs", "vds"):
        if values.get(f"{axis}_min", 0) > values.get(f"{axis}_max", 0):
            warn(f"{path}: in 'range': {axis}_min is above {axis}_max. Exchange them.")
    model = compact_model(equation, values).assign_attrs(name=Path(path).stem)
    model.update(card.variables())
    return model


def write_card(model: xr.Dataset, path: PathLike) -> None:
    """Write a compact model, in digits that read back exactly.

    A capacitance table goes beside the card, as ``NAME-capacitances.csv``.
    """
    if not isinstance(model_of(model), CompactModel):
        raise InputError(f"{path}: only a compact model has a card. Save this one as .h5.")
    equation = model.attrs["equation"]
    lines = [f"# {EQUATIONS[equation].title} model, in SI units.", *_fit_note(model)]
    lines.append(f'model = "{equation}"')
    beside = Path(path).with_name(f"{Path(path).stem}-capacitances.csv")
    if "c11" in model:
        lines.append(f'capacitances = "{beside.name}"')
    for table, keys in _tables_of(model).items():
        lines += ["", f"[{table}]"] if keys else []
        for key, name in keys.items():
            unit = model[name].attrs.get("units", "1")
            lines.append(f"{key} = {float(model[name])!r}" + f"  # {unit}" * (unit != "1"))
    with atomic_path(path) as staged:
        staged.write_text("\n".join([*lines, ""]), encoding="utf-8", newline="\n")
        if "c11" in model:
            _write_capacitances(model, beside)


def _equation_named(path: PathLike) -> str:
    name = parse_toml(path).get("model")
    if name is None:
        raise InputError(
            f"{path} is not a compact model's card: it has no key 'model' above its tables. "
            f'A card has one, such as model = "ochoa". A setup.toml or a device.toml goes to '
            "'build', which makes the model.h5 to give here."
        )
    if not isinstance(name, str) or name.lower() not in EQUATIONS:
        raise InputError(f"{path}: there is no model '{name}'. {suggest(str(name), EQUATIONS)}")
    return name.lower()


@cache
def _schema(equation: str) -> type[Device]:
    """Return the schema of a whole card, whose fields have the names of a model's variables."""
    bounds = _BOUNDS | {name: {"gt": 0} for name in EQUATIONS[equation].positive}

    def section(table: str, units: Mapping[str, str]) -> Any:
        fields: dict[str, Any] = {}
        for name, unit in units.items():
            checks = Field(alias=_key(table, name), **bounds.get(name, {}))
            plausible = _PLAUSIBLE.get(name) or _PLAUSIBLE_BY_UNIT.get(unit)
            doubts = [within(plausible)] if plausible else []
            number = Annotated[float, quantity("" if unit == "1" else unit), checks, *doubts]
            fields[name] = (number, _DEFAULTS.get(name, ...))
        return create_model(table, __base__=Section, **fields)

    tables: dict[str, Any] = {
        table: (section(table, units), None) for table, units in OPTIONAL.items()
    }
    tables["current"] = (
        section("current", {**EQUATIONS[equation].units, **OPTIONAL["current"]}),
        ...,
    )
    return create_model("Card", __base__=Device, model=(str, ...), **tables)


def _key(table: str, name: str) -> str:
    """Return the key that a variable has in its table."""
    return name.removeprefix(_PREFIXES.get(table, ""))


def _tables_of(model: xr.Dataset) -> dict[str, dict[str, str]]:
    """Return, for each table of a model's card, the variable behind each key."""
    tables = {
        table: {_key(table, name): name for name in optional_of(model, table)} for table in OPTIONAL
    }
    band = {"highest_frequency": HIGHEST_FREQUENCY}
    return tables | {
        "current": {name: name for name in parameters_of(model)} | tables["current"],
        "parasitics": {name: name for name, value in parasitics_of(model).items() if value},
        "diodes": {key: name for key, (name, _) in DIODE_VARIABLES.items() if name in model},
        "sparameters": band if HIGHEST_FREQUENCY in model else {},
    }


def _fit_note(model: xr.Dataset) -> list[str]:
    if "rms_error_pct" not in model:
        return []
    return [
        f"# Fitted to {model.sizes['point']} points. The error is "
        f"{float(model['rms_error_pct']):.3g} % rms of the peak current, and "
        f"{float(model['max_error_pct']):.3g} % at most."
    ]


def _write_capacitances(model: xr.Dataset, path: Path) -> None:
    vgs, vds = np.meshgrid(*(model[axis].values for axis in CAPACITANCE_AXES), indexing="ij")
    values = {name: model[name].transpose(*CAPACITANCE_AXES).values for name in CAPACITANCES}
    write_table(path, {name: v.ravel() for name, v in ({"vgs": vgs, "vds": vds} | values).items()})
