from datetime import date, datetime

import numpy as np
import pandas as pd
import pytest

from hgprdd_stan.errors import InputError
from tests.design.samples import design_of, refusal, sample

DAYS = pd.date_range("2020-01-01", periods=60)
OFFSETS = np.arange(60) - 31  # from 1 February


def distances(z, **options):
    return design_of(sample().assign(z=z), **{"cutoff": "2020-02-01"} | options).distance


@pytest.mark.parametrize(
    "pattern",
    ["%Y-%m-%d", "%Y/%m/%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y %H:%M", "%d%b%Y", "%B %d, %Y"],
)
def test_dates_as_text(pattern):
    np.testing.assert_array_equal(distances(DAYS.strftime(pattern)), OFFSETS)


@pytest.mark.parametrize(
    "z",
    [DAYS, DAYS.date, DAYS.as_unit("s"), DAYS.to_period("D"), DAYS.tz_localize("Asia/Tokyo")],
    ids=["timestamps", "dates", "seconds", "periods", "zoned"],
)
@pytest.mark.parametrize("cutoff", ["2020-02-01", date(2020, 2, 1), np.datetime64("2020-02-01")])
def test_stored_dates(z, cutoff):
    np.testing.assert_array_equal(distances(z, cutoff=cutoff), OFFSETS)


def test_dates_spelled_as_numbers_need_their_format():
    numbers = DAYS.strftime("%Y%m%d").astype(int)
    assert "date_format" in refusal(sample().assign(z=numbers), cutoff="2020-02-01")
    np.testing.assert_array_equal(distances(numbers, date_format="%Y%m%d"), OFFSETS)


def test_a_column_of_dates_as_cutoffs_and_a_difference_of_dates():
    design = design_of(sample().assign(z=DAYS, c="2020-02-01"), cutoff="c")
    np.testing.assert_array_equal(design.distance, OFFSETS)
    assert design.axis.dates
    np.testing.assert_array_equal(distances(DAYS - DAYS[31], cutoff=0), OFFSETS)


def test_offsets_from_utc():
    text = DAYS.strftime("%Y-%m-%dT06:00:00+06:00")
    np.testing.assert_array_equal(distances(text, cutoff="2020-02-01T00:00Z"), OFFSETS)
    assert "cutoff needs one" in refusal(sample().assign(z=text), cutoff="2020-02-01")


def test_a_mixture_of_dates_and_times_keeps_the_times(read):
    column, _ = read([date(1970, 1, 2), datetime(1970, 1, 2, 12), None], "score")
    np.testing.assert_array_equal(column.values, [1, 1.5, np.nan])


@pytest.mark.parametrize(
    ("cells", "words"),
    [
        (["01/02/2024", "03/04/2024"], "'%d/%m/%Y' or '%m/%d/%Y'"),
        (["13/02/2024", "02/13/2024"], "'02/13/2024' in row 2"),
        (["2024-02-01", "2024-02-30"], "'2024-02-30' in row 2"),
        (["2024-02-01", "today"], "'today' in row 2"),
        (["31/01/24"], "date_format"),
        (["2024-02-01 10:00", "2024-02-01 10:00Z"], "offset"),
    ],
)
def test_unclear_dates_are_refused(read, cells, words):
    with pytest.raises(InputError, match=words):
        read(cells, "score")


def test_dates_need_a_date_as_the_cutoff():
    assert "YYYY-MM-DD" in refusal(sample().assign(z=DAYS))
    assert "YYYY-MM-DD" in refusal(sample().assign(z=DAYS), cutoff="01/02/2020")
    assert "2020-01-01 to 2020-02-29" in refusal(sample().assign(z=DAYS), cutoff="2021-01-01")
