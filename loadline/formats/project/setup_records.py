"""The run that a setup file describes: its scope records, and any bursts."""

from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import TypeAlias

import numpy as np
import xarray as xr

from loadline.base.errors import InputError, some, warn
from loadline.base.typing import PathLike, Progress, Real
from loadline.formats.project.recorded_bursts import read_recorded_bursts
from loadline.formats.project.setup_file import Setup
from loadline.formats.scope import ScopeReader, record_files
from loadline.formats.scope.remarks import Remarks
from loadline.formats.tables.manifest import Manifest, read_manifest
from loadline.formats.toml_file import (
    read_toml,
)
from loadline.records.burst import with_bursts
from loadline.records.channels import channel_variables
from loadline.records.phasors import UnusableTraceError
from loadline.records.run import make_run
from loadline.records.screening import find_spoilt
from loadline.records.traces import ChannelFit, fit_channels

_SAMPLES_AT_ONCE = 40_000
_Outcome: TypeAlias = ChannelFit | UnusableTraceError


def read_setup_records(path: PathLike, progress: Progress | None = None) -> xr.Dataset:
    """Return the run that a setup file describes. Unusable records are named and left out."""
    setup = read_toml(path, Setup)
    bench = setup.calibration()
    manifest = read_manifest(setup.manifest)
    _warn_of_large_drops(path, setup, manifest)
    fitted: dict[int, ChannelFit] = {}
    refused: dict[str, list[str]] = defaultdict(list)
    for row, outcome in _fits(setup, manifest):
        if isinstance(outcome, ChannelFit):
            fitted[row] = outcome
        else:
            refused[str(outcome)].append(manifest.files[row])
        if progress:
            progress(row + 1, len(manifest.files))

    if read := list(fitted):
        spoilt = find_spoilt(list(fitted.values()), manifest.supplies[read], bench.channels)
        for place, cause in spoilt.items():
            refused[cause].append(manifest.files[read[place]])
            del fitted[read[place]]
    reasons = [f"{some(names)} {reason}." for reason, names in refused.items()]
    if not fitted:
        raise InputError(f"{setup.manifest}: no record can be used. {' '.join(reasons[:3])}")
    for sentence in reasons:
        warn(f"{sentence} Left out.")
    rows = np.array(list(fitted))
    phasors, _, noise, step = map(np.array, zip(*fitted.values(), strict=True))
    run = make_run(
        bench.terminals(phasors, manifest.supplies[rows]),
        setup.frequency,
        numbers=rows + 1,
        labels=[manifest.files[row] for row in rows],
        temperature=manifest.temperature[rows],
    )
    run.update(channel_variables(bench, noise, step, setup.stated_accuracy()))
    run.attrs["setup"] = setup.model_dump_json(exclude_none=True)
    if refused:
        lines = (f"{name} {reason}" for reason, names in refused.items() for name in names)
        run.attrs["left_out"] = "\n".join(lines)
    return with_bursts(run, read_recorded_bursts(setup, bench))


def _warn_of_large_drops(path: PathLike, setup: Setup, manifest: Manifest) -> None:
    """Name a `dc_resistance` that would take over half of its supply's voltage."""
    for name, (volts, amperes) in zip(
        ("gate", "drain"), manifest.supplies.T.reshape(2, 2, -1), strict=True
    ):
        resistance = getattr(setup, name).dc_resistance
        if (drop := np.median(abs(resistance * amperes))) > max(abs(volts).max() / 2, 0.5):
            warn(
                f"{path}: the 'dc_resistance' of [{name}], {resistance:g} Ω, drops {drop:.3g} V of "
                f"the supply's {abs(volts).max():.3g} V. Check it, and the unit of the currents in "
                f"{setup.manifest}."
            )


def _files(manifest: Manifest) -> list[list[Path]]:
    """Return the files of each row, so that a missing one is named before any is read."""
    files = []
    for row, cell in enumerate(manifest.files):
        with manifest.at_row(row):
            files.append(record_files(cell, manifest.folder))
    return files


def _fits(setup: Setup, manifest: Manifest) -> Iterator[tuple[int, _Outcome]]:
    """Yield each row with its fit, or with the reason why it has none.

    Short traces are read in bunches and then fitted, which is a fifth faster than taking turns.
    """
    reader, remarks = ScopeReader(setup.scope), Remarks()
    bunch: dict[int, tuple[Real, float] | UnusableTraceError] = {}
    samples = 0
    for row, (name, files) in enumerate(zip(manifest.files, _files(manifest), strict=True)):
        with manifest.at_row(row), remarks.about(files):
            try:
                trace = reader.record(files)
                bunch[row] = setup.volts_of(trace, name), trace.time.interval
                samples += trace.volts.size
            except UnusableTraceError as reason:
                bunch[row] = reason
        if samples > _SAMPLES_AT_ONCE or row + 1 == len(manifest.files):
            yield from ((n, _fit(each, setup)) for n, each in bunch.items())
            bunch, samples = {}, 0
    remarks.issue()


def _fit(trace: tuple[Real, float] | UnusableTraceError, setup: Setup) -> _Outcome:
    if isinstance(trace, UnusableTraceError):
        return trace
    (volts, interval), names = trace, setup.channel_names
    try:
        return fit_channels(
            volts, names, interval, setup.frequency, setup.harmonics, setup.check_clipping
        )
    except UnusableTraceError as reason:
        return reason
