import io

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import hgprdd_stan as hg
from hgprdd_stan.cli.main import main
from tests.simulated import quick_fit, sharp

pytestmark = pytest.mark.filterwarnings("ignore::hgprdd_stan.FitWarning")


def with_columns(jump):
    """Two columns are nearly the same, so a small jump in their difference is plain to see."""
    rows = sharp(rows=900)
    common, first, second = np.random.default_rng(4).normal(size=(3, len(rows)))
    shift = jump * (rows.z >= 0)
    return rows.assign(a=5 + common + first / 20 + shift, b=common + second / 20 - shift)


def test_the_joint_test_uses_the_correlation_of_the_columns():
    rows = with_columns(0.5)
    fit = quick_fit(rows, errors="robust")
    rows.loc[:29, "b"] = np.nan
    checks = fit.check("balance", data=rows, balance="a,b")
    *columns, joint = checks.balance().to_dict("records")
    assert [(row["term"], row["n"]) for row in columns] == [("a", 900), ("b", 870)]
    for row in columns:
        assert row["p.value"] == pytest.approx(2 * stats.norm.sf(abs(row["statistic"])))
    assert joint["term"] == "joint test" and joint["df"] == 2
    # Opposite jumps in columns with a correlation of r have 1 / (1 - r) times the statistic.
    assert 2 * joint["statistic"] > 2 * sum(row["statistic"] ** 2 for row in columns)
    assert joint["p.value"] == pytest.approx(
        stats.f.sf(joint["statistic"], 2, joint["df.residual"])
    )
    assert "Joint test of all the variables: F(2, " in str(checks)


def test_the_command_gives_the_table_of_a_balanced_design(tmp_path, capsys):
    fit = quick_fit(with_columns(0), covariates="a,b")
    table = fit.check("balance").balance()
    assert table["p.value"].min() > 0.05
    assert main(["balance", str(fit.save(tmp_path / "fit")), "--format", "csv"]) == 0
    pd.testing.assert_frame_equal(pd.read_csv(io.StringIO(capsys.readouterr().out)), table)


def test_without_columns_there_is_no_table():
    with pytest.raises(hg.InputError, match="needs covariates"):
        quick_fit(sharp()).check("balance").balance()
