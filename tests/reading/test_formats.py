import gzip
import sys
import zipfile

import numpy as np
import pandas as pd
import pyarrow as pa
import pyreadstat
import pytest

from tests.design.samples import assert_holds, design_of, refusal, row_labels, said, sample

FRAME = sample()
ORDER = ("Zürich", "North", "São Paulo")
FACTOR = FRAME.assign(g=pd.Categorical(FRAME.g, ORDER))


def save_spss(frame, path, **options):
    pyreadstat.write_sav(frame, str(path), **options)


def save_excel(frame, path):
    frame.to_excel(path, index=False, engine="openpyxl")


def save_stream(frame, path):
    table = pa.Table.from_pandas(frame)
    with pa.ipc.new_stream(str(path), table.schema) as writer:
        writer.write(table)


WRITERS = {
    "parquet": lambda frame, path: frame.to_parquet(path, row_group_size=2),
    "feather": lambda frame, path: frame.to_feather(path, chunksize=7),
    "arrows": save_stream,
    "dta": lambda frame, path: frame.to_stata(path, version=118),
    "old.dta": lambda frame, path: frame.to_stata(path, version=114),
    "sav": save_spss,
    "xlsx": save_excel,
}


@pytest.mark.parametrize("suffix", WRITERS)
def test_each_format_under_any_name_and_compressed(tmp_path, write, suffix):
    path = tmp_path / f"data.{suffix}"
    WRITERS[suffix](FRAME.assign(unused=1), path)
    content = path.read_bytes()
    for file in (path, write(content, "misnamed.csv"), write(gzip.compress(content), "data.gz")):
        assert_holds(design_of(file, group="G"), FRAME)
    assert "cannot be read" in refusal(write(content[: len(content) // 2], "cut"))


@pytest.mark.parametrize("suffix", ["parquet", "feather", "dta"])
def test_a_factor_keeps_its_order(tmp_path, suffix):
    WRITERS[suffix](FACTOR, tmp_path / "data")
    design = design_of(tmp_path / "data", group="g")
    assert design.labels == ORDER
    assert_holds(design, FRAME)


def test_numeric_categories_stay_a_factor_in_parquet(tmp_path):
    FRAME.assign(x=pd.Categorical([1, 2, 3, 4] * 15)).to_parquet(tmp_path / "data")
    assert design_of(tmp_path / "data", covariates="x").covariate_names == ("x=2", "x=3", "x=4")


@pytest.fixture(params=["dta", "sav"])
def labelled(request, tmp_path):
    frame = FRAME.assign(g=[3, 1, 2] * 20, d=np.where(FRAME.z > 0.2, 1, 2), age=[*range(59), 99])
    labels = {"g": {1: "low", 3: "high"}, "d": {1: "Yes", 2: "No"}, "age": {99: "Refused"}}
    frame["x"], labels["x"] = [1, 2, 5, 5] * 15, {1: "a", 2: "b", 5: "c"}
    path = tmp_path / f"data.{request.param}"
    if request.param == "dta":
        frame.to_stata(path, value_labels=labels)
    else:
        save_spss(frame, path, variable_value_labels=labels)
    return path


def test_value_labels(labelled):
    design = design_of(labelled, group="g", treatment="d", covariates="x,age")
    assert design.labels == ("low", "2", "high")
    assert row_labels(design)[:3] == ["high", "low", "2"]
    np.testing.assert_array_equal(design.takeup, FRAME.z > 0.2)
    assert design.covariate_names == ("x=b", "x=c", "age")
    assert said(design.warnings, "99 is labelled 'Refused'")
    assert design_of(labelled, covariates="age", missing="Refused").left_out == {"missing age": 1}


def test_stata_floats_missing_values_and_dates(tmp_path):
    days = pd.date_range("2020-01-01", periods=60, freq="YS")
    frame = FRAME.astype({"y": "float32", "z": "float32"}).assign(day=days, year=days)
    frame.loc[0, ["y", "year"]] = np.nan, pd.NaT
    frame.to_stata(tmp_path / "data.dta", convert_dates={"day": "td", "year": "ty"})
    assert_holds(design_of(tmp_path / "data.dta", group="g"), FRAME[1:])
    by_day = design_of(tmp_path / "data.dta", running="day", cutoff="2050-01-01")
    by_year = design_of(tmp_path / "data.dta", running="year", cutoff=2050)
    np.testing.assert_array_equal(by_year.distance, np.arange(-29, 30))
    np.testing.assert_array_equal(by_day.treated, by_year.treated)


@pytest.mark.parametrize(
    ("display", "counts", "days"),
    [
        ("%td", [-1, 2936549], ["1959-12-31", "9999-12-31"]),
        ("%tdDD/NN/CCYY", [0, 366], ["1960-01-01", "1961-01-01"]),
        ("%tc", [-86400000, 172800000], ["1959-12-31", "1960-01-03"]),
        # There had been 23 leap seconds by 2006, and 27 by 2017.
        ("%tC", [-86400000, 16802 * 86400000 + 23000], ["1959-12-31", "2006-01-01"]),
        ("%tCHH:MM", [0, 20820 * 86400000 + 27000], ["1960-01-01", "2017-01-01"]),
        ("DTDATE9.", [0, 86400], ["1960-01-01", "1960-01-02"]),
        ("YYMMDDN8.", [0, 1], ["1960-01-01", "1960-01-02"]),
        ("E8601DA.", [0, 1], ["1960-01-01", "1960-01-02"]),
        *((own, [1, 2], ["1", "2"]) for own in ("DTYPE.", "DATEGRP.", "YYQTR8.", "DATE2F.")),
        ("%tw", [-1, 53], ["1959-12-24", "1961-01-08"]),
        ("%tm", [-1, 13], ["1959-12-01", "1961-02-01"]),
        ("%tq", [-1, 5], ["1959-10-01", "1961-04-01"]),
        ("%th", [-1, 3], ["1959-07-01", "1961-07-01"]),
        ("DATE11", [86400, 12219379200], ["1582-10-15", "1970-01-01"]),
        ("DATE9.", [-1, 366], ["1959-12-31", "1961-01-01"]),
        ("DATETIME20.", [0, 86400], ["1960-01-01", "1960-01-02"]),
    ],
)
def test_a_display_format_makes_a_date(tmp_path, display, counts, days):
    kind = "dta" if display[0] == "%" else "xport" if display[-1] == "." else "sav"
    frame = FRAME.assign(day=[*counts, np.nan] * 20)
    save = getattr(pyreadstat, f"write_{kind}")
    save(frame, str(tmp_path / "data"), variable_format={"day": display})
    design = design_of(tmp_path / "data", group="day")
    assert row_labels(design) == days * 20


@pytest.mark.parametrize("version", [5, 8])
def test_sas_transport_files(tmp_path, write, version):
    pyreadstat.write_xport(FRAME, str(tmp_path / "data"), file_format_version=version)
    content = (tmp_path / "data").read_bytes()
    for file in (tmp_path / "data", write(gzip.compress(content))):
        assert_holds(design_of(file, group="g"), FRAME)
    assert "truncated" in refusal(write(content[:-100]))
    assert "2 data sets" in refusal(write(content + content[240:]))


def test_value_labels_on_text(tmp_path):
    frame = FRAME.assign(g=["M", "F", "X"] * 20, x=["01", "02", "05", "05"] * 15)
    labels = {"g": {"M": "Men", "F": "Women"}, "x": {"01": "a", "02": "b", "05": "c"}}
    save_spss(frame, path := tmp_path / "data", variable_value_labels=labels)
    design = design_of(path, group="g", covariates="x")
    assert row_labels(design) == ["Men", "Women", "X"] * 20
    assert design.covariate_names == ("x=b", "x=c")
    assert design_of(path, group="g", missing="Men").labels == ("Women", "X")


@pytest.mark.parametrize("version", [114, 118])
@pytest.mark.parametrize("labelled", [False, True])
def test_the_encoding_of_a_stata_file(tmp_path, write, version, labelled):
    towns = ["AAAA", "Kielce"] * 30
    FRAME.assign(g=pd.Categorical(towns) if labelled else towns).to_stata(
        tmp_path / "data", version=version
    )
    path = write((tmp_path / "data").read_bytes().replace(b"AAAA", "Łódź".encode("cp1250")))
    assert row_labels(design_of(path, group="g", encoding="cp1250"))[:2] == ["Łódź", "Kielce"]
    assert said(design_of(path, group="g").warnings, "set --encoding")
    assert "not valid utf-8" in refusal(path, group="g", encoding="utf-8")


@pytest.mark.parametrize("cells", ["H2:J4", "A70:C72", "H70:J72"])
def test_an_empty_merged_range(tmp_path, cells):
    with pd.ExcelWriter(tmp_path / "book.xlsx", engine="openpyxl") as book:
        FRAME.to_excel(book, sheet_name="data", index=False)
        book.sheets["data"].merge_cells(cells)
    design = design_of(tmp_path / "book.xlsx", group="g")
    assert_holds(design, FRAME)
    assert not design.left_out


def test_sheets_titles_and_merged_cells(tmp_path):
    path, frame = tmp_path / "book.xlsx", FRAME.sort_values("g")
    with pd.ExcelWriter(path, engine="openpyxl") as book:
        pd.DataFrame({"About": ["y and z"]}).to_excel(book, sheet_name="notes")
        frame.set_index(["g", "z"]).to_excel(book, sheet_name="data", startrow=2, startcol=1)
    assert_holds(design_of(path, group="g"), frame)
    with pd.ExcelWriter(path, engine="openpyxl", mode="a") as book:
        FRAME.assign(y=[1, "?"] * 30).to_excel(book, sheet_name="more")
    assert "'data', 'more'" in refusal(path)
    assert_holds(design_of(path, group="g", sheet="data"), frame)
    assert "'?' in row 3 of the sheet 'more'" in refusal(path, sheet="more")
    assert "Did you mean 'data'" in refusal(path, sheet="dat")


def test_a_missing_reader_is_named(write, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyreadstat", None)
    assert "needs the package pyreadstat" in refusal(write(b"$FL2 and so on", "data.sav"))


def test_only_a_damaged_file_is_called_damaged(write):
    packed = gzip.compress(FRAME.to_csv().encode())
    assert "damaged or truncated" in refusal(write(packed[:-20]))
    with zipfile.ZipFile(path := write(b"", "letter.docx"), "w") as document:
        document.writestr("[Content_Types].xml", "<Types/>")
    assert "damaged" not in refusal(path).removeprefix(str(path))
