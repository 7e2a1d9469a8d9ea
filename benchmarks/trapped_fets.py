"""Simulated transistors whose traps follow other laws than loadline's, and a simulator for them.

It shares no code with loadline. The transistors have no capacitances and see a resistance at every
harmonic, so each sample of the carrier is solved by itself, but for the mean that the choke takes.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import expit

VG, VD = -3.1, 28.0
ANGLES = np.linspace(0, 2 * np.pi, 64, endpoint=False)
THERMAL_RESISTANCE = 16.0  # K/W

Array = np.ndarray
# From vgs, vds, the state and the heating in K, to a and b in 1/s of ds/dt = a - b s.
Law = Callable[[Array, Array, Array, Array], tuple[Array, Array]]


@dataclass(frozen=True)
class Lag:
    """A trap, and what a state of 1 does: to the threshold in V, and to Ron and Idss as shares."""

    law: Law
    threshold: float = 0.0
    ron: float = 0.0
    idss: float = 0.0


def occupancy(capture: Callable, tau: float, barrier: float = 0.0, field: float = np.inf) -> Law:
    """Shockley-Read-Hall. Heat speeds emission by a `barrier` in eV, and vdg by a `field` in V."""

    def law(vg, vd, _, rise):
        thermal = barrier * 11605 * (1 / 345 - 1 / (298 + rise))
        emission = np.exp(thermal + (vd - vg - VD + VG) / field) / tau
        filling = capture(vg, vd) / tau
        return filling, filling + emission

    return law


def follower(target: Callable, up: float, down: float) -> Law:
    """A capacitor that follows a target through a diode and two resistors."""

    def law(vg, vd, s, _):
        level = target(vg, vd)
        speed = 1 / down + expit((level - s) / 0.01) * (1 / up - 1 / down)
        return speed * level, speed

    return law


def _by_field(vg, vd):
    return 0.15 * np.exp((vd - vg - 31) / 6)


def _by_power(vg, vd):
    return 20 * (np.maximum(vd - vg, 0) / 60) ** 6


def _drain(_, vd):
    return vd / VD - 1


def _pinched(vg, _):
    return expit((-4.5 - vg) / 0.5)


@dataclass(frozen=True)
class Fet:
    """A 5 W GaN HEMT. `poles` are the time constants of its heat, each with its share."""

    lags: tuple[Lag, ...]
    poles: tuple[tuple[float, float], ...] = ((6e-6, 0.55), (90e-6, 0.45))

    def rise(self, s: Array) -> Array:
        return s[..., len(self.lags) :].sum(axis=-1, keepdims=True)

    def current(self, vg: Array, vd: Array, s: Array) -> Array:
        effects = np.array([(lag.threshold, lag.ron, lag.idss) for lag in self.lags])
        shift, ron, idss = np.split(s[..., : len(self.lags)] @ effects, 3, axis=-1)
        rise = self.rise(s)
        overdrive = 0.14 * np.logaddexp(0, (vg + 3.62 - shift + 0.002 * vd - 4e-4 * rise) / 0.14)
        channel = np.tanh(0.32 * overdrive)
        knee = 3.6 * (0.3 + 0.7 * channel) * (1 + ron + 0.001 * rise)
        return 0.75 * (1 - idss) * channel * np.tanh(vd / knee) / (1 + 0.0035 * rise)

    def solve(self, gate: Array, drain: Array, load: Array, s: Array, vd: Array) -> tuple:
        """Return vgs, vds and id over a period, under these EMFs, from a guess of vds."""
        vg, emf = (np.real(np.outer(x, np.exp(1j * ANGLES))) for x in (gate, drain))
        vg, load = VG + vg, np.reshape(load, (-1, 1))
        for _ in range(200):
            i = self.current(vg, vd, s)
            slope = np.maximum((self.current(vg, vd + 1e-5, s) - i) / 1e-5, 0)
            miss, own = vd - VD - emf + load * (i - _mean(i)), 1 + load * slope
            mean_change = _mean(slope * miss / own) / (1 - _mean(slope * load / own))
            change = (miss + load * mean_change) / own
            if abs(change).max() < 1e-6:
                return vg, vd, i
            vd = vd - np.clip(change, -(room := 0.7 + abs(vd) / 2), room)
        raise ArithmeticError

    def moved(self, waves: tuple, s: Array, step: float, at: Array) -> Array:
        """Return the states after `step` s, at the rates of these waveforms and states `at`."""
        vg, vd, i = waves
        terms = [lag.law(vg, vd, at[:, [n]], self.rise(at)) for n, lag in enumerate(self.lags)]
        terms += [(THERMAL_RESISTANCE * w * vd * i / tau, 1 / tau + 0 * i) for tau, w in self.poles]
        a, b = np.mean(terms, axis=-1).transpose(1, 2, 0)
        return s - (a / b - s) * np.expm1(-b * step)

    def settle(self, gate: Array, drain: Array, load: Array) -> tuple[tuple, Array]:
        """Return the steady waveforms and states."""
        s = np.zeros((len(gate), len(self.lags) + len(self.poles)))
        waves = (None, np.full((len(gate), len(ANGLES)), VD))
        for _ in range(35):
            waves = self.solve(gate, drain, load, s, waves[1])
            s = (s + self.moved(waves, s, np.inf, s)) / 2
        return waves, s

    def follow(self, drive: Callable, load: Array, s: Array, times: Array) -> tuple[Array, Array]:
        """Return the waveforms (times, 3, cases, samples) and the last states, from time 0 on."""
        vd, course = np.full((len(s), len(ANGLES)), VD), []
        for time, step in zip(times, np.diff(times, append=times[-1]), strict=True):
            course.append(waves := self.solve(*drive(time), load, s, vd))
            middle = self.moved(waves, s, step / 2, s)
            waves = self.solve(*drive(time + step / 2), load, middle, vd := waves[1])
            s = self.moved(waves, s, step, middle)
        return np.array(course), s


def _mean(samples: Array) -> Array:
    return samples.mean(axis=-1, keepdims=True)


_SPREAD = (8e-6, 30e-6, 110e-6, 400e-6)
FETS = {
    "field": Fet((Lag(occupancy(_by_field, 150e-6), threshold=0.38, ron=0.3),)),
    "two lags": Fet((
        Lag(follower(_drain, 1e-6, 200e-6), threshold=0.28),
        Lag(follower(_pinched, 3e-6, 30e-6), ron=0.5, idss=0.1),
    )),
    "ron": Fet((Lag(occupancy(_by_power, 80e-6), ron=0.8, idss=0.2),)),
    "hot emission": Fet((Lag(occupancy(_by_field, 120e-6, barrier=0.35), threshold=0.38),)),
    "field emission": Fet((Lag(occupancy(_by_power, 200e-6, field=20), threshold=0.4, ron=0.3),)),
    "spread": Fet(tuple(Lag(occupancy(_by_field, t), threshold=0.1, ron=0.08) for t in _SPREAD)),
    "spread peak": Fet(tuple(Lag(follower(_drain, t / 100, t), threshold=0.08) for t in _SPREAD)),
    "three poles": Fet(
        (Lag(follower(_drain, 0.5e-6, 60e-6), threshold=0.25, ron=0.3),),
        ((2e-6, 0.35), (25e-6, 0.35), (300e-6, 0.3)),
    ),
    "linear": Fet((
        Lag(follower(lambda _, vd: (vd / VD - 1) ** 2, 100e-6, 100e-6), threshold=0.5),
        Lag(follower(_pinched, 15e-6, 15e-6), threshold=0.2, ron=0.4),
    )),
}  # fmt: skip
