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


@pytest.mark.parametrize("of_groups", [False, True])
def test_the_slopes_are_rdhtes_in_the_datas_units(of_groups):
    rdhte = pytest.importorskip("rdhte").rdhte
    table = sharp(rows=1200)
    table["m"] = 50.0 * (table["group"] if of_groups else np.arange(1200) % 7)
    found = hg.compare(table, **COLUMNS, group="group", moderators="m", estimators="rdhte")
    dummies = table.eval("b = 1 * (group == 1)").eval("c = 1 * (group == 2)")
    formula = "0 + m" if of_groups else "0 + m + b + c"
    theirs = rdhte(table["y"], table["z"], covs_hte=formula, data=dummies)
    (row,) = found.moderators.to_dict("records")
    assert (row["term"], row["estimate"]) == ("m", pytest.approx(theirs.coef_bc.iloc[1]))
    assert [row["conf.low"], row["conf.high"]] == pytest.approx(theirs.ci_rb[1])
    alone = rdhte(*table.query("group == 0")[["y", "z"]].to_numpy().T)
    assert found.table["estimate"][0] == pytest.approx(alone.coef_bc.iloc[0], rel=1e-4)
    assert "changes with the moderators" in repr(found)
