"""To and from Arrow's arrays. Its own conversions import pandas, which is slow."""

from collections.abc import Iterable

import numpy as np
import pyarrow as pa


def from_texts(texts: Iterable[str]) -> pa.Array:
    encoded = [text.encode() for text in texts]
    ends = np.cumsum([0, *map(len, encoded)], dtype=np.int64)
    buffers = [None, pa.py_buffer(ends), pa.py_buffer(b"".join(encoded))]
    return pa.Array.from_buffers(pa.large_string(), len(encoded), buffers).cast(pa.string())


def from_numpy(values: np.ndarray, absent: np.ndarray | None = None) -> pa.Array:
    """Numbers, flags or times, null where `absent`."""
    content = _bits(values) if values.dtype == bool else pa.py_buffer(values.tobytes())
    present = _bits(~absent) if absent is not None and absent.any() else None
    return pa.Array.from_buffers(pa.from_numpy_dtype(values.dtype), len(values), [present, content])


def to_numpy(numbers: pa.Array, kind: type = np.float64, null: float = np.nan) -> np.ndarray:
    """With `null` in the place of nulls. It may be a view, so do not write to it."""
    dtype: np.dtype = np.dtype(kind)
    numbers = numbers.cast(pa.from_numpy_dtype(dtype))
    if numbers.null_count:
        numbers = numbers.fill_null(from_numpy(np.array([null], dtype))[0])
    content = numbers.buffers()[1] or b""
    return np.frombuffer(content, dtype, len(numbers), numbers.offset * dtype.itemsize)


def _bits(flags: np.ndarray) -> pa.Buffer:
    return pa.py_buffer(np.packbits(flags, bitorder="little"))
