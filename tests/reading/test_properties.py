import csv
import io
from unittest import mock

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from hgprdd_stan.data.reading import delimited
from hgprdd_stan.data.reading.table import read_table
from hgprdd_stan.errors import InputError
from tests.design.samples import data_settings, design_of, sample

QUICK = settings(max_examples=80, derandomize=True, deadline=None, database=None)
# A cell of several lines that each look like a row is refused, so none has delimiters too.
TEXTS = st.text("ab é,;\"'|", max_size=5) | st.text('a "\n', max_size=5)
LABELS = TEXTS.map(lambda text: f"x{text}y")


@QUICK
@given(
    rows=st.lists(st.tuples(st.floats(allow_nan=False), LABELS), min_size=1, max_size=20),
    delimiter=st.sampled_from(",;\t"),
    decimal=st.sampled_from(".,"),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    block=st.sampled_from([1, 40, 10_000]),
)
def test_what_was_written_is_read_back(
    tmp_path_factory, rows, delimiter, decimal, quoting, encoding, block
):
    rows = [*rows, (0.5, "last")]
    text = io.StringIO()
    writer = csv.writer(text, delimiter=delimiter, quoting=quoting)
    writer.writerow(["y", "g", "z"])
    writer.writerows([repr(y).replace(".", decimal), label, 1] for y, label in rows)
    path = tmp_path_factory.getbasetemp() / "round-trip.csv"
    path.write_bytes(text.getvalue().encode(encoding))
    with mock.patch.object(delimited, "BLOCK_CHARACTERS", block):
        table = read_table(path, {"y": ("y", "number"), "g": ("g", "label")}, data_settings())
    y, g = table.columns.values()
    assert list(zip(y.values, (g.labels[k] for k in g.codes), strict=True)) == rows


@QUICK
@given(
    cents=st.lists(st.integers(-(10**9), 10**9), min_size=1, max_size=10),
    marks=st.sampled_from([",.", ".,", " ,", "'."]),
    decimals=st.sampled_from([0, 2, 3]),
)
def test_a_formatted_number_is_read_rightly_in_either_order(cents, marks, decimals):
    values = [count / 10**decimals for count in cents] + [1234567]
    cells = [f"{value:,.{decimals}f}".translate(str.maketrans(",.", marks)) for value in values]
    for order in (1, -1):
        table = read_table({"y": cells[::order]}, {"y": ("y", "number")}, data_settings())
        np.testing.assert_array_equal(table.columns["y"].values, values[::order])


CLEAN = sample(30).to_csv(index=False, lineterminator="\n").encode()


@QUICK
@given(st.integers(0, len(CLEAN)), st.sampled_from([*b'",;\n\r\0 .-e\xff']))
def test_a_damaged_file_loses_no_row_in_silence(tmp_path_factory, position, byte):
    path = tmp_path_factory.getbasetemp() / "damaged.csv"
    path.write_bytes(CLEAN[:position] + bytes([byte]) + CLEAN[position:])
    try:
        design = design_of(path, group="g")
    except InputError:
        return
    assert len(design.outcome) + sum(design.left_out.values()) == 30
