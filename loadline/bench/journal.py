"""The journal that holds a run until it is complete: ``run.h5.journal``, beside ``run.h5``.

Appending to HDF5 is not safe against a crash, so each point is appended here as one line of JSON
and flushed to the disk. A line counts once its end is written. The first line is the header.
"""

import base64
import contextlib
import json
import math
import os
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any, Self

import numpy as np
import xarray as xr

from loadline.base.errors import InputError, warn
from loadline.base.typing import PathLike, Real
from loadline.bench.locks import try_lock
from loadline.bench.points import ID, INJECTED_HARMONICS, KEPT, TERMINALS, BenchError, Point, drift
from loadline.formats.kinds import journal_path
from loadline.records.burst import Burst, with_bursts
from loadline.records.calibration import Calibration
from loadline.records.channels import channel_variables
from loadline.records.run import make_run

_VERSION = 1
_ARRAY_TYPES = ("<c16", "<f4")


def read_run(path: PathLike) -> xr.Dataset | None:
    """Return every finished point of a run that has a journal; None if it has none."""
    journal = journal_path(path)
    try:
        history = History.parse(journal.read_bytes(), journal)
    except (FileNotFoundError, NotADirectoryError):
        return None
    except OSError as error:
        raise InputError(f"{journal} cannot be read: {error.strerror}.") from error
    if history.doubts:
        warn(f"{path} has {len(history.records)} records. {history.doubts}")
    return history.to_run() if history.header else None


@dataclass
class History:
    """What a journal says.

    Attributes:
        header: The bench file, its plan and what else is known at the start.
        skipped: For each bias and key that was not measured, the reason.
        gate_voltages: What was set at each bias.
        instruments: The identities at each start.
        in_doubt: The times of the points that a later check has failed to confirm.
        withdrawn: How many such records have been taken out, to be measured again.
    """

    header: dict[str, Any] = field(default_factory=dict)
    points: list[Point] = field(default_factory=list)
    skipped: dict[tuple[int, str], str] = field(default_factory=dict)
    gate_voltages: dict[int, float] = field(default_factory=dict)
    instruments: list[dict[str, str]] = field(default_factory=list)
    in_doubt: set[float] = field(default_factory=set)
    withdrawn: int = 0
    stopped: str = ""
    complete: bool = False

    @classmethod
    def parse(cls, data: bytes, path: Path) -> Self:
        history = cls()
        for number, line in enumerate(data.split(b"\n")[:-1], 1):
            try:
                history.add(json.loads(line, object_hook=_decode))
            except (ValueError, TypeError, KeyError):
                warn(f"{path}: line {number} is damaged, and is left out.")
            if history.header.get("version") != _VERSION:
                raise InputError(f"{path} is not a journal that this loadline reads. Move it away.")
        return history

    def add(self, entry: dict[str, Any]) -> None:
        """Take in one line."""
        match entry:
            case {"header": dict(header)}:
                self.header = header
            case {"point": values}:
                self.points.append(Point(**values))
            case {"skipped": key, "bias": bias, "reason": reason}:
                self.skipped[bias, key] = reason
            case {"gate_voltage": volts, "bias": bias}:
                self.gate_voltages[bias] = volts
            case {"instruments": identities}:
                self.instruments.append(identities)
                self.stopped = ""
            case {"in_doubt": times}:
                self.in_doubt.update(times)
            case {"withdrawn": times}:
                self.withdrawn += sum(point.time in times for point in self.kept)
                self.points = [point for point in self.points if point.time not in times]
                self.in_doubt.difference_update(times)
            case {"stopped": reason}:
                self.stopped = reason
            case {"complete": True}:
                self.complete = True
            case _:
                raise ValueError("unknown entry")

    @property
    def records(self) -> list[Point]:
        return [point for point in self.points if point.role == "record"]

    @property
    def kept(self) -> list[Point]:
        """The records and the bursts."""
        return [point for point in self.points if point.role in KEPT]

    @property
    def doubts(self) -> str:
        """A sentence on the records that are in doubt, if there are any."""
        if not (count := sum(point.time in self.in_doubt for point in self.records)):
            return ""
        return f"{count} of them are in doubt, and resuming measures those again."

    def to_run(self) -> xr.Dataset:
        """Return the run, with how each record was made and the reference points' drift."""
        header, records = self.header, self.records
        terminals = np.array([point.terminals for point in records], complex)
        temperature = math.nan if header["temperature"] is None else header["temperature"]
        run = make_run(
            terminals.reshape(len(records), 4, 1 + header["harmonics"]),
            header["frequency"],
            temperature=temperature,
        )
        waves = np.zeros((2, len(records), run.sizes["harmonic"]), complex)
        for row, point in enumerate(records):
            waves[:, row, 1 : 1 + INJECTED_HARMONICS] = point.waves
        for name, terminal, values in zip(("ag", "ad"), TERMINALS, waves, strict=True):
            attrs = {"units": "V", "long_name": f"wave sent toward the {terminal}, as planned"}
            run[name] = (("record", "harmonic"), values, attrs)
        run["elapsed"] = ("record", self._elapsed(records), {"units": "s"})
        run["averages"] = ("record", np.array([p.averages for p in records], int), {"units": "1"})
        if self.doubts:
            run["in_doubt"] = ("record", [point.time in self.in_doubt for point in records])
        run.update(self._references())
        run.update(_channels(records, header))
        run.update(_traces(records, header["channels"]))
        return with_bursts(run, self._bursts(temperature)).assign_attrs(self.origin())

    def origin(self) -> dict[str, Any]:
        """Return the attributes that tell how the records were made."""
        lines = (f"{role}: {name}" for start in self.instruments for role, name in start.items())
        attrs = {
            "complete": int(self.complete),
            "bench": self.header["bench"],
            "plan": json.dumps(self.header["plan"]),
            "instruments": "\n".join(dict.fromkeys(lines)),
            "simulated": int(self.header["simulated"]),
            "skipped": len(self.skipped),
        }
        return attrs | {"stopped": self.stopped} if self.stopped else attrs

    def _bursts(self, temperature: float) -> list[Burst]:
        """Return them, but for any in doubt."""
        sure = [p for p in self.points if p.role == "burst" and p.time not in self.in_doubt]
        frequency, bursts = self.header["frequency"], []
        for number, point in enumerate(sure, 1):
            codes = (math.nan,) * 4 if point.channels is None else tuple(point.channels[1])
            for way, step in zip(("up", "down"), point.steps(), strict=True):
                bursts.append(Burst(f"step {number} {way}", frequency, temperature, *step, codes))
        return bursts

    def _elapsed(self, points: list[Point]) -> Real:
        return np.array([point.time - self.header["started"] for point in points], float)

    def _references(self) -> dict[str, Any]:
        points = [point for point in self.points if point.role == "reference"]
        firsts = {point.bias: point for point in reversed(points)}
        columns = {
            "reference_elapsed": (self._elapsed(points), "s"),
            "reference_id_dc": ([point.terminals[ID, 0].real for point in points], "A"),
            "reference_drift": ([drift(point, firsts[point.bias]) for point in points], "1"),
        }
        return {
            name: ("reference", np.array(values, float), {"units": units})
            for name, (values, units) in columns.items()
        }


def _channels(records: list[Point], header: dict[str, Any]) -> xr.Dataset:
    """Return what self-calibration needs of the scope. Points of loadline 1.0 have none of it."""
    known = [point.channels for point in records if point.channels is not None]
    if not known or len(known) < len(records):
        return xr.Dataset()
    matrices = np.array(header["plan"]["calibration"]).view(complex).reshape(2, -1, 2, 2)
    bench = Calibration(tuple(header["channels"]), matrices, (0.0, 0.0))
    noise, step, wider_step, wider_gain = np.array(known, float).transpose(1, 0, 2)
    return channel_variables(bench, noise, step, header.get("accuracy", {})).assign(
        wider_step=(("record", "channel"), wider_step, {"units": "V"}),
        wider_gain=(("record", "channel"), wider_gain, {"units": "1"}),
    )


def _traces(records: list[Point], channels: list[str]) -> xr.Dataset:
    kept = {row: point.traces for row, point in enumerate(records) if point.traces is not None}
    if not kept:
        return xr.Dataset()
    samples = max(traces.shape[1] for traces in kept.values())
    volts = np.full((len(records), len(channels), samples), np.nan, np.float32)
    for row, traces in kept.items():
        volts[row, :, : traces.shape[1]] = traces
    variables = {
        "traces": (("record", "channel", "sample"), volts, {"units": "V"}),
        "trace_interval": ("record", [point.interval for point in records], {"units": "s"}),
    }
    return xr.Dataset(variables, coords={"channel": channels})


class Journal:
    """A journal that is open for writing, which only one process can have at a time."""

    def __init__(self, run: PathLike) -> None:
        self.path = journal_path(run)
        try:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            self._file = self.path.open("a+b", buffering=0)
        except OSError as error:
            raise InputError(f"{run} cannot be written: {error.strerror}.") from error
        if not try_lock(self._file):
            self._file.close()
            raise InputError(f"Another loadline is acquiring {run}. Stop it first.")
        self.history = History()
        self._length = 0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        is_empty = os.fstat(self._file.fileno()).st_size == 0
        self._file.close()
        if is_empty:
            with contextlib.suppress(OSError):
                self.path.unlink()

    def load(self) -> None:
        """Read what is there. Unless this is called, the first entry replaces it."""
        self._file.seek(0)
        data = self._file.readall()
        self.history = History.parse(data, self.path)
        self._length = data.rfind(b"\n") + 1

    def begin(self, header: dict[str, Any]) -> None:
        """Start afresh."""
        self.history, self._length = History(), 0
        self.append({"header": {"version": _VERSION, **header}})
        if os.name == "posix":  # a new file's name is only safe once its folder is flushed
            with contextlib.suppress(OSError), contextlib.ExitStack() as stack:
                stack.callback(os.close, folder := os.open(self.path.parent, os.O_RDONLY))
                os.fsync(folder)

    def append(self, entry: dict[str, Any]) -> None:
        """Add a line, and return once it is on the disk."""
        line = memoryview(json.dumps(entry, default=_encode).encode() + b"\n")
        try:
            self._file.truncate(self._length)  # whatever a crash or a full disk left unfinished
            written = 0
            while written < len(line):
                written += self._file.write(line[written:])
            os.fsync(self._file.fileno())
        except OSError as error:
            raise BenchError(f"{self.path} cannot be written: {error.strerror}.") from error
        self._length += len(line)
        self.history.add(entry)

    def add_point(self, point: Point) -> None:
        values = {item.name: getattr(point, item.name) for item in fields(point)}
        self.append({"point": {name: value for name, value in values.items() if value is not None}})

    def discard(self) -> None:
        """Empty the journal, which then goes when it is closed."""
        self._file.truncate(0)


def _encode(array: np.ndarray) -> dict[str, Any]:
    dtype = _ARRAY_TYPES[0] if np.iscomplexobj(array) else _ARRAY_TYPES[1]
    data = base64.b64encode(array.astype(dtype).tobytes()).decode()
    return {"dtype": dtype, "shape": array.shape, "base64": data}


def _decode(table: dict[str, Any]) -> Any:
    if table.get("dtype") not in _ARRAY_TYPES:
        return table
    return np.frombuffer(base64.b64decode(table["base64"]), table["dtype"]).reshape(table["shape"])
