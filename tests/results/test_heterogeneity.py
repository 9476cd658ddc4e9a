import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import hgprdd_stan as hg
from hgprdd_stan.cli.main import main
from hgprdd_stan.results.heterogeneity import posterior_spread
from tests.simulated import quick_fit, sharp

pytestmark = pytest.mark.filterwarnings("ignore::hgprdd_stan.FitWarning")
EFFECTS = np.array([2.0, -1.0, 5.0, 0.5, 0.5, 3.0])


@pytest.fixture(scope="module")
def fit():
    return quick_fit(sharp(rows=1800, effects=EFFECTS, noise=0.1))


def by_term(fit):
    return fit.heterogeneity().set_index("term")


def test_precise_effects_give_the_textbook_intervals(fit):
    table, sd, freedom = by_term(fit), EFFECTS.std(ddof=1), len(EFFECTS) - 1
    assert table.loc["sd_sample", "estimate"] == pytest.approx(sd, rel=0.02)
    limits = table.loc["sd", ["conf.high", "conf.low"]].to_numpy(float)
    mass = np.diff(stats.chi2.cdf(freedom * (sd / limits) ** 2, freedom))
    assert mass == pytest.approx(0.95, abs=0.01)
    half = stats.t.ppf(0.975, freedom) * sd * np.sqrt(1 + 1 / len(EFFECTS))
    limits = table.loc["new_group", ["conf.low", "conf.high"]].to_list()
    assert limits == pytest.approx(EFFECTS.mean() + np.array([-half, half]), abs=0.08 * half)
    assert "Standard deviation of the effects between groups: 2." in str(fit)


@pytest.mark.parametrize("sd", [0, 1, 10])
def test_the_interval_covers_the_spread_of_simulated_contrasts(sd):
    rng, errors, covered = np.random.default_rng(1), np.linspace(0.5, 2, 7), 0
    for _ in range(200):
        spread = posterior_spread(rng.normal(0, np.hypot(sd, errors)), errors, 400, rng)
        low, high = spread.limits("sd", 0.95)
        covered += low <= sd <= high
    assert covered >= 182


def test_the_noise_of_clusters_is_not_taken_for_differences():
    rows = sharp(rows=4000, effects=np.ones(10), noise=0.05)
    rows["school"] = 2 * (rows.index % 100) + (rows.z >= 0)
    rows["y"] += np.random.default_rng(2).normal(0, 0.5, 200)[rows["school"]]
    assert by_term(quick_fit(rows, cluster="school")).loc["sd", "conf.low"] == 0


def test_fuzzy_effects_do_not_differ_because_take_up_does():
    rows, rng = sharp(rows=4000, effects=np.zeros(4)), np.random.default_rng(5)
    rows["d"] = (rows.z >= 0) & (rng.random(len(rows)) < 0.3 + 0.2 * rows.group)
    for effects in (np.full(4, 2.0), np.array([1.0, 3.0, 2.0, 4.0])):
        fit = quick_fit(rows.assign(y=rows.y + rows.d * effects[rows.group]), treatment="d")
        row = by_term(fit).loc["sd_sample"]
        assert row["conf.low"] <= effects.std(ddof=1) <= row["conf.high"] < row["conf.low"] + 1


def test_crossed_effects_count_their_main_effects():
    rows = sharp(rows=1200, effects=np.array([0.0, 0.0, 2.0, 2.0]), noise=0.1)
    fit = quick_fit(rows.assign(a=rows.group // 2, b=rows.group % 2), group=["a", "b"])
    assert by_term(fit).loc["sd_sample", "estimate"] == pytest.approx(2 / np.sqrt(3), rel=0.05)


def test_ranks_are_certain_except_between_equal_effects(fit):
    ranks = fit.ranks()
    assert ranks["group"].tolist() == fit.effects()["group"].tolist()
    assert sorted(ranks["rank"]) == [1, 2, 3, 4, 5, 6]
    assert ranks["rank.low"].tolist() == [3, 6, 1, 4, 4, 2]
    assert ranks["rank.high"].tolist() == [3, 6, 1, 5, 5, 2]
    assert ranks["prob.largest"].tolist() == [0, 0, 1, 0, 0, 0]
    assert ranks["prob.positive"].tolist() == (EFFECTS > 0).tolist()


def test_effects_that_are_fixed_to_be_equal_share_the_first_rank():
    ranks = quick_fit(sharp(), fixed="r_delta=0").ranks()
    assert ranks["prob.largest"].tolist() == pytest.approx([1 / 3] * 3, abs=0.05)


@pytest.mark.parametrize("name", ["heterogeneity", "ranks"])
def test_the_command_gives_the_table_from_an_archive_without_rows(name, fit, tmp_path, capsys):
    folder = str(fit.save(tmp_path / "fit", rows=False))
    assert main([name, folder, "--format", "csv", "--level", "0.8"]) == 0
    table = pd.read_csv(io.StringIO(capsys.readouterr().out), dtype={"group": str})
    pd.testing.assert_frame_equal(table, getattr(fit, name)(level=0.8), check_dtype=False)
    with pytest.raises(hg.InputError, match="one group"):
        getattr(quick_fit(sharp(), group=None), name)()


def test_an_older_archive_has_ranks_but_must_be_refitted_for_the_spread():
    old = hg.load(Path(__file__).parents[1] / "release" / "archives" / "robust")
    assert old.ranks()["prob.largest"].sum() == pytest.approx(1)
    with pytest.raises(hg.InputError, match="Refit it"):
        old.heterogeneity()
