import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hgprdd_stan.errors import InputError
from tests.design.samples import assert_holds, design_of, refusal, said, sample

OUTSIDE, UNKNOWN = "outside the subset", "missing a value that the subset needs"


@pytest.fixture(scope="module")
def rows():
    rng = np.random.default_rng(1)
    return sample(600).assign(
        year=rng.integers(1940, 1960, 600),
        born=rng.integers(1940, 1960, 600),
        female=rng.random(600) < 0.5,
        day=pd.Timestamp("2020-01-01") + pd.to_timedelta(rng.integers(60, size=600), "D"),
        income=np.where(rng.random(600) < 0.2, np.nan, rng.normal(size=600).round(1)),
        **{"test score": rng.integers(5, size=600), "w.left": rng.integers(2, size=600)},
    )


@pytest.mark.parametrize(
    ("ours", "pandas"),
    [
        ('year >= 1950 and g != "North"', None),
        ("1945 < year <= 1955", None),
        ("year < 1945 or year > 1950 and female", None),
        ("(year < 1945 or year > 1950) and not female", None),
        ("g in ('Zürich', 'São Paulo') and year not in [1941, 1950]", None),
        ("year > born", None),
        ("`test score` >= 2", None),
        ("z > -.5 and y < 1e3", None),
        ("day >= '2020-02-01'", None),
        ("year>=1950 & !(g=='North') | female==TRUE", "year>=1950 and g!='North' or female"),
        ("g %in% c('North') && w.left = 1", "g == 'North' and `w.left` == 1"),
        ("income is missing OR income>0", "income.isna() or income > 0"),
        ("income is not missing", "income.notna()"),
    ],
)
@pytest.mark.parametrize("as_file", [False, True])
def test_the_rows_are_those_that_pandas_picks(rows, ours, pandas, as_file, tmp_path):
    rows.to_csv(tmp_path / "rows.csv", index=False)
    design = design_of(tmp_path / "rows.csv" if as_file else rows, group="g", subset=ours)
    expected = rows.query(pandas or ours)
    assert_holds(design, expected)
    assert design.left_out == {OUTSIDE: len(rows) - len(expected)}
    assert design.warnings == ()


@pytest.mark.parametrize("text", ["income != 0", "not income > 0", "income > 0 or female"])
def test_a_missing_value_decides_nothing(rows, text):
    income = rows["income"].astype("Float64")
    answers = {
        "income != 0": income != 0,
        "not income > 0": ~(income > 0),
        "income > 0 or female": (income > 0) | rows["female"],
    }[text]
    design = design_of(rows, group="g", subset=text)
    assert_holds(design, rows[answers.fillna(False)])
    assert design.left_out == {OUTSIDE: (~answers).sum(), UNKNOWN: answers.isna().sum()}


def test_rows_outside_the_subset_may_hold_anything(rows):
    early = rows["year"] < 1950
    spoilt = rows.assign(y=rows["y"].mask(early), w=np.where(early, -1, 1))
    design = design_of(spoilt, weights="w", subset="year >= 1950")
    assert design.left_out == {OUTSIDE: early.sum()} and design.warnings == ()
    row = np.flatnonzero(rows["year"] == 1949)[0] + 1
    assert f"in row {row} " in refusal(spoilt, weights="w", subset="year >= 1949")


def test_labels_may_be_many_or_stand_behind_codes(tmp_path):
    rows = sample(3000).assign(name=[f"n{k}" for k in range(3000)])
    assert_holds(design_of(rows, group="g", subset="name != 'n2999'"), rows[:-1])
    rows.astype({"g": "category"}).to_stata(tmp_path / "rows.dta", version=118)
    for text in ("g == 'North'", "g == 0"):
        design = design_of(tmp_path / "rows.dta", group="g", subset=text)
        assert_holds(design, rows[rows["g"] == "North"])
        assert said(design.notes, "in the subset", "Zürich")


def test_a_date_is_in_the_columns_time_zone(rows):
    local = rows.assign(day=rows["day"].dt.tz_localize("Asia/Tokyo"))
    design = design_of(local, group="g", subset="day >= '2020-02-01'")
    assert_holds(design, rows[rows["day"].dt.month == 2])


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "at its end"),
        ("year >= ", "at its end"),
        ("year + 1 > 1950", "no arithmetic"),
        ("abs(z) < 1", "no arithmetic or functions"),
        ("(year > 1950", "closing bracket"),
        ("g == 'North", "quoted text"),
        ("1 < 2", "a column"),
        ("year == 1950 or 1951", "at '1951'"),
        ("year in 1950", "list in brackets"),
        ("(" * 500 + "female" + ")" * 500, "fewer brackets"),
        ("yeer > 1950", "Did you mean 'year'"),
        ("g == North", "in quotes"),
        ("g != 'north'", "Did you mean 'North'"),
        ("g > 'North'", "cannot order"),
        ("g == 1", "contains 'North'"),
        ("year in (1950, 'a')", "mixes"),
        ("year > '2020-01-01'", "only one of them is a date"),
        ("day > 5", "day"),
        ("year", "stands alone"),
        ("year > 2000", "No observation is in the subset: 600 outside"),
        (np.ones(600, bool), "make it a column"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_what_cannot_be_meant_is_refused(rows, text, words):
    assert words in refusal(rows, subset=text)


def test_code_is_not_run(rows, tmp_path):
    assert "cannot be read" in refusal(rows, subset=f"open('{tmp_path / 'made'}', 'w')")
    assert not list(tmp_path.iterdir())


_PIECES = "year g day z 1950 0 'North' '2020-01-20' == < != in is missing not and or ( ) , ` '"


@settings(max_examples=300, deadline=None, derandomize=True)
@given(st.lists(st.sampled_from(_PIECES.split()), max_size=6))
def test_any_text_gives_rows_or_a_refusal(rows, pieces):
    try:
        design = design_of(rows, subset=" ".join(pieces))
    except InputError:
        return
    assert len(design.outcome) + sum(design.left_out.values()) == len(rows)
