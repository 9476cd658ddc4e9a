import subprocess
import sys
import uuid
from datetime import datetime, time
from decimal import Decimal

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pytest
from pyarrow import parquet

from tests.design.samples import design_of, refusal, row_labels, said, sample

FRAME = sample()
DAYS = np.datetime64("2020-01-01") + np.arange(-30, 30)


def with_column(cells):
    return pa.Table.from_pandas(FRAME).append_column("x", cells)


def test_sparks_times_keep_their_century(tmp_path):
    moments = DAYS.astype("datetime64[us]")
    moments[:2] = datetime(9999, 12, 31), datetime(1, 1, 1)
    path = tmp_path / "data"
    parquet.write_table(with_column(pa.array(moments)), path, use_deprecated_int96_timestamps=True)
    design = design_of(path, running="x", cutoff="2020-01-01")
    assert design.distance.tolist() == [2914634, -737424, *range(-28, 30)]
    assert said(design.warnings, "year 9999")
    without = design_of(path, running="x", cutoff="2020-01-01", missing="9999-12-31,0001-01-01")
    assert without.left_out == {"missing x": 2} and not said(without.warnings, "9999")


@pytest.mark.parametrize("save", [pd.DataFrame.to_parquet, pd.DataFrame.to_feather, None])
@pytest.mark.parametrize(
    ("names", "frequency", "days"),
    [
        (["2010", "2011"], "Y", [-365, 0]),
        (["2010Q4", "2011Q2"], "Q", [-92, 90]),
        (["2010-12", "2011-02"], "M", [-31, 31]),
    ],
)
def test_a_period_is_a_label_by_name_and_a_date_at_its_start(
    tmp_path, read, save, names, frequency, days
):
    data = FRAME.assign(x=pd.PeriodIndex([*names, None] * 20, freq=frequency))
    if save:
        save(data, tmp_path / "data")
        data = tmp_path / "data"
    assert row_labels(design_of(data, group="x")) == names * 20
    covariate = design_of(data, covariates="x").covariates[:2, 0]
    assert (np.datetime64("2011-01-01").astype(int) + days).tolist() == covariate.tolist()


BANDS = pd.cut(pd.Series([12, 7, 1] * 20), [0, 5, 10, 15])


@pytest.mark.parametrize("bands", [BANDS, pd.arrays.IntervalArray(BANDS)])
def test_intervals_are_labels_in_their_order(bands):
    design = design_of(FRAME.assign(x=bands), group="x")
    assert design.labels == ("(0, 5]", "(5, 10]", "(10, 15]")
    assert design.group.tolist() == [2, 1, 0] * 20


def test_pandas_types_in_a_process_that_has_met_none(tmp_path):
    table = pa.Table.from_pandas(FRAME.assign(x=pd.PeriodIndex(["2010", "2011"] * 30, freq="Y")))
    files = [tmp_path / name for name in ("typed", "as fastparquet writes it", "cut")]
    parquet.write_table(table.replace_schema_metadata(), files[0])
    parquet.write_table(table.set_column(3, "x", pa.array([40, 41] * 30)), files[1])
    FRAME.assign(x=BANDS).to_feather(files[2])
    script = (
        "import sys; from tests.design.samples import design_of\n"
        "for path in sys.argv[1:]: print(*design_of(path, group='x').labels)"
    )
    lines = subprocess.check_output([sys.executable, "-c", script, *files], text=True).splitlines()
    assert lines == ["2010 2011", "2010 2011", "(0, 5] (5, 10] (10, 15]"]


IDS = [uuid.UUID(int=1), uuid.UUID(int=2)]


@pytest.mark.parametrize(
    ("cells", "labels"),
    [
        (pa.array([u.bytes for u in IDS] * 30, pa.uuid()), list(map(str, IDS))),
        (pa.array([0, 7] * 30, pa.int8()).cast(pa.bool8()), ["False", "True"]),
        (pa.array([b"ab", b"cd"] * 30, pa.binary(2)), ["ab", "cd"]),
        (pc.run_end_encode(pa.array(["a", "b"] * 30)), ["a", "b"]),
        (pa.array([time(8), time(9, 30)] * 30), ["08:00:00", "09:30:00"]),
        (pa.array([Decimal("1.5"), Decimal("2.5")] * 30), ["1.5", "2.5"]),
        (pa.array([2**64 - 1, 2**64 - 2] * 30, pa.uint64()), [str(2**64 - 1), str(2**64 - 2)]),
    ],
    ids=lambda value: str(getattr(value, "type", "")),
)
def test_other_types_as_labels(cells, labels):
    assert row_labels(design_of(with_column(cells), group="x")) == labels * 30


@pytest.mark.parametrize("role", ["running", "group", "covariates"])
@pytest.mark.parametrize("day", ["10000-01-01", "0000-12-31", "5877641-07-11"])
@pytest.mark.parametrize("form", ["arrow", "numpy"])
def test_a_date_outside_pythons_years(role, day, form):
    days = DAYS.copy() if role == "running" else DAYS[np.arange(60) % 3]
    days[0] = day
    data = with_column(pa.array(days)) if form == "arrow" else {**FRAME, "x": days}
    options = {role: "x"} | ({"cutoff": "2020-01-01"} if role == "running" else {})
    assert f"'{day}' in row 1, which is outside the years" in refusal(data, **options)
    assert design_of(data, missing=day, **options).left_out == {"missing x": 1}


@pytest.mark.parametrize("cutoff", ["0001-01-01", "0001-01-01T00:00+05:00", "9999-12-31T23:59"])
def test_a_cutoff_at_the_end_of_pythons_years(cutoff):
    times = pa.array(DAYS.astype("datetime64[us]"), pa.timestamp("us", "America/Chicago"))
    assert "runs from 2019-12-02" in refusal(with_column(times), running="x", cutoff=cutoff)
