import bz2
import csv
import gzip
import lzma
import zipfile

import pyarrow as pa
import pytest

from hgprdd_stan.data.reading import delimited
from tests.design.samples import assert_holds, design_of, refusal, row_labels, said, sample

FRAME = sample()
TEXT = FRAME.to_csv(index=False, lineterminator="\n")
LINES = TEXT.splitlines()


@pytest.fixture(autouse=True, params=[100, delimited.BLOCK_CHARACTERS])
def block_size(request, monkeypatch):
    monkeypatch.setattr(delimited, "BLOCK_CHARACTERS", request.param)


def with_line(number, line):
    return "\n".join([*LINES[: number - 1], line, *LINES[number - 1 :]]) + "\n"


SAME = {
    "plain": TEXT,
    "byte-order mark": TEXT.encode("utf-8-sig"),
    "UTF-16": TEXT.encode("utf-16"),
    "UTF-16 unmarked": TEXT.encode("utf-16-be"),
    "UTF-32": TEXT.encode("utf-32"),
    "cp1252": TEXT.encode("cp1252"),
    "one cp1252 byte": TEXT.encode().replace("ü".encode(), b"\xfc", 1),
    "CRLF": TEXT.replace("\n", "\r\n"),
    "CR": TEXT.replace("\n", "\r"),
    "no last line end": TEXT.rstrip(),
    "tabs": TEXT.replace(",", "\t"),
    "bars": TEXT.replace(",", "|"),
    "semicolons and decimal commas": FRAME.to_csv(index=False, sep=";", decimal=","),
    "quoted decimal commas": FRAME.to_csv(index=False, decimal=","),
    "spaces": FRAME.to_csv(index=False, sep=" "),
    "aligned": FRAME.to_csv(index=False, sep=" ").replace(' "', '   "').replace("\n", " \n"),
    "space after commas": FRAME.to_csv(index=False, quoting=csv.QUOTE_ALL).replace(",", ", "),
    "Unicode minus": TEXT.replace("-", "−"),
    "titles": 'Table 1: y by z\n"Source: a, b"\n\n' + TEXT,
    "Excel's sep line": "sep=;\n" + TEXT.replace(",", ";"),
    "NumPy's header": "# " + TEXT,
    "names in capitals": TEXT.replace("y,z,g", " Y,Z ,G", 1),
    "blank lines": with_line(9, "\n   ") + "\n\n",
    "empty rows": with_line(9, ",,") + ",,\n",
    "closing delimiters": TEXT.replace("\n", ",\n"),
    "closing delimiters in rows only": "y,z,g\n" + ",\n".join(LINES[1:]) + ",\n",
    "write.csv": FRAME.to_csv(quoting=csv.QUOTE_NONNUMERIC),
    "write.table": FRAME.rename(index=str).to_csv(
        sep=" ", index_label=False, quoting=csv.QUOTE_NONNUMERIC
    ),
    "cells of several lines": FRAME.assign(note="one,\ntwo\n\nthree").to_csv(index=False),
    "inch marks": TEXT.replace("\n", ',5" nail\n'),
    "a long cell": FRAME.assign(note=["x" * 140_000] + [""] * 59).to_csv(index=False) + "\n",
    "gzip": gzip.compress(TEXT.encode("utf-16")),
    "bzip2": bz2.compress(TEXT.encode()),
    "xz": lzma.compress(TEXT.encode()),
    "zstd": pa.compress(TEXT.encode(), "zstd", asbytes=True),
}


@pytest.mark.parametrize("form", SAME)
def test_an_ordinary_file_reads_as_a_clean_one(write, form):
    assert_holds(design_of(write(SAME[form]), group="g"), FRAME)


def test_a_zip_must_hold_one_file(tmp_path):
    path = tmp_path / "data.zip"
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("data.csv", TEXT)
    assert_holds(design_of(path, group="g"), FRAME)
    with zipfile.ZipFile(path, "a") as archive:
        archive.writestr("more.csv", TEXT)
    assert "data.csv, more.csv" in refusal(path)


def test_a_guessed_code_page_is_pointed_out_and_can_be_set(write):
    frame = FRAME.assign(g=["Москва", "Тула"] * 30)
    path = write(frame.to_csv(index=False).encode("cp1251"))
    assert said(design_of(path, group="g").warnings, "cp1252", "encoding")
    assert_holds(design_of(path, group="g", encoding="cp1251"), frame)
    assert "not valid utf-8" in refusal(path, encoding="utf-8")


def test_r_tells_namibia_from_a_missing_label(write):
    text = FRAME.assign(g=["NA", "ZA"] * 30).to_csv(index=False, quoting=csv.QUOTE_NONNUMERIC)
    design = design_of(write(text.replace('"ZA"', "NA", 1)), group="g")
    assert row_labels(design).count("NA") == 30
    assert design.left_out == {"missing g": 1}


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("1,5,0.3,North", "Line 40 has 4 cells where the header has 3"),
        ("Source: our survey", "Line 40 has 1 cells"),
        ("y,z,g", "'z' in line 40"),
        ("about 3,0.3,North", "'about 3' in line 40"),
        ("inf,0.3,North", "inf in line 40"),
        ('1.5,0.3,"North', "Line 40 opens a double quote"),
        ('1.5,0.3,"\n1.5,0.3,North\n1.5,0.3,"', "Line 40 opens a double quote"),
    ],
)
def test_a_bad_line_is_named(write, line, words):
    assert words in refusal(write(with_line(40, line)))


def test_lines_are_counted_past_titles_blanks_and_long_cells(write):
    text = "A title\n\n" + with_line(5, '\n1,0.5,"two\nlines"') + "oops,0.5,North\n"
    assert f"line {len(text.splitlines())}," in refusal(write(text))


def test_a_bare_decimal_comma_is_not_taken_for_row_names(write):
    rows = "".join(f"{(7 * k) % 31},5,{k - 15}\n" for k in range(30))
    assert "Line 2 has 3 cells" in refusal(write("y,z\n" + rows))


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("", "is empty"),
        ("y,z,g\n", "no rows"),
        ("y,z,y\n1,2,3\n", "more than one column"),
        ('[{"y": 1, "z": 2}]', "JSON"),
        (bytes(range(256)) * 4, "binary"),
        (gzip.compress(TEXT.encode())[:-40], "truncated"),
        (b"PAR1 and nothing else", "cannot be read"),
    ],
    ids=lambda value: value if isinstance(value, str) else "bytes",
)
def test_an_unusable_file_is_refused(write, content, words):
    assert words in refusal(write(content))


def test_a_mistyped_file_or_column_gets_the_nearest_name(write):
    path = write("A title\n" + TEXT.replace("y,z,g", "vote;margin;g").replace(",", ";"))
    assert "Did you mean 'margin'?" in refusal(path, outcome="vote", running="margn")
    assert "Did you mean 'data.csv'?" in refusal(path.with_name("dta.csv"))
    assert "a folder" in refusal(path.parent)
