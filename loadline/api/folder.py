"""From a folder of scope files to a setup file and a manifest."""

import logging
import math
import warnings
from collections.abc import Mapping
from pathlib import Path

import xarray as xr

from loadline.base.errors import InputError, LoadlineWarning, some
from loadline.base.typing import PathLike, Progress
from loadline.formats.atomic import atomic_folder
from loadline.formats.project.setup_template import assign_networks, format_setup
from loadline.formats.scope import read_channels
from loadline.formats.scope.channels import channel_number
from loadline.formats.scope.folder import RecordFiles, Survey, survey_folder
from loadline.formats.scope.options import ScopeOptions, parse_options
from loadline.formats.tables import write_table
from loadline.formats.tables.bias_names import UNITS, bias_in_name
from loadline.records.traces import common_frequency

_log = logging.getLogger(__name__)

_SETUP, _MANIFEST = "setup.toml", "manifest.csv"
_SUPPLIES = ("vg_dc", "ig_dc", "vd_dc", "id_dc")
_TRACES_FOR_FREQUENCY = 9


def init_folder(
    folder: PathLike,
    *,
    scope: Mapping[str, object] | None = None,
    progress: Progress | None = None,
) -> xr.Dataset:
    """Write a commented ``setup.toml`` and a ``manifest.csv`` for the scope files in a folder.

    Either file is kept if it exists. Each file that cannot be used is named in a warning.

    Args:
        folder: Searched with its subfolders.
        scope: Keys of the ``[scope]`` table, for what the files leave open: ``{"unit": "mV"}``.
        progress: Called with the number of files read and their total.

    Returns:
        ``file`` and the bias that its name gives (else NaN) for each ``record``. The attributes
        are the ``frequency`` found in the traces (else NaN), and lists of the files ``written``
        and of what is left ``to_do``.

    Examples:
        >>> import numpy as np
        >>> time = 8e-9 * np.arange(1000)
        >>> columns = [time, *(np.cos(2 * np.pi * 2e6 * time + n) for n in range(4))]
        >>> names = "time,CH1,CH2,CH3,CH4"
        >>> np.savetxt("001.csv", np.transpose(columns), delimiter=",", header=names, comments="")
        >>> found = loadline.init_folder(".")
        >>> found["file"].item(), round(found.attrs["frequency"] / 1e6)
        ('001.csv', 2)
    """
    root, options = Path(folder), parse_options(scope or {})
    if not root.is_dir():
        raise InputError(f"{folder} is not a folder. Give the folder that holds the scope files.")
    wanted = [name for name in (_SETUP, _MANIFEST) if not (root / name).exists()]
    if not wanted:
        raise InputError(
            f"{folder} already has {_SETUP} and {_MANIFEST}. Remove one to have it written anew."
        )
    survey = _survey(root, options, progress)
    records = _records(survey.acquisitions, root)
    frequency = _frequency(survey.acquisitions, options)
    channels = sorted(survey.acquisitions[0].channels, key=lambda n: channel_number(n) or math.inf)
    four_ports = [_relative(path, root) for path in survey.others if path.suffix.lower() == ".s4p"]
    networks = assign_networks(four_ports)

    to_do = []
    with atomic_folder(root) as staged:
        if _SETUP in wanted:
            text = format_setup(
                frequency, channels, networks, options.model_dump(exclude_none=True)
            )
            (staged / _SETUP).write_text(text, encoding="utf-8", newline="\n")
            to_do += _setup_tasks(survey, frequency, channels, networks, four_ports)
        if _MANIFEST in wanted:
            cells = {name: [_cell(value) for value in records[name].values] for name in _SUPPLIES}
            write_table(staged / _MANIFEST, {"file": records["file"].values, **cells})
            if survey.by_order:
                to_do.append(
                    f"In {_MANIFEST}, check that the files of each row are one acquisition; only "
                    "their order shows it."
                )
            if blank := [name for name in _SUPPLIES if "" in cells[name]]:
                to_do.append(f"In {_MANIFEST}, fill in {some(blank)} (in volts and amperes).")
    return records.assign_attrs(
        kind="folder",
        frequency=frequency or math.nan,
        written=[str(root / name) for name in wanted],
        to_do=to_do,
    )


def _survey(root: Path, options: ScopeOptions, progress: Progress | None) -> Survey:
    survey = survey_folder(root, options, progress)
    if not survey.acquisitions:
        reasons = survey.left_out.messages()[:1]
        raise InputError(" ".join([f"{root} holds no scope file that can be read.", *reasons]))
    survey.warnings.issue()
    survey.left_out.issue(" Left out of the manifest.")
    unused = (path for path in survey.others if path.suffix.lower() not in (".s4p", ".toml"))
    if others := [path.name for path in unused if path.name != "manifest.csv"]:
        _log.info(f"These files are not scope traces, so they are left out: {some(others)}.")
    return survey


def _records(acquisitions: list[RecordFiles], root: Path) -> xr.Dataset:
    cells = ["|".join(_relative(path, root) for path in each.files) for each in acquisitions]
    biases = [_bias(each.files[0].relative_to(root)) for each in acquisitions]
    supplies = {
        name: ("record", [bias.get(name, math.nan) for bias in biases], {"units": UNITS[name]})
        for name in _SUPPLIES
    }
    return xr.Dataset(supplies, {"file": ("record", cells)})


def _bias(path: Path) -> dict[str, float]:
    """Return the bias in a file's name, or else in the names of the folders that hold it."""
    names = (*path.parts[:-1], path.stem)
    return {key: value for name in names for key, value in bias_in_name(name).items()}


def _frequency(acquisitions: list[RecordFiles], options: ScopeOptions) -> float | None:
    spread = acquisitions[:: math.ceil(len(acquisitions) / _TRACES_FOR_FREQUENCY)]
    options = options.model_copy(update={"segment": options.segment or 1})
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", LoadlineWarning)  # the survey has issued them
        traces = (read_channels(each.files, options) for each in spread)
        return common_frequency((trace.volts, trace.time.interval) for trace in traces)


def _setup_tasks(
    survey: Survey,
    frequency: float | None,
    channels: list[str],
    networks: Mapping[str, str],
    four_ports: list[str],
) -> list[str]:
    tasks = [] if frequency else ["give the frequency; the traces show none."]
    if len(channels) < 4:
        tasks.append(f"name four channels. The files hold only {some(channels)}.")
    else:
        tasks.append(
            f"check that {some(channels[:4])} are the forward and the reverse wave of the gate, "
            "then of the drain."
        )
    if missing := [f"[{role}]" for role in ("gate", "drain") if role not in networks]:
        found = f" The folder has {some(four_ports)}." if four_ports else ""
        tasks.append(f"give {' and '.join(missing)} a network, a coupling or probes.{found}")
    if any(each.segments > 1 for each in survey.acquisitions):
        tasks.append("choose a 'segment' under [scope]; the files hold several.")
    return [f"In {_SETUP}, {task}" for task in tasks]


def _relative(path: Path, root: Path) -> str:
    return path.relative_to(root).as_posix()


def _cell(value: float) -> str:
    return "" if math.isnan(value) else f"{value:.12g}"
