"""``twotone``, ``transfer``, ``im3map``, ``im3fit``, ``modulated`` and ``mixer``."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from loadline.base.errors import InputError
from loadline.base.quantities import parse_list
from loadline.cli import options
from loadline.cli.console import progress_bar
from loadline.cli.options import listed, quantity
from loadline.cli.terminations import terminated_command

if TYPE_CHECKING:
    import xarray as xr

app = typer.Typer()

_MOST_ROWS = 40
_MODULATED = (
    "pout_dbm acpr_low_dbc acpr_high_dbc evm_pct pae_pct dpd_acpr_low_dbc dpd_acpr_high_dbc"
)

Centre = Annotated[float, quantity("--frequency", "Hz", "The centre frequency.")]
Spacing = Annotated[float, quantity("--spacing", "Hz", "The spacing of the tones.")]
Order = Annotated[int, typer.Option(help="The highest order of the mixing products.")]


@terminated_command(app, baseband=True)
def twotone(
    model: options.Model,
    frequency: Centre,
    spacing: Annotated[str, listed("--spacing", "The spacing of the tones, or several to sweep.")],
    pavs: Annotated[str, listed("--pavs", "The available powers of each tone, in dBm.")],
    output: options.Result,
    order: Order = 7,
    vg_dc: options.GateBias = None,
    vd_dc: options.DrainBias = None,
    temperature: options.Temperature = None,
    **terminations: complex,
) -> None:
    """Sweep two tones: IM3, IM5, OIP3 and sweet spots."""
    from loadline.api.files import check_output
    from loadline.api.linearity import two_tone

    check_output(output, "two-tone")
    with progress_bar("Solving") as progress:
        result = two_tone(
            model,
            frequency,
            parse_list(spacing, "Hz"),
            parse_list(pavs, "dBm"),
            order=order,
            vg_dc=vg_dc,
            vd_dc=vd_dc,
            temperature=temperature,
            progress=progress,
            **terminations,
        )
    _show(result, "pout_low_dbm im3_dbc oip3_dbm gain_db pae_pct")
    options.finish(result, output)


def _show(result: "xr.Dataset", figures: str) -> None:
    """Print the main figures at each drive, and ``extrapolated`` if any point is."""
    names = [name for name in figures.split() if name in result]
    names += ["extrapolated"] if result["extrapolated"].any() else []
    rows = result[names].reset_coords(drop=True).to_dataframe().reset_index()
    typer.echo(rows.to_string(index=False, float_format="{:.2f}".format, max_rows=_MOST_ROWS))


@app.command()
def transfer(
    model: options.Model,
    vgs: Annotated[str, listed("--vgs", "The gate voltages along the line.")],
    output: options.Result,
    resistance: Annotated[
        float, quantity("--resistance", "ohm", "The load line's resistance.")
    ] = 50,
    vg_dc: options.GateBias = None,
    vd_dc: options.DrainBias = None,
    temperature: options.Temperature = None,
) -> None:
    """Give gm and its derivatives (G1, G2, G3) along a load line."""
    from loadline.api.files import check_output
    from loadline.api.linearity import transfer_curve

    check_output(output, "transfer")
    result = transfer_curve(
        model,
        parse_list(vgs, "V"),
        resistance=resistance,
        vg_dc=vg_dc,
        vd_dc=vd_dc,
        temperature=temperature,
    )
    options.finish(result, output)


def _slope(flag: str, text: str) -> Any:
    return quantity(flag, "", f"{text}, in dB/V [default: from the size of the map].")


@terminated_command(app, baseband=True)
def im3map(
    model: options.Model,
    frequency: Centre,
    spacing: Spacing,
    pavs: Annotated[float, quantity("--pavs", "dBm", "The available power of each tone.")],
    vg_dc: Annotated[str, listed("--vg-dc", "The gate biases.")],
    vd_dc: Annotated[str, listed("--vd-dc", "The drain biases.")],
    output: options.Result,
    vg_slope_limit: Annotated[
        float | None, _slope("--vg-slope-limit", "The steepest slope over Vgs that counts as flat")
    ] = None,
    vd_slope_limit: Annotated[
        float | None, _slope("--vd-slope-limit", "The least slope over Vds that counts")
    ] = None,
    order: Order = 5,
    temperature: options.Temperature = None,
    **terminations: complex,
) -> None:
    """Map IM3 over bias, and find where it follows Vds but not Vgs."""
    from loadline.api.files import check_output
    from loadline.api.linearity import im3_map

    check_output(output, "im3-map")
    with progress_bar("Solving") as progress:
        result = im3_map(
            model,
            frequency,
            spacing,
            pavs,
            vg_dc=parse_list(vg_dc, "V"),
            vd_dc=parse_list(vd_dc, "V"),
            vg_slope_limit=vg_slope_limit,
            vd_slope_limit=vd_slope_limit,
            order=order,
            temperature=temperature,
            progress=progress,
            **terminations,
        )
    options.finish(result, output)


@terminated_command(app, baseband=True)
def im3fit(
    model: options.Model,
    measured: Annotated[Path, typer.Argument(help="A table with the columns of twotone's result.")],
    output: Annotated[Path, options.output("The model with its capacitors: .h5.")],
    order: Order = 5,
    temperature: options.Temperature = None,
    **terminations: complex,
) -> None:
    """Correct a model to measured IM3, with two added capacitors."""
    from loadline.api.files import STORE_SUFFIXES, check_output, save
    from loadline.api.linearity import fit_added_capacitors

    check_output(output, "model", STORE_SUFFIXES)
    with progress_bar("Fitting") as progress:
        fitted = fit_added_capacitors(
            model, measured, order=order, temperature=temperature, progress=progress, **terminations
        )
    save(fitted, output)


@terminated_command(app, baseband=True)
def modulated(
    model: options.Model,
    frequency: Centre,
    pavs: Annotated[str, listed("--pavs", "The signal's mean available powers, in dBm.")],
    output: options.Result,
    signal: Annotated[
        Path | None,
        typer.Option(help="A file of I and Q, or generated OFDM: lte or nr [default: lte]."),
    ] = None,
    sample_rate: Annotated[
        float | None,
        quantity("--sample-rate", "Hz", "The sample rate of a file that has no times."),
    ] = None,
    bandwidth: Annotated[
        float, quantity("--bandwidth", "Hz", "The channel spacing [default: 10MHz].")
    ] = 10e6,
    measured_bandwidth: Annotated[
        float | None,
        quantity(
            "--measured-bandwidth",
            "Hz",
            "The width over which a channel's power is summed [default: 90 % of the "
            "bandwidth, or 98 % for nr].",
        ),
    ] = None,
    papr: Annotated[
        float | None,
        quantity(
            "--papr",
            "dB",
            "The peak-to-average ratio of a generated signal [default: 7 dB, or 8.5 dB for nr].",
        ),
    ] = None,
    dpd: Annotated[
        bool, typer.Option("--dpd", help="Also give the results with digital predistortion.")
    ] = False,
    spectrum: Annotated[
        Path | None, typer.Option(metavar="CSV", help="Also write the input and output spectra.")
    ] = None,
    iq: Annotated[
        Path | None,
        typer.Option(metavar="CSV", help="Also write the output's I and Q, at one drive."),
    ] = None,
    vg_dc: options.GateBias = None,
    vd_dc: options.DrainBias = None,
    temperature: options.Temperature = None,
    **terminations: complex,
) -> None:
    """Amplify a modulated signal: spectrum, ACPR, EVM and mean efficiency."""
    from loadline.analysis.multitone.modulated import iq_columns
    from loadline.analysis.multitone.results import SPECTRA
    from loadline.api import linearity
    from loadline.api.files import check_output, save
    from loadline.formats.tables import write_table

    check_output(output, "modulated")
    for table in filter(None, (spectrum, iq)):
        check_output(table, "modulated", (".csv",))
    levels = parse_list(pavs, "dBm")
    if iq and len(levels) > 1:
        raise InputError(
            f"A file of I and Q holds one signal, but --pavs has {len(levels)} powers. Give one, "
            "or write an .h5, which holds output_iq at each."
        )
    with progress_bar("Solving") as progress:
        result = linearity.modulated(
            model,
            frequency,
            levels,
            signal=signal,
            sample_rate=sample_rate,
            bandwidth=bandwidth,
            measured_bandwidth=measured_bandwidth,
            papr_db=papr,
            dpd=dpd,
            vg_dc=vg_dc,
            vd_dc=vd_dc,
            temperature=temperature,
            progress=progress,
            **terminations,
        )
    if spectrum:
        save(result.assign_attrs(columns=SPECTRA), spectrum)
    if iq and result["converged"].all():
        write_table(iq, iq_columns(result))
    _show(result, _MODULATED)
    options.finish(result, output)


@app.command()
def mixer(
    model: options.Model,
    lo_frequency: Annotated[float, quantity("--lo-frequency", "Hz", "The LO's frequency.")],
    if_frequency: Annotated[float, quantity("--if-frequency", "Hz", "The IF.")],
    lo: Annotated[str, listed("--lo", "The whole mixer's available LO powers, in dBm.")],
    output: options.Result,
    vg_dc: Annotated[
        str | None, listed("--vg-dc", "The gate biases [default: the model's].")
    ] = None,
    vd_dc: Annotated[float, quantity("--vd-dc", "V", "The drain bias.")] = 0,
    topology: Annotated[str, typer.Option(help="The circuit: single, balanced or iq.")] = "single",
    direction: Annotated[
        str, typer.Option(help="The direction: up (from IF to RF) or down.")
    ] = "up",
    sideband: Annotated[str, typer.Option(help="The wanted sideband: upper or lower.")] = "upper",
    amplitude_imbalance: Annotated[
        float,
        quantity(
            "--amplitude-imbalance", "dB", "The gain of an iq mixer's Q path against its I path."
        ),
    ] = 0,
    phase_imbalance: Annotated[
        float,
        quantity("--phase-imbalance", "deg", "How far an iq mixer's paths are from quadrature."),
    ] = 0,
    zload: Annotated[complex, options.impedance("The load of each drain.")] = 50,
    zsource: Annotated[complex, options.impedance("The source impedance of each gate.")] = 50,
    harmonics: Annotated[int, typer.Option(help="How many harmonics of the LO to solve for.")] = 16,
    temperature: options.Temperature = None,
) -> None:
    """Give a cold-FET mixer's conversion gain and image rejection."""
    from loadline.api import mixing
    from loadline.api.files import check_output

    check_output(output, "mixer")
    with progress_bar("Solving") as progress:
        result = mixing.mixer(
            model,
            lo_frequency,
            if_frequency,
            parse_list(lo, "dBm"),
            vg_dc=None if vg_dc is None else parse_list(vg_dc, "V"),
            vd_dc=vd_dc,
            topology=topology,
            direction=direction,
            sideband=sideband,
            amplitude_imbalance_db=amplitude_imbalance,
            phase_imbalance_deg=phase_imbalance,
            zload=zload,
            zsource=zsource,
            harmonics=harmonics,
            temperature=temperature,
            progress=progress,
        )
    options.finish(result, output)
