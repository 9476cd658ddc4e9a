"""A column means the same in every role and format."""

from decimal import Decimal

import numpy as np
import openpyxl
import pandas as pd
import pyreadstat
import pytest
import xlwt
from odf import opendocument, table, text

from hgprdd_stan.data.reading import source
from tests.design.samples import design_of, refusal, row_labels, said, sample

FRAME = sample()


@pytest.fixture(params=["dta", "sav"])
def labelled(request, tmp_path):
    def save(codes, labels):
        path = tmp_path / f"data.{request.param}"
        getattr(pyreadstat, f"write_{request.param}")(
            FRAME.assign(c=np.resize(codes, 60)), str(path), variable_value_labels={"c": labels}
        )
        return path

    return save


@pytest.mark.parametrize("labels", [{1: "Yes", 2: "No"}, {1: "1. TRUE", 2: "2. FALSE", 9: "Other"}])
def test_labelled_yes_and_no_are_one_and_zero(labelled, labels):
    file, yes = labelled([1, 2, 2], labels), [1, 0, 0] * 20
    assert design_of(file, outcome="c").outcome.tolist() == yes
    assert design_of(file, treatment="c").takeup.tolist() == yes
    assert design_of(file, weights="c").left_out == {"zero weight": 40}
    assert len(design_of(file, subset="c").outcome) == 20
    # Where the user names the codes, they stay codes.
    assert len(design_of(file, subset="c == 2").outcome) == 40
    assert design_of(file, group="c", breaks=[2]).group.tolist() == [0, 1, 1] * 20


@pytest.mark.parametrize("role", ["outcome", "treatment"])
@pytest.mark.parametrize("third", [{}, {8: "Unsure"}])
def test_a_third_answer_does_not_turn_yes_and_no_round(labelled, role, third):
    file = labelled([1, 2, 8], {1: "Yes", 2: "No"} | third)
    assert "row 3, which is neither yes nor no" in refusal(file, **{role: "c"})
    assert design_of(file, outcome="c", missing=8).outcome.tolist() == [1, 0] * 20


@pytest.mark.parametrize(
    ("labels", "warns"),
    [
        ({1: "Ja", 2: "Nein"}, True),
        ({1: "Low", 2: "Middle", 3: "High", 8: "Unsure"}, True),
        ({0: "No", 1: "Yes", 2: "Unsure"}, True),
        ({0: "Failed", 1: "Passed"}, False),
        ({1: "Low", 2: "Middle", 3: "High"}, False),
    ],
)
def test_codes_that_may_not_be_meant_as_numbers_are_pointed_out(labelled, labels, warns):
    design = design_of(labelled(list(labels), labels), outcome="c")
    assert design.outcome[: len(labels)].tolist() == list(labels)
    assert said(design.warnings, "used as numbers") == warns


def save_sheet(path, rows):
    """Below empty rows and beside an empty column. A pair is a number with its format."""
    cells = [
        (k + 2, j + 1, *(cell if isinstance(cell, tuple) else (cell, "General")))
        for k, row in enumerate(rows)
        for j, cell in enumerate(row)
    ]
    if path.suffix == ".xlsx":
        book = openpyxl.Workbook()
        sheet = book.create_sheet("data")
        for k, j, value, form in cells:
            sheet.cell(k + 1, j + 1, value).number_format = form
    elif path.suffix == ".xls":
        book = xlwt.Workbook()
        sheet, styles = book.add_sheet("data"), {}
        for k, j, value, form in cells:
            sheet.write(k, j, value, styles.setdefault(form, xlwt.easyxf(num_format_str=form)))
    else:
        book = opendocument.OpenDocumentSpreadsheet()
        book.spreadsheet.addElement(sheet := table.Table(name="data"))
        sheet.addElement(line := table.TableRow(numberrowsrepeated=2))
        line.addElement(table.TableCell())
        for _, j, value, form in cells:
            if j == 1:
                sheet.addElement(line := table.TableRow())
                line.addElement(table.TableCell(numbercolumnsrepeated=2))
            if isinstance(value, str):
                line.addElement(cell := table.TableCell(valuetype="string"))
                cell.addElement(text.P(text=value))
            else:
                kind = "percentage" if "%" in form else "float"
                line.addElement(table.TableCell(valuetype=kind, value=value))
    book.save(str(path))
    return path


@pytest.mark.parametrize("suffix", ["xlsx", "xls", "ods"])
@pytest.mark.parametrize("some_text", [False, True])
def test_per_cent_cells_are_on_the_scale_of_per_cent_text(tmp_path, suffix, some_text):
    points = [7, 1.234, 29, 57] * 15
    cells = [(0.07, "0%"), (0.01234, "0.000%"), (0.29, "0.00%"), (0.57, "0%")] * 15
    if some_text:
        cells[2] = "29%"
    rows = [("y", "z", "p"), *zip(FRAME.y, FRAME.z, cells, strict=True)]
    file = save_sheet(tmp_path / f"book.{suffix}", rows)
    design = design_of(file, outcome="p")
    assert design.outcome.tolist() == points
    assert said(design.notes, "'p' is in per cent")
    assert design_of(file, decimal="comma", outcome="p").outcome.tolist() == points
    assert design_of(file).outcome.tolist() == FRAME.y.tolist()
    assert design_of(file, running="p", cutoff=29).treated.tolist() == [0, 0, 1, 1] * 15
    assert row_labels(design_of(file, group="p")) == [f"{point}%" for point in points]
    assert len(design_of(file, subset="p > 50").outcome) == 15


@pytest.mark.parametrize("suffix", ["xlsx", "xls"])
def test_a_quoted_per_cent_sign_does_not_multiply_and_a_missing_code_stays(tmp_path, suffix):
    cells = [(30, '0"%"'), (31, r"0\%"), (0.32, "0%"), (-99, "0%")] * 15
    file = save_sheet(tmp_path / f"book.{suffix}", [("y", "z"), *zip(cells, FRAME.z, strict=True)])
    assert design_of(file, missing=-99).outcome.tolist() == [30, 31, 32] * 15


def test_plain_numbers_among_per_cents_are_refused_but_not_among_currencies():
    assert "one unit throughout" in refusal(FRAME.assign(y=[0.3, "26%"] * 30))
    assert design_of(FRAME.assign(y=[3, "$26"] * 30)).outcome.tolist() == [3, 26] * 30


@pytest.mark.parametrize("role", ["cluster", "fixed_effects"])
@pytest.mark.parametrize(
    "spellings",
    [
        ["School 1", "school 1"],
        ["New York", "NewYork"],
        ["01", "1"],
        ["Straße", "STRASSE"],
        ["North", "North "],
        ["North", "North."],
        ["a b", "a\xa0b"],
        ["é", "e\u0301"],
        ["a", "a\u200b"],
        ["10", "100"],
    ],
)
def test_spellings_are_treated_as_in_a_group_column(read, role, spellings):
    cells = [*spellings, "7", "8"] * 15
    groups, as_group = read(cells, "label")
    assert len(set(read(cells, "identifier")[0].codes)) == len(groups.labels)
    warnings = design_of(FRAME.assign(x=cells), **{role: "x"}).warnings
    assert [warning for warning in warnings if "labels" in warning] == as_group.warnings


IDS = [20240000000000000 + k for k in range(10)] * 6


@pytest.mark.parametrize("stored_as", [int, str, Decimal, "csv", "parquet"])
def test_a_subset_tells_long_integers_apart(tmp_path, monkeypatch, stored_as):
    monkeypatch.setattr(source, "CHUNK_ROWS", 7)
    data = FRAME.assign(id=IDS, other=IDS[3])
    if isinstance(stored_as, str):
        getattr(data, f"to_{stored_as}")(data := tmp_path / "rows")
    else:
        data["id"] = list(map(stored_as, IDS))
    for subset, ids in {
        f"id != {IDS[4]}": 9,
        f"id > {IDS[4]}": 5,
        f"{IDS[3]} <= id < {IDS[8]}": 5,
        f"id not in ({IDS[1]}, {IDS[5]}, 7)": 8,
        "id != other": 9,
    }.items():
        assert len(design_of(data, subset=subset).outcome) == 6 * ids, subset


def test_long_integers_that_were_stored_rounded_are_refused():
    frame = FRAME.assign(id=pd.Series(IDS, dtype=float))
    assert "needs every digit of 'id'" in refusal(frame, subset=f"id != {IDS[4]}")
    assert len(design_of(frame, subset="id > 2e16").outcome) == 60
