import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hgprdd_stan.errors import InputError
from tests.design.samples import data_settings, design_of, refusal, row_labels, said, sample

FRAME = sample()
YEARS = FRAME.assign(year=np.arange(1920, 1980))
KERNEL = {"group": "g", "effect_prior": "kernel"}
QUICK = settings(max_examples=25, derandomize=True, deadline=None, database=None)


def test_no_group_column_makes_one_group():
    design = design_of(FRAME)
    assert design.labels == ("all",)
    assert design.counts().tolist() == [[(FRAME.z < 0).sum(), (FRAME.z >= 0).sum()]]


def test_each_break_starts_a_group():
    design = design_of(YEARS, group="year", breaks="1934,1954")
    assert design.labels == ("< 1934", "1934 to < 1954", ">= 1954")
    assert design.group.tolist() == [0] * 14 + [1] * 20 + [2] * 26
    named = design_of(YEARS, group="year", breaks=[1900, 1954], break_labels="a,b,c")
    assert named.labels == ("b", "c")
    assert said(named.warnings, "no complete observation", "'a'")


def test_the_users_order_carries_rows_and_coordinates():
    frame = FRAME.assign(x=[1.0, 5.0, 2.0] * 19 + [np.nan] * 3)
    design = design_of(frame, group_order="Zürich,North,São Paulo", coordinate="x", **KERNEL)
    assert design.labels == ("Zürich", "North", "São Paulo")
    assert row_labels(design) == list(frame.g)
    assert design.coordinate.tolist() == [2, 1, 5]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"group": "year"}, "looks like an identifier"),
        ({"group": "g", "group_order": "Zurich,North"}, "Did you mean 'Zürich'?"),
        ({"group": "g", "group_order": "Zürich,North"}, "leaves out 'São Paulo'"),
        ({"coordinate": "year"} | KERNEL, "from 1920 to 1977 within the group 'North'"),
        ({"group": "g", "breaks": "1"}, "'North' in row 1"),
    ],
)
def test_unusable_groups(options, words):
    assert words in refusal(YEARS, **options)


def test_settings_that_contradict_each_other():
    with pytest.raises(InputError, match="only with group"):
        data_settings(breaks="1,2")
    with pytest.raises(InputError, match="make 3 groups"):
        data_settings(group="g", breaks="1,2", break_labels="a,b")


def test_one_sided_groups_are_legal_but_not_all_of_them():
    partly = design_of(FRAME.assign(g=np.where(FRAME.z < -0.5, "far", "near")), group="g")
    assert (partly.counts()[0, 1], partly.warnings) == (0, ())
    wholly = design_of(FRAME.assign(g=FRAME.z < 0), group="g")
    assert said(wholly.warnings, "No group has observations on both sides")


def test_a_row_of_totals_is_pointed_out():
    frame = pd.concat([FRAME, pd.DataFrame({"y": [30.0], "z": [2.0], "g": ["Total"]})])
    assert said(design_of(frame, group="g").warnings, "'Total' has one row")


@QUICK
@given(st.permutations(range(60)))
def test_row_order_changes_nothing(order):
    frame = FRAME.assign(x=list("abcd") * 15)
    options = {"group": "g", "covariates": "x"}
    design, shuffled = design_of(frame, **options), design_of(frame.iloc[order], **options)
    for name in ("labels", "covariate_names", "notes", "warnings"):
        assert getattr(shuffled, name) == getattr(design, name)
    for name in ("outcome", "distance", "treated", "group", "covariates"):
        np.testing.assert_array_equal(getattr(shuffled, name), getattr(design, name)[order])


@QUICK
@given(st.lists(st.text("0aA1é-", min_size=1, max_size=3), min_size=3, max_size=3, unique=True))
def test_relabelled_groups_keep_their_rows(names):
    renamed = FRAME.g.map(dict(zip(FRAME.g[:3], names, strict=True)))
    assert row_labels(design_of(FRAME.assign(g=renamed), group="g")) == list(renamed)


@QUICK
@given(st.integers(-8, 8), st.sampled_from([None, "ik"]))
def test_a_mirrored_score_in_other_units_treats_the_same_rows(power, window):
    frame = sample(300).round({"z": 2})
    design = design_of(frame, window=window)
    scale = 10.0**power
    other = frame.assign(z=-frame.z * scale, y=frame.y / scale)
    mirrored = design_of(other, treated="below", window=window)
    np.testing.assert_array_equal(mirrored.treated, design.treated)
    np.testing.assert_allclose(mirrored.distance, -design.distance * scale)
