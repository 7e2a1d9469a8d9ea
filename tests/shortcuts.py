"""Fixtures that spare a test the work that it does not look at."""

import os
import pickle
import shutil
import time
from contextlib import contextmanager, suppress
from unittest import mock

import numpy as np
import pytest

from loadline.analysis.amplifier import matching, performance, tuning
from loadline.analysis.multitone.signals import NUMEROLOGIES
from loadline.bench import simulation
from loadline.modeling.bursts import search
from loadline.modeling.compact import stages
from loadline.modeling.load_line import building, surface
from loadline.modeling.small_signal import refine


@contextmanager
def without_hold_out():
    """Build load-line models without their validation, which is a further fit for each turn."""
    with mock.patch.object(building, "folds_by_load", lambda values: np.full(len(values), -1)):
        yield


@pytest.fixture
def no_hold_out():
    with without_hold_out():
        yield


def coarsen_knots(patch):
    """Fit the current's surface on its coarsest knots, and choose its smoothing from two folds."""
    patch.setattr(surface, "_CELLS", surface._CELLS[:1])
    patch.setattr(surface, "_FOLDS", 2)


def shorten_signals(patch):
    """Give the built-in modulated signals two symbols."""
    for name, numerology in NUMEROLOGIES.items():
        patch.setitem(NUMEROLOGIES, name, numerology._replace(symbols=2))


def shorten_work(patch):
    """Take every step of the work, but little of each. This is for tests that ask for no accuracy.

    The short plan has 40 records, and the tuner and the fits stop after a few steps.
    """
    coarsen_knots(patch)
    patch.setitem(simulation._SHORT_PLAN, "drive", "0.1, 0.4:1.6:0.4")
    patch.setitem(simulation._SHORT_PLAN, "points", 40)
    patch.setattr(matching, "_SCOUTING", 2)
    patch.setattr(matching, "_FINISHING", 2)
    patch.setattr(tuning, "_ROUNDS", 1)
    patch.setattr(tuning, "_FINE", 20)
    patch.setattr(performance, "_PER_DECADE", 20)
    patch.setattr(performance, "_ANGLES_DEG", performance._ANGLES_DEG[::6])
    patch.setattr(stages, "_OCHOA_STARTS", 3)
    patch.setattr(refine, "_MOST_STEPS", 4)
    patch.setattr(search, "_MOST_TRAPS", 1)
    patch.setattr(search, "_GLANCE", 2)
    patch.setattr(search, "_THOROUGH", 2)


@pytest.fixture
def coarse_knots(monkeypatch):
    coarsen_knots(monkeypatch)


@pytest.fixture
def short_signals(monkeypatch):
    shorten_signals(monkeypatch)


@pytest.fixture
def short_work(monkeypatch):
    shorten_work(monkeypatch)


@contextmanager
def alone_in(folder):
    """Wait for other workers to leave, but not for ever, as one may have been killed."""
    for _ in range(3000):
        with suppress(FileExistsError):
            folder.mkdir()
            break
        time.sleep(0.1)
    try:
        yield
    finally:
        shutil.rmtree(folder, ignore_errors=True)


@pytest.fixture(scope="session")
def once(tmp_path_factory):
    """Return what another worker has made or is making, or else make it: ``once("name", make)``."""
    folder = tmp_path_factory.getbasetemp()
    if "PYTEST_XDIST_WORKER" in os.environ:
        folder = folder.parent

    def made(name, make):
        path = folder / f"{name}.pickle"
        with alone_in(path.with_suffix(".lock")):
            if not path.exists():
                staged = tmp_path_factory.mktemp(name) / path.name
                staged.write_bytes(pickle.dumps(make()))
                staged.replace(path)
        return pickle.loads(path.read_bytes())

    return made
