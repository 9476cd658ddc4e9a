import gzip

import pytest

from hgprdd_stan.data.reading.names import MOST_COLUMNS
from hgprdd_stan.data.reading.text_file import LONGEST_ROW
from tests.design.samples import assert_holds, design_of, refusal, sample

FRAME = sample()
TEXT = FRAME.to_csv(index=False, lineterminator="\n")


@pytest.mark.parametrize("before", ["", TEXT * 300], ids=["first", "later"])
def test_a_huge_line(write, before):
    packed = gzip.compress(before.encode()) + gzip.compress(b"1," * LONGEST_ROW, 1)
    assert "more than 20,000,000 characters" in refusal(write(packed))


def test_a_huge_header_or_row(write):
    wide = ",".join(f"v{k}" for k in range(MOST_COLUMNS + 1))
    for text in (wide, "y,z\n1,2" + "," * (MOST_COLUMNS - 1)):
        assert "200,001 columns, and the limit is 200,000" in refusal(write(text))


def test_a_quote_that_stays_open_is_refused_before_the_end(write):
    packed = gzip.compress((TEXT + '1,2,"a\n' + "1,2,b\n" * 600_000).encode(), 1)
    assert "Line 62 opens a double quote" in refusal(write(packed[:-20]))


def test_a_table_as_wide_as_stata_allows(write):
    header, *rows = TEXT.splitlines()
    more = 120_000 - 3
    lines = [header + "".join(f",v{k}" for k in range(more)), *(row + "," * more for row in rows)]
    assert_holds(design_of(write("\n".join(lines)), group="g"), FRAME)
