"""NetCDF-4 in its HDF5 layout, through h5py alone.

Importing xarray and ArviZ takes longer than a fit, and h5netcdf writes several times more slowly.
"""

import io
import warnings
from collections.abc import Iterator, Mapping
from itertools import count
from typing import Any

import h5py
import numpy as np

from hgprdd_stan.inference.result import Result
from hgprdd_stan.output.archive.groups import Group, arviz_groups

# By this name NetCDF's readers know a dimension that has no coordinate.
_BARE_DIMENSION = "This is a netCDF dimension but not a netCDF variable.{:10}"


def netcdf_bytes(groups: Mapping[str, Group]) -> bytes:
    # Built in memory: HDF5 does not recover from a full disk, and its locks fail on some shares.
    buffer, dimension_ids = io.BytesIO(), count()
    with h5py.File(buffer, "w", track_order=True) as file:
        for name, group in groups.items():
            target = file if name == "/" else file.create_group(name, track_order=True)
            _write_group(target, group, dimension_ids)
        writer = f"version=2,hdf5={h5py.version.hdf5_version},h5py={h5py.__version__}"
        file.attrs["_NCProperties"] = np.bytes_(writer)
    return buffer.getvalue()


def read_variables(content: bytes, group: str, names: list[str]) -> dict[str, Any]:
    with h5py.File(io.BytesIO(content), "r") as file:
        return {name: file[group][name][...] for name in names}


def to_arviz(result: Result, pointwise: bool = False) -> Any:
    """An InferenceData under ArviZ 0.x, and a DataTree under 1.x."""
    import xarray as xr

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)  # 0.23 announces 1.0 on import
        import arviz

    datasets: dict[str, Any] = {
        name: xr.Dataset(group.variables, attrs=group.attributes).copy(deep=True)
        for name, group in arviz_groups(result, pointwise).items()
    }
    if arviz.__version__.startswith("0."):
        return arviz.InferenceData(**datasets)
    return xr.DataTree.from_dict(datasets)


def _write_group(target: h5py.Group, group: Group, dimension_ids: Iterator[int]) -> None:
    sizes = {
        dimension: size
        for dimensions, values in group.variables.values()
        for dimension, size in zip(dimensions, values.shape, strict=True)
    }
    ids, scales = dict(zip(sizes, dimension_ids, strict=False)), {}
    for name, size in sizes.items():
        if name in group.variables:
            scales[name] = _write_variable(target, name, group.variables[name][1], [ids[name]])
            scales[name].make_scale(name)
        else:
            scales[name] = target.create_dataset(name, (size,), ">f4", track_order=True)
            scales[name].make_scale(_BARE_DIMENSION.format(size))
        scales[name].attrs["_Netcdf4Dimid"] = np.int32(ids[name])
    for name, (dimensions, values) in group.variables.items():
        if name not in scales:
            variable = _write_variable(target, name, values, [ids[axis] for axis in dimensions])
            for axis, dimension in zip(variable.dims, dimensions, strict=True):
                axis.attach_scale(scales[dimension])
    for name, value in group.attributes.items():
        target.attrs[name] = _storable(value) if isinstance(value, str) else np.atleast_1d(value)


def _write_variable(target: h5py.Group, name: str, values: Any, ids: list[int]) -> h5py.Dataset:
    if values.dtype == object:
        stored = np.array([_storable(text) for text in values], h5py.string_dtype())
    else:
        narrow = {"b": np.int8, "i": np.int32, "u": np.int32}.get(values.dtype.kind, values.dtype)
        stored = values.astype(narrow, copy=False)
    variable = target.create_dataset(name, data=stored, track_order=True)
    variable.attrs["_Netcdf4Coordinates"] = np.array(ids, np.int32)
    if values.dtype == bool:
        variable.attrs["dtype"] = "bool"  # xarray's convention
    return variable


def _storable(text: str) -> str:
    """HDF5 strings cannot hold a NUL. The manifest and the Parquet files keep it."""
    return text.replace("\0", "\ufffd")
