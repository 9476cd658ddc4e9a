from dataclasses import replace

import numpy as np
import pytest

from hgprdd_stan.workflows.comparators.estimates import Rows
from hgprdd_stan.workflows.comparators.honest import curvature_bound, honest

rdhonest = pytest.importorskip("rdhonest", reason="the optional rdhonest is not installed")


def test_the_bound_is_the_largest_curvature_even_between_the_ends():
    x = np.linspace(-1, 1, 41)
    # On the right f″ = 12 - 48 (x - 1/2)², which is zero at both ends.
    y = np.where(x < 0, x**2, 6 * x**2 - 4 * (x - 0.5) ** 4)
    assert curvature_bound(Rows(y, x)) == pytest.approx(12)


@pytest.mark.parametrize("covariates", [False, True])
def test_it_gives_what_the_package_gives_by_default(make_design, three_groups, covariates):
    y, z, _ = three_groups
    w = np.random.default_rng(2).normal(size=(len(y), 1))
    y, w = (y + 3 * w[:, 0], w) if covariates else (y, None)
    theirs = rdhonest.rd_honest(y, z, covs=w, alpha=0.1).coefficients.iloc[0]
    found = honest(replace(make_design(y, z), covariates=w), 0.9, 1)
    ours = [found.estimate[0], found.std_error[0], *found.interval[0]]
    names = ["estimate", "std.error", "conf.low", "conf.high"]
    assert ours == pytest.approx(list(theirs[names]), rel=1e-4)
