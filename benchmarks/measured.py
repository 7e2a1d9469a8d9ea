"""Print the tables of docs/accuracy.md.

python -m benchmarks.measured FOLDER

The folder holds mmic-loadpull/loadpull.csv and muwave/TLM02_6ghz_meas05.mat.
"""

import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from scipy.interpolate import BSpline
from scipy.io import loadmat

import loadline
from benchmarks.trial import sized
from loadline.base.power import power
from loadline.base.spline import DEGREE, clamped
from loadline.hb.spectrum import harmonics
from tests.modeling.measured.pulls import cases

# The tuner's settings nearest to these are kept: one in the middle, and rings of 6 and 12.
FEW_LOADS = np.r_[0.1, 0.3 * 1j ** (np.arange(6) / 1.5), 0.5 * 1j ** (np.arange(12) / 3)]
FEED_H, PAD_F = 60e-12, 70e-15  # around the ungated channel, as its source gives them
SMOOTHING = 0.1  # per A of a second difference, against relative errors of the phasors
CELLS = 8  # on each side of zero, closest at the knee


def rms(values) -> float:
    return float(np.sqrt(np.nanmean(np.square(values))))


def row(label: str, model: xr.Dataset, result: xr.Dataset, validated: bool = True) -> None:
    pout = result["error_pout_dbm"].values
    current = 100 * result["error_id_dc"] / result["measured_id_dc"]
    stated = f"{rms(model['check_pout_db']):.3f}, {rms(model['check_id_dc_pct']):.2f}"
    print(
        f"| {label} | {rms(pout):.3f} | {np.nanmax(abs(pout)):.2f} | {rms(current):.2f} | "
        f"{rms(result['error_phase_deg']):.1f} | {100 * result['extrapolated'].mean():.0f} | "
        f"{stated if validated else ''} |",
        flush=True,
    )
    assert result["converged"].all()


def read_amplifier(folder: Path) -> tuple[xr.Dataset, pd.DataFrame]:
    path = folder / "mmic-loadpull" / "loadpull.csv"
    with warnings.catch_warnings(action="ignore", category=loadline.LoadlineWarning):
        return loadline.read_records(path), pd.read_csv(path)


def at_few_loads(table: pd.DataFrame) -> np.ndarray:
    tuner = (table["tuner_gamma_re"] + 1j * table["tuner_gamma_im"]).to_numpy().round(4)
    settings = np.unique(tuner)
    return np.isin(tuner, settings[abs(settings[:, None] - FEW_LOADS).argmin(axis=0)])


def predicted(seen, unseen) -> tuple[xr.Dataset, xr.Dataset]:
    model = loadline.build_model(seen, method="measured")
    return model, loadline.compare(model, unseen)


def from_few_loads(run: xr.Dataset, table: pd.DataFrame) -> tuple[xr.Dataset, xr.Dataset]:
    few = at_few_loads(table)
    return predicted(run.isel(record=few), run.isel(record=~few))


def amplifier(folder: Path) -> None:
    run, table = read_amplifier(folder)
    table = sized(table, table.query("9.8 < frequency_ghz < 11 and idq_ma == idq_ma.median()"))
    run = run.isel(record=table.index.to_numpy())
    row("the other 161 loads", *from_few_loads(run, table))
    gaps = ("10.4 GHz", "frequency_ghz"), ("the middle bias", "idq_ma")
    for label, column in sized(gaps, gaps[:1]):
        left_out = (table[column] == table[column].median()).to_numpy()
        seen = run.isel(record=at_few_loads(table) & ~left_out)
        row(f"{label}, left out whole", *predicted(seen, run.isel(record=left_out)), False)


def simulated() -> None:
    unseen = loadline.simulate("demo-gan", cases(sized(50, 3), np.arange(-5, 24, 3.5), turn=1.0))
    for count in sized((7, 19, 60), (7,)):
        seen = loadline.simulate("demo-gan", cases(count, np.arange(-6, 25, 2)))
        row(f"{count} loads", *predicted(seen, unseen))


def read_channel(folder: Path) -> tuple[np.ndarray, np.ndarray]:
    """Return the channel's voltage and current, (drives, harmonics). It shunts a line."""
    sweep = loadmat(folder / "muwave" / "TLM02_6ghz_meas05.mat", simplify_cells=True)["swp"]
    v1, i1, v2, i2 = np.stack([each["data"]["data"] for each in sweep["data"]], axis=1)[..., ::6]
    jw = 2j * np.pi * 6e9 * np.arange(v1.shape[-1])
    voltage = (v1 + v2 - jw * FEED_H * (i1 + i2) / 2) / 2  # half of the feed on each side
    return voltage, i1 + i2 - jw * PAD_F * voltage


def ungated_channel(folder: Path) -> None:
    """Fit i = f0(v) + s f1(v), with s = mean(v i): the time-domain form without a gate."""
    voltage, current = read_channel(folder)
    spectrum = harmonics(voltage.shape[-1] - 1)
    samples = spectrum.to_time(voltage)
    edges = np.linspace(-1, 1, 2 * CELLS + 1)
    knots = clamped(edges * abs(edges) * abs(samples).max())
    splines = BSpline.design_matrix(samples.ravel(), knots, DEGREE).toarray()
    basis = spectrum.to_phasors(splines.reshape(*samples.shape, -1).mT).mT
    heat, seen = power(voltage, current).sum(axis=1), np.arange(len(voltage)) % 5 == 0
    weight = 1 / abs(current[seen, 1:2])
    for label, thermal in (("without", 0), ("with", 1)):
        columns = np.dstack([basis, thermal * heat[:, None, None] * basis])[seen]
        system = (columns * weight[..., None]).reshape(-1, columns.shape[-1])
        target = (current[seen] * weight).ravel()
        roughness = SMOOTHING * np.kron(np.eye(2), np.diff(np.eye(basis.shape[-1]), 2, axis=0))
        fitted = np.linalg.lstsq(
            np.vstack([system.real, system.imag, roughness]),
            np.r_[target.real, target.imag, np.zeros(len(roughness))],
        )[0]
        cold, by_heat = (basis @ part for part in np.split(fitted, 2))
        state = power(voltage, cold).sum(axis=1) / (1 - power(voltage, by_heat).sum(axis=1))
        model = cold + state[:, None] * by_heat
        error = 20 * np.log10(abs(model[~seen, 1] / current[~seen, 1]))
        print(f"| {label} the thermal state | {rms(error):.3f} | {abs(error).max():.2f} |")


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    warnings.simplefilter("ignore", loadline.LoadlineWarning)
    ungated_channel(Path(sys.argv[1]))
    simulated()
    amplifier(Path(sys.argv[1]))
