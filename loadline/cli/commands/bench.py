"""``loadline serve``, ``check``, ``acquire`` and ``calibrate``."""

import contextlib
import math
from datetime import timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from loadline.base.errors import InputError
from loadline.base.quantities import format_quantity, parse_quantity
from loadline.cli.console import note

if TYPE_CHECKING:
    import xarray as xr

app = typer.Typer()

BenchPath = Annotated[Path, typer.Argument(help="The bench file.")]
LogPath = Annotated[
    Path | None, typer.Option(help="Write every message to and from the instruments to this file.")
]
_MARKS = {"passed": "ok", "failed": "FAILED", "not tried": "-"}
_NEXT = {
    "iv": "Give {}/iv.csv to 'loadline fit', or to 'loadline extract' as --gate-iv.",
    "sparameters": "Then run: loadline extract {} -o device",
}


@app.command()
def serve(
    write: Annotated[
        Path,
        typer.Option("--write", "-o", "--output", help="The bench file to write."),
    ],
    generator: Annotated[
        str, typer.Option(help="The function generator's model, such as afg3000.")
    ] = "33500b",
    scope: Annotated[
        str, typer.Option(help="The oscilloscope's model, such as mso5 or ds1000z.")
    ] = "infiniivision",
    supply: Annotated[
        str, typer.Option(help="The supplies' model, such as 2400 or e36300.")
    ] = "b2900",
    amplifier: Annotated[bool, typer.Option(help="Put an amplifier in the drain path.")] = True,
    fault: Annotated[
        list[str] | None,
        typer.Option(
            metavar="FAULT",
            help="A fault to inject: timeout, late, drop, cut, trip, dead, vanish, trigger "
            "or jitter. It recurs at random, or with @500 strikes once, at the 500th "
            "message. Repeat the flag for more.",
        ),
    ] = None,
    short: Annotated[
        bool, typer.Option("--short", help="Write a plan of 200 points, without bursts.")
    ] = False,
    seed: Annotated[
        int, typer.Option(min=0, help="The seed of the noise, the errors and the faults.")
    ] = 0,
    analyser: Annotated[
        str | None, typer.Option(help="A network analyser too: ena, pna or znb.")
    ] = None,
    ideal: Annotated[
        bool, typer.Option("--ideal", help="Leave out the errors of ordinary instruments.")
    ] = False,
) -> None:
    """Run a simulated bench to practise on, until Ctrl-C."""
    from loadline.api.bench import serve_bench
    from loadline.bench.interrupts import Interrupts

    with (
        contextlib.suppress(KeyboardInterrupt, SystemExit),
        Interrupts(suspendable=True) as interrupts,
        serve_bench(
            write,
            generator=generator,
            scope=scope,
            supply=supply,
            amplifier=amplifier,
            faults=fault or (),
            short=short,
            seed=seed,
            analyser=analyser,
            ideal=ideal,
        ) as served,
    ):
        for role, station in served.stations.items():
            note(f"{role:<10} {station.address}  {station.instrument.identity.split(',')[1]}")
        note(f"Serving until Ctrl-C. In another terminal: loadline acquire {write} -o run.h5")
        interrupts.sleep(math.inf)
    if served.circuit.destroyed:
        note(f"The simulated transistor was destroyed: {served.circuit.destroyed}.")
        raise typer.Exit(1)
    note("The simulated transistor is alive.")


@app.command()
def acquire(
    bench: BenchPath,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", help="The run.h5, or a folder for iv and sparameters."),
    ] = None,
    resume: Annotated[bool, typer.Option("--resume", help="Go on with an unfinished run.")] = False,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace an earlier run.")] = False,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Print the plan, and touch no instrument.")
    ] = False,
    measure: Annotated[
        str, typer.Option(help="What to measure: load-lines, iv (DC curves) or sparameters.")
    ] = "load-lines",
    cover: Annotated[
        Path | None,
        typer.Option(
            help="In place of the plan, measure around this result's extrapolated points."
        ),
    ] = None,
    log: LogPath = None,
) -> None:
    """Measure load lines, I/V curves or S-parameters."""
    from loadline.api import bench as api
    from loadline.cli.panel import bench_panel

    if dry_run:
        _show_plan(api.plan_acquisition(bench, measure=measure, cover=cover))
        return
    if output is None:
        raise InputError("Say where the run goes: -o run.h5, or for a sweep -o FOLDER.")
    with bench_panel() as progress:
        run = api.acquire(
            bench,
            output,
            resume=resume,
            overwrite=overwrite,
            progress=progress,
            measure=measure,
            cover=cover,
            log=log,
        )
    if measure in _NEXT:
        count = run.sizes.get("point") or run.sizes["bias"]
        note(f"{count} biases are in {output}. {_NEXT[measure].format(output)}")
        return
    drift = max(run["reference_drift"].values, default=None)
    steady = "" if drift is None else f" The reference point stayed within {drift:.2%}."
    bursts = f", with {run.sizes['burst']} bursts" if "burst" in run.dims else ""
    note(f"{run.sizes['record']} records are in {output}{bursts}.{steady}")
    if cover:
        note(f"Give {output} to loadline build, together with the earlier run.")


@app.command()
def check(bench: BenchPath, log: LogPath = None) -> None:
    """Test the instruments and the wiring, with the fixture empty."""
    from loadline.api.bench import check_bench

    checklist = check_bench(bench, log=log)
    rows = zip(*(checklist[name].values for name in ("item", "outcome", "finding")), strict=True)
    for item, outcome, finding in rows:
        typer.echo(f"{_MARKS[outcome]:<7}{item:<23}{finding or 'Not tried.'}")
    if not checklist.attrs["passed"]:
        raise typer.Exit(1)


@app.command()
def calibrate(
    bench: BenchPath,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="A folder for gate.s4p and drain.s4p.")
    ] = None,
    verify: Annotated[
        bool, typer.Option("--verify", help="Only test the present calibration on a known load.")
    ] = False,
    load: Annotated[
        str, typer.Option(metavar="OHM", help="The load standard's resistance.")
    ] = "50",
    known_load: Annotated[
        str, typer.Option(metavar="OHM", help="The resistance to verify with.")
    ] = "100",
) -> None:
    """Calibrate at the DUT's planes, with an open, a short, a load and a thru."""
    from loadline.api import bench as api

    if verify == (output is not None):
        raise InputError("Give either -o FOLDER to calibrate, or --verify.")
    result = api.calibrate(
        bench,
        output,
        load=parse_quantity(load, "ohm"),
        known_load=parse_quantity(known_load, "ohm"),
        prompt=_wait_for_enter,
    )
    for terminal in result["terminal"].values:
        own = result.sel(terminal=terminal)
        typer.echo(
            f"{terminal}: {own['impedance'].values[0]:.2f} Ω at the fundamental; "
            f"largest error in Γ {float(own['error'].max()):.4f}"
        )
    if output is not None:
        note(f"Name {output / 'gate.s4p'} and {output / 'drain.s4p'} as 'network' in {bench}.")
    if not result.attrs["passed"]:
        raise typer.Exit(1)


def _wait_for_enter(request: str) -> None:
    note(f"{request} Then press Enter.")
    try:
        input()
    except EOFError:
        raise InputError("Calibration needs someone to press Enter; the input has ended.") from None


def _show_plan(plan: "xr.Dataset") -> None:
    is_sweep = "drive" not in plan
    place = "" if is_sweep else f", at {format_quantity(plan.attrs['frequency'], 'Hz')}"
    typer.echo(f"Plan: {plan.attrs['plan']}{place}; about {int(plan['records'])} points")
    typer.echo(f"Duration: about {timedelta(seconds=int(plan['duration']))}")
    if is_sweep:
        vg, vd = (
            f"{plan[n].values.min():g} to {plan[n].values.max():g} V" for n in ("vg_dc", "vd_dc")
        )
        typer.echo(f"Vgs {vg}, Vds {vd}; each curve ends where it would pass a limit")
        return
    drives = ", ".join(f"{drive:g}" for drive in plan["drive"].values)
    typer.echo(f"Drive |a1|: {drives} V; up to {_watts(float(plan['drive_power']))}")
    for row in range(plan.sizes["bias"]):
        _show_bias(plan.isel(bias=row))
    if "bursts" in plan:
        length = format_quantity(float(plan["burst_length"]), "s")
        typer.echo(
            f"Bursts: {int(plan['bursts'])} steps of {length}, where the limits leave room for a "
            f"cold transistor; the scope needs {int(plan['burst_samples']):,} samples a channel"
        )
    peaks = zip(plan["channel"].values, plan["scope_peak"].values, strict=True)
    typer.echo(f"Scope inputs, at most: {', '.join(f'{name} {v:.2g} V' for name, v in peaks)}")


def _show_bias(plan: "xr.Dataset") -> None:
    at = {str(name): float(plan[name]) for name in plan if not plan[name].dims}
    current = format_quantity(at["id_dc"], "A")
    gate = f"Id0 {current}" if math.isnan(at["vg_dc"]) else f"Vg0 {at['vg_dc']:g} V"
    injection = f"{at['injection']:.3g} V, {_watts(at['injection_power'])}"
    typer.echo(f"Bias {gate}, Vd0 {at['vd_dc']:g} V; |a2| up to {injection}")
    for name, label, sign in (
        ("vds_peak", "peak Vds", 1),
        ("vgs_max", "highest Vgs", 1),
        ("vgs_min", "lowest Vgs", -1),
        ("dissipation", "dissipation", 1),
    ):
        limit, unit = plan.attrs[f"limit_{name}"], plan[name].attrs["units"]
        beyond = "; steps that could pass it are skipped" * (sign * (at[name] - limit) > 0)
        typer.echo(f"  worst-case {label}: {at[name]:.3g} {unit} (limit {limit:g} {unit}{beyond})")


def _watts(power: float) -> str:
    return f"{format_quantity(power, 'W', 3)} ({10 * math.log10(power) + 30:.1f} dBm)"
