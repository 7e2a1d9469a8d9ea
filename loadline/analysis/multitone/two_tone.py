"""Two equal tones into an amplifier: intermodulation over drive, and its sweet spots."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from scipy.interpolate import CubicSpline
from scipy.signal import find_peaks

from loadline.analysis.heat import heat_names, heat_of
from loadline.analysis.memory import time_constants
from loadline.analysis.multitone.beat import following_the_beat, joined_levels
from loadline.analysis.multitone.products import FINE_TOLERANCE, diamond, warn_of_coincidence
from loadline.analysis.multitone.results import TWO_TONE
from loadline.analysis.multitone.terminations import BandTerminations
from loadline.analysis.steady_state import SteadyState, Terminations, steady_state
from loadline.analysis.variables import described
from loadline.base.power import pae_pct, power, to_dbm
from loadline.base.typing import Complex, Progress, Real
from loadline.circuit.circuit import Circuit
from loadline.circuit.transistor import DRAIN, GATE

# The reported products m f1 + n f2, in pairs: the lower, then the upper.
PRODUCTS = {
    "pout_low_dbm": (1, 0),
    "pout_high_dbm": (0, 1),
    "im3_low_dbm": (2, -1),
    "im3_high_dbm": (-1, 2),
    "im5_low_dbm": (3, -2),
    "im5_high_dbm": (-2, 3),
}
_TONES, _IM3 = slice(0, 2), slice(2, 4)

_SEARCH_STEP = 1.0  # dB between the levels that are solved in search of sweet spots
_SEARCH_RESOLUTION = 0.01  # dB
_SHALLOWEST_SPOT = 0.5  # dB
_NOISE_DBC = -150.0  # below this, a dip may be the solver's own error
_LEVELS_AT_ONCE = 10

Start: TypeAlias = tuple[Real, Complex]  # a tone's EMF, and the port voltages that it gave


@dataclass(frozen=True)
class TwoTones:
    """The tones frequency ∓ spacing / 2 in Hz, the highest order of mixing, and their ends."""

    frequency: float
    spacing: float
    order: int
    terminations: BandTerminations

    @property
    def tones(self) -> Real:
        return np.array([self.frequency - self.spacing / 2, self.frequency + self.spacing / 2])

    @property
    def lines(self) -> list[int]:
        """The spectrum's lines of `PRODUCTS`."""
        return [diamond(self.order).index(*product) for product in PRODUCTS.values()]

    def ends(self, circuit: Circuit, points: int = 1) -> Terminations:
        """Return the terminations, in which an amplitude is each tone's EMF in V."""
        tones = np.tile(self.tones, (points, 1))
        around = self.terminations.at(diamond(self.order), tones, circuit)
        around.drive[:, self.lines[_TONES], GATE] = 1
        return around

    def solve(self, circuit: Circuit, pavs_dbm: Real, start: Start | None = None) -> SteadyState:
        """Solve one point at these levels of each tone, from rest or from a known solution."""
        emf = self.terminations.emf(pavs_dbm)[None]
        around = self.ends(circuit)
        frozen = steady_state(circuit, around, emf, start=start, tolerance=FINE_TOLERANCE)
        return following_the_beat(frozen, emf[0]) if time_constants(circuit) else frozen

    def figures(self, state: SteadyState, pavs_dbm: Real) -> dict[str, NDArray[Any]]:
        """Return the figures of what `solve` gave, each (levels,)."""
        voltage, current = state.voltage[0], state.current[0]
        delivered = power(voltage[..., self.lines], current[..., self.lines])
        pin, pout = delivered[:, GATE, _TONES].sum(axis=1), -delivered[:, DRAIN]
        dbm, wanted = to_dbm(pout), pout[:, _TONES].sum(axis=1)
        ratio = dbm[:, _IM3] - dbm[:, _TONES]
        return (
            dict(zip(PRODUCTS, dbm.T, strict=True))
            | {
                "im3_dbc": ratio.max(axis=1),
                "oip3_dbm": (dbm[:, _TONES] - ratio / 2).min(axis=1),
                "gain_db": to_dbm(wanted / 2) - pavs_dbm,
                "pae_pct": pae_pct(wanted, pin, state.supplied[0]),
                "id_dc": state.id_dc[0],
                "converged": state.converged[0],
                "extrapolated": state.extrapolated[0],
            }
            | {name: values[0] for name, values in heat_of(state).items()}
        )

    def warn_of_coincidence(self) -> None:
        warn_of_coincidence(diamond(self.order), self.tones, self.lines)


def two_tone_sweep(
    circuit: Circuit, test: TwoTones, pavs_dbm: Real, progress: Progress | None = None
) -> xr.Dataset:
    """Return a ``two-tone`` result at these levels of each tone, which may be in any order."""
    levels = _filled(pavs_dbm)
    state = _climb(circuit, test, levels, progress)
    asked = np.searchsorted(levels, pavs_dbm)
    figures = {name: values[asked] for name, values in test.figures(state, levels).items()}
    spots, depths = _sweet_spots(test, state, levels)
    nearest = np.abs(pavs_dbm - spots[:, None]).argmin(axis=1)
    figures["sweet_spot"] = np.isin(pavs_dbm, pavs_dbm[nearest])
    outside = np.interp(spots, levels, state.extrapolated[0]) > 0
    at_spots = {"spot_pavs_dbm": spots, "spot_im3_dbc": depths, "spot_extrapolated": outside}
    scalars = {"frequency": test.frequency, "spacing": test.spacing, **circuit.bias_point._asdict()}
    columns = " ".join([TWO_TONE, *heat_names(circuit)])
    return xr.Dataset(
        described({"pavs_dbm": pavs_dbm, **figures}, "pavs_dbm")
        | described(at_spots, "spot")
        | described(scalars | test.terminations.fundamental()),
        attrs={"kind": "two-tone", "columns": columns, "order": test.order},
    )


def over_spacings(sweeps: Sequence[xr.Dataset]) -> xr.Dataset:
    """Join results at several spacings. Their sweet spots stay only as ``sweet_spot``."""
    levels = [str(name) for name, each in sweeps[0].data_vars.items() if "pavs_dbm" in each.dims]
    parts = [sweep.drop_dims("spot").set_coords("spacing") for sweep in sweeps]
    return xr.concat(parts, "spacing", data_vars=levels, coords="different", compat="equals")


def _climb(
    circuit: Circuit, test: TwoTones, levels: Real, progress: Progress | None
) -> SteadyState:
    """Solve ascending levels a few at a time, so that there is progress to tell of."""
    parts, start = [], None
    for done in range(0, len(levels), _LEVELS_AT_ONCE):
        some = levels[done : done + _LEVELS_AT_ONCE]
        parts.append(state := test.solve(circuit, some, start))
        if len(last := np.flatnonzero(state.converged[0])[-1:]):
            start = test.terminations.emf(some[last]), state.port_voltage[0, last]
        if progress:
            progress(done + len(some), len(levels))
    return joined_levels(parts)


def _filled(pavs_dbm: Real) -> Real:
    """Return the distinct levels in ascending order, with more where a sweet spot could hide."""
    levels = np.unique(pavs_dbm)
    steps = np.ceil(np.diff(levels) / _SEARCH_STEP - 1e-9).astype(int)
    between = map(np.linspace, levels[:-1], levels[1:], steps + 1)
    return np.unique(np.concatenate([levels, *between]))


def _sweet_spots(test: TwoTones, state: SteadyState, levels: Real) -> tuple[Real, Real]:
    """Return the levels in dBm at which IM3 in dBc has a local minimum, and IM3 there.

    A null is sharp in dB but smooth as a phasor, so it is the phasors that are interpolated.
    """
    good = state.converged[0]
    output = state.current[0, good, DRAIN][:, test.lines]
    if good.sum() < 3 or not output[:, _TONES].all():
        return np.empty(0), np.empty(0)
    known = levels[good]
    fine = np.arange(known[0], known[-1], _SEARCH_RESOLUTION)
    relative = output[:, _IM3] / np.linalg.norm(output[:, _TONES], axis=1, keepdims=True)
    ratio = np.linalg.norm(CubicSpline(known, relative)(fine), axis=1)
    dbc = 20 * np.log10(np.maximum(ratio, 10 ** (_NOISE_DBC / 20)))
    minima = find_peaks(-dbc, prominence=_SHALLOWEST_SPOT)[0]
    solved = np.interp(fine[minima], levels, good) == 1
    return fine[minima[solved]], dbc[minima[solved]]
