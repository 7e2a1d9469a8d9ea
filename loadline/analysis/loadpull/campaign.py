"""A load-pull at every frequency, level and setting, as one dataset."""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from loadline.analysis.batches import Runner, Values
from loadline.analysis.heat import heat_names
from loadline.analysis.loadpull.iv_family import iv_family, spanning_voltages
from loadline.analysis.loadpull.linear import stability
from loadline.analysis.loadpull.optimum import best_points, candidates, refined_peaks
from loadline.analysis.loadpull.sweeps import START, Sweeps, solve_sweeps
from loadline.analysis.uncertainty import EFFECTS, budget_of, may_be_best
from loadline.analysis.variables import (
    DISTORTION,
    FIGURES,
    INTERVALS,
    PHASORS,
    attributes_of,
    described,
)
from loadline.base.power import Z0, impedance, reflection
from loadline.base.terminations import Termination
from loadline.base.typing import Complex, Index, Progress, Real
from loadline.circuit.circuit import Circuit, CircuitAt
from loadline.circuit.transistor import BiasPoint
from loadline.devices.errors import ModelErrors

GOALS = {"pout": "pout_dbm", "pae": "pae_pct"}
_AT_OPTIMUM = ("pavs_dbm", "pout_dbm", "gain_db", "pae_pct", "extrapolated")
_IN_SWEEP = (*_AT_OPTIMUM, "id_dc", *DISTORTION, "converged")
_BACK_OFF_DB = np.arange(-20.0, 1, 2)  # the sweep below the highest compression, if none is given
_PEAKS_AT_ONCE = 500
_MOST_STARTS = 100_000  # solutions that are kept to solve the optima from; more would save little
_SWEEP_DIMS = ("setting", "frequency", "load")


@dataclass(frozen=True)
class PullPlan:
    """What to solve. A setting is one bias point with one value of each fixed termination.

    Attributes:
        frequency: In Hz.
        pulled: The termination that moves.
        loads: Its values in Ω.
        fixed: The values in Ω of each of the others that the result states.
        bias_points: The biases and temperatures.
        pavs_dbm: The drives.
        compression_db: If given, these are the levels, and the drives are only a sweep beside them.
        harmonics: How many to solve for.
        phasors: Whether to keep them.
        errors: The model's, if intervals are wanted.
    """

    frequency: Real
    pulled: Termination
    loads: Complex
    fixed: Mapping[Termination, Complex]
    bias_points: Sequence[BiasPoint]
    pavs_dbm: Real | None
    compression_db: Real | None
    harmonics: int
    phasors: bool
    errors: ModelErrors | None = None

    @property
    def level(self) -> Real:
        return np.asarray(self.pavs_dbm if self.compression_db is None else self.compression_db)

    @property
    def held(self) -> str:
        """The name of the levels, and of their dimension in the result."""
        return "pavs_dbm" if self.compression_db is None else "compression_db"

    @property
    def chosen(self) -> list[str]:
        """The terminations and biases that are not at their defaults."""
        given = [np.isfinite(values).any() for values in zip(*self.bias_points, strict=True)]
        tuned = [each.name for each, values in self.fixed.items() if (values != Z0).any()]
        return [self.pulled.name, *tuned, *itertools.compress(BiasPoint._fields, given)]

    @property
    def steps(self) -> int:
        """How many drives are solved for beside the levels."""
        if self.compression_db is None:
            return 0
        return len(_BACK_OFF_DB if self.pavs_dbm is None else self.pavs_dbm)


def run_campaign(
    circuit_at: CircuitAt,
    dc_circuit_at: CircuitAt | None,
    plan: PullPlan,
    runner: Runner,
    progress: Progress | None = None,
) -> xr.Dataset:
    """Return the load-pull dataset, which has the dimension ``setting`` if there are several.

    `dc_circuit_at` gives the circuit in its time-domain form, for the I/V curves, if it has one.
    """
    circuits = [circuit_at(bias_point) for bias_point in plan.bias_points]
    return _Campaign(circuits, dc_circuit_at, plan, runner, progress).result()


@dataclass
class _Campaign:
    circuits: Sequence[Circuit]
    dc_circuit_at: CircuitAt | None
    plan: PullPlan
    runner: Runner
    progress: Progress | None
    done: int = 0

    def __post_init__(self) -> None:
        plan = self.plan
        self.fixed = np.array(list(itertools.product(*plan.fixed.values())))
        self.circuit_of_setting: Index = np.repeat(np.arange(len(self.circuits)), len(self.fixed))
        self.shape = len(self.circuit_of_setting), len(plan.frequency), len(plan.loads)

    def solve(self, sweeps: Sweeps) -> Values:
        total, before = math.prod(self.shape) * (len(self.plan.level) + self.plan.steps), self.done

        def advance(rows: int, _: int) -> None:
            self.done = min(before + rows * sweeps.level.shape[1], total)
            if self.progress:
                self.progress(self.done, total)

        return solve_sweeps(self.circuits, sweeps, self.runner, advance)

    def result(self) -> xr.Dataset:
        plan = self.plan
        result = self._frame()
        sweeps = self._sweeps(result)
        few = sweeps.level.size <= _MOST_STARTS and not sweeps.compressed
        values = self.solve(replace(sweeps, keeps_starts=few))
        starts = values.pop(START, None)
        if plan.errors:
            result.update(self._doubts(values, values.pop(EFFECTS), plan.errors))
        found = self._labelled(values, (*_SWEEP_DIMS, "level"), self.shape)
        if sweeps.compressed:
            found |= self._power_sweeps(sweeps, values["pavs_dbm"])
        result.update(found | self._optima(sweeps, values, starts))
        if plan.phasors:
            result.coords["harmonic"] = np.arange(plan.harmonics + 1)
            if self.dc_circuit_at and values["converged"].any():
                result.update(self._iv_curves(self.dc_circuit_at, values))
        result = result.drop_vars(plan.held).rename(level=plan.held)
        columns = ["frequency", "pavs_dbm", "zload", *FIGURES, *DISTORTION, *plan.chosen]
        columns += [*(INTERVALS if plan.errors else ()), *heat_names(self.circuits[0])]
        result.attrs |= {
            "kind": "loadpull",
            "pull": plan.pulled.name.removeprefix("z"),
            "level": plan.held,
            "columns": " ".join(dict.fromkeys(columns)),
        }
        return result if self.shape[0] > 1 else result.isel(setting=0)

    def _by_setting(self, by_circuit: Sequence[xr.Dataset]) -> xr.Dataset:
        """Stack datasets that share their coordinates."""
        stacked = {
            name: xr.Variable.concat([each.variables[name] for each in by_circuit], "setting")
            for name in by_circuit[0].data_vars
        }
        chosen = {name: variable[self.circuit_of_setting] for name, variable in stacked.items()}
        return xr.Dataset(chosen, by_circuit[0].coords)

    def _frame(self) -> xr.Dataset:
        """Return the coordinates, the settings and the small-signal results."""
        plan = self.plan
        settings: dict[str, Any] = {plan.pulled.name: ("load", plan.loads, {"units": "ohm"})}
        for each, values in zip(plan.fixed, self.fixed.T, strict=True):
            settings[each.name] = ("setting", np.tile(values, len(self.circuits)), {"units": "ohm"})
        biases = np.array([circuit.bias_point for circuit in self.circuits])[
            self.circuit_of_setting
        ]
        settings |= described(dict(zip(BiasPoint._fields, biases.T, strict=True)), "setting")
        linear = [stability(circuit, plan.frequency) for circuit in self.circuits]
        frame = self._by_setting(linear)
        frame.attrs = linear[0].attrs if len(linear) == 1 else {}
        return frame.assign(settings).assign_coords(
            gamma=("load", reflection(plan.loads), attributes_of("gamma")),
            level=("level", plan.level, attributes_of(plan.held)),
        )

    def _sweeps(self, frame: xr.Dataset) -> Sweeps:
        plan = self.plan
        setting, frequency, load = np.indices(self.shape).reshape(3, -1)
        fixed = [frame[each.name].values[setting] for each in plan.fixed]
        return Sweeps(
            self.circuit_of_setting[setting],
            plan.frequency[frequency],
            np.column_stack([plan.loads[load], *fixed]),
            frame["s"].values[setting, frequency],
            np.broadcast_to(plan.level, (len(load), len(plan.level))),
            terminations=(plan.pulled, *plan.fixed),
            compressed=plan.compression_db is not None,
            harmonics=plan.harmonics,
            phasors=plan.phasors,
            errors=plan.errors,
        )

    @staticmethod
    def _labelled(
        values: Values, dims: tuple[str, ...], shape: tuple[int, ...], prefix: str = ""
    ) -> dict[str, xr.Variable]:
        """Unfold the first axis of each array to `shape`, and give it dimensions and units."""
        return {
            prefix + name: xr.Variable(
                (*dims, "harmonic") if name in PHASORS else dims,
                array.reshape(*shape, *array.shape[1:]),
                attributes_of(name),
            )
            for name, array in values.items()
        }

    def _power_sweeps(self, sweeps: Sweeps, reached_dbm: Real) -> dict[str, xr.Variable]:
        """Return the sweeps that lead up to the compressions."""
        if (drives := self.plan.pavs_dbm) is None:
            top = np.fmax.reduce(reached_dbm, axis=1, keepdims=True)
            usual = np.nanmedian(top) if np.isfinite(top).any() else 0.0
            drives = np.where(np.isnan(top), usual, top) + _BACK_OFF_DB
        level = np.broadcast_to(drives, (len(reached_dbm), self.plan.steps))
        values = self.solve(
            replace(sweeps, level=level, compressed=False, phasors=False, errors=None)
        )
        kept = {name: values[name] for name in _IN_SWEEP}
        return self._labelled(kept, (*_SWEEP_DIMS, "step"), self.shape, "sweep_")

    def _optima(
        self, sweeps: Sweeps, values: Values, starts: Complex | None
    ) -> dict[str, xr.Variable]:
        """Estimate each peak, solve there, and keep that result if it beats the best load's.

        An extrapolated point is an optimum only on a chart that has no other.
        """
        loads, gamma = self.plan.loads, reflection(self.plan.loads)
        shape = (*self.shape[:2], len(self.plan.level), len(GOALS))
        chart, level, goal = np.indices((shape[0] * shape[1], *shape[2:])).reshape(3, -1)
        scores, flagged = (
            np.stack([values[name] for name in names], axis=-1)
            .reshape(-1, len(loads), *shape[2:])
            .transpose(0, 2, 3, 1)
            .reshape(-1, len(loads))
            for names in (GOALS.values(), ["extrapolated"] * len(GOALS))
        )
        best = best_points(scores, flagged)
        parts = np.array_split(np.arange(len(best)), len(best) // _PEAKS_AT_ONCE + 1)
        peaks = (refined_peaks(gamma, scores[part], best[part]) for part in parts)
        peak, on_edge = map(np.concatenate, zip(*peaks, strict=True))
        promised = np.fmax.reduce(scores, axis=1)

        row = chart * len(loads) + best
        found = {name: values[name][row, level] for name in _AT_OPTIMUM}
        solved = values["converged"][row, level]
        z = np.where(solved, loads[best], np.nan)
        if len(moved := np.flatnonzero(solved & (peak != gamma[best]))):
            trial = replace(
                sweeps[row[moved]],
                level=self.plan.level[level[moved], None],
                phasors=False,
                errors=None,
                start=None if starts is None else starts[row[moved], level[moved]],
            )
            trial.impedance[:, 0] = impedance(peak[moved])
            tried = self.solve(trial)
            score = np.choose(goal[moved], [tried[name][:, 0] for name in GOALS.values()])
            promised[moved] = np.fmax(promised[moved], score)
            allowed = found["extrapolated"][moved] | ~tried["extrapolated"][:, 0]
            better = allowed & (score > scores[moved, best[moved]])
            z[moved[better]] = impedance(peak[moved[better]])
            for name, array in found.items():
                array[moved[better]] = tried[name][better, 0]

        reached = np.choose(goal, [found[name] for name in GOALS.values()])
        dims = ("setting", "frequency", "level", "goal")
        optima = {
            "optimum_z": z.reshape(shape),
            "optimum_on_edge": (on_edge & solved).reshape(shape),
            "optimum_limited": (promised > reached).reshape(shape),
        }
        goals = {"goal": xr.Variable("goal", list(GOALS))}
        return self._labelled(found, dims, shape, "optimum_") | described(optima, *dims) | goals

    def _doubts(self, values: Values, effects: Real, errors: ModelErrors) -> xr.Dataset:
        """Return the budget, and the region of each optimum."""
        scores = np.stack([values[name] for name in GOALS.values()], axis=-1)
        scores, own = (part.reshape(*self.shape, *part.shape[1:]) for part in (scores, effects))
        flagged = values["extrapolated"].reshape(*scores.shape[:-1], 1)
        region = may_be_best(candidates(scores, flagged, axis=2), own, errors.hold_out[:2], axis=2)
        dims = (*_SWEEP_DIMS, "level", "goal")
        return budget_of(effects, errors).assign(described({"optimum_region": region}, *dims))

    def _iv_curves(self, dc_circuit_at: CircuitAt, values: Values) -> xr.Dataset:
        vgs, vds = spanning_voltages(values["vg_intrinsic"], values["vd_intrinsic"])
        at_dc = (dc_circuit_at(circuit.bias_point) for circuit in self.circuits)
        return self._by_setting([iv_family(circuit, vgs, vds) for circuit in at_dc])
