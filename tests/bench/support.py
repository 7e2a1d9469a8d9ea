"""Small helpers for the tests of the bench."""

import numpy as np
import pytest

from benchmarks.bench_faults import edit
from loadline.api.bench import acquire
from loadline.base.power import Z0
from loadline.bench.biasing import Biasing
from loadline.bench.safety import stress_of
from loadline.records.run import terminals_of


class StopError(Exception):
    pass


def stop_after(bench, count, **options):
    """Acquire until so many records are taken, then fail."""

    def progress(done, _):
        if done >= count:
            raise StopError

    with pytest.raises(StopError):
        acquire(bench.path, bench.run, progress=progress, **options)


def after_records(count, action):
    """Return a progress callback that acts once."""
    return lambda done, _: action() if done == count else None


def change_current(circuit, factor):
    solve = circuit.transistor

    def changed(frequency, emf, impedance):
        current = factor * solve(frequency, emf, impedance)[1]
        return emf - impedance * current, current

    circuit.transistor = changed


def leave_live(bench):
    """Leave the bench as a program that was killed would: biased, and with the RF on."""
    with pytest.MonkeyPatch.context() as patch:
        crash = after_records(2, lambda: patch.setattr(Biasing, "down", lambda *_: None))
        edit(bench.path, points=2)
        acquire(bench.path, bench.run.with_name("killed.h5"), progress=crash)
    assert bench.circuit.waves.any()


def replace_text(path, old, new):
    text = path.read_text("utf-8")
    assert old in text
    path.write_text(text.replace(old, new, 1), "utf-8")


def assert_off_and_alive(circuit):
    assert not circuit.destroyed
    assert not circuit.waves.any()
    assert [supply.on for supply in circuit.supplies] == [False, False]


def load_reflections(run):
    voltage, current = run["vd"].values[:, 1], run["id"].values[:, 1]
    return (voltage + Z0 * current) / (voltage - Z0 * current)


def watch_stress(circuit):
    """Return a list that gains the true stress of every state that the transistor goes through."""
    seen, solve, changed = [], circuit.transistor, circuit._changed

    def watched(frequency, emf, impedance):
        voltage, current = solve(frequency, emf, impedance)
        seen.append(stress_of(np.array([voltage[0], current[0], voltage[1], current[1]])))
        return voltage, current

    circuit.transistor = watched
    circuit._changed = lambda: (changed(), circuit._solved())
    return seen


def stresses(run):
    return [stress_of(terminals) for terminals in terminals_of(run)]
