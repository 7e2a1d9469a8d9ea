"""Datasets as netCDF-4, written and read straight through h5py.

xarray still does the encoding, and its own backends read these files. They are not used here,
because they take longer over our many small variables than a load-pull takes to solve.

In netCDF-4 each dimension is an HDF5 dimension scale: its coordinate, or else an empty stand-in.
"""

from collections.abc import Callable, Hashable, Mapping
from typing import Any, BinaryIO

import h5py
import numpy as np
import xarray as xr
from xarray.backends.common import ensure_dtype_not_object
from xarray.conventions import cf_encoder, encode_dataset_coordinates

from loadline.base.errors import InputError

_STAND_IN = "This is a netCDF dimension but not a netCDF variable."
_HIDDEN = "_nc4_non_coord_"  # before the name of a variable that is not its dimension's coordinate
_STRUCTURE = {"CLASS", "NAME", "DIMENSION_LIST", "REFERENCE_LIST", "_NCProperties", "_nc3_strict"}


def write_netcdf(dataset: xr.Dataset, file: BinaryIO) -> None:
    """Write a dataset without complex variables. Floats get checksums, which any reader checks."""
    for name in (*dataset.variables, *dataset.dims):
        if "/" in str(name):
            raise InputError(f"'{name}' cannot be stored, as its name has a slash.")
    variables, attributes = cf_encoder(*encode_dataset_coordinates(dataset))
    with h5py.File(file, "w", track_order=True) as root:
        _write_attributes(root, attributes)
        stored, scales = {}, {}
        for name, variable in variables.items():
            is_scale = variable.dims == (name,)
            hidden = name in dataset.dims and not is_scale
            stored[name] = _write_variable(root, _HIDDEN * hidden + str(name), variable)
            if is_scale:
                stored[name].make_scale(name)
                scales[name] = stored.pop(name)
        for dim, size in dataset.sizes.items():
            if dim not in scales:
                scales[dim] = root.create_dataset(dim, (size,), ">f4", track_order=True)
                scales[dim].make_scale(f"{_STAND_IN}{size:10}")
        for name, array in stored.items():
            for axis, dim in enumerate(variables[name].dims):
                h5py.h5ds.attach_scale(array.id, scales[dim].id, axis)


def _write_variable(root: h5py.File, name: str, variable: xr.Variable) -> h5py.Dataset:
    values, options = ensure_dtype_not_object(variable, name).values, {}
    if values.dtype.kind == "O" and values.size and isinstance(values.flat[0], bytes):
        values = values.astype(bytes)
    elif values.dtype.kind in "OTU":
        values = values.astype(object).astype(h5py.string_dtype())
    elif values.dtype.kind == "f" and values.ndim and values.size:
        options = {"fletcher32": True, "chunks": values.shape if values.nbytes < 2**24 else True}
    array = root.create_dataset(name, data=values, track_order=True, **options)
    _write_attributes(array, variable.attrs)
    return array


def _write_attributes(owner: h5py.HLObject, attributes: Mapping[Any, Any]) -> None:
    for name, value in attributes.items():
        if name in _STRUCTURE:
            raise InputError(f"The attribute '{name}' has a name that netCDF keeps for itself.")
        if not isinstance(value, str):
            value = np.atleast_1d(value)
            if value.dtype.kind == "O":
                value = np.array(value.tolist())
            if value.dtype.kind not in "SUfiubc":
                raise InputError(f"The attribute '{name}' is neither text nor numbers.")
            if value.dtype.kind in "Ub":
                value = value.astype(h5py.string_dtype() if value.dtype.kind == "U" else np.int8)
        owner.attrs.create(name, str(value) if isinstance(value, str) else value)


def read_netcdf(root: h5py.File, check_size: Callable[[int], None]) -> xr.Dataset:
    """Return the dataset that an open file holds, in memory, if its size in bytes passes."""
    arrays = {name: item for name, item in root.items() if isinstance(item, h5py.Dataset)}
    check_size(sum(array.nbytes for array in arrays.values()))
    scales = {array.id: name for name, array in arrays.items() if array.is_scale}
    variables: dict[Hashable, xr.Variable] = {}
    for name, array in arrays.items():
        if array.id not in scales:
            linked = array.attrs["DIMENSION_LIST"] if array.ndim else ()
            dims = [scales[h5py.h5r.dereference(each[-1], root.id)] for each in linked]
        elif _STAND_IN in str(array.attrs.get("NAME")):
            continue
        elif array.ndim == 1:
            dims = [name]
        else:  # as 1.0.0 stored a complex coordinate: a scale can only number its dimensions
            numbered = {arrays[dim].attrs["_Netcdf4Dimid"]: dim for dim in scales.values()}
            dims = [numbered[number] for number in array.attrs["_Netcdf4Coordinates"]]
        text = h5py.check_string_dtype(array.dtype)
        values = np.array(array.asstr()[()], str) if text and not text.length else array[()]
        variables[name.removeprefix(_HIDDEN)] = xr.Variable(dims, values, _attributes(array))
    encoded = xr.Dataset(variables, attrs=_attributes(root))
    return xr.decode_cf(encoded, decode_timedelta=False).load()


def _attributes(owner: h5py.HLObject) -> dict[str, Any]:
    attributes = {}
    for name in owner.attrs:
        if name not in _STRUCTURE and not name.startswith("_Netcdf4"):
            value = owner.attrs[name]
            if isinstance(value, h5py.Empty):
                value = "" if value.dtype.kind == "S" else np.empty(0, value.dtype)
            elif isinstance(value, np.ndarray) and (value.size == 1 or value.dtype.kind in "OS"):
                value = value.flat[0] if value.size == 1 else value.tolist()
            attributes[name] = value.decode() if isinstance(value, bytes) else value
    return attributes
