"""The long scope records that ``[bursts]`` of a setup file lists, each of one step."""

from collections import defaultdict

import numpy as np

from loadline.base.errors import some, warn
from loadline.base.quantities import format_quantity
from loadline.base.typing import Bool, Complex, Real
from loadline.formats.project.setup_file import Setup
from loadline.formats.scope import ScopeReader, ScopeTrace, record_files
from loadline.formats.scope.remarks import Remarks
from loadline.formats.tables.manifest import read_manifest
from loadline.records.burst import Burst
from loadline.records.calibration import Calibration
from loadline.records.clipping import clipped_channels
from loadline.records.envelope import (
    SETTLED,
    at_terminals,
    envelope_of,
    incident_waves,
    settling,
    steps_in,
    with_means,
)
from loadline.records.phasors import UnusableTraceError
from loadline.records.traces import clipped_error, code_step

_OVERSHOOT = 8  # periods after a step
_THINNING = 7  # so that the samples which show the ranges reach past the rest before a step


def read_recorded_bursts(setup: Setup, bench: Calibration) -> list[Burst]:
    """Return the bursts of a setup file. Unusable ones are named and left out.

    The manifest gives what the supplies showed before each step.
    """
    if not setup.bursts:
        return []
    manifest, remarks = read_manifest(setup.bursts.manifest), Remarks()
    reader = ScopeReader(setup.scope)
    bursts, refused = [], defaultdict(list)
    for row, name in enumerate(manifest.files):
        with manifest.at_row(row), remarks.about(files := record_files(name, manifest.folder)):
            try:
                trace = reader.record(files)
                volts = setup.volts_of(trace, name)
                rows = _step_in(trace, volts, name, setup, bench, manifest.supplies[row])
                codes = tuple(code_step(volts[:, ::_THINNING]))
                temperature = float(manifest.temperature[row])
                bursts.append(Burst(name, setup.frequency, temperature, *rows, codes))
            except UnusableTraceError as reason:
                refused[str(reason)].append(name)
    remarks.issue()
    for cause, names in refused.items():
        warn(f"{some(names)} {cause}. Left out.")
    return bursts


def _step_in(
    trace: ScopeTrace, volts: Real, name: str, setup: Setup, bench: Calibration, supplies: Real
) -> tuple[Real, Complex]:
    """Return the times and the rows of a record's first step. `volts` are its four channels."""
    assert setup.bursts
    names = list(setup.channel_names)
    if sensor := setup.bursts.mean_current:
        row = trace.row_of(sensor)
        if trace.clipped[row]:
            raise clipped_error([sensor])
        in_amperes = trace.units[row] == "A"
        scale = setup.probe_on(sensor) / (1.0 if in_amperes else setup.bursts.volts_per_ampere or 1)
        volts, names = np.vstack([volts, scale * trace.volts[row]]), [*names, sensor]
    _refuse_clipped(names, np.asarray(~np.isfinite(volts).all(axis=1)))
    envelope = envelope_of(volts, trace.time.interval, setup.frequency, setup.harmonics)
    if not len(steps := np.sort(steps_in(envelope.periods, incident_waves(envelope, bench)))):
        raise UnusableTraceError("shows no sudden step of the drive or the load")
    if setup.check_clipping:  # an overshoot may clip where what has settled does not
        first, last = (steps[0] + np.array([0, _OVERSHOOT])) / (
            setup.frequency * trace.time.interval
        )
        for stretch in (volts, volts[:, int(first) : int(last)]):
            _refuse_clipped(names, clipped_channels(stretch, envelope.noise))
    length = np.append(steps, envelope.periods[-1] + 1)[1] - steps[0]
    if len(steps) > 1:
        later = format_quantity(length / setup.frequency, "s", 3)
        warn(
            f"{name} steps again {later} after its first step, and is used only until then. "
            "Record each step in a file of its own, from a state that has settled."
        )
    blind = setup.bursts.tee_settle * setup.frequency
    since = envelope.periods - steps[0]
    periods, phasors = settling(since, envelope.phasors, SETTLED * length, length, blind)
    means = supplies.copy()
    means[::2] -= np.multiply(bench.dc_resistance, supplies[1::2])
    sensed = phasors[:, 4, 0].real if sensor else np.zeros(len(periods))
    current = means[3] + sensed - sensed[0]
    terminals = with_means(at_terminals(phasors, bench), means, current, bench.dc_resistance[1])
    return periods / setup.frequency, terminals


def _refuse_clipped(names: list[str], clipped: Bool) -> None:
    if clipped.any():
        raise clipped_error(list(dict.fromkeys(np.array(names)[clipped].tolist())))
