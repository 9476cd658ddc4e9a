import numpy as np
import pytest

from tests.design.samples import design_of, said, sample


@pytest.mark.parametrize(
    ("values", "options", "noted"),
    [
        ([1, 2, 3, 9], {}, True),
        ([1, 2, 3, 9], {"factors": "x"}, False),
        ([0, 1], {}, False),
        ([0.5, 1, 1.5, 2], {}, False),
        (range(30), {}, False),
    ],
)
def test_a_covariate_that_looks_like_codes(values, options, noted):
    design = design_of(sample().assign(x=np.resize(values, 60)), covariates="x", **options)
    assert said(design.notes, "'x'", "4 values, from 1 to 9", "factors") == noted
    assert said(design.notes, "codes of categories") == noted
