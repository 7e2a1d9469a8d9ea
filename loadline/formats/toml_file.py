"""Reading the TOML files that users write, against a pydantic schema."""

import re
import tomllib
from functools import partial
from pathlib import Path
from typing import Annotated, Any, TypeVar

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    ValidationError,
    ValidationInfo,
    model_validator,
)

from loadline.base.errors import InputError, suggest
from loadline.base.quantities import parse_quantity
from loadline.base.typing import PathLike
from loadline.formats.text import locate, read_text

# Text copied from a web page has them. Inside quotes, the first group, they are kept.
_NO_BREAK_SPACE = re.compile(r"""("[^"\n]*"|'[^'\n]*')|\u00a0""")


class Section(BaseModel):
    """A TOML table in which an unknown key is an error that suggests the nearest known one."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False, coerce_numbers_to_str=True)

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, table: Any) -> Any:
        known = [field.alias or name for name, field in cls.model_fields.items()]
        for key in table if isinstance(table, dict) else ():
            if key not in known:
                raise ValueError(f"unknown key '{key}'. {suggest(key, known)}")
        return table


def _to_number(unit: str, value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("a number is needed")
    return parse_quantity(value, unit) if isinstance(value, str) else value


def _to_path(value: Any, info: ValidationInfo) -> Any:
    return (
        locate(value, info.context["folder"]) if isinstance(value, str) and info.context else value
    )


def quantity(unit: str) -> BeforeValidator:
    """Return a validator that lets a number also be written as text with a unit: ``"2 MHz"``."""
    return BeforeValidator(partial(_to_number, unit))


Hertz = Annotated[float, quantity("Hz")]
Volts = Annotated[float, quantity("V")]
Amperes = Annotated[float, quantity("A")]
Watts = Annotated[float, quantity("W")]
Ohms = Annotated[float, quantity("ohm")]
Farads = Annotated[float, quantity("F")]
Seconds = Annotated[float, quantity("s")]
Decibels = Annotated[float, quantity("dB")]
Celsius = Annotated[float, quantity("degC")]
# A path relative to the TOML file that holds it.
RelativePath = Annotated[Path, BeforeValidator(_to_path)]

_Schema = TypeVar("_Schema", bound=BaseModel)


def parse_toml(path: PathLike) -> dict[str, Any]:
    """Return the tables of a TOML file, unchecked."""
    try:
        return tomllib.loads(_NO_BREAK_SPACE.sub(lambda found: found[1] or " ", read_text(path)))
    except tomllib.TOMLDecodeError as error:
        cure = " Write paths with / or in 'single quotes'." if "\\" in str(error) else ""
        raise InputError(f"{path} is not valid TOML: {error}.{cure}") from None
    except RecursionError:
        raise InputError(f"{path} is not valid TOML: it is nested too deeply.") from None


def read_toml(path: PathLike, schema: type[_Schema]) -> _Schema:
    """Read a TOML file and check it against `schema`."""
    try:
        return schema.model_validate(parse_toml(path), context={"folder": Path(path).parent})
    except ValidationError as error:
        problems = "; ".join(_describe(problem) for problem in error.errors())
        raise InputError(f"{path}: {problems}") from None


def _describe(problem: Any) -> str:
    place = ".".join(str(part) for part in problem["loc"])
    if problem["type"] == "missing":
        return f"'{place}' is missing; add it"
    if problem["type"] == "value_error":
        reason = str(problem["ctx"]["error"])
    else:
        reason = f"{problem['msg'][0].lower()}{problem['msg'][1:]}, not {problem['input']!r}"
    return f"in '{place}': {reason}" if place else reason
