"""`write_report`, `plot` and ``loadline report``."""

import numpy as np
import pytest
import xarray as xr

from loadline.api.files import save
from loadline.api.reports import plot, write_report
from loadline.api.simulation import simulate
from loadline.base.errors import InputError

pytestmark = pytest.mark.filterwarnings("ignore::loadline.base.errors.LoadlineWarning")


def points(figure, label):
    """Return the drawn points of the first line with this label, as x + jy."""
    line = next(line for axes in figure.axes for line in axes.lines if line.get_label() == label)
    z = line.get_xydata() @ [1, 1j]
    return z[np.isfinite(z)]


def test_the_command_writes_a_section_for_each_file(cli, pull, demo_run, tmp_path):
    save(pull, tmp_path / "pull.h5")
    save(demo_run, tmp_path / "run.h5")
    page = tmp_path / "report.html"
    assert cli("report", tmp_path / "pull.h5", tmp_path / "run.h5", "-o", page).status == 0
    text = page.read_text(encoding="utf-8")
    assert text.index("<h1>Load-pull</h1>") < text.index("<h1>Run</h1>")


@pytest.mark.parametrize(
    ("file", "output", "words"),
    [("absent.h5", "old.html", "no such file"), ("demo-gan", "old.pdf", "must end in")],
)
def test_bad_input_leaves_the_output_alone(cli, tmp_path, file, output, words):
    (tmp_path / output).write_text("old")
    outcome = cli("report", file, "-o", tmp_path / output)
    assert outcome.status == 2
    assert words in outcome.err
    assert (tmp_path / output).read_text() == "old"


@pytest.mark.parametrize(("data", "words"), [([], "at least one"), (xr.Dataset(), "no 'kind'")])
def test_what_is_no_result_is_refused(tmp_path, data, words):
    with pytest.raises(InputError, match=words):
        write_report(data, tmp_path / "report.html")


def test_a_figure_shows_the_nearest_option_and_names_it(pull):
    load = pull["zload"].values[31]
    figure = plot(pull, "sweep", frequency=7.7e9, load=load + 0.2)
    sweep = pull.sel(frequency=8e9).isel(load=31)
    assert points(figure, "PAE") == pytest.approx(
        (sweep["pavs_dbm"] + 1j * sweep["pae_pct"]).values
    )
    assert "8 GHz" in figure.get_suptitle()
    assert f"{load.real:.1f}" in figure.get_suptitle()


def test_the_chart_marks_the_optimum_and_the_doubtful_loads(flawed_pull):
    figure = plot(flawed_pull, frequency="8 GHz", pavs_dbm=12)
    gamma = flawed_pull["gamma"].values
    best = flawed_pull["optimum_z"].sel(frequency=8e9, pavs_dbm=12, goal="pae").item()
    assert points(figure, "best PAE") == pytest.approx([(best - 50) / (best + 50)])
    assert points(figure, "not converged") == pytest.approx(gamma[7:8])
    assert np.sort(points(figure, "extrapolated")) == pytest.approx(np.sort(gamma[20:23]))


def test_the_stability_circle_is_where_the_input_reflects_all(pull):
    gamma = points(plot(pull, frequency=4e9), "stability circle")
    (s11, s12), (s21, s22) = pull["s"].sel(frequency=4e9).values
    assert abs(s11 + s12 * s21 * gamma / (1 - s22 * gamma)) == pytest.approx(1)
    assert np.sort(abs(gamma))[-2:] == pytest.approx(1, abs=0.03)


def test_the_optimum_moves_over_frequency(pull):
    path = points(plot(pull, "optimum", pavs_dbm=6), "most power")
    z = pull["optimum_z"].sel(pavs_dbm=6, goal="pout").values
    assert path == pytest.approx((z - 50) / (z + 50))


def test_the_iv_surface_spans_the_load_lines(demo_model):
    figure = plot(demo_model, "load-lines")
    curves, line = points(figure, "I/V curves"), points(figure, "chosen record")
    assert curves.imag.max() == pytest.approx(
        points(figure, "at the chosen drive").imag.max(), rel=0.15
    )
    assert line.real.max() <= curves.real.max()


def test_a_figure_is_drawn_with_names_as_they_are(truth):
    name = r"$\nocommand$"
    result = simulate(truth, {"case": [name, "b"], "frequency": 4e9, "pavs_dbm": [0, 9]})
    assert plot(result, "waveforms", case=name)._repr_png_().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"view": "contour"}, "Did you mean 'contours'"),
        ({"freq": 4e9}, "Did you mean 'frequency'"),
        ({"load": "short"}, "Give load as a number"),
        ({"frequency": [4e9, 8e9]}, "Give frequency as a number"),
    ],
)
def test_a_wrong_view_or_choice_is_explained(pull, arguments, words):
    with pytest.raises(InputError, match=words):
        plot(pull, **arguments)
