"""From load-pull with waves to a model: a table for each frequency and bias, and its validation."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from loadline.base.errors import InputError, some, warn
from loadline.base.parallel import in_parallel, serial_blas
from loadline.base.typing import Bool, Complex, Index, Real
from loadline.circuit.transistor import DRAIN
from loadline.devices.measured.model import MeasuredModel, turn_advice
from loadline.devices.measured.variables import RECORDS, table_variables
from loadline.devices.model import OWN_BIAS
from loadline.modeling.biases import bias_variables
from loadline.modeling.measured import screening
from loadline.modeling.measured.fitting import TableFit, fit_table
from loadline.modeling.measured.grouping import FEWEST_POINTS, group_bias_points, group_frequencies
from loadline.modeling.outliers import report_left_out
from loadline.modeling.validation import folds_by_load, hold_out, judge
from loadline.records.run import temperatures_of, terminals_of

_HELD_LOADS = 20  # a table is quickly fitted, so many can be left out in turn
_ROUNDS = 6  # of leaving out outliers
_TOO_FEW = (
    f"a table needs {FEWEST_POINTS} points at {screening.FEWEST_LOADS} or more passive loads, "
    "spread over an area of the Smith chart"
)

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class _Pull:
    """The load-pull at one frequency in Hz and one bias: which points it holds, and their fit."""

    frequency: float
    bias: int
    rows: Index
    fit: TableFit


@serial_blas()
def build(run: xr.Dataset, drift: Real) -> xr.Dataset:
    """Return the measured model of a run. `drift` is the tolerance of the bias, NaN by default."""
    terminals, labels = terminals_of(run), run["label"].values.astype(str)
    causes = np.full(len(labels), "", object)
    causes[~np.isfinite(terminals).all(axis=(1, 2))] = "not all its values are numbers"
    if len(rows := np.flatnonzero(causes == "")) < FEWEST_POINTS:
        raise InputError(f"There are only {len(rows)} usable points, but {_TOO_FEW}.")
    dc = terminals[rows, :, 0].real
    readings = np.column_stack([dc[:, ::2], temperatures_of(run)[rows]])
    bias_points, tolerance, bias = group_bias_points(readings, dc[:, 1::2], drift)
    causes[rows[bias < 0]] = "its bias strayed from the others'"
    frequencies, tone = group_frequencies(run["frequency"].values[rows])

    def screened(pair: Index) -> _Pull | None:
        found = _screen(terminals, rows[(tone == pair[0]) & (bias == pair[1])], causes)
        return found and _Pull(frequencies[pair[0]], pair[1], *found)

    pairs = np.unique(np.column_stack([tone, bias])[bias >= 0], axis=0)
    if not (pulls := [pull for pull in in_parallel(screened, pairs) if pull]):
        raise InputError(
            f"No model can be built from these points: at each frequency and bias {_TOO_FEW}. If "
            "the loads seem active, check that a2 is the wave that enters the drain, and b2 the "
            "one that leaves."
        )
    used, numbers = np.unique([pull.bias for pull in pulls], return_inverse=True)
    pulls = [replace(pull, bias=number) for pull, number in zip(pulls, numbers, strict=True)]
    common = bias_variables(bias_points[used], tolerance)
    common.attrs = {"kind": "model", "current_source": "measured", "method": "measured"}
    model = _model(common, terminals, pulls)
    left_out = report_left_out(dict(zip(labels[causes != ""], causes[causes != ""], strict=True)))
    _remark(MeasuredModel(model), terminals, pulls)
    model.update(_validation(common, terminals, pulls, bias_points[used]))
    judge(model)
    model["record_label"] = ("record", labels[np.concatenate([pull.rows for pull in pulls])])
    return model.assign_attrs(left_out=left_out)


def _screen(terminals: Complex, rows: Index, causes: np.ndarray) -> tuple[Index, TableFit] | None:
    """Fit the sound ones of these points, and note the cause for each of the others."""
    for find, cause in (
        (screening.find_dropouts, "its signal dropped out"),
        (screening.find_overdriven_drains, "its load is strongly active"),
        (screening.find_retuned, "its harmonic terminations are not the most common ones"),
    ):
        if len(rows) >= FEWEST_POINTS:
            found = find(terminals[rows])
            causes[rows[found]], rows = cause, rows[~found]
    if not _suffice(terminals[rows]):
        causes[rows] = f"at its frequency and bias {_TOO_FEW}"
        return None
    fit = fit_table(terminals[rows])
    for _ in range(_ROUNDS):
        wild = screening.find_outliers(fit)
        if not len(wild) or not _suffice(terminals[others := np.delete(rows, wild)]):
            break
        causes[rows[wild]], rows = "the points around it contradict it", others
        fit = fit_table(terminals[rows])
    return rows, fit


def _suffice(terminals: Complex) -> bool:
    return len(terminals) >= FEWEST_POINTS and screening.spans_loads(terminals)


def _model(common: xr.Dataset, terminals: Complex, pulls: Sequence[_Pull]) -> xr.Dataset:
    model = common.assign(table_variables([pull.fit.table for pull in pulls]))
    records = terminals[np.concatenate([pull.rows for pull in pulls])]
    for (name, units), values in zip(RECORDS.items(), records.swapaxes(0, 1), strict=True):
        model[name] = (("record", "harmonic"), values, {"units": units})
    misses = np.concatenate([pull.fit.misses[:, DRAIN] for pull in pulls])
    misses[:, :2] = 0
    owners = np.repeat(np.arange(len(pulls)), [len(pull.rows) for pull in pulls])
    return model.assign(
        record_miss=(("record", "harmonic"), misses, {"units": "V"}),
        record_table=("record", owners, {"units": "1"}),
        table_frequency=("table", [pull.frequency for pull in pulls], {"units": "Hz"}),
        table_bias=("table", [pull.bias for pull in pulls], {"units": "1"}),
    ).assign_coords(harmonic=np.arange(terminals.shape[-1]))


def _validation(
    common: xr.Dataset, terminals: Complex, pulls: Sequence[_Pull], bias_points: Real
) -> xr.Dataset:
    """Leave out loads of every table. The records are numbered as in the model."""
    counts = [len(pull.rows) for pull in pulls]
    folds = np.concatenate([folds_by_load(terminals[pull.rows], _HELD_LOADS) for pull in pulls])

    def fit_blind(seen: Bool) -> xr.Dataset:
        def refit(task: tuple[_Pull, Bool]) -> _Pull:
            pull, own = task
            rows = pull.rows[own]
            return pull if own.all() else replace(pull, rows=rows, fit=fit_table(terminals[rows]))

        tasks = zip(pulls, np.split(seen, np.cumsum(counts)[:-1]), strict=True)
        return _model(common, terminals, list(in_parallel(refit, tasks)))

    return hold_out(
        fit_blind,
        folds,
        terminals[np.concatenate([pull.rows for pull in pulls])],
        np.repeat([pull.frequency for pull in pulls], counts),
        np.repeat(bias_points[[pull.bias for pull in pulls]], counts, axis=0),
    )


def _remark(model: MeasuredModel, terminals: Complex, pulls: Sequence[_Pull]) -> None:
    """Say what the data leave unknown."""
    recorded = range(2, min(terminals.shape[-1], 4))
    if not recorded:
        _log.info("Only the fundamental was measured, so results hold no harmonic powers.")
    elif unknown := [k for k in recorded if k not in model.known_harmonics]:
        warn(
            f"Results hold no power at harmonic {some(unknown)}: it is noise, its load varies, or "
            "its phase is random from point to point, as without a phase reference."
        )
    if any(screening.varies_terminations(terminals[pull.rows]) for pull in pulls):
        warn(
            "The second harmonic's load changes from point to point. The model holds each "
            "fundamental load with the harmonic load that it came with, and cannot tell them apart."
        )
    if turns := model.blend(model.completed(OWN_BIAS)).uncertain_turns():
        warn(turn_advice(*turns[0]))
