"""``loadline extract``."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from loadline.base.quantities import format_quantity
from loadline.cli import options
from loadline.cli.console import progress_bar

if TYPE_CHECKING:
    import xarray as xr

app = typer.Typer()


@app.command()
def extract(
    sparameters: Annotated[
        Path,
        typer.Argument(
            help="A manifest or folder of Touchstone files, or an MDIF, CITI or .mdm file."
        ),
    ],
    output: Annotated[Path, options.output("The folder to write.")],
    gate_fixture: Annotated[
        Path | None, typer.Option(help="A two-port to remove; its port 2 faces the gate.")
    ] = None,
    drain_fixture: Annotated[
        Path | None, typer.Option(help="A two-port to remove; its port 1 faces the drain.")
    ] = None,
    open_dummy: Annotated[
        Path | None,
        typer.Option(
            help="An open dummy to remove. With --substrate, that network is fitted to it instead."
        ),
    ] = None,
    short_dummy: Annotated[Path | None, typer.Option(help="A short dummy to remove.")] = None,
    substrate: Annotated[
        str,
        typer.Option(
            help="The substrate network: none, pads (a resistor in series with each pad) or "
            "branches (three series RC branches)."
        ),
    ] = "none",
    refine: Annotated[
        bool, typer.Option(help="Refine the cold-FET parasitics over all biases.")
    ] = True,
    device: Annotated[
        Path | None, typer.Option(help="A device.toml with known parasitics and diodes.")
    ] = None,
    gate_iv: Annotated[
        Path | None,
        typer.Option(help="DC gate currents (vgs, ig, optionally vds), for the diodes."),
    ] = None,
    breakdown_voltage: Annotated[
        float | None,
        options.quantity("--breakdown-voltage", "V", "The gate junctions' breakdown voltage."),
    ] = None,
    parameter: Annotated[
        str | None, typer.Option(help="The matrix to use if the file has several, such as S_deemb.")
    ] = None,
    bias_names: Annotated[
        str | None, typer.Option(help="The file's names for the bias, as VG,VD or VG,VD,IG,ID.")
    ] = None,
) -> None:
    """Extract parasitics and capacitances from multi-bias S-parameters."""
    from loadline.api.extraction import extract_device

    with progress_bar("Biases") as progress:
        model = extract_device(
            sparameters,
            output=output,
            gate_fixture=gate_fixture,
            drain_fixture=drain_fixture,
            open_dummy=open_dummy,
            short_dummy=short_dummy,
            substrate=substrate,
            refine=refine,
            device=device,
            gate_iv=gate_iv,
            breakdown_voltage=breakdown_voltage,
            parameter=parameter,
            bias_names=[name.strip() for name in bias_names.split(",")] if bias_names else (),
            progress=progress,
        )
    typer.echo("\n".join(_summary(model)))
    if not model.attrs["converged"]:
        raise typer.Exit(options.UNCONVERGED)


def _summary(model: "xr.Dataset") -> list[str]:
    lines = []
    for name, is_open in zip(
        model["parasitic"].values, model["parasitic_undetermined"].values, strict=True
    ):
        value = format_quantity(float(model[name]), model[name].attrs["units"], 3)
        lines.append(f"{name:<8}{value:>11}{'  not determined' if is_open else ''}")
    hot = model.isel(bias=~model["bias_cold"].values)
    title = f"Error in % at {hot.sizes['bias']} hot biases"
    lines.append(f"{title:<30}    E11    E12    E21    E22")
    for label, errors in {
        "equivalent circuit, median": hot["error_pct"].median("bias"),
        "equivalent circuit, largest": hot["error_pct"].max("bias"),
        "table model, median": hot["table_error_pct"].median("bias"),
        "  of which dispersion": hot["dispersion_error_pct"].median("bias"),
    }.items():
        cells = "".join(f"{error:7.2f}" for error in errors.values.flat)
        lines.append(f"  {label:<28}{cells}")
    top = format_quantity(float(model["sparameter_highest_frequency"]), "Hz", 3)
    return [
        *lines,
        "Dispersion is the difference between the DC and the RF gm and gds. It does not affect a "
        "model from 'loadline build'.",
        f"The parasitics and capacitances hold up to {top}.",
    ]
