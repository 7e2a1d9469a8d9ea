"""Fit the three compact models to I/V files, and compare their errors and their times.

python -m benchmarks.fit [IVFILE ...]

Without files it fits the simulated curves of the built-in GaN transistor. Beside each fit, SciPy's
`curve_fit` takes the same equation in one stage, from the published values of a built-in card.
"""

import sys
import time
import warnings
from pathlib import Path

import numpy as np
import xarray as xr
from scipy.optimize import curve_fit

from benchmarks.trial import sized, status
from loadline.api.cards import fit_card
from loadline.api.files import load
from loadline.api.simulation import iv_curves
from loadline.base.dual import NUMERIC
from loadline.devices.compact import EQUATIONS, parameters_of
from loadline.modeling.compact.curves import DERIVATIVES

TARGET = 20.0  # s for each fit
WEIGHTS = {"gm_weight": 0.3, "gm2_weight": 0.1, "gm3_weight": 0.1}
PEER_STARTS = {
    "ochoa": parameters_of(load("cgh40045f")),
    "fager": parameters_of(load("gan-8x50")),
    "angelov": dict.fromkeys(EQUATIONS["angelov"].units, 1.0),  # curve_fit's own default
}


def error_pct(fitted: xr.DataArray, data: xr.DataArray) -> float:
    """Return the rms error as a share of the data's peak."""
    return 100 * float(np.sqrt(((fitted - data) ** 2).mean()) / abs(data).max())


def peer(card: xr.Dataset) -> str:
    """Return the error and the time of a plain least-squares fit to a card's data."""
    equation, start = EQUATIONS[card.attrs["equation"]], PEER_STARTS[card.attrs["equation"]]
    voltages = np.array([card["data_vgs"], card["data_vds"]])

    def current(voltages: np.ndarray, *values: float) -> np.ndarray:
        return equation.current(NUMERIC, dict(zip(start, values, strict=True)), *voltages)

    began = time.perf_counter()
    with warnings.catch_warnings(action="ignore"):
        try:
            values, _ = curve_fit(
                current, voltages, card["data_id"], list(start.values()), maxfev=sized(20_000, 200)
            )
            outcome = f"{error_pct(current(voltages, *values), card['data_id']):.2f} %"
        except RuntimeError:
            outcome = "no convergence"
    return f"{outcome} in {time.perf_counter() - began:.1f} s"


def compare(name: str, data: Path | xr.Dataset) -> float:
    """Print a row for each model, and return the longest time."""
    print(f"{name}: rms errors in % of each peak")
    print(f"{'':16}    id  worst     gm    gm2    gm3   time    CPU  curve_fit")
    times = []
    fits = [*((model, {}) for model in EQUATIONS), ("ochoa", WEIGHTS)]
    for model, weights in sized(fits, [("angelov", {})]):
        began, used = time.perf_counter(), time.process_time()
        card = fit_card(data, equation=model, **weights)
        times.append(time.perf_counter() - began)
        used = time.process_time() - used
        errors = [float(card["rms_error_pct"]), float(card["max_error_pct"])]
        errors += [error_pct(card[f"fitted_{g}"], card[f"data_{g}"]) for g in DERIVATIVES]
        figures = " ".join(f"{error:6.2f}" for error in errors)
        label, beside = (f"{model}, weighted", "") if weights else (model, peer(card))
        print(f"{label:16}{figures} {times[-1]:4.1f} s {used:4.1f} s  {beside}")
    return max(times)


def main() -> int:
    sources: dict[str, Path | xr.Dataset] = {Path(name).name: Path(name) for name in sys.argv[1:]}
    if not sources:
        grid = np.meshgrid(np.arange(-4, 1.1, 0.25), np.arange(51.0))
        sources["demo-gan, simulated"] = iv_curves("demo-gan", *grid)
    longest = max([compare(name, data) for name, data in sources.items()])
    print(f"The longest fit took {longest:.1f} s; the target is {TARGET:.0f} s.")
    return status(longest > TARGET)


if __name__ == "__main__":
    sys.exit(main())
