import numpy as np
import pandas as pd
import pytest

from tests.design.samples import design_of, refusal, said, sample

FRAME = sample()
SCORES = FRAME.assign(z=np.resize(np.arange(-2, 3), 60))


@pytest.mark.parametrize(
    ("treated", "at_cutoff", "expected", "words"),
    [
        ("above", "treated", [0, 0, 1, 1, 1], "at or above 0"),
        ("above", "control", [0, 0, 0, 1, 1], "is above 0"),
        ("below", "treated", [1, 1, 1, 0, 0], "at or below 0"),
        ("below", "control", [1, 1, 0, 0, 0], "is below 0"),
    ],
)
def test_who_is_treated(treated, at_cutoff, expected, words):
    design = design_of(SCORES, treated=treated, at_cutoff=at_cutoff)
    assert design.treated[:5].tolist() == expected
    assert design.distance[:5].tolist() == [-2, -1, 0, 1, 2]
    assert said(design.notes, words)
    assert said(design.notes, "at the cutoff: 12", f"counted as {at_cutoff}")
    assert said(design.warnings, "only 2 distinct values")


def test_a_clean_sample_has_no_warnings():
    assert design_of(FRAME, group="g").warnings == ()


def test_a_score_just_below_the_cutoff_is_below_it():
    design = design_of(FRAME.assign(z=[-0.000005, -1e-300, -0.0, *FRAME.z[3:]]))
    assert design.treated[:3].tolist() == [False, False, True]


@pytest.mark.parametrize("score", [0.3, 0.7, 59.1984])
@pytest.mark.parametrize("form", [float, np.float32, lambda score: float(np.float32(score))])
def test_a_float32_score_is_at_the_cutoff_that_it_prints_as(score, form):
    z = np.float32([score, np.nextafter(np.float32(score), -1), *(FRAME.z[2:] + score)])
    design = design_of(FRAME.assign(z=z), cutoff=form(score))
    assert design.distance[0] == 0
    assert design.distance[1] < 0


@pytest.mark.parametrize("score", [float(np.float32(0.7)), 0.7 - 1e-16])
def test_a_rounding_error_at_the_cutoff_is_pointed_out(score):
    design = design_of(FRAME.assign(z=[score, *(FRAME.z[1:] + 0.7)]), cutoff=0.7)
    assert not design.treated[0]
    assert said(design.warnings, "rounding error: 1,", "below")


def test_a_column_of_cutoffs():
    cutoffs = np.resize([33.0, 66.0], 60)
    design = design_of(FRAME.assign(z=FRAME.z + cutoffs, c=cutoffs), cutoff="c", group="c")
    np.testing.assert_allclose(design.distance, FRAME.z, atol=1e-13)
    np.testing.assert_array_equal(design.row_cutoffs, cutoffs)
    assert (design.axis.cutoff, design.labels) == (None, ("33", "66"))


@pytest.mark.parametrize(
    ("frame", "options", "words"),
    [
        (
            SCORES,
            {"cutoff": 50},
            "no treated observations: 'z' runs from -2 to 2, and the cutoff is 50",
        ),
        (SCORES, {"cutoff": -2}, 'at_cutoff="control"'),
        (SCORES, {"cutoff": -1}, "too few to distinguish a jump from a slope"),
        (SCORES, {"cutoff": "0,5"}, "decimal point"),
        (FRAME.assign(y=3), {}, "'y' is constant (3)"),
        (
            FRAME.assign(z=[1, -np.inf] * 30),
            {},
            "-inf in row 2 (index 1) (30 rows have this problem)",
        ),
        (FRAME.assign(y=[1, 1.797e308] * 30), {}, "too large"),
        (FRAME.assign(y=np.nan), {}, "'y' has no values"),
        (FRAME.assign(y=[1, None] * 30, z=[None, 1] * 30), {}, "30 missing y, 30 missing z"),
        (FRAME, {"running": "y"}, "both outcome and running"),
        (FRAME, {"running": "Y"}, "both refer to the column 'y'"),
        (FRAME, {"covariates": "y"}, "both outcome and covariate"),
        (FRAME.assign(w=[1, -1] * 30), {"weights": "w"}, "cannot be negative"),
        (FRAME.assign(w=0), {"weights": "w"}, "is zero"),
        (FRAME.assign(d=["1", "some"] * 30), {"treatment": "d"}, "contains 'some' in row 2"),
        (FRAME.assign(d=["yes", "maybe"] * 30), {"treatment": "d"}, "'maybe' in row 2"),
        (FRAME.assign(d=0), {"treatment": "d"}, "'d' is constant"),
    ],
)
def test_unusable_designs(frame, options, words):
    assert words in refusal(frame, **options)


def test_rows_left_out_are_counted_once_by_reason():
    frame = FRAME.assign(w=np.arange(60.0))
    frame.loc[[1, 2], "y"] = np.nan
    frame.loc[[2, 3], "g"] = None
    design = design_of(frame, group="g", weights="w", window=0.5)
    kept = frame[4:].query("abs(z) <= 0.5")
    assert design.left_out == {
        "missing y": 2,
        "missing g": 1,
        "zero weight": 1,
        "outside the window": 56 - len(kept),
    }
    np.testing.assert_array_equal(design.weights, kept.w)


def test_many_gaps_and_stray_codes_are_pointed_out():
    assert said(design_of(FRAME.assign(y=FRAME.y.where(FRAME.index > 29))).warnings, "50% of")
    assert said(design_of(FRAME.assign(y=[-99, *FRAME.y[1:]])).warnings, "-99 was used")
    assert design_of(FRAME.assign(z=np.linspace(-99, 99, 60))).warnings == ()


@pytest.mark.parametrize("pair", [(0, 1), (False, True), ("no", "Yes"), ("FALSE", "TRUE")])
def test_takeup(pair):
    taken = (FRAME.z > 0.3).to_numpy()
    frame = FRAME.assign(d=pd.Series(pair)[taken.astype(int)].to_numpy())
    np.testing.assert_array_equal(design_of(frame, treatment="d").takeup, taken)
    assert said(design_of(frame, treatment="d", treated="below").warnings, "lower on the treated")
