"""Giving a load-line model time constants. Its table and its own surface stay as they are."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import xarray as xr

from loadline.base.dual import NUMERIC
from loadline.base.parallel import serial_blas
from loadline.base.spline import DEGREE, Spline
from loadline.base.typing import Real
from loadline.circuit.transistor import DRAIN, GATE
from loadline.devices.biases import condition_terms
from loadline.devices.load_line.dynamics import DYNAMIC_AXES, Dynamics
from loadline.devices.load_line.load_lines import at_most
from loadline.devices.load_line.model import LoadLineModel
from loadline.devices.load_line.states import STATE_REACH
from loadline.devices.load_line.surface import surface_spline
from loadline.devices.states import Heat
from loadline.devices.traps import Trap
from loadline.modeling.bursts.evidence import burst_variables, doubt_variables, judge_bursts
from loadline.modeling.bursts.laws import Mechanism, Ranges, shares_of
from loadline.modeling.bursts.moments import STEADY, Moments, moments_of
from loadline.modeling.bursts.search import Candidate, LawSearch
from loadline.modeling.bursts.shapes import CURVATURE, THRESHOLD, shapes_of
from loadline.modeling.bursts.surface import DynamicFit
from loadline.modeling.load_line.prior import Prior
from loadline.modeling.load_line.surface import scatter_weights
from loadline.modeling.load_line.surface_basis import REFINEMENT, SurfaceBasis
from loadline.records.burst import Burst

_FEW_RECORDS, _MOST_RECORDS = 250, 1500  # for the search, and for the surface
_SEARCH_CELLS, _SEARCH_LINES = (6, 6), 4
_USUAL_MISS = 1 / 500  # of the peak current, at the top drive
_SMALL_SIGNAL = 0.1  # of the top drive: below this, noise sets the misses


@serial_blas()
def with_time_constants(data: xr.Dataset, bursts: Sequence[Burst]) -> xr.Dataset:
    """Return a load-line model with the thermal poles and traps that these bursts show."""
    builder = _Builder(LoadLineModel(data), bursts)
    model = data.assign(builder.variables(builder.search()).data_vars)
    judge_bursts(model)
    return model


class _Builder:
    def __init__(self, model: LoadLineModel, bursts: Sequence[Burst]) -> None:
        self.model, self.labels = model, [burst.label for burst in bursts]
        lines, steps = model.lines, moments_of(model, bursts)
        self.few, self.many = (
            Moments.joined([steps, Moments.steady(lines[at_most(len(lines), most)])])
            for most in (_FEW_RECORDS, _MOST_RECORDS)
        )
        weights = np.eye(len(model.bias_points))[steps.lines.bias].mean(axis=0)
        self.frozen = model.surface(weights)
        times = steps.time[steps.fitted]
        bias = np.median(lines.voltage[..., 0].real, axis=0)
        self.ranges = Ranges(self.frozen.scales, bias, (times.min(), times.max()))
        self.bias_terms = condition_terms(model.bias_points, model.tolerance)
        self.prior = Prior.fit(lines)
        self.peak = float(np.quantile(np.abs(lines.current).sum(axis=1), 0.98))

    def search(self) -> Candidate:
        """Return the poles and traps that best predict held-out bursts."""
        moments, parts = self.few, slice(2 * _SEARCH_LINES)
        basis = self._basis(moments, _SEARCH_CELLS, self.bias_terms.shape[1])
        factors = self.bias_terms[moments.lines.bias]
        free = basis.columns(moments.lines.voltage, factors)[:, parts]
        knots = self.frozen.spline.knots
        shapes = surface_spline(knots, self._shapes(knots))(*moments.samples[:2])[0]
        shaped = moments.spectrum.to_phasors(shapes).view(float)[..., parts].transpose(1, 2, 0)
        weights = np.repeat(self._usual_weights(moments), 2, axis=1)[:, parts]
        weights[:, 1] = 0  # the mean has no imaginary part
        return LawSearch(moments, self.ranges, weights, free, np.ascontiguousarray(shaped)).best()

    def variables(self, found: Candidate) -> xr.Dataset:
        """Fit the surface for these mechanisms, and return all that the model gains."""
        poles, traps = (
            sorted(found.of_law(is_pole), key=lambda each: each.values[0])
            for is_pole in (True, False)
        )
        dynamics = self._dynamics(poles, traps)
        first = self._fit(self.few, dynamics, _SEARCH_CELLS)
        pilot = first.solve(self._usual_weights(self.few), quickly=True).spline
        dynamics = replace(dynamics, shifts=self._shifts(first, pilot))

        gate, drain = ((len(t) - 2 * DEGREE - 1) // REFINEMENT for t in self.frozen.spline.knots)
        rough = self._fit(self.few, dynamics, (gate, drain))
        pilot = rough.solve(self._usual_weights(self.few), quickly=True).spline
        fit = self._fit(self.many, dynamics, (gate, drain))
        solved = fit.solve(self._own_weights(fit, pilot))

        own, by_bias = np.split(solved.spline.coefficients, [1 + fit.states], axis=-1)
        surfaces = np.repeat(own[None], len(self.bias_terms), axis=0)
        surfaces[..., 0] += np.moveaxis(by_bias @ self.bias_terms.T, -1, 0)
        variables = dynamics.variables().merge(doubt_variables(found, self.ranges))
        dims = ("bias", *DYNAMIC_AXES, "dynamic_term")
        variables["dynamic_surface"] = (dims, surfaces, {"units": "A"})
        for axis, knots in zip(DYNAMIC_AXES, solved.spline.knots, strict=True):
            variables[f"{axis}_knots"] = (f"{axis}_knot", knots, {"units": "V"})
        return variables.merge(burst_variables(fit, solved, self.labels))

    def _dynamics(self, poles: Sequence[Mechanism], traps: Sequence[Mechanism]) -> Dynamics:
        states = [self.ranges.state(x, f"state{n}") for n, x in enumerate([*poles, *traps])]
        unshared = [state for state in states if isinstance(state, Heat)]
        shared = zip(unshared, shares_of(poles).tolist(), strict=True)
        heats = tuple(replace(heat, share=share) for heat, share in shared)
        own = tuple(replace(state, poles=heats) for state in states if isinstance(state, Trap))
        found = self.many.histories(heats + own)
        histories = np.reshape([found[trap.name] for trap in own], (-1, len(self.many.time)))
        lowest, highest = histories.min(axis=1), histories.max(axis=1)
        centres, scales = (highest + lowest) / 2, (highest - lowest) / 2
        return Dynamics(heats, own, centres, scales, np.zeros(len(own)))

    def _basis(self, moments: Moments, cells: tuple[int, int], terms: int) -> SurfaceBasis:
        return SurfaceBasis(self.prior, np.reshape(moments.samples[:2], (2, -1)), cells, terms)

    def _shapes(self, knots: tuple[Real, ...]) -> Real:
        usual = self.frozen.scales.states(self.model.lines).mean(axis=0)
        return shapes_of(self.frozen.spline, usual[: len(self.frozen.weights)], knots)

    def _fit(self, moments: Moments, dynamics: Dynamics, cells: tuple[int, int]) -> DynamicFit:
        s = moments.histories(dynamics.states)
        states = np.column_stack([dynamics.heat(s), *dynamics.fillings(s)])
        states = NUMERIC.saturate("", states, STATE_REACH)
        moments = moments.shifted(states[:, 1:] @ dynamics.shifts)
        factors = np.hstack([states, self.bias_terms[moments.lines.bias]])
        basis = self._basis(moments, cells, factors.shape[1])
        shapes = self._shapes(basis.knots)
        return DynamicFit(moments, basis, factors, states.shape[1], shapes, self.peak)

    def _shifts(self, fit: DynamicFit, spline: Spline) -> Real:
        """Return the shift of the gate that each trap's term amounts to where the channel opens."""
        v = fit.moments.samples[GATE], fit.moments.samples[DRAIN]
        shapes = surface_spline(spline.knots, fit.shapes)(*v)[0]
        slope, opening = shapes[THRESHOLD], np.maximum(shapes[CURVATURE], 0) ** 2
        terms = spline(*v)[0, 2 : 1 + fit.states]
        return np.asarray(-(terms * slope * opening).sum(axis=(1, 2)) / (slope**2 * opening).sum())

    def _usual_weights(self, moments: Moments) -> Real:
        """Return weights (moments, lines) that need no fit: misses grow with the drive."""
        drive = moments.lines.drive / self.model.lines.drive.max()
        measured = np.arange(moments.spectrum.size) < moments.known[:, None]
        measured[:, 0] = moments.has_mean
        usual = _USUAL_MISS * self.peak * (drive + _SMALL_SIGNAL)
        scatter = np.hypot(usual[:, None], moments.noise)
        return np.asarray(measured * moments.fitted[:, None] / scatter)

    def _own_weights(self, fit: DynamicFit, pilot: Spline) -> Real:
        """Return weights from what a first fit misses: by the drive, and in each burst."""
        moments, weights = fit.moments, self._usual_weights(fit.moments)
        misses = moments.less_means(moments.lines.current - fit.current(pilot), weights[:, 1])
        records = moments.burst == STEADY
        weights[records] = scatter_weights(moments.lines[records], misses[records], self.peak)
        for rows in moments.by_burst:
            known, noise = weights[rows] > 0, moments.noise[rows] ** 2
            squares, trust = (
                abs(misses[rows] * known) ** 2,
                1 / (noise + noise.mean(axis=0) + 1e-30),
            )
            misfit = np.maximum(np.average(squares - noise, axis=0, weights=trust**2), noise[-1])
            weights[rows] = known / np.sqrt(noise + misfit + 0.1 * (misfit * known[0]).max())
        return weights
