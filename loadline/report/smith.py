"""The Smith chart at 50 Ω."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from loadline.base.power import Z0, reflection
from loadline.base.typing import Complex
from loadline.report.curves import end_to_end
from loadline.report.description import FAINT, GREY, HAIR, TEXT, THIN, Axis, Plot, Trace, Varying

_GRID_OHMS = Z0 * np.array([0.2, 0.5, 1, 2, 5])
_RIM = 1.07  # where the reactances are written
CIRCLE = np.exp(2j * np.pi * np.linspace(0, 1, 181))


def gamma_trace(gamma: Complex, by: tuple[str, ...] = (), **look: Any) -> Trace:
    """Return the trace of points in the complex plane, which vary with the choices `by`."""
    gamma = np.atleast_1d(gamma)
    return Trace(Varying(by, gamma.real), Varying(by, gamma.imag), **look)


def gamma_of(impedance: Complex) -> Complex:
    """Return Γ, and NaN where there is none."""
    with np.errstate(all="ignore"):
        gamma = reflection(impedance)
    return np.where(np.isfinite(gamma), gamma, np.nan)


def smith_plot(title: str, traces: Sequence[Trace], *, reach: float = 1, shade: str = "") -> Plot:
    """Return traces over a Smith chart that shows |Γ| up to `reach`, and at least 1."""
    edge = max(_RIM + 0.06, 1.03 * reach)
    axis = Axis(limits=(-edge, edge))
    return Plot(title, axis, axis, [*_grid(), *traces], shade=shade, square=True)


def _grid() -> list[Trace]:
    along = Z0 * np.tan(np.linspace(0, np.pi / 2, 61)[:-1])
    along = np.append(along, 1e6)
    reactances = np.concatenate([_GRID_OHMS, -_GRID_OHMS])
    upper = reflection(_GRID_OHMS[:, None] + 1j * along)
    arcs = reflection(along + 1j * np.append(reactances, 0)[:, None])
    places = np.concatenate([reflection(_GRID_OHMS) - 0.035j, _RIM * reflection(1j * reactances)])
    labels = [f"{r:g}" for r in _GRID_OHMS] + [f"{'−' * int(x < 0)}j{abs(x):g}" for x in reactances]
    lines = end_to_end(np.concatenate([upper, upper.conj(), arcs]))
    return [
        gamma_trace(lines, style=HAIR, color=FAINT, backdrop=True),
        gamma_trace(CIRCLE, style=THIN, color=GREY, backdrop=True),
        gamma_trace(
            places, style=TEXT._replace(size=10), color=GREY, text=np.array(labels), backdrop=True
        ),
    ]
