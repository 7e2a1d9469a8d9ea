"""Threads, which the other tests do without when they run beside each other."""

import threading

import xarray as xr

import loadline
from loadline.base import parallel
from tests.models import quietly, simulated_run


def test_tasks_run_side_by_side_and_come_back_in_order():
    both = threading.Barrier(2, timeout=60)
    results = parallel.in_parallel(lambda n: (both.wait(), n)[1], range(6), threads=2)
    assert list(results) == list(range(6))


def test_threads_change_neither_a_model_nor_its_load_pull(truth, monkeypatch, coarse_knots):
    run, pulls = simulated_run(truth, loads=30, levels=5), []
    for count in (1, 3):
        monkeypatch.setattr(parallel, "cores", lambda count=count: count)
        model = quietly(loadline.build_model, run, device=truth, grid=(7, 7, 7))
        pulls.append(quietly(loadline.load_pull, model, 4e9, [0, 12])[["pout_dbm", "pae_pct"]])
    xr.testing.assert_allclose(*pulls, rtol=1e-9)
