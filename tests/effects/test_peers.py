"""Kinks and moderators beside other estimators."""

import numpy as np
import pytest

import hgprdd_stan as hg
from tests.simulated import sharp

COLUMNS = {"outcome": "y", "running": "z"}


@pytest.mark.parametrize(("treated", "sign"), [("above", 1), ("below", -1)])
def test_a_kink_is_rdrobusts_with_the_treated_slope_first(treated, sign):
    rdrobust = pytest.importorskip("rdrobust").rdrobust
    table = sharp(rows=600, effects=np.zeros(1), noise=0.02)
    table["y"] += 2 * table["z"].clip(lower=0)
    found = hg.compare(table, **COLUMNS, deriv=1, treated=treated, estimators="LLR-RBC").table
    theirs = rdrobust(table["y"], table["z"], deriv=1)
    assert found["estimate"][0] == pytest.approx(sign * theirs.coef.loc["Robust"].item())
    assert found["std.error"][0] == pytest.approx(theirs.se.loc["Robust"].item())
    assert found["estimate"][0] == pytest.approx(2 * sign, abs=0.6)


def test_estimators_of_jumps_alone_are_refused_for_a_kink():
    with pytest.raises(hg.InputError, match="GPR cannot estimate a kink"):
        hg.compare(sharp(), **COLUMNS, deriv=1, estimators="HGPR,GPR")
