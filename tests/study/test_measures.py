import numpy as np
import pandas as pd
import pytest

from hgprdd_stan import InputError
from hgprdd_stan.study import summarise


def results(errors, half_width=1.0, setting="mine"):
    """Rows for a (replication, group) array of errors about a true effect of 2."""
    errors = np.asarray(errors, float)
    replication, group = np.indices(errors.shape).reshape(2, -1)
    estimate = 2 + errors.ravel()
    return pd.DataFrame(
        {
            "setting": setting,
            "estimator": "GPR",
            "replication": replication + 1,
            "group": group.astype(str),
            "truth": 2.0,
            "estimate": estimate,
            "conf.low": estimate - half_width,
            "conf.high": estimate + half_width,
            "failure": np.where(np.isnan(estimate), "Too few rows.", ""),
            "region.covers": replication == 0,
            "region.log.volume": np.log(9),
            "method": np.where(replication == 1, "nuts", "laplace"),
            "warnings": 2 * (replication == 0),
            "seconds": 0.5,
        }
    )


def test_a_case_worked_by_hand():
    cell = summarise(results([[1, -7], [-1, -1], [np.nan, 100]], half_width=1.5)).iloc[0]
    expected = {
        "replications": 3, "failures": 1, "warned": 1, "nuts": 1,
        "rmse": 3, "rmse.mcse": 2, "mae": 2.5, "abs.bias": 2, "length": 3,
        "coverage": 0.75, "joint.coverage": 0.5, "volume.root": 3, "rejection": 0.5,
    }  # fmt: skip
    assert cell[list(expected)].to_dict() == pytest.approx(expected)


def test_monte_carlo_errors_are_the_spread_over_repeated_studies():
    errors = np.random.default_rng(1).normal([0.8, -0.8, 1], 1, (120, 30, 3))
    table = summarise(pd.concat(results(one, setting=str(n)) for n, one in enumerate(errors)))
    for name in ("rmse", "mae", "abs.bias", "coverage", "rejection"):
        assert table[f"{name}.mcse"].mean() == pytest.approx(table[name].std(), rel=0.2)


def test_an_unbiased_estimator_shows_the_floor_of_the_absolute_bias():
    cell = summarise(results(np.random.default_rng(1).normal(size=(40, 1000)))).iloc[0]
    assert cell["abs.bias"] == pytest.approx(cell["abs.bias.floor"], rel=0.08)


def test_a_cell_in_which_everything_failed_keeps_its_row():
    cell = summarise(results(np.full((3, 2), np.nan))).iloc[0]
    assert (cell["replications"], cell["failures"]) == (3, 3)
    assert cell[["rmse", "coverage", "abs.bias", "joint.coverage"]].isna().all()


def test_a_replication_is_never_counted_twice():
    with pytest.raises(InputError, match="only once"):
        summarise(pd.concat([results([[1, 2]])] * 2))


def test_power_by_group_keeps_apart_the_replications_with_and_without_an_effect():
    rows = results([[0, -2], [-1.5, -2], [0.5, 0], [0, -1.5], [np.nan, 0]])
    rows.loc[(rows["group"] == "1") & (rows["replication"] <= 3), "truth"] = 0.0
    table = summarise(rows, by_group=True)
    assert list(table["group"]) == ["0", "1"] and list(table["replications"]) == [4, 4]
    assert list(table["power"]) == [0.75, 0]
    assert np.isnan(table["size"][0]) and table["size"][1] == pytest.approx(1 / 3)
    assert (table["power.mcse"][0], table["bias"][0]) == (0.25, -0.25)
