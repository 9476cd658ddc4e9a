"""Our conversions against Arrow's own."""

import numpy as np
import pyarrow as pa
import pytest

from hgprdd_stan.base.arrow import from_numpy, from_texts, to_numpy


@pytest.mark.parametrize("kind", ["float64", "float32", "int32", "bool", "datetime64[ms]"])
@pytest.mark.parametrize("size", [0, 1, 11])
def test_from_numpy(kind, size):
    values, absent = (np.arange(2 * size) % 3).astype(kind)[::2], np.arange(size) % 4 == 1
    assert from_numpy(values).equals(pa.array(values))
    assert from_numpy(values, absent).equals(pa.array(values, mask=absent))


@pytest.mark.parametrize("texts", [[], [""], ["São", "", "a\0b", "東京"]])
def test_from_texts(texts):
    assert from_texts(texts).equals(pa.array(texts, pa.string()))


@pytest.mark.parametrize("rows", [slice(None), slice(1, 3), slice(2, 4), slice(4, 4)])
def test_to_numpy_minds_slices_and_nulls(rows):
    numbers = pa.array([1, None, 3, 4])[rows]
    np.testing.assert_equal(to_numpy(numbers.cast("double")), [1, np.nan, 3, 4][rows])
    assert to_numpy(numbers, np.int32, -1).tolist() == [1, -1, 3, 4][rows]
