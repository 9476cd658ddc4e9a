import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import hgprdd_stan as hg
from hgprdd_stan.data.plain_arrays import name_arrays
from hgprdd_stan.data.reading import source
from hgprdd_stan.errors import InputError
from tests.design.samples import assert_holds, design_of, refusal, sample

FRAME = sample()


def polars():
    return pytest.importorskip("polars")


TABLES = {
    "shuffled index": lambda: FRAME.set_axis(np.arange(60)[::-1]),
    "repeated index": lambda: FRAME.set_axis([7] * 60),
    "columns in the index": lambda: FRAME.set_index(["g", "z"]),
    "nullable": FRAME.convert_dtypes,
    "Arrow types": lambda: FRAME.convert_dtypes(dtype_backend="pyarrow"),
    "objects": lambda: FRAME.astype(object),
    "text": lambda: FRAME.astype(str),
    "categories": lambda: FRAME.astype("category"),
    "sparse": lambda: FRAME.astype({"y": pd.SparseDtype(float)}),
    "float32": lambda: FRAME.astype({"y": "float32", "z": "Float32"}),
    "lists": lambda: FRAME.to_dict("list"),
    "records": lambda: FRAME.to_records(column_dtypes={"y": ">f8", "g": "U12"}),
    "Arrow": lambda: pa.concat_tables([pa.table(FRAME[:9]), pa.table(FRAME[9:])]),
    "Arrow reader": lambda: pa.table(FRAME).to_reader(),
    "Polars": lambda: polars().from_pandas(FRAME),
    "lazy Polars": lambda: polars().from_pandas(FRAME).lazy(),
    "Polars series": lambda: polars().from_pandas(FRAME).to_dict(),
}


@pytest.mark.parametrize("kind", TABLES)
def test_tables_of_every_kind(kind, monkeypatch):
    monkeypatch.setattr(source, "CHUNK_ROWS", 16)
    assert_holds(design_of(TABLES[kind](), group="g"), FRAME)


def test_only_an_enum_of_polars_has_an_order(tmp_path):
    pl = polars()
    frame = pl.from_pandas(FRAME[::-1])
    order = ("Zürich", "North", "São Paulo")
    for kind, labels in ((pl.Enum(order), order), (pl.Categorical, tuple(sorted(order)))):
        typed = frame.cast({"g": kind})
        typed.write_parquet(tmp_path / "data")
        for data in (typed, typed.to_dict(), tmp_path / "data"):
            assert design_of(data, group="g").labels == labels


def test_the_users_arrays_are_neither_changed_nor_shared():
    y, z = FRAME.y.to_numpy(copy=True), FRAME.z.to_numpy(copy=True)
    y.flags.writeable = False
    design = design_of({"y": y, "z": z}, cutoff=0.25)
    np.testing.assert_array_equal(z, FRAME.z)
    assert not np.shares_memory(design.outcome, y)


@pytest.mark.parametrize(
    "y",
    [
        pd.array([None, *[True, False] * 29, True], "boolean"),
        pd.array([None, *[1, 0] * 29, 1], "Int8"),
        np.ma.masked_array([5, *[1, 0] * 29, 1], [True] + [False] * 59),
        np.array([pd.NA, *[1, 0.0] * 29, np.True_], object),
        np.array([np.nan, *[1, 0] * 29, 1], np.float16)[:, None],
    ],
)
def test_nullable_and_boolean_outcomes(y):
    design = design_of({"y": y, "z": FRAME.z.to_numpy()})
    assert design.outcome.tolist() == [*[1, 0] * 29, 1]
    assert design.left_out == {"missing y": 1}


def test_plain_arrays_become_columns():
    x = np.random.default_rng(1).normal(size=(60, 2))
    options = {"outcome": FRAME.y, "running": list(FRAME.z), "group": FRAME.g, "covariates": x}
    data, named = name_arrays(None, options)
    design = design_of(data, **named)
    assert_holds(design, FRAME)
    np.testing.assert_array_equal(design.covariates, x)
    with pytest.raises(InputError, match="a table was given too"):
        name_arrays(FRAME, options)


def test_column_names_are_not_taken_for_arrays():
    options = {"outcome": "y", "running": "z", "covariates": FRAME.columns[2:]}
    assert name_arrays(FRAME, options)[1] is options


@pytest.mark.parametrize(
    ("data", "words"),
    [
        ({"y": FRAME.y[1:].to_numpy(), "z": FRAME.z}, "y has 59, z has 60"),
        ({"y": FRAME.y[::-1], "z": FRAME.z}, "different indexes"),
        ({"y": np.ones((60, 2)), "z": FRAME.z}, "shape (60, 2)"),
        (FRAME.set_axis(["y", "z", "y"], axis=1), "more than one column"),
        (FRAME.assign(y=FRAME.y + 1j), "not a number"),
        (FRAME.assign(y=pd.Timestamp("2020-01-01")), "timestamp"),
        (FRAME.assign(y=[[1]] * 60), "list"),
        (FRAME.assign(y=b"\xff"), "'y'"),
        (FRAME[:0], "no rows"),
        (np.ones((60, 2)), "not ndarray"),
        (None, "not None"),
    ],
)
def test_unusable_tables(data, words):
    assert words in refusal(data)


@pytest.mark.parametrize(
    ("role", "value", "expected"),
    [
        ("outcome", ["y", "w"], "the name of one column"),
        ("treatment", ["w"], "the name of one column"),
        ("weights", pd.Index(["y", "w"]), "the name of one column"),
        ("cutoff", (0, 1), "a finite number"),
        ("window", np.timedelta64(5, "ns"), "ik, a positive half-width"),
    ],
)
def test_a_setting_of_the_wrong_form_is_named(role, value, expected):
    with pytest.raises(hg.InputError, match=f"^{role} must be {expected}"):
        hg.fit(sample().assign(w=1), **{"outcome": "y", "running": "z", role: value})
