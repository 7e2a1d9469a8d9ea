"""Pulses and IM3 of transistors whose traps follow laws that loadline does not have.

    python -m benchmarks.trap_laws [NAME ...]

Each is measured as gan-c was: noisy steady records and 18 bursts, with its gate and drain behind
50 Ω. The model is then held against the transistor's own pulses and two-tone results.
"""

import sys
import warnings

import numpy as np
import xarray as xr

import loadline
from benchmarks.trapped_fets import ANGLES, FETS, Array, Fet
from benchmarks.trial import sized
from loadline.records.burst import Burst, with_bursts
from loadline.records.run import make_run

_NOISE = np.array([[1e-3], [2e-5], [1e-2], [1.5e-4]]) / np.sqrt(2)  # of vg, ig, vd and id
# The EMFs at the gate and the drain in V.
_LEVELS = ((1.3, -8), (2.5, -12), (4, -13), (4, 15), (2.5, -24), (3.4, -7 - 17j), (0.6, -24))
_STEPS = [((0, 0), level) for level in _LEVELS] + [(level, (0.2, 0)) for level in _LEVELS]
_STEPS += [
    pair[::way] for pair in (((2.5, 7), _LEVELS[4]), (_LEVELS[0], _LEVELS[2])) for way in (1, -1)
]
_ROWS = np.r_[-9.5:0, 0.5:80, 80.5:400:4, 400.5:1500:10] * 1e-6
_GRID = np.r_[0, np.geomspace(1e-9, 1.5e-3, 200)]

_PAVS, _LOADS, _OFF, _WIDTH = [15, 7, 15, 9, 15, 15], [50, 50, 100, 100, 25, 75], -15, 100e-6
_DURING = np.array([0.2, 0.5, 1, 2, 5, 10, 20, 50, 99]) * 1e-6
_AFTER = np.array([0.5, 1, 2, 5, 10, 20, 50, 100, 200, 400, 1000]) * 1e-6
_SPACINGS, _TONES = sized((1e3, 1e4, 1e5, 2e6), (2e6,)), np.array([-8, 0, 6, 11])


def _emf(pavs_dbm: Array) -> Array:
    return np.sqrt(0.4 * 10 ** (np.asarray(pavs_dbm) / 10))


def _phasors(samples: Array, lines: int) -> Array:
    return np.fft.rfft(samples)[..., :lines] * np.r_[1, [2] * (lines - 1)] / len(ANGLES)


def _at(times: Array, values: Array) -> Array:
    return np.apply_along_axis(lambda x: np.interp(times, _GRID, x), 0, values)


def measure(fet: Fet, loads: int) -> xr.Dataset:
    """Return a run with records at 17 drives and with bursts."""
    random = np.random.default_rng(0)

    def terminals(vg: Array, vd: Array, i: Array, lines: int) -> Array:
        clean = _phasors(np.stack([vg, 0 * vg, vd, i], axis=-2), lines)
        noise = _NOISE * random.normal(size=(*clean.shape, 2)).view(complex)[..., 0]
        noise[..., 0] = noise[..., 0].real
        return clean + noise

    gate = np.repeat(np.r_[0.07, 0.2, np.linspace(0.4, 4.2, 15)], loads)
    spiral = np.arange(len(gate))
    gamma = 0.9 * np.sqrt((spiral % loads) / (loads - 1)) * np.exp(2.39996j * spiral)
    drain = np.zeros(len(gate), complex)
    waves, s = fet.settle(gate, drain, 50)
    for _ in range(12):  # steer the injection to the loads
        leaving = _phasors(waves[1] - 50 * waves[2], 2)[:, 1] / 2
        drain += 0.5 * (2 * gamma * leaving - drain)
        waves = fet.solve(gate, drain, 50, s, waves[1])
    run = make_run(terminals(*fet.settle(gate, drain, 50)[0], 11), 2e6)

    before, after = np.transpose(sized(_STEPS, _STEPS[2::4]), (1, 2, 0))
    settled, s = fet.settle(*before, 50)
    course = _at(_ROWS, fet.follow(lambda _: after, 50, s, _GRID)[0])
    course[_ROWS < 0] = settled
    rows = terminals(*course.transpose(1, 2, 0, 3), 6)
    bursts = [Burst(f"burst {n}", 2e6, np.nan, _ROWS, own) for n, own in enumerate(rows, 1)]
    return with_bursts(run, bursts)


def true_pulses(fet: Fet) -> tuple[Array, Array]:
    """Return Pout in dBm and Id0 in A, each (cases, times)."""
    none, loads = np.zeros(len(_PAVS)), np.array(_LOADS)
    s, found = fet.settle(none, none, loads)[1], []
    during = np.append(_GRID[_GRID < _WIDTH], _WIDTH)
    for pavs, grid, times in ((_PAVS, during, _DURING), (none + _OFF, _GRID, _AFTER)):
        course, s = fet.follow(lambda _, pavs=pavs: (_emf(pavs), none), loads, s, grid)
        currents = abs(_phasors(course[:, 2], 2))
        found.append(
            np.apply_along_axis(lambda x, t=times, g=grid: np.interp(t, g, x), 0, currents)
        )
    mean, fundamental = np.concatenate(found).T
    return 10 * np.log10(500 * loads[:, None] * fundamental**2), mean


def true_im3(fet: Fet, spacing: float) -> Array:
    """Return the lower and the upper IM3 in dBm, (2, levels), into 50 Ω and a baseband short."""
    count, states = 96, len(fet.lags) + len(fet.poles)
    times = np.arange(count + 1) / (count * spacing)  # the envelope's magnitude repeats after this
    emf = np.tile(_emf(_TONES), 1 + states)

    def drive(time: float) -> tuple[Array, Array]:
        return 2 * emf * np.cos(np.pi * spacing * time), 0 * emf

    # Newton's method finds the states that a period leaves as they are.
    s = fet.settle(1.7 * _emf(_TONES), 0 * _TONES, 50)[1]
    scale = np.where(np.arange(states) < len(fet.lags), 1.0, 100.0)
    for _ in range(12):
        starts = s + 1e-4 * scale * np.eye(1 + states, states, -1)[:, None]
        course, ends = fet.follow(drive, 50, starts.reshape(-1, states), times)
        miss, *moved = (ends.reshape(starts.shape) - starts) / scale
        change = np.linalg.solve(np.stack(moved - miss, -1) / 1e-4, miss[..., None])[..., 0]
        if abs(change).max() < 2e-4:
            break
        s = s - scale * change.clip(-0.2, 0.2)
    envelope = _phasors(course[:-1, 2, : len(_TONES)], 2)[..., 1]
    turns = np.exp(3j * np.pi * spacing * np.outer([1, -1], times[:-1]))
    return 10 * np.log10(500 * 50 * abs(turns @ envelope / count) ** 2)


def pulse_errors(model: xr.Dataset, true: tuple[Array, Array]) -> tuple[Array, Array]:
    """Return the errors of Pout in dB and of Id0 in %, each (cases, times)."""
    cases = {"frequency": 1e9, "pavs_dbm": _PAVS, "pavs_off_dbm": _OFF, "width": _WIDTH}
    cases |= {f"zload{order}": _LOADS for order in ("", *range(2, 11))}
    found = loadline.pulse(model, cases, np.r_[_DURING, _WIDTH + _AFTER])
    return found["pout_dbm"].values - true[0], 100 * (found["id_dc"].values / true[1] - 1)


def im3_errors(model: xr.Dataset, true: Array) -> Array:
    """Return the errors in dB, (spacings, 2, levels), given `true_im3` at each spacing."""
    found = (
        loadline.two_tone(model, 3e9, spacing, _TONES, zload_baseband=0, zsource_baseband=0)
        for spacing in _SPACINGS
    )
    return np.array([[x["im3_low_dbm"], x["im3_high_dbm"]] for x in found]) - true


def main() -> None:
    print("| traps | Pout (dB) | Id0 (%) | IM3 (dB) | warned |\n|---|---|---|---|---|")
    for name in sys.argv[1:] or sized(list(FETS), ["field"]):
        fet = FETS[name]
        with warnings.catch_warnings(action="ignore"):
            model = loadline.build_model(measure(fet, loads=sized(36, 6)))
            im3 = im3_errors(model, np.array([true_im3(fet, each) for each in _SPACINGS]))
            errors = (*pulse_errors(model, true_pulses(fet)), im3)
        cells = " | ".join(f"{abs(each).max():.2f}" for each in errors)
        print(f"| {name} | {cells} | {'yes' if 'doubt_in_time' in model.attrs else 'no'} |")


if __name__ == "__main__":
    main()
