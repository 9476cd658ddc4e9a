from decimal import Decimal

import numpy as np
import pytest

from hgprdd_stan.errors import InputError
from tests.design.samples import design_of, refusal, said

NAN = np.nan


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["1,234.5", "2,000", "12"], [1234.5, 2000, 12]),
        (["1.234,5", "2.000", "12"], [1234.5, 2000, 12]),
        (["1,234", "0,5"], [1.234, 0.5]),
        (["1,234", "1,234,567"], [1234, 1234567]),
        (["1.234", "2.500"], [1.234, 2.5]),
        (["1\u202f234,5", "1'234"], [1234.5, 1234]),
        (["12,34,567.5"], [1234567.5]),
        (["−1.5", "+2", "１２", "1e-3", ".5", "5."], [-1.5, 2, 12, 0.001, 0.5, 5]),
        (["1,234E+02", "-5E-06"], [123.4, -0.000005]),
        (["5%", "12.5 %", "0"], [5, 12.5, 0]),
        (["$1,200.50", "-$3", "$-4"], [1200.5, -3, -4]),
        (["NA", ".", ".a", "", " ", "#N/A", "NaN", None, "1"], [NAN] * 8 + [1]),
        (["TRUE", "false", "Yes", "n", "1"], [1, 0, 1, 0, 1]),
        (["Yes", "no", "NA"] * 200, [1, 0, NAN] * 200),
        ([1.234, "2,5", None, True, Decimal("0.1")], [1.234, 2.5, NAN, 1, 0.1]),
    ],
)
def test_spellings(read, cells, expected):
    np.testing.assert_array_equal(read(cells, "number")[0].values, expected)


@pytest.mark.parametrize(
    ("cells", "words"),
    [
        (["12", "1,234"], "'1,234' in row 2, and it is unclear"),
        (["0.5"] * 500 + ["0,5"], "'0,5' in row 501, which needs a decimal comma"),
        (["0.5"] * 500 + ["50%"], "one unit"),
        (["$1", "€1"], "one unit"),
        (["1", "<5"], "'<5' in row 2"),
        (["yes"] * 500 + ["maybe"], "'maybe' in row 501"),
        (["3.5", "F"], "'F' in row 2"),
        *((["1", cell], "not a number") for cell in ("1,23,4", "10²", "1 2", "(1)", "-", "1_0")),
    ],
)
def test_what_is_unclear_is_refused(read, cells, words):
    with pytest.raises(InputError) as caught:
        read(cells, "number")
    assert words in str(caught.value)


def test_the_decimal_setting_settles_it(read):
    assert read(["1,234"], "number", decimal="comma")[0].values == [1.234]
    assert read(["1,234"], "number", decimal="point")[0].values == [1234]
    assert read(["1.234"], "number", decimal="comma")[0].values == [1234]


def test_other_columns_settle_it_with_a_warning(write):
    rows = "y;z\n987;-2{0}\n1.234;-1{0}\n12.500;1{0}\n3;2{0}\n"
    design = design_of(write(rows.format(",5")))
    assert design.outcome.tolist() == [987, 1234, 12500, 3]
    assert said(design.warnings, "'1.234' was read as 1234")
    assert design_of(write(rows.format(".5"))).outcome.tolist() == [987, 1.234, 12.5, 3]
    assert 'decimal="comma"' in refusal(write(rows.format("")))


@pytest.mark.parametrize("cells", [["-99.0", "1"], [-99, 1], np.float32([-99, 1]), ["none", "1"]])
def test_the_users_missing_codes(read, cells):
    np.testing.assert_array_equal(read(cells, "number", missing="-99,none")[0].values, [NAN, 1])
