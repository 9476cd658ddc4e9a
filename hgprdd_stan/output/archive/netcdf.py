"""NetCDF-4 files, written by h5netcdf, and the same groups in memory for ArviZ."""

import io
import warnings
from collections.abc import Mapping
from typing import Any

import h5netcdf
import h5py
import numpy as np

from hgprdd_stan.inference.result import Result
from hgprdd_stan.output.archive.groups import Group, arviz_groups


def netcdf_bytes(groups: Mapping[str, Group]) -> bytes:
    # Built in memory: HDF5 does not recover from a full disk, and its locks fail on some shares.
    buffer = io.BytesIO()
    with h5netcdf.File(buffer, "w") as file:
        for name, group in groups.items():
            _write_group(file if name == "/" else file.create_group(name), group)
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


def _write_group(target: h5netcdf.Group, group: Group) -> None:
    target.dimensions = {
        dimension: size
        for dimensions, values in group.variables.values()
        for dimension, size in zip(dimensions, values.shape, strict=True)
    }
    for name, (dimensions, values) in group.variables.items():
        variable = target.create_variable(name, dimensions, data=_stored(values))
        if values.dtype == bool:
            variable.attrs["dtype"] = "bool"  # xarray's convention
    for name, value in group.attributes.items():
        target.attrs[name] = _storable(value) if isinstance(value, str) else value


def _stored(values: np.ndarray) -> np.ndarray:
    """The values in types that R's reader supports."""
    if values.dtype == object:
        return np.array([_storable(text) for text in values], h5py.string_dtype())
    narrow = {"b": np.int8, "i": np.int32, "u": np.int32}.get(values.dtype.kind, values.dtype)
    return values.astype(narrow, copy=False)


def _storable(text: str) -> str:
    """HDF5 strings cannot hold a NUL. The manifest and the Parquet files keep it."""
    return text.replace("\0", "\ufffd")
