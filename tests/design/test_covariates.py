import numpy as np
import pandas as pd
import pytest

from hgprdd_stan.data.subsets import subset
from hgprdd_stan.data.support import check_support
from tests.design.samples import design_of, refusal, said, sample

RNG = np.random.default_rng(3)
FRAME = sample(200).assign(
    a=RNG.normal(size=200), b=RNG.normal(size=200), kind=RNG.choice(list("pqrs"), 200)
)


def projection(design):
    basis = np.linalg.qr(np.column_stack([np.ones(200), design.covariates]))[0]
    return basis @ basis.T


@pytest.mark.parametrize("dummies", ["p,q,r,s", "q,r,s", "s,p,r"])
def test_a_factor_and_its_dummies_span_the_same_space(dummies):
    factor = design_of(FRAME, covariates="kind")
    spelled_out = design_of(FRAME.join(pd.get_dummies(FRAME.kind)), covariates=dummies)
    assert factor.covariate_names == ("kind=q", "kind=r", "kind=s")
    np.testing.assert_allclose(projection(factor), projection(spelled_out), atol=1e-12)


def test_numbers_are_categories_only_when_declared():
    frame = FRAME.assign(code=[1, 2, 3, 3] * 50, year=["2010-11", "2011-12"] * 100)
    assert design_of(frame, covariates="code,year").covariate_names == ("code", "year=2011-12")
    declared = design_of(frame, covariates="code", factors="code")
    assert declared.covariate_names == ("code=2", "code=3")


@pytest.mark.parametrize("cells", [["unknown", "1.5"], ["1.5", "unknown"]])
def test_numbers_mixed_with_words_are_refused(cells):
    assert "mixes numbers and words" in refusal(FRAME.assign(x=cells * 100), covariates="x")


@pytest.mark.parametrize(
    ("x", "words"),
    [
        (0.1, "is constant"),
        ("same", "is constant"),
        (2 * FRAME.a - FRAME.b + 7, "collinear with 'a', 'b' in"),
        (np.float32(FRAME.b * 1e9), "collinear with 'b' in"),
        (FRAME.z + FRAME.a, "collinear with 'a' and the running variable"),
        (FRAME.g.str.len(), "collinear with the groups in"),
        ((FRAME.g == "North") & (FRAME.z >= 0), "indicators of group and side"),
    ],
)
def test_a_collinear_covariate_is_named_and_left_out(x, words):
    design = design_of(FRAME.assign(x=x), group="g", covariates="a,b,x")
    assert said(design.warnings, "The covariate 'x", words)
    np.testing.assert_array_equal(design.covariates, FRAME[["a", "b"]])


def test_nearly_collinear_and_badly_scaled_covariates_stay():
    year = RNG.integers(1990, 2020, 200)
    frame = FRAME.assign(year=year, square=year**2, tiny=FRAME.a * 1e-30, far=FRAME.b + 1e9)
    assert len(design_of(frame, covariates="year,square,tiny,far").covariate_names) == 4


@pytest.mark.parametrize("x", [FRAME.z >= 0, (FRAME.z >= 0) - FRAME.a])
def test_a_covariate_that_would_absorb_the_effect_is_refused(x):
    assert "'x' is collinear with the treatment side" in refusal(
        FRAME.assign(x=x), covariates="a,x"
    )


def test_a_window_leaves_covariates_of_full_rank():
    frame = FRAME.assign(kind=FRAME.kind.where(FRAME.z.abs() < 0.7, "far"))
    at_once = design_of(frame, covariates="kind", window=0.5)
    # As the checks narrow a fit.
    later = check_support(subset(design_of(frame, covariates="kind"), frame.z.abs() <= 0.5))
    assert at_once.warnings == ()
    for design in (at_once, later):
        centred = design.covariates - design.covariates.mean(axis=0)
        assert np.linalg.matrix_rank(centred) == centred.shape[1] == 3


def test_the_limit_on_columns():
    frame = FRAME.assign(x=np.arange(200) % 51)
    assert design_of(frame, covariates="x", factors="x").covariates.shape == (200, 50)
    assert "51 columns, 50 of them" in refusal(frame, covariates="a,x", factors="x")
