"""The ways in which heat and traps are known to change a transistor's I-V surface F(vg, vd).

They scale the current (F), move the threshold (∂F/∂vg) and walk the knee out (vd ∂F/∂vd), each
by an amount that may tilt over the two voltages. A few such shapes carry what one load line shows
to all the others, where a free surface would be left to wander.
"""

import numpy as np

from loadline.base.spline import Spline, collocation
from loadline.base.typing import Real

THRESHOLD, CURVATURE = 0, 1  # the places of ∂F/∂vg and ∂²F/∂vg² among the shapes

_DIFFERENCE = 0.015  # of the gate's range: wide enough to smooth a fit's ripple
_STRETCH = 0.05
_SITES = 3  # in each cell


def shapes_of(surface: Spline, states: Real, knots: tuple[Real, ...]) -> Real:
    """Return the B-spline coefficients on `knots`, (vg, vd, shapes), of a surface at some states.

    The two derivatives by vg are in A/V and A/V².
    """
    edges = [np.unique(vector) for vector in knots]
    sites = [np.interp(np.arange(0, len(e) - 0.9, 1 / _SITES), range(len(e)), e) for e in edges]
    vg, vd = np.meshgrid(*sites, indexing="ij")
    step = _DIFFERENCE * np.ptp(vg)

    def at(gate: Real, drain: Real) -> Real:
        return np.asarray(np.tensordot(np.r_[1, states], surface(gate, drain)[0], 1))

    current, above, below = at(vg, vd), at(vg + step, vd), at(vg - step, vd)
    threshold, curvature = (above - below) / (2 * step), (above - 2 * current + below) / step**2
    knee = (at(vg, vd * (1 + _STRETCH)) - at(vg, vd * (1 - _STRETCH))) / (2 * _STRETCH)
    x, y = (2 * (v - v.mean()) / np.ptp(v) for v in (vg, vd))
    tilted = (shape * tilt for shape in (threshold, current) for tilt in (x, y))
    values = np.stack([threshold, curvature, current, knee, knee * x, *tilted], axis=-1)
    gate, drain = (
        np.linalg.pinv(collocation(t, own.clip(t[0], t[-1])))
        for own, t in zip(sites, knots, strict=True)
    )
    return np.asarray(np.einsum("ag,gds,bd->abs", gate, values, drain, optimize=True))
