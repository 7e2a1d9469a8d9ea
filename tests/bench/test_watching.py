"""Seeing a run while it goes, and measuring what a result lacks."""

import io

import numpy as np
import pytest
from rich.console import Console
from scipy.spatial import Delaunay

from loadline.api.bench import acquire, plan_acquisition
from loadline.api.files import load, save
from loadline.api.reports import plot, write_report
from loadline.api.simulation import simulate
from loadline.base.errors import InputError
from loadline.cli.panel import BenchPanel
from tests.bench.support import after_records, stresses


def test_panel_shows_the_last_point_against_the_limits(serve):
    bench, panel = serve(points=3), BenchPanel()
    run = acquire(bench.path, bench.run, progress=panel)
    Console(file=(screen := io.StringIO()), width=80).print(panel.render())
    stress, last = stresses(run)[-1], run.isel(record=-1, harmonic=1)
    for phrase in (
        "Vgs -2.350 V, Vds 25.00 V",
        f"{stress.vds_peak:.3g} V of 80 V",
        f"{stress.dissipation:.3g} W of 10 W",
        "A of 10 mA",
        f"{complex(-last['vd'] / last['id']):.1f} Ω",
        "0.00% at the reference point",
        "3 of 3, 0:00:00 left",
    ):
        assert phrase in screen.getvalue()


def test_report_draws_a_run_that_is_still_going(serve, tmp_path):
    bench, page, drawn = serve(points=3), tmp_path / "run.html", []

    def look():
        write_report(bench.run, page)
        drawn.extend(plot(bench.run, "progress").axes[0].lines[0].get_ydata())

    run = acquire(bench.path, bench.run, progress=after_records(2, look))
    assert "It is still going" in page.read_text("utf-8")
    assert drawn == pytest.approx([stress.vds_peak for stress in stresses(run)[:2]], rel=1e-3)


def test_cover_surrounds_the_extrapolated_point(serve, cli, tmp_path):
    bench = serve(points=20, max_averages=2)
    result = simulate("demo-gan", {"frequency": 4e9, "pavs_dbm": [0, 5]}, zload=70 + 30j)
    with pytest.raises(InputError, match="nothing is missing"):
        acquire(bench.path, bench.run, cover=result)
    result["extrapolated"][:] = [False, True]
    save(result, tmp_path / "result.h5")
    done = cli("acquire", bench.path, "--cover", tmp_path / "result.h5", "-o", bench.run)
    assert (done.status, "warning" in done.err) == (0, False), done.err
    run = load(bench.run)
    assert plan_acquisition(bench.path, cover=result)["records"] == run.sizes["record"] == 10

    def in_table(vg, vd):
        vd = vd * np.exp(-1j * np.angle(vg))
        return np.column_stack([np.abs(vg), vd.real, vd.imag])

    vg, vd, current = (run[name].values[:, 1] for name in ("vg", "vd", "id"))
    hull = Delaunay(in_table(vg - 0.45 * current, vd - 1.25 * current))  # less rs, and rs + rd
    wanted = in_table(*(result[name].values[:, 1] for name in ("vg_intrinsic", "vd_intrinsic")))
    assert (hull.find_simplex(wanted) >= 0).tolist() == [False, True]

    elsewhere = simulate("demo-gan", {"frequency": 4e9, "pavs_dbm": 5, "vd_dc": 15})
    elsewhere["extrapolated"][:] = True
    with pytest.raises(InputError, match=r"-2.35 V and 15 V. Add that as a \[\[bias\]\]"):
        plan_acquisition(bench.path, cover=elsewhere)
