"""Our own files: xarray datasets in netCDF-4 (HDF5), with a format version.

Every dataset has the attribute ``kind``. A complex variable is stored with a last dimension
``part`` of length two (real, imaginary), so that any HDF5 or netCDF reader sees it.
"""

from datetime import UTC, datetime
from pathlib import Path

import h5py
import numpy as np
import xarray as xr

from loadline.base.errors import InputError
from loadline.base.typing import PathLike
from loadline.base.version import __version__
from loadline.formats.atomic import atomic_path

FORMAT_VERSION = 1
MAX_STORED_BYTES = 16 * 2**30
_PART = "part"


def save(dataset: xr.Dataset, path: PathLike) -> None:
    """Write a run, a model or a result to an HDF5 file. A failure leaves any old file intact."""
    if "kind" not in dataset.attrs:
        raise InputError("The dataset has no 'kind' attribute, so it did not come from loadline.")
    stored = dataset.drop_encoding()
    for name, variable in dataset.variables.items():
        if np.iscomplexobj(variable):
            parts = np.stack([variable.values.real, variable.values.imag], axis=-1)
            stored[name] = ((*variable.dims, _PART), parts, variable.attrs)
    if _PART in stored.dims:
        stored = stored.assign_coords({_PART: ["re", "im"]})
    stored.attrs = {
        "created": datetime.now(UTC).isoformat(timespec="seconds"),
        **dataset.attrs,
        "format_version": FORMAT_VERSION,
        "loadline_version": __version__,
    }
    # With checksums, a damaged array is refused and not read as other numbers.
    encoding = {
        name: {"fletcher32": True}
        for name, variable in stored.variables.items()
        if variable.ndim and variable.size and variable.dtype.kind == "f"
    }
    with atomic_path(path) as staged:
        # Built in memory: HDF5 cannot close a file cleanly once the disk is full.
        staged.write_bytes(stored.to_netcdf(engine="h5netcdf", encoding=encoding))


def is_stored(path: PathLike) -> bool:
    """Say whether a file is one of ours, of any format version."""
    try:
        with h5py.File(path, "r") as file:
            return "format_version" in file.attrs and "kind" in file.attrs
    except OSError:
        return False


def load(path: PathLike, kind: str | None = None) -> xr.Dataset:
    """Read a file that `save` wrote, whole, and close it. If `kind` is given it must match."""
    if not Path(path).is_file():
        raise InputError(f"{path}: no such file.")
    try:
        _check_header(path, kind)
        dataset = xr.load_dataset(path, engine="h5netcdf", decode_timedelta=False)
    except InputError:
        raise
    except (OSError, KeyError, RuntimeError, TypeError, ValueError) as error:
        raise InputError(f"{path} is damaged, or is not an HDF5 file ({error}).") from error
    for name, variable in list(dataset.variables.items()):
        if name != _PART and variable.dims[-1:] == (_PART,):
            values = np.ascontiguousarray(variable.values, float).view(complex)[..., 0]
            dataset[name] = (variable.dims[:-1], values, variable.attrs)
    return dataset.drop_vars(_PART, errors="ignore").drop_encoding()


def _check_header(path: PathLike, kind: str | None) -> None:
    with h5py.File(path, "r") as file:
        if "format_version" not in file.attrs:
            raise InputError(f"{path} was not written by loadline: it has no format version.")
        version = int(np.ravel(file.attrs["format_version"])[0])
        found = file.attrs["kind"]
        size = sum(item.nbytes for item in file.values() if isinstance(item, h5py.Dataset))
    if version > FORMAT_VERSION:
        raise InputError(
            f"{path} has format version {version}, which is newer than this loadline reads "
            f"(up to {FORMAT_VERSION}). Upgrade loadline."
        )
    found = found.decode() if isinstance(found, bytes) else found
    if kind is not None and found != kind:
        raise InputError(f"{path} holds a {found}, but a {kind} is needed here.")
    if size > MAX_STORED_BYTES:
        raise InputError(f"{path} unpacks to {size / 2**30:.0f} GiB; the limit is 16 GiB.")
