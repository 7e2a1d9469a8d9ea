"""``demo``."""

from pathlib import Path
from typing import Annotated

import typer

from loadline.cli import options
from loadline.cli.console import progress_bar

app = typer.Typer()

_SHOWN = {"pout_dbm": ("Pout (dBm)", 1), "pae_pct": ("PAE (%)", 1), "id_dc": ("Id0 (mA)", 1e3)}


@app.command()
def demo(output: Annotated[Path, options.output("The folder to fill.")] = Path("demo")) -> None:
    """Measure and model a simulated transistor, and check it at 4 GHz."""
    from loadline.api.demo import run_demo

    with progress_bar("Measuring") as progress:
        comparison = run_demo(output, progress=progress)
    sweep = comparison.isel(point=comparison["sweep"] == comparison["sweep"][-1])
    load = complex(sweep["zload"][0])
    typer.echo(f"\nPredicted at 4 GHz into {load:.0f} Ω, with the true values in brackets:")
    typer.echo("Pavs (dBm)" + "".join(f"{title:>18}" for title, _ in _SHOWN.values()))
    for point in range(0, sweep.sizes["point"], 2):
        row = sweep.isel(point=point)
        pairs = (
            f"{scale * float(row[name]):.2f} ({scale * float(row['measured_' + name]):.2f})"
            for name, (_, scale) in _SHOWN.items()
        )
        typer.echo(f"{float(row['pavs_dbm']):>10.0f}" + "".join(f"{pair:>18}" for pair in pairs))
    pout, pae = (float(abs(comparison[f"error_{name}"]).max()) for name in ("pout_dbm", "pae_pct"))
    typer.echo(
        f"\nOver all {comparison.sizes['point']} drives and loads, the worst errors are "
        f"{pout:.2f} dB in Pout and {pae:.2f} points in PAE."
    )
    typer.echo(f"Open {output / 'report.html'} in a browser.")
