"""Our own files: xarray datasets in netCDF-4 (HDF5), with a format version.

Every dataset has the attribute ``kind``. A complex variable is stored with a last dimension
``part`` of length two (real, imaginary), so that any HDF5 or netCDF reader sees it.

HDF5's C code can crash or hang on a damaged file. So a checksum of the whole file, the seal,
follows the HDF5 data, where other readers pass it over. A file that agrees with its seal is read
directly. One that has lost it, as by being edited or cut short, is read in another process.
"""

import io
import json
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from itertools import compress
from pathlib import Path
from typing import BinaryIO

import h5py
import numpy as np
import xarray as xr

from loadline.base.errors import InputError
from loadline.base.limits import check_memory
from loadline.base.typing import PathLike
from loadline.base.version import __version__
from loadline.devices.lags import LAG_VARIABLES
from loadline.formats.atomic import atomic_path
from loadline.formats.isolation import load_isolated
from loadline.formats.ledger import note_input
from loadline.formats.project.netcdf import read_netcdf, write_netcdf
from loadline.formats.seal import HDF5_SIGNATURE, check_seal, seal_of, stated_checksum
from loadline.records.run import QUANTITIES

FORMAT_VERSION = 2
# Version 2 only adds models that a reader of version 1 would simulate without these variables.
_SINCE_VERSION_2 = (*LAG_VARIABLES, "dynamic_surface", "trap_time")
MAX_STORED_BYTES = 16 * 2**30
SUFFIXES = (".h5", ".hdf5", ".nc")
_PART = "part"
_RUN_DIMS = dict.fromkeys(QUANTITIES, ("record", "harmonic")) | {"frequency": ("record",)}


def save(dataset: xr.Dataset, path: PathLike) -> None:
    """Write a run, a model or a result to an HDF5 file. A failure leaves any old file intact."""
    if "kind" not in dataset.attrs:
        raise InputError("The dataset has no 'kind' attribute, so it did not come from loadline.")
    stored = _converted(dataset, _in_parts)
    if _PART in stored.dims:
        stored = stored.assign_coords({_PART: ["re", "im"]})
    stored.attrs = {
        "created": datetime.now(UTC).isoformat(timespec="seconds"),
        **dataset.attrs,
        "format_version": _version_for(dataset),
        "loadline_version": __version__,
    }
    if contents := _contents(dataset):
        stored.attrs["contents"] = json.dumps(contents)
    # Built in memory: HDF5 cannot close a file cleanly once the disk is full.
    image = io.BytesIO()
    write_netcdf(stored, image)
    with atomic_path(path) as staged, staged.open("wb") as file:
        file.write(content := image.getbuffer())
        file.write(seal_of(content))


def _converted(dataset: xr.Dataset, convert: Callable[[xr.Variable], xr.Variable]) -> xr.Dataset:
    """Return a dataset with each variable converted, and without any file's encoding."""
    variables = {name: convert(own) for name, own in dataset.drop_encoding().variables.items()}
    return xr.Dataset(variables, attrs=dataset.attrs).set_coords(dataset.coords)


def _in_parts(variable: xr.Variable) -> xr.Variable:
    if variable.dtype.kind != "c":
        return variable
    parts = np.stack([variable.values.real, variable.values.imag], axis=-1)
    return xr.Variable((*variable.dims, _PART), parts, variable.attrs)


def _joined(variable: xr.Variable) -> xr.Variable:
    if variable.dims[-1:] != (_PART,):
        return variable
    values = np.ascontiguousarray(variable.values, float).view(complex)[..., 0]
    return xr.Variable(variable.dims[:-1], values, variable.attrs)


def _version_for(dataset: xr.Dataset) -> int:
    """Return the oldest format that holds a dataset, so that older releases open what they can."""
    return FORMAT_VERSION if any(name in dataset for name in _SINCE_VERSION_2) else 1


def is_stored(path: PathLike) -> bool:
    """Say whether a file is one of ours, of any format version. A broken HDF5 file is refused."""
    if not Path(path).is_file():
        return False
    with _opened(path) as file:
        if stated_checksum(file) is not None:
            return True
        file.seek(0)
        is_hdf5 = file.read(len(HDF5_SIGNATURE)) == HDF5_SIGNATURE
    return (is_hdf5 or Path(path).suffix.lower() in SUFFIXES) and load_isolated(_has_version, path)


def load(path: PathLike, kind: str | None = None) -> xr.Dataset:
    """Read a file that `save` wrote, whole, and close it. If `kind` is given it must match."""
    if not Path(path).is_file():
        raise InputError(f"{path}: no such file.")
    note_input(path)
    dataset = _read(path) if _is_sealed(path) else load_isolated(_read, path)
    if kind is not None and (found := dataset.attrs["kind"]) != kind:
        raise InputError(f"{path} holds a {found}, but a {kind} is needed here.")
    return dataset


@contextmanager
def _opened(path: PathLike) -> Iterator[BinaryIO]:
    try:
        with Path(path).open("rb") as file:
            yield file
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from error


def _is_sealed(path: PathLike) -> bool:
    """Say whether a file is just as `save` left it. One that belies its seal is refused."""
    with _opened(path) as file:
        agrees = check_seal(file)
    if agrees is False:
        raise _damaged(path, "its checksum is wrong")
    return bool(agrees)


def _damaged(path: PathLike, cause: str) -> InputError:
    return InputError(f"{path} is damaged: {cause}. Copy it again, or make it anew.")


@contextmanager
def _parsing(path: PathLike) -> Iterator[None]:
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:  # damage surfaces in HDF5 and its wrappers as errors of any type
        reason = str(error).strip().partition("\n")[0]
        raise _damaged(path, f"it cannot be read as HDF5 ({reason})") from error


def _has_version(path: PathLike) -> bool:
    with _opened(path) as file, _parsing(path), h5py.File(file, "r") as root:
        return "format_version" in root.attrs


def _read(path: PathLike) -> xr.Dataset:
    # Given a path, HDF5 would keep a damaged file open, and on Windows none could replace it.
    with _opened(path) as file, _parsing(path), h5py.File(file, "r") as root:
        _check_version(root, path)
        stored = read_netcdf(root, lambda size: _check_size(size, path))
        dataset = _converted(stored.drop_vars(_PART, errors="ignore"), _joined)
        _check_contents(dataset, json.loads(dataset.attrs.pop("contents", "{}")), path)
    return dataset


def _check_version(root: h5py.File, path: PathLike) -> None:
    if "format_version" not in root.attrs:
        raise InputError(f"{path} was not written by loadline: it has no format version.")
    version = int(np.ravel(root.attrs["format_version"])[0])
    if version > FORMAT_VERSION:
        raise InputError(
            f"{path} has format version {version}, which is newer than this loadline reads "
            f"(up to {FORMAT_VERSION}). Upgrade loadline."
        )


def _check_size(size: int, path: PathLike) -> None:
    check_memory(size, f"{path}, once unpacked,")
    if size > MAX_STORED_BYTES:
        raise InputError(f"{path} unpacks to {size / 2**30:.0f} GiB; the limit is 16 GiB.")


def _contents(dataset: xr.Dataset) -> dict[str, list[int]]:
    """Return the shapes that must not change. Runs and results may be cut down; a model may not."""
    variables = dataset.variables if dataset.attrs["kind"] == "model" else {}
    return {str(name): list(variable.shape) for name, variable in variables.items()}


def _check_contents(dataset: xr.Dataset, saved: dict[str, list[int]], path: PathLike) -> None:
    """Refuse a file from which another program has taken something that it needs."""
    kind = dataset.attrs.get("kind")
    needed = {"kind": True, "current_source": kind == "model", "method": "record_id" in dataset}
    for name in compress(needed, needed.values()):
        if name not in dataset.attrs:
            raise _damaged(path, f"it lacks the attribute '{name}'")
    dims = _RUN_DIMS if kind == "run" else {}
    for name in (*saved, *dims):
        if name not in dataset.variables:
            raise _damaged(path, f"it lacks the variable '{name}'")
        variable = dataset.variables[name]
        if list(variable.shape) != saved[name] if name in saved else variable.dims != dims[name]:
            raise _damaged(path, f"its variable '{name}' has the wrong shape")
