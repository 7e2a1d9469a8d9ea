"""Every kind of dataset gives its views, whatever its size and however many values it lacks."""

import numpy as np
import pytest
import xarray as xr

from loadline.api import linearity, reports
from loadline.api.cards import fit_card
from loadline.api.comparison import compare
from loadline.api.description import describe as info
from loadline.api.design import design_amplifier
from loadline.api.extraction import extract_device
from loadline.api.files import load
from loadline.api.loadpull import load_pull
from loadline.api.mixing import mixer
from loadline.api.simulation import iv_curves, simulate, small_signal
from loadline.base.errors import InputError
from loadline.base.power import impedance
from loadline.report.description import chosen
from loadline.report.page import render_page
from loadline.report.sections import describe

pytestmark = pytest.mark.filterwarnings("ignore::loadline.base.errors.LoadlineWarning")

GAN = "demo-gan"
PULL = "contours sweep waveforms trends optimum distortion maps"
ONE_POINT = PULL.replace(" trends", "")
SWEEPS = {"frequency": 4e9, "pavs_dbm": [[0], [8]], "zload": np.linspace(30, 90, 10)}


def curves():
    return iv_curves(GAN, np.linspace(-3.5, 0, 12)[:, None], np.linspace(0, 30, 9))


def scattered_sweeps():
    """Return two drives at each of three frequencies, none of them exactly as it was set."""
    drives = np.tile([0, 10], 3) + np.linspace(-0.1, 0.1, 6)
    cases = {"frequency": np.repeat([2e9, 3e9, 4e9], 2), "pavs_dbm": drives}
    return simulate(GAN, cases, harmonics=3)


RESULTS = {
    "simulation": (lambda: simulate(GAN, SWEEPS), "sweeps over-pout waveforms table"),
    "one case": (
        lambda: simulate(GAN, {"frequency": 4e9, "pavs_dbm": 0}),
        "sweeps waveforms table",
    ),
    "small signal": (
        lambda: small_signal(GAN, [1e9, 5e9]),
        "s-parameters magnitude-angle stability table",
    ),
    "iv": (curves, "iv table"),
    "compression": (lambda: load_pull(GAN, 4e9, loads=12, compression_db=2, harmonics=3), PULL),
    "campaign": (lambda: load_pull(GAN, 4e9, 9, loads=9, pull="load2", vd_dc=[20, 25]), ONE_POINT),
    "one load": (lambda: load_pull(GAN, 4e9, 9, loads=[50], pull="source"), ONE_POINT),
    "compared loads": (
        lambda: compare(GAN, load_pull(GAN, 4e9, 9, loads=20, phasors=False)),
        "contours sweeps errors table",
    ),
    "compared sweeps": (
        lambda: compare(GAN, scattered_sweeps()),
        "sweeps over-pout over-frequency waveforms errors table",
    ),
    "design": (lambda: design_amplifier(GAN, 4e9, [90, 0]), "terminations waveforms table"),
    "two tones": (
        lambda: linearity.two_tone(GAN, 4e9, 2e6, [-9, -8], order=5),
        "sweep over-pout table",
    ),
    "transfer": (lambda: linearity.transfer_curve(GAN, np.linspace(-4, 0, 21)), "transfer table"),
    "im3 map": (
        lambda: linearity.im3_map(GAN, 4e9, 2e6, -15, vg_dc=[-2.6, -2.4, -2.2], vd_dc=[20, 25]),
        "map table",
    ),
    "modulated": (
        lambda: linearity.modulated(GAN, 4e9, [-5, 0]),
        "spectrum samples sweep over-pout table",
    ),
    "mixer": (lambda: mixer("demo-gaas", 1e10, 1e8, [0, 5], vg_dc=-0.8), "conversion table"),
}


def checked(data):
    """Return a dataset's section, once each trace has fitted its first and its last choices."""
    section = describe(data)
    for last in (0, 1):
        selection = {choice.name: last * (len(choice.options) - 1) for choice in section.choices}
        for trace in (t for view in section.views for plot in view.plots for t in plot.traces):
            arrays = [*trace.arrays().values(), *trace.details.values()]
            assert len({len(chosen(values, selection)) for values in arrays} - {1}) <= 1
    return section


def names_of(section):
    return " ".join(view.name for view in section.views)


def legend_of(section):
    return {trace.name for view in section.views for plot in view.plots for trace in plot.traces}


def all_failed(result):
    """Return a result as it is when none of its points converged."""
    given = {"pavs_dbm", "frequency", "vgs", "vds", "vg_dc", "vd_dc", "zload", "zsource"}
    failed = result.assign(converged=xr.zeros_like(result["converged"]))
    for name, variable in result.data_vars.items():
        solved = variable.dtype.kind in "fc" and set(result["converged"].dims) <= set(variable.dims)
        if name.startswith("optimum_") or (solved and name not in given):
            failed[name] = variable.where(False) if variable.dtype.kind in "fc" else variable
    return failed


@pytest.mark.usefixtures("short_signals")
@pytest.mark.parametrize("name", RESULTS)
def test_a_result_has_its_views_even_if_nothing_converged(name):
    make, views = RESULTS[name]
    result = make()
    section = checked(result)
    assert names_of(section) == views
    assert "did not converge" not in " ".join(section.cautions)

    failed = checked(all_failed(result))
    assert "did not converge" in " ".join(failed.cautions)
    assert "not converged" in legend_of(failed) or name == "small signal"
    assert "NaN" not in render_page([section, failed]).split('id="report-data"')[0]


def test_a_comparison_draws_what_was_measured_over_its_own_pout_and_over_frequency():
    result = compare(GAN, scattered_sweeps())
    result["measured_pout_dbm"] += 1
    views = {view.name: view for view in describe(result).views}
    model, rings = views["over-pout"].plots[0].traces[:2]
    np.testing.assert_allclose(chosen(rings.x, {}), result["measured_pout_dbm"][:2])
    np.testing.assert_allclose(chosen(model.x, {}), result["pout_dbm"][:2])
    _, rings = views["over-frequency"].plots[0].traces[:2]
    np.testing.assert_allclose(rings.x, [2, 3, 4])
    np.testing.assert_allclose(rings.y, result["measured_pout_dbm"][1::2])


def test_a_comparison_keeps_the_contours_of_close_biases_apart():
    pull = load_pull(GAN, 4e9, 9, loads=13, vg_dc=[-2.34, -2.26], harmonics=3, phasors=False)
    (chart,) = (c for c in describe(compare(GAN, pull, harmonics=3)).choices if c.name == "chart")
    assert [option.rpartition(", ")[2] for option in chart.options] == [
        "Vg0 -2.34 V",
        "Vg0 -2.26 V",
    ]


def test_runs_and_models_have_their_views(demo_run, demo_model):
    assert names_of(checked(demo_run)) == "coverage load-lines power"
    assert names_of(checked(demo_run.isel(record=[0]))) == "coverage load-lines power"
    assert names_of(checked(demo_model)) == "coverage load-lines self-check capacitances parasitics"
    assert names_of(checked(load(GAN))) == "iv capacitances parameters"
    assert names_of(checked(load("cgh40045f"))) == "iv parameters"
    fitted = fit_card(curves(), equation="angelov", device=GAN)
    assert names_of(checked(fitted)) == "fit derivatives cgs parameters"


def test_an_extracted_model_shows_each_bias_with_its_own_s_parameters(gan_c):
    model = extract_device(gan_c / "sparameters" / "manifest.csv", refine=False)
    section = checked(model)
    assert names_of(section).startswith("s-parameters errors elements elements-by-frequency cutoff")
    vg, vd = section.choices[0].values[17]
    (bias,) = np.flatnonzero((model["bias_vg"] == vg) & (model["bias_vd"] == vd))
    for trace, origin in zip(
        section.views[0].plots[1].traces, ("measured", "modelled"), strict=True
    ):
        drawn = chosen(trace.x, {"bias": 17}) + 1j * chosen(trace.y, {"bias": 17})
        assert drawn == pytest.approx(model[f"s_{origin}"].sel(output=2, input=1)[bias].values)


def test_a_run_is_told_apart_by_bias_and_by_drive(demo_run):
    other = demo_run.copy(deep=True)
    other["vd"][:, 0] = 12
    bias, drive, _ = checked(xr.concat([demo_run, other], "record")).choices
    assert bias.options == ["Vg -2.35 V, Vd 12 V, 25 °C", "Vg -2.35 V, Vd 25 V, 25 °C"]
    assert len(drive.options) == 12


def test_an_unfinished_run_says_so_even_without_records(demo_run):
    section = checked(demo_run.isel(record=[]).assign_attrs(complete=0))
    assert section.cautions == [
        "This run is not complete: its plan has more records. It is still going, or was cut short."
    ]


def test_holes_and_outliers_are_named(demo_model):
    model = demo_model.assign_attrs(holes="no loads near a short", left_out="r7.csv: clipped")
    holes, outliers = describe(model).cautions
    assert "no loads near a short" in holes
    assert "r7.csv: clipped" in outliers


@pytest.mark.parametrize(
    "selection", [{"frequency": 1}, {"pavs_dbm": 2}, {"frequency": 0, "pavs_dbm": 0}]
)
def test_a_slice_of_a_load_pull_is_still_one(pull, selection):
    assert names_of(checked(pull.isel(selection))) == (PULL if len(selection) == 1 else ONE_POINT)


def test_large_datasets_are_thinned_and_say_so(pull, demo_run):
    n = np.arange(3000)
    many = pull.isel(load=n % 60).assign_coords(
        gamma=("load", 0.8 * (n / 3000) ** 0.5 * np.exp(2.4j * n))
    )
    sections = [describe(many), describe(demo_run.isel(record=np.arange(20_000) % 720))]
    assert "1,000 of the 3,000 loads are shown." in sections[0].cautions
    assert "4,000 of the 20,000 records are shown." in sections[1].cautions
    assert len(render_page(sections)) < 10e6


def test_any_result_with_columns_gets_a_table():
    result = xr.Dataset(
        {
            "x": ("row", np.arange(900.0), {"units": "V"}),
            "z": ((), 3 - 4j, {"units": "ohm"}),
            "converged": ("row", np.arange(900) > 0),
        },
        attrs={"kind": "new-analysis", "columns": "x z converged"},
    )
    (view,) = describe(result).views
    (table,) = view.tables
    assert table.rows[0] == ("0 V", "3.0 − j4.0 Ω", "unconverged")
    assert table.rows[-1] == ("899 V", "3.0 − j4.0 Ω", "")
    assert view.note.startswith("500 of the 900 rows are shown.")
    del result.attrs["columns"]
    assert describe(result).views[0].tables[0].rows[0] == ["x", "900 row", "0 V to 899 V"]


def test_trap_feedback_is_named_only_where_it_acts(demo_model):
    fed = demo_model.assign(trap_feedback=("bias", [0.007]))
    assert describe(fed).facts["Trap feedback on the capacitances"] == "0.7 %"
    assert info(fed)["trap_feedback"] == {"min": 0.007, "max": 0.007}
    assert "feedback" not in f"{describe(demo_model).facts} {info(demo_model)}"


def test_a_small_disc_fills_its_chart_over_a_grid_of_true_ohms():
    chart = checked(load_pull(GAN, 4e9, 0, loads=20, center=6, radius=0.1)).views[0].plots[0]
    assert np.ptp(chart.x.limits) < 0.3
    labels = chart.traces[2]
    places = chosen(labels.x, {}) + 1j * chosen(labels.y, {})
    shown = np.isfinite(places)
    assert shown.sum() >= 4
    for z, text in zip(impedance(places[shown]), labels.text[shown], strict=True):
        value = float(text.replace("−", "-").replace("j", ""))
        assert (z.imag if "j" in text else z.real) == pytest.approx(value, abs=1e-6)


def test_a_campaign_opens_where_the_model_was_measured_and_names_its_terminations(demo_model):
    section = checked(load_pull(demo_model, 4e9, [0, 6], loads=9, vd_dc=[15, 25], zload2=0))
    assert section.choices[0].options[section.choices[0].default] == "Vd0 25 V"
    assert section.facts["Load at 2f"] == "0.0 + j0.0 Ω"
    assert "Load at 3f" not in section.facts
    assert "extrapolated DC curves" in legend_of(section)


def test_two_tones_name_their_load_and_an_extrapolated_sweet_spot():
    too_hot = {"vg_dc": -7.2, "temperature": 90, "zload": 41.4 + 28.4j}
    result = linearity.two_tone("gan-8x50", 3.5e9, 1e6, [3, 10], order=5, **too_hot)
    facts = describe(result).facts
    assert facts["Load"] == "41.4 + j28.4 Ω"
    assert facts["Sweet spots"].endswith("dBm (extrapolated)")


def test_passive_terminations_on_the_rim_are_not_drawn_as_active():
    result = design_amplifier(GAN, np.arange(2, 12, 3) * 1e9, [90, 0, 0], drive=1)
    for chart in describe(result).views[0].plots:
        rings = [t.where for t in chart.traces if t.picks and t.style.marker == "ring"]
        assert np.any(rings, axis=0)[result["active"].values].any()
        assert not np.any(rings, axis=0)[~result["active"].values].any()


def test_a_balanced_mixer_has_no_empty_plot():
    result = mixer("demo-gaas", 1e10, 1e8, [0, 5], vg_dc=-0.8, topology="iq")
    assert [each.y.label for each in describe(result).views[0].plots] == ["Conversion gain (dB)"]


def test_an_empty_selection_is_refused(pull):
    with pytest.raises(InputError, match="has no points"):
        reports.plot(pull.sel(frequency=slice(20e9, None)))
