"""A load-pull: contours on the Smith chart, and all that is known of any one load."""

from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from loadline.base.typing import Complex
from loadline.report.contours import Field
from loadline.report.curves import (
    PAVS,
    Flags,
    above_floor,
    colors,
    flagged,
    iv_backdrop,
    padded,
    spread,
)
from loadline.report.description import (
    BLUE,
    CURSOR,
    DASHED,
    DIAMOND,
    GREEN,
    GREY,
    HAIR,
    INK,
    JOINED,
    PINK,
    RED,
    SPECKS,
    STAR,
    Axis,
    Plot,
    Readout,
    Section,
    Style,
    Table,
    Trace,
    Varying,
    View,
)
from loadline.report.sections.load_pull_points import PULLED, Pull
from loadline.report.sections.simulation import generator_plots, point_readouts
from loadline.report.smith import CIRCLE, gamma_of, gamma_trace, smith_plot
from loadline.report.text import (
    MISSING,
    condition_facts,
    flag_cautions,
    label_of,
    name_of,
    number,
    origin_facts,
    scaled,
)

# For each goal: its words, its variable, its colour and its mark.
_GOALS = {
    "pout": ("most power", "pout_dbm", RED, STAR),
    "pae": ("best PAE", "pae_pct", BLUE, DIAMOND),
}
_LABEL_BEARING = 0.6  # rad, to each side, which keeps the labels of the two goals apart
_NEAR_OPTIMUM_DB = 0.5
_MOST_ON_PATH = 8  # frequencies with a label and a contour
_SHADED_SIDE = Style(width=9, opacity=0.18)


def describe(result: xr.Dataset) -> Section:
    """Return the contours, each load's sweep and waveforms, and the optima."""
    pull = Pull(result)
    fields = {goal: pull.field(name) for goal, (_, name, *_) in _GOALS.items()}
    views = [
        _contour_view(pull, fields),
        _sweep_view(pull),
        _waveform_view(pull),
        _optimum_view(pull, fields["pout"]),
        _distortion_view(pull),
        _map_view(pull),
    ]
    facts = {"Terminations": f"{result.sizes['load']:,}"}
    facts |= condition_facts(result.assign({pull.level: result["level"]}), "frequency", pull.level)
    for name in ("zsource", "zload"):
        if not result[name].ndim:
            facts[name_of(name)] = number(result[name].item(), "Ω")
    cautions = flag_cautions(result) + pull.cautions
    if negative := int((result["zin"].real < 0).sum()):
        cautions.append(
            f"The input resistance is negative at {negative:,} points: it may oscillate."
        )
    title = PULLED[pull.pulled] + ("-pull" if pull.pulled in ("load", "source") else ", pulled")
    return Section(title, views, facts | origin_facts(result), cautions, pull.choices())


def _loads(pull: Pull, **look: Any) -> list[Trace]:
    """Return the loads, which a click selects, with their flags and the cursor."""
    details: dict[str, Any] = {"R (Ω)": pull.impedance.real, "X (Ω)": pull.impedance.imag}
    for name in ("pout_dbm", "gain_db", "pae_pct"):
        details[label_of(pull.data[name])] = Varying(pull.by_chart, pull.data[name].values)
    cursor = gamma_trace(pull.gamma[:, None], ("load",), style=CURSOR, color=INK, backdrop=True)
    dots = gamma_trace(pull.gamma, details=details, picks="load", **look)
    return [*flagged(dots, pull.flags), cursor]


def _reach(pull: Pull) -> float:
    return float(np.nan_to_num(abs(pull.gamma), posinf=0).max())


def _contour_view(pull: Pull, fields: dict[str, Field]) -> View:
    data, by = pull.data, pull.by_chart
    contours, optima, readouts = [], [], []
    for (goal, (words, name, color, style)), side in zip(_GOALS.items(), (1, -1), strict=True):
        label = label_of(data[name])
        contours += fields[goal].traces(label, color, by, bearing=side * _LABEL_BEARING)
        best = data.sel(goal=goal)
        gamma = gamma_of(best["optimum_z"].values)[..., None]
        optima.append(gamma_trace(gamma, by, name=words, style=style, color=color, backdrop=True))
        readouts.append(Readout(words[0].upper() + words[1:], Varying(by, _verdicts(best, name))))
    dots, *marks = _loads(pull, style=SPECKS._replace(size=3.5), color=GREY)
    negative = Varying(by, data["zin"].values.real < 0)
    unstable = gamma_trace(pull.gamma, name="Rin < 0", style=SPECKS._replace(size=6), color=PINK)
    traces = [*_stability(pull), dots, replace(unstable, where=negative, backdrop=True), *marks]
    traces += [*contours[::2], *contours[1::2], *optima]
    plot = smith_plot("", traces, reach=_reach(pull))
    note = "Click a termination for its sweep and its load line. The chart is at 50 Ω."
    return View("contours", "Output power and PAE", [plot], note, (), readouts, place="lead")


def _verdicts(best: xr.Dataset, name: str) -> NDArray[np.str_]:
    """Return each chart's optimum in words."""
    values, z = best[f"optimum_{name}"].values, best["optimum_z"].values
    unit, caveats = best[name].attrs["units"], _caveats(best)
    texts = [
        f"{values[n]:.1f} {unit} at {number(z[n], 'Ω')}" + f" ({caveats[n]})" * bool(caveats[n])
        if np.isfinite(z[n])
        else MISSING
        for n in np.ndindex(z.shape)
    ]
    return np.array(texts).reshape(*z.shape, 1)


def _caveats(best: xr.Dataset) -> NDArray[np.str_]:
    words = np.array(["", "on the edge", "extrapolated", "on the edge, extrapolated"])
    edge, outside = (best[f"optimum_{flag}"].values > 0 for flag in ("on_edge", "extrapolated"))
    return np.asarray(words[edge + 2 * outside])


def _stability(pull: Pull) -> list[Trace]:
    """Return the small-signal stability circle within the chart, shaded on its unstable side."""
    if pull.pulled not in pull.data["plane"]:
        return []
    circle = pull.data.sel(plane=pull.pulled)
    center, radius, stable_inside = (
        circle[name].values[..., None]
        for name in ("stability_center", "stability_radius", "stable_inside")
    )
    edge = max(1, _reach(pull))

    def arc(radius: NDArray[Any]) -> Complex:
        with np.errstate(all="ignore"):
            # Only the part of a large circle that faces the chart is sampled.
            angle = np.angle(-center) + np.angle(CIRCLE[:-1] * -1) * np.minimum(edge / radius, 1)
            z = center + radius * np.exp(1j * np.append(angle, angle[..., :1], axis=-1))
            return np.where(abs(z) <= edge, z, np.nan)

    look = {"name": "stability circle", "color": PINK, "backdrop": True}
    beside = radius + np.where(stable_inside, 0.018, -0.018)
    return [
        gamma_trace(arc(radius), pull.by_chart[:2], style=DASHED, **look),
        gamma_trace(arc(beside), pull.by_chart[:2], style=_SHADED_SIDE, **look),
    ]


def _sweep(pull: Pull, name: str, color: str, *, right: bool = False) -> list[Trace]:
    """Return one figure over the drive at the chosen load, with a mark at the chosen level."""
    prefix, along = ("sweep_", "step") if "step" in pull.data.dims else ("", "level")
    like = pull.data[prefix + name].transpose(*pull.by_sweep, along)
    x, y, converged, extrapolated = (
        pull.data[prefix + each].broadcast_like(like).transpose(*like.dims).values
        for each in ("pavs_dbm", name, "converged", "extrapolated")
    )
    by, style = pull.by_sweep, JOINED._replace(size=4)
    drive = Varying(by, x) if prefix else pull.data["level"].values
    line = Trace(drive, Varying(by, above_floor(y)), name_of(name), style, color, right)
    line = replace(line, picks="" if prefix else pull.level)
    level = Varying(pull.by_point, pull.data["pavs_dbm"].values[..., None]) if prefix else None
    mark = Trace(
        level or Varying((pull.level,), pull.data["level"].values[:, None]),
        Varying(pull.by_point, pull.data[name].values[..., None]),
        style=CURSOR._replace(size=13),
        color=INK,
        right=right,
        backdrop=True,
    )
    return [*flagged(line, Flags(converged.astype(bool), extrapolated.astype(bool), by)), mark]


def _sweep_view(pull: Pull) -> View:
    def pair(title: str, *figures: tuple[str, str]) -> Plot:
        left, right = (Axis(label_of(pull.data[name])) for name, _ in figures)
        traces = _sweep(pull, *figures[0]) + _sweep(pull, *figures[1], right=True)
        return Plot(title, PAVS, left, sorted(traces, key=lambda t: t.backdrop), right=right)

    plots = [
        pair("", ("pout_dbm", RED), ("gain_db", GREEN)),
        pair("", ("pae_pct", BLUE), ("id_dc", GREY)),
    ]
    readouts = point_readouts(pull.data, pull.by_point)
    return View("sweep", "Power sweep", plots, readouts=readouts, place="side")


def _waveform_view(pull: Pull) -> View:
    data, title = pull.data, "At the current generator"
    if "id_intrinsic" not in data:
        return View("waveforms", title, note="This load-pull kept no phasors.", place="side")
    backdrop = []
    if "iv_id" in data:
        vds, current = (data[name].values for name in ("iv_vds", "iv_id"))
        backdrop.append(iv_backdrop(vds, current, ("setting",)))
    plots = generator_plots(data, pull.flags.whole(pull.by_point), backdrop)
    return View("waveforms", title, [replace(plot, title="") for plot in plots], place="side")


def _distortion_view(pull: Pull) -> View:
    plots = [
        Plot(title, PAVS, Axis(label_of(pull.data[name])), _sweep(pull, name, color))
        for title, name, color in (("AM/AM", "compression_db", GREEN), ("AM/PM", "am_pm_deg", BLUE))
    ]
    gamma = gamma_of(pull.data["zin"].values)
    details = {
        label: Varying(pull.by_chart, part(pull.data["zin"].values))
        for label, part in (("Rin (Ω)", np.real), ("Xin (Ω)", np.imag))
    }
    dots = gamma_trace(gamma, pull.by_chart, style=SPECKS, details=details, picks="load")
    cursor = gamma_trace(gamma[..., None], pull.by_point, style=CURSOR, color=INK, backdrop=True)
    reach = min(np.nan_to_num(abs(gamma)).max(), 2)
    plots.append(smith_plot("Input impedance, at every termination", [dots, cursor], reach=reach))
    note = "AM/AM and AM/PM are measured from the small-signal gain and phase."
    return View("distortion", "Distortion and input impedance", plots, note)


def _map_view(pull: Pull) -> View:
    held = "gain_db" if pull.level == "compression_db" else "compression_db"
    plots = []
    for name in (held, "id_dc", "vds_peak"):
        shade = Varying(pull.by_chart, pull.data[name].values)
        traces = _loads(pull, style=SPECKS._replace(size=8), shade=shade)
        label = label_of(pull.data[name])
        plots.append(smith_plot(name_of(name), traces, reach=_reach(pull), shade=label))
    return View("maps", "Over the chart", plots)


def _optimum_view(pull: Pull, power: Field) -> View:
    """Return the optima's paths over frequency, with the region of nearly the most power."""
    data = pull.data.transpose("setting", "level", "frequency", ...)
    by, frequency = ("setting", pull.level), data["frequency"].values
    x, x_axis = scaled(frequency, "Frequency", "Hz")
    paths, curves = _near_optimum(pull, power), []
    for goal, (words, name, color, style) in _GOALS.items():
        best = data.sel(goal=goal)
        z, outside = best["optimum_z"].values, best["optimum_extrapolated"].values > 0
        details = {x_axis.label: x, "R (Ω)": Varying(by, z.real), "X (Ω)": Varying(by, z.imag)}
        look = {"name": words, "color": color, "details": details, "picks": "frequency"}
        path = gamma_trace(
            gamma_of(z), by, style=style._replace(width=1.5, size=0.8 * style.size), **look
        )
        paths += flagged(path, Flags(np.ones_like(outside), outside, by))
        y = Varying(by, best[f"optimum_{name}"].values)
        curve = Trace(x, y, words, JOINED, color, right=goal == "pae", picks="frequency")
        curves += flagged(curve, Flags(np.isfinite(z), outside, by))
    plots = [
        smith_plot(
            f"Optima, and {_NEAR_OPTIMUM_DB:g} dB below the most power", paths, reach=_reach(pull)
        ),
        Plot("At the optima", x_axis, Axis("Pout (dBm)"), curves, right=Axis("PAE (%)")),
    ]
    return View("optimum", "Optima over frequency", plots, tables=[_optimum_table(pull)])


def _near_optimum(pull: Pull, power: Field) -> list[Trace]:
    peaks = pull.data["optimum_pout_dbm"].sel(goal="pout").values
    levels = [peak[np.isfinite(peak)] - _NEAR_OPTIMUM_DB for peak in peaks.reshape(-1, 1)]
    lines = padded([np.concatenate([[], *chart]) for chart in power.lines(levels)])
    lines = lines.reshape(*peaks.shape, -1)
    some = spread(peaks.shape[1], _MOST_ON_PATH)
    names = [number(frequency, "Hz") for frequency in pull.data["frequency"].values[some]]
    by = ("setting", pull.level)
    return [
        gamma_trace(
            lines[:, n], by, name=name, style=HAIR._replace(width=1.3), color=color, backdrop=True
        )
        for n, name, color in zip(
            some, names, colors(len(some)) if len(some) > 2 else (GREEN, GREY), strict=False
        )
    ]


def _optimum_table(pull: Pull) -> Table:
    top = pull.data.isel(level=-1)
    names = ("pavs_dbm", "pout_dbm", "gain_db", "pae_pct")
    level = number(top["level"].item(), top["level"].attrs["units"])
    header = [f"At {level}", "Goal", PULLED[pull.pulled], *(label_of(top[n]) for n in names), ""]
    settings, caveats = pull.setting_names(), _caveats(top)
    columns = [top[f"optimum_{name}"].values for name in names]
    rows, marks = [], []
    for at, z in np.ndenumerate(top["optimum_z"].values):
        setting, frequency, goal = at
        place = [settings[setting]] * (len(settings) > 1) + [
            number(top["frequency"].values[frequency], "Hz")
        ]
        figures = [f"{values[at]:.2f}" if np.isfinite(z) else MISSING for values in columns]
        words = _GOALS[str(top["goal"].values[goal])][0]
        caveat = str(caveats[at]) if np.isfinite(z) else "unconverged"
        rows.append([", ".join(place), words, number(z, "Ω"), *figures, caveat])
        marks.append(next((m for m in ("extrapolated", "unconverged") if m in caveat), ""))
    return Table(header, rows, marks)
