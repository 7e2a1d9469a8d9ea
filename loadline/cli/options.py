"""Arguments and options that several commands take, and the end that they share."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from loadline.base.quantities import parse_impedance, parse_quantity

if TYPE_CHECKING:
    import xarray as xr

UNCONVERGED = 1


def quantity(flag: str, unit: str, text: str) -> Any:
    """Return an option that takes one number, with or without a unit.

    The help shows its default, unless `text` states that itself.
    """
    parse: Callable[[Any], float] = lambda value: parse_quantity(str(value), unit)  # noqa: E731
    metavar, shown = unit.upper() or "NUMBER", "[default" not in text
    return typer.Option(flag, parser=parse, metavar=metavar, help=text, show_default=shown)


def impedance(text: str) -> Any:
    """Return an option that takes one impedance."""
    return typer.Option(parser=lambda z: parse_impedance(str(z)), metavar="OHM", help=text)


def listed(flag: str, text: str) -> Any:
    """Return an option that takes a LIST, as text for `parse_list`."""
    return typer.Option(flag, metavar="LIST", help=text)


def output(text: str) -> Any:
    """Return the option that names what a command writes."""
    return typer.Option("-o", "--output", metavar="PATH", help=text)


Model = Annotated[
    str,
    typer.Argument(
        metavar="MODEL",
        help="A model.h5, a card, a circuit file, or a built-in name such as demo-gan.",
    ),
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
    float | None,
    quantity("--temperature", "degC", "The case temperature in °C [default: the model's]."),
]
Harmonics = Annotated[
    int | None, typer.Option(help="How many harmonics to solve for [default: 10].")
]
TimeDomain = Annotated[
    bool,
    typer.Option(
        "--time-domain", help="Simulate the model as its SPICE and Verilog-A exports have it."
    ),
]
Uncertainty = Annotated[
    bool, typer.Option("--uncertainty", help="Add 95 % error bars, and print their sources.")
]

ScopeInterval = Annotated[str | None, typer.Option(help="The time between samples, such as 8ns.")]
ScopeUnit = Annotated[
    str | None, typer.Option(help="The unit of channels that state none, such as mV.")
]
ScopeTimeUnit = Annotated[
    str | None, typer.Option(help="The unit of times that state none, such as ns.")
]
ScopeDecimal = Annotated[str | None, typer.Option(help="The decimal mark: ',' or '.'.")]
ScopeEncoding = Annotated[
    str | None, typer.Option(help="The encoding of text files, such as cp1251.")
]
ScopeSegment = Annotated[
    int | None, typer.Option(help="Which segment of a sequence to read, counted from 1.")
]


def scope_options(arguments: Mapping[str, object]) -> dict[str, object]:
    """Pick the scope's options out of a command's arguments."""
    names = ("interval", "unit", "time_unit", "decimal", "encoding", "segment")
    return {name: arguments[name] for name in names}


def finish(result: "xr.Dataset", path: Path | None) -> None:
    """Write a result if asked to, and end with status 1 if any of its points did not converge."""
    from loadline.api.files import save

    if path is not None:
        save(result, path)
    if "budget_pout_db" in result:
        from loadline.analysis.uncertainty import budget_summary

        typer.echo(budget_summary(result))
    if "converged" in result and not result["converged"].all():
        raise typer.Exit(UNCONVERGED)
