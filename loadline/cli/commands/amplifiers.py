"""``match`` and ``tune``."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from loadline.base.quantities import parse_band, parse_list
from loadline.cli import options
from loadline.cli.console import progress_bar

if TYPE_CHECKING:
    import xarray as xr

app = typer.Typer()

_SUFFIXES = (".cir", ".h5", ".html")
_GOAL = (
    "A goal, such as 'pout_dbm>=40', 'max pae_pct @21dBm' or 'mu>=1 @20MHz:20GHz'. Repeat the "
    "flag for more."
)
_Output = Annotated[Path, options.output("The circuit: .cir, or .h5 with its models inside.")]
_Page = Annotated[
    Path | None, typer.Option("--report", metavar="HTML", help="Also write the circuit's page.")
]


@app.command()
def match(
    model: options.Model,
    band: Annotated[str, typer.Option(metavar="LOW:HIGH", help="The band, such as 3.3GHz:3.8GHz.")],
    pavs: Annotated[float, options.quantity("--pavs", "dBm", "The available power at full drive.")],
    output: _Output,
    networks: Annotated[
        str, typer.Option(help="The kind of matching networks: lumped or lines.")
    ] = "lumped",
    doherty: Annotated[bool, typer.Option("--doherty", help="Make a two-way Doherty.")] = False,
    goal: Annotated[
        list[str] | None,
        typer.Option(metavar="TEXT", help=f"{_GOAL} It replaces the usual goal for that figure."),
    ] = None,
    inductor_q: Annotated[float, typer.Option(help="The inductors' quality factor.")] = 50.0,
    capacitor_q: Annotated[float, typer.Option(help="The capacitors' quality factor.")] = 200.0,
    max_vds: Annotated[
        float | None, options.quantity("--max-vds", "V", "The limit on the peak of Vds.")
    ] = None,
    vg_dc: options.GateBias = None,
    vd_dc: options.DrainBias = None,
    harmonics: options.Harmonics = None,
    page: _Page = None,
) -> None:
    """Design a matched, biased and stable amplifier for a band, as a circuit file."""
    import loadline

    _check(output, page)
    with progress_bar("Matching") as progress:
        circuit = loadline.match_amplifier(
            model,
            parse_band(band),
            pavs,
            networks=networks,  # type: ignore[arg-type]
            doherty=doherty,
            goal=goal,
            inductor_q=inductor_q,
            capacitor_q=capacitor_q,
            max_vds=max_vds,
            vg_dc=vg_dc,
            vd_dc=vd_dc,
            harmonics=harmonics,
            progress=progress,
        )
    _write(circuit, output, page)


@app.command()
def tune(
    circuit: Annotated[Path, typer.Argument(help="A .cir file with .param lines.")],
    goal: Annotated[list[str], typer.Option(metavar="TEXT", help=_GOAL)],
    output: _Output,
    band: Annotated[
        str | None,
        typer.Option(
            metavar="LOW:HIGH", help="The band, for goals that name none [default: the file's]."
        ),
    ] = None,
    pavs: Annotated[
        str | None,
        options.listed(
            "--pavs", "The drives in dBm, for goals that name none [default: the file's]."
        ),
    ] = None,
    temperature: options.Temperature = None,
    harmonics: options.Harmonics = None,
    page: _Page = None,
) -> None:
    """Optimise a circuit's parameters for goals over frequency and drive."""
    import loadline

    _check(output, page)
    with progress_bar("Tuning") as progress:
        tuned = loadline.tune_circuit(
            circuit,
            goal,
            band=None if band is None else parse_band(band),
            pavs_dbm=None if pavs is None else parse_list(pavs, "dBm"),
            temperature=temperature,
            harmonics=harmonics,
            progress=progress,
        )
    _write(tuned, output, page)


def _check(output: Path, page: Path | None) -> None:
    from loadline.api.files import check_output

    check_output(output, "model", _SUFFIXES)
    if page:
        check_output(page, "model", (".html",))


def _write(circuit: "xr.Dataset", output: Path, page: Path | None) -> None:
    from loadline.api.files import save

    for path in filter(None, (output, page)):
        save(circuit, path)
