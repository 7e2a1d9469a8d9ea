"""Harmonic tuning: some of the records again, with a second or third harmonic injected."""

import cmath
import itertools
import math

from loadline.bench.bench_file import Plan
from loadline.bench.plans.levels import Bench, Steps
from loadline.bench.points import DRAIN, GATE, VD, VG

_PORTS = {"gate": (GATE, VG), "drain": (DRAIN, VD)}


def size(plan: Plan, records: int) -> int:
    """Return about how many records are added to so many at the fundamental."""
    if not (tuning := plan.harmonics):
        return 0
    each = len(tuning.terminals) * len(tuning.orders) * tuning.phases
    return each * math.ceil(records / tuning.every)


def run(bench: Bench, plan: Plan) -> Steps:
    """Add each harmonic at each phase. Its EMF is a share of the terminal's fundamental voltage."""
    if not (tuning := plan.harmonics):
        return
    plain = [point for point in bench.records if point.injection and not point.waves[:, 1:].any()]
    bases = sorted(plain, key=lambda point: point.drive)[:: tuning.every]
    for row, base in enumerate(bases):
        for name, order, n in itertools.product(
            tuning.terminals, tuning.orders, range(tuning.phases)
        ):
            port, voltage = _PORTS[name]
            fundamental = complex(base.terminals[voltage, 1])
            # Near a short there is no voltage to take a share of, but still an outgoing wave.
            swing = max(abs(fundamental), abs(fundamental - base.incident(port)))
            amplitude = tuning.amplitude * swing / 2
            waves = base.waves.copy()
            waves[port, order - 1] = cmath.rect(amplitude, math.tau * n / tuning.phases + row)
            bench.measure(f"{base.key}, {name} harmonic {order}, phase {n}", waves)
        yield (row + 1) / len(bases)
