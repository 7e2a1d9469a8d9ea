"""Arguments and options that several commands take, and the end that they share."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from loadline.base.quantities import parse_quantity

if TYPE_CHECKING:
    import xarray as xr

UNCONVERGED = 1


def quantity(flag: str, unit: str, text: str) -> Any:
    """Return an option that takes one number, with or without a unit."""
    parse: Callable[[Any], float] = lambda value: parse_quantity(str(value), unit)  # noqa: E731
    return typer.Option(flag, parser=parse, metavar=unit.upper() or "NUMBER", help=text)


def listed(flag: str, text: str) -> Any:
    """Return an option that takes a LIST, as text for `parse_list`."""
    return typer.Option(flag, metavar="LIST", help=text)


def output(text: str) -> Any:
    """Return the option that names what a command writes."""
    return typer.Option("-o", "--output", metavar="PATH", help=text)


Model = Annotated[
    str,
    typer.Argument(metavar="MODEL", help="A model.h5, a compact model's card, or a built-in name."),
]
Result = Annotated[Path, output("The result: .csv, .h5 or .html.")]
Frequencies = Annotated[str, listed("--frequency", "The frequencies, such as 2GHz:12GHz:2GHz.")]
GateBias = Annotated[
    float | None, quantity("--vg-dc", "V", "The gate bias [default: the model's].")
]
DrainBias = Annotated[
    float | None, quantity("--vd-dc", "V", "The drain bias [default: the model's].")
]
Temperature = Annotated[
    float | None, quantity("--temperature", "degC", "The case temperature [default: the model's].")
]
Harmonics = Annotated[
    int | None, typer.Option(help="How many harmonics to solve for [default: 10].")
]
TimeDomain = Annotated[
    bool, typer.Option("--time-domain", help="Use a load-line model's time-domain form.")
]


def finish(result: "xr.Dataset", path: Path) -> None:
    """Write a result, and end with status 1 if any of its points did not converge."""
    from loadline.api.files import save

    save(result, path)
    if "converged" in result and not result["converged"].all():
        raise typer.Exit(UNCONVERGED)
