import io
import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import hgprdd_stan as hg
from hgprdd_stan.cli.main import main
from hgprdd_stan.data import prepare
from tests.simulated import QUICK, assert_same_posterior, quick_fit

pytestmark = pytest.mark.filterwarnings("ignore::hgprdd_stan.FitWarning")
SHARED = {name: value for name, value in QUICK.items() if name != "outcome"}
# With straight lines, all of the posterior variance is due to the noise, which outcomes share.
LINES = SHARED | {"fixed": "r_g=0,r_f=0,l_g=1,l_f=1", "mean_degree": 1, "effect_prior": "unpooled"}


def two_outcomes(rows=1200, correlation=0.8, size=1):
    """The errors of a and b have this correlation, and are the same within `size` rows."""
    rng, unit = np.random.default_rng(3), np.arange(rows) // size
    z, group = rng.uniform(-1, 1, rows)[unit], unit % 2
    first, other = rng.normal(0, 0.3, (2, rows))[:, unit]
    second = correlation * first + np.sqrt(1 - correlation**2) * other
    columns = {"a": z + (z >= 0) + first, "b": 10 * (2 * (z >= 0) - z + second)}
    return pd.DataFrame(columns | {"z": z, "group": group, "unit": unit})


def correlation_of_averages(table):
    rows = np.flatnonzero(table.effects()["term"] == "Average, at the cutoff") + 1
    return table.draws()[[f"effect[{row}]" for row in rows]].corr().iloc[0, 1]


@pytest.fixture(scope="module")
def table():
    return hg.fit_outcomes(two_outcomes(), outcomes=["a", "b"], **SHARED)


def test_each_outcome_keeps_the_posterior_of_its_own_fit(table):
    for name, fit in table.fits.items():
        assert_same_posterior(fit, quick_fit(two_outcomes(), outcome=name))


@pytest.mark.parametrize(
    ("design", "settings"),
    [
        ({}, {}),
        ({"correlation": -0.8, "rows": 6000}, {"errors": "robust"}),
        ({"size": 4}, {"cluster": "unit"}),
        ({"size": 4}, {"cluster": ["unit", "z"]}),
    ],
)
def test_the_draws_are_correlated_as_the_errors_are(design, settings):
    table = hg.fit_outcomes(two_outcomes(**design), ["a", "b"], **LINES | settings)
    assert correlation_of_averages(table) == pytest.approx(design.get("correlation", 0.8), abs=0.15)


@pytest.mark.parametrize("settings", [{}, {"cluster": "unit"}])
@pytest.mark.parametrize(("overlap", "expected"), [(0.5, 0.9 * 0.5 / 0.75), (0, 0)])
def test_only_rows_with_both_outcomes_correlate_them(overlap, expected, settings):
    rows = two_outcomes(4000, correlation=0.9)
    gap = int(len(rows) * (1 - overlap) / 2)
    rows.loc[: gap - 1, "a"] = rows.loc[len(rows) - gap :, "b"] = np.nan
    table = hg.fit_outcomes(rows, ["a", "b"], **LINES | settings)
    assert [fit.record["rows"] for fit in table.fits.values()] == [len(rows) - gap] * 2
    assert correlation_of_averages(table) == pytest.approx(expected, abs=0.15)


def test_fuzzy_outcomes_share_their_first_stage_and_may_lack_a_group():
    rows = two_outcomes()
    rows["d"] = np.random.default_rng(1).random(len(rows)) < np.where(rows.z < 0, 0.1, 0.8)
    rows.loc[rows.group == 1, "b"] = np.nan
    rows["c"] = rows.a + 1
    table = hg.fit_outcomes(rows, "a,b,c", treatment="d", **SHARED)
    first, _, third = (fit.draws()["first_stage[1]"] for fit in table.fits.values())
    assert first.corr(third) > 0.7
    assert table.effects().query("fit == 'b'")["group"].dropna().tolist() == ["0"]
    assert "First stage" in str(table)


def test_simultaneous_intervals_lie_between_marginal_and_bonferroni_ones(table):
    def lengths(**choice):
        effects = table.effects(**choice)
        return effects["conf.high"] - effects["conf.low"]

    factor, groups = lengths(simultaneous=True) / lengths(), table.effects()["group"].notna()
    bonferroni = stats.norm.isf(0.025 / np.where(groups, 4, 2)) / stats.norm.isf(0.025)
    assert ((factor > 1.03) & (factor < bonferroni)).all()
    effects = table.effects(simultaneous=True)[groups]
    draws = table.draws().filter(like="effect").to_numpy()[:, groups]
    inside = (effects["conf.low"].to_numpy() <= draws) & (draws <= effects["conf.high"].to_numpy())
    assert inside.all(axis=1).mean() == pytest.approx(0.95, abs=0.002)


def test_the_command_reads_once_and_its_archives_give_the_table(
    table, tmp_path, capsys, monkeypatch
):
    two_outcomes().rename(columns={"b": "../b"}).to_parquet(file := tmp_path / "data.parquet")
    readings, read = [], prepare.read_table
    monkeypatch.setattr(prepare, "read_table", lambda *given: readings.append(1) or read(*given))
    flags = [f"--{name}={value}" for name, value in SHARED.items()]
    words = ["fit-outcomes", str(file), "--outcomes", "a,../b", "--out", str(tmp_path / "out")]
    assert main([*words, *flags, "--format", "json", "--simultaneous"]) == 0
    printed = capsys.readouterr().out
    assert len(readings) == 1
    expected = table.effects(simultaneous=True)["conf.low"]
    np.testing.assert_allclose(pd.read_json(io.StringIO(printed))["conf.low"], expected)
    folders = sorted(map(str, (tmp_path / "out").iterdir()), reverse=True)
    words = ["table", *folders, "--names", "a", "../b", "--simultaneous", "--format", "json"]
    assert main(words) == 0
    assert json.loads(capsys.readouterr().out) == json.loads(printed)


def test_separate_fits_have_no_joint_draws(table):
    fits = [table.fits["a"], quick_fit(two_outcomes(), outcome="b")]
    for ask in (lambda: hg.table(fits, simultaneous=True), hg.table(fits).draws):
        with pytest.raises(hg.InputError, match="made separately"):
            ask()


@pytest.mark.parametrize(
    ("outcomes", "settings", "message"),
    [
        ([], {}, "one or more columns"),
        (["a", "a"], {}, "twice"),
        (["a", "c"], {}, "no column 'c'"),
        (["a", "b"], {"outcome": "a"}, "leave outcome out"),
        (["a", "b"], {"covariates": "b"}, "both outcome and covariate"),
    ],
)
def test_mistakes_are_named(outcomes, settings, message):
    with pytest.raises(hg.InputError, match=message):
        hg.fit_outcomes(two_outcomes(), outcomes, **SHARED | settings)
