import numpy as np
import pandas as pd
import pytest

from tests.design.samples import assert_holds, design_of, refusal, row_labels, sample

FRAME = sample()


def save(folder, parts):
    for name, frame in parts.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        frame.to_parquet(folder / name, index=False)
    return folder


def test_parts_are_read_in_order_and_bookkeeping_is_not(tmp_path):
    parts = {f"part-{k}.parquet": FRAME[5 * k : 5 * k + 5] for k in range(12)}
    save(tmp_path, parts | {"empty.parquet": FRAME[:0], "_temporary/part-0.parquet": FRAME})
    (tmp_path / "_SUCCESS").touch()
    (tmp_path / ".part-0.parquet.crc").write_text("crc")
    assert_holds(design_of(tmp_path, group="g"), FRAME)


@pytest.mark.parametrize("writer", ["pandas", "duckdb", "polars"])
def test_partitions_are_columns(tmp_path, writer):
    frame = FRAME.assign(ward=["01", "1", "a/b=c", None] * 15, year=[2010] * 30 + [2012] * 30)
    folder, keys = tmp_path / "parts", ["ward", "year", "g"]
    if writer == "pandas":
        frame.to_parquet(folder, partition_cols=keys)
    elif writer == "duckdb":
        pytest.importorskip("duckdb").from_df(frame).to_parquet(str(folder), partition_by=keys)
    else:
        pytest.importorskip("polars").from_pandas(frame).write_parquet(folder, partition_by=keys)
    design = design_of(folder, group="ward", weights="year", covariates="g")
    expected = frame.dropna().set_index("z").loc[design.distance]
    assert design.left_out == {"missing ward": 15} and len(expected) == 45
    assert row_labels(design) == list(expected.ward)
    np.testing.assert_array_equal(design.outcome, expected.y)
    np.testing.assert_array_equal(design.weights, expected.year)
    np.testing.assert_array_equal(design.covariates[:, 1], expected.g == "Zürich")


def test_each_part_keeps_its_own_types(tmp_path):
    first = FRAME[:2].assign(y=[1, 2], g=pd.Categorical(FRAME.g[:2]))
    design = design_of(save(tmp_path, {"a": first, "b": FRAME[2:]}), group="g")
    assert_holds(design, pd.concat([first, FRAME[2:]]))


def test_refusals(tmp_path):
    assert "no Parquet parts" in refusal(tmp_path)
    save(tmp_path, {"a": FRAME, "b": FRAME.drop(columns="g").assign(w=[1, -1] * 30)})
    assert f"{tmp_path / 'b'} cannot be read: There is no column 'g'" in refusal(
        tmp_path, group="g"
    )
    save(tmp_path, {"a": FRAME.assign(w=1)})
    assert "in row 2 of b" in refusal(tmp_path, weights="w")
    FRAME.to_csv(tmp_path / "c")
    assert "c in it is not Parquet" in refusal(tmp_path)
    (tmp_path / "_delta_log").mkdir()
    assert "Delta Lake" in refusal(tmp_path)
