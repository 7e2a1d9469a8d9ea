"""A run's self-calibration as a whole: find the errors, say what they are, and keep them."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from loadline.base.errors import warn
from loadline.base.typing import Complex, Index, Real
from loadline.devices.load_line.load_lines import at_most, in_gate_phase
from loadline.modeling.calibration.bench_errors import BenchErrors
from loadline.modeling.calibration.comparisons import DirectComparison
from loadline.modeling.calibration.estimation import Estimate, estimate
from loadline.modeling.calibration.standards import standards_of
from loadline.modeling.calibration.transconductance import transconductance_at
from loadline.modeling.deembedding import deembed

_MOST_RECORDS = 1500
_WORTH_SAYING = 2.0  # standard deviations
_SHOWN = {
    "skew": (1e9, "ns"),
    "meter_offset": (1e3, "mA"),
    "lead_resistance": (1, "Ω"),
}


def access_matrix(device: xr.Dataset) -> Real:
    """Return what the access resistances do to small changes of vg, ig, vd and id: (4, 4)."""
    rs, rd = (float(device.get(name, 0.0)) for name in ("rs", "rd"))
    matrix = np.eye(4)
    matrix[::2, 3] = -rs, -rs - rd
    return matrix


def find_errors(
    errors: BenchErrors,
    terminals: Complex,
    bias: Index,
    bias_points: Real,
    device: xr.Dataset,
    comparisons: list[DirectComparison],
) -> Estimate:
    """Estimate a bench's errors from records (records, 4, lines) that hold no outliers."""
    chosen = at_most(len(terminals), _MOST_RECORDS)
    errors, terminals, bias = errors[chosen], terminals[chosen], bias[chosen]

    def deembedded(records: Complex) -> Complex:
        return np.stack(deembed(device, records, errors.frequency), axis=2).reshape(records.shape)

    gm = [transconductance_at(device, vg_dc, vd_dc) for vg_dc, vd_dc, _ in bias_points]
    intrinsic, access = deembedded(terminals), access_matrix(device)
    standards = list(standards_of(in_gate_phase(intrinsic), bias, errors.elapsed, gm))
    found = estimate(errors, terminals, intrinsic, deembedded, access, standards, comparisons)
    if found.refused:
        warn(
            f"Self-calibration could not use {' or '.join(found.refused)}: the records miss it by "
            "far more than the instruments' accuracy explains. Check the networks, the probe "
            "factors, the skew and the device file, or widen [accuracy] in the setup."
        )
    return found


def describe(errors: BenchErrors, found: Estimate) -> str:
    """Say in words what was corrected."""
    if not found.used:
        return "Self-calibration found nothing in these records to check the bench against."
    basis = f"Self-calibration checked the bench against {', '.join(found.used)}. It"
    if not found.is_significant:
        return f"{basis} found nothing to correct."
    lines = [
        f"  {name}: {factor * size:+.2f} ± {factor * deviation:.2f} {unit}"
        for kind, name, size, deviation in _findings(errors, found)
        for factor, unit in [_SHOWN.get(kind, (100, "%"))]
        if abs(size) > _WORTH_SAYING * deviation
    ]
    if largest := abs(found.sizes[errors.kinds == "range_gain"]).max():
        lines.append(f"  gains of the scope's ranges: up to {100 * largest:.2f} %")
    return "\n".join([f"{basis} corrected these errors, and smaller ones:", *lines])


def _findings(errors: BenchErrors, found: Estimate) -> Iterator[tuple[str, str, float, float]]:
    """Yield the kind, name, size and deviation of each error. Skews count from one channel."""
    first = int(np.argmax(errors.kinds == "skew"))
    for n, (kind, name, _) in enumerate(errors.unknowns):
        weights = np.eye(len(found.sizes))[n]
        if kind == "skew":
            weights[first] -= 1
            name = f"{name} against {errors.channels[0]}"
        if kind != "range_gain":
            yield kind, name, weights @ found.sizes, np.sqrt(weights @ found.covariance @ weights)


def calibration_variables(errors: BenchErrors, found: Estimate) -> xr.Dataset:
    """Return the estimate as the variables of a model."""
    kept = np.flatnonzero(errors.priors)
    note = {"units": "1", "long_name": "relative, or in s, A or ohm as its name implies"}
    applied = {"corrected": int(found.is_significant)}
    return xr.Dataset(
        {
            "calibration_error": ("unknown", found.sizes[kept], note | applied),
            "calibration_covariance": (
                ("unknown", "other_unknown"),
                found.covariance[np.ix_(kept, kept)],
                note,
            ),
        },
        coords={"unknown": [errors.unknowns[n].name for n in kept]},
    )


def corrected_sizes(errors: BenchErrors, model: xr.Dataset) -> Real:
    """Return the sizes of the errors that were removed from a model's records; zeros if none."""
    found = model.get("calibration_error")
    if found is None or not found.attrs["corrected"]:
        return np.zeros(len(errors.unknowns))
    sizes = dict(zip(found["unknown"].values.tolist(), found.values.tolist(), strict=True))
    return np.array([sizes.get(each.name, 0.0) for each in errors.unknowns])
