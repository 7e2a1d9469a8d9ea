"""A measured point, and the error that stops a run."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from loadline.base.errors import LoadlineError
from loadline.base.power import Z0
from loadline.base.typing import Complex, Real

GATE, DRAIN = 0, 1
TERMINALS = ("gate", "drain")
VG, IG, VD, ID = range(4)
INJECTED_HARMONICS = 3
OUT_OF_RANGE = "the generator's range"  # the reason for skipping a point that is no fault

# Only records and bursts reach the run. A scout is measured on the way to one, a reference shows
# drift, and an excess broke a limit.
Role = Literal["record", "burst", "scout", "reference", "excess"]
KEPT: tuple[Role, ...] = ("record", "burst")


class BenchError(LoadlineError):
    """A run had to stop: an instrument failed, or the transistor passed a limit."""


@dataclass(frozen=True, eq=False)
class Point:
    """One setting of the bench, and what was measured there.

    Attributes:
        key: What the plan calls it; unique within a bias.
        bias: The index of the bias.
        waves: What the sources send toward the gate and the drain, (2, `INJECTED_HARMONICS`),
            as peak phasors in V from the fundamental up. The gate's fundamental is real.
        terminals: vg, ig, vd and id, (4, 1 + harmonics), with Vg1 real.
        time: In s since 1970.
        traces: The scope's four channels in V, if they are kept, and their `interval` in s.
        scattering: What a network analyser measured, (frequencies, 2, 2). In a sweep of the bias,
            `terminals` holds only DC.
        channels: Of a record, for each scope channel: the phasors' noise, the step of its range,
            and NaN or the step of a wider range and that one's relative reading; (4, 4).
            A burst has only the steps.
        oscillation: In Hz, if one spoils what was to be a record.
        course: Of a burst, whose `terminals` are the settled ones: the rows of the step up from
            rest and then of the step down, (rows, 4, lines).
        course_time: Each row's time since its step, in s. Only a step's first is negative.
    """

    key: str
    role: Role
    bias: int
    waves: Complex
    terminals: Complex
    time: float = 0.0
    averages: int = 1
    traces: NDArray[np.float32] | None = None
    interval: float = 0.0
    scattering: Complex | None = None
    channels: NDArray[np.float32] | None = None
    oscillation: float | None = None
    course: Complex | None = None
    course_time: NDArray[np.float32] | None = None

    @property
    def drive(self) -> float:
        """|a1| in V."""
        return float(self.waves[GATE, 0].real)

    @property
    def injection(self) -> complex:
        """a2 in V."""
        return complex(self.waves[DRAIN, 0])

    def incident(self, port: int = DRAIN, harmonic: int = 1) -> complex:
        """Return the measured wave a = (V + 50 I)/2."""
        voltage, current = self.terminals[2 * port : 2 * port + 2, harmonic]
        return complex(voltage + Z0 * current) / 2

    @property
    def outgoing(self) -> complex:
        """The fundamental wave b that leaves the drain. The load's Γ is a/b."""
        return complex(self.terminals[VD, 1]) - self.incident()

    def steps(self) -> list[tuple[Real, Complex]]:
        """Return the times and the rows of a burst's step up, and of its step down."""
        assert self.course is not None
        assert self.course_time is not None
        starts = np.flatnonzero(self.course_time < 0)[1:]
        times = np.split(self.course_time.astype(float), starts)
        return list(zip(times, np.split(self.course, starts), strict=True))


def fundamentals(drive: float, injection: complex = 0) -> Complex:
    """Return the `Point.waves` of two sines."""
    waves = np.zeros((2, INJECTED_HARMONICS), complex)
    waves[:, 0] = drive, injection
    return waves


def gate_alone(waves: Complex) -> Complex:
    """Return the waves without the drain's."""
    return np.asarray(waves * [[1], [0]])


def drift(point: Point, first: Point) -> float:
    """Return the largest relative change of Id0 or Id1 between two measurements of one point."""
    now, before = point.terminals[ID, :2], first.terminals[ID, :2]
    # So that a device that is off shows no noise, even with its drain at 0 V.
    floor = max(abs(first.terminals[VD, 0]), 1.0) / (100 * Z0)
    return float(np.abs(now - before).max() / max(np.abs(before).max(), floor))
