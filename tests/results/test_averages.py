"""The average at the cutoff, against the simulated truth and a fit without groups."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import hgprdd_stan as hg
from hgprdd_stan.cli.main import main
from hgprdd_stan.results.averages import averages_table

pytestmark = pytest.mark.filterwarnings("ignore::hgprdd_stan.FitWarning")
QUICK = {"outcome": "y", "running": "z", "method": "laplace", "draws": 100, "seed": 1}


@pytest.fixture(scope="module")
def table():
    """Half of the observations are "near", but three quarters of those at the cutoff are."""
    rng = np.random.default_rng(1)
    near, wave = rng.random((2, 8000)) < 0.5
    z = rng.uniform(-1, 1, 8000) * np.where(near, 1, 3)
    d = (z >= 0) & (rng.random(8000) < np.where(near, 0.4, 0.9))
    effect, noise = np.where(near, 2, 0) + wave, rng.normal(0.2 * z, 0.2)
    columns = {"y": noise + effect * (z >= 0), "fuzzy": noise + effect * d, "z": z, "d": d}
    return pd.DataFrame(columns | {"place": np.where(near, "near", "wide"), "wave": wave * 1})


@pytest.fixture(scope="module")
def fit(table):
    return hg.fit(table, group="place,wave", **QUICK)


def with_record(fit, rows=True, **changes):
    result = fit._result
    design = result.design if rows else None
    return hg.Fit(replace(result, record=replace(result.record, **changes), design=design))


def test_it_is_what_an_analysis_without_groups_estimates(table, fit):
    estimate = fit.average("cutoff")["estimate"].item()
    assert estimate == pytest.approx(2, abs=0.07)
    assert fit.average("rows")["estimate"].item() == pytest.approx(1.5, abs=0.07)
    pooled = hg.fit(table, window=0.9, **QUICK).effects().iloc[0]
    assert pooled["conf.low"] < estimate < pooled["conf.high"]


def test_by_the_levels_of_a_column(fit, tmp_path, capsys):
    averages = fit.average("cutoff", by="wave")
    assert averages["estimate"].tolist() == pytest.approx([1.5, 2.5], abs=0.1)
    folder = str(fit.save(tmp_path / "archive"))
    assert main(["contrast", folder, "--average", "cutoff", "--by", "wave"]) == 0
    printed = capsys.readouterr().out
    shown = float(printed.split("wave=1")[1].split()[0])
    assert shown == pytest.approx(averages["estimate"][1], abs=1e-3)
    assert "densities at the cutoff" in printed


def test_in_a_fuzzy_design_it_is_the_effect_on_the_compliers_at_the_cutoff(table):
    fuzzy = hg.fit(table, group="place,wave", treatment="d", **QUICK | {"outcome": "fuzzy"})
    truth = 2 * 0.75 * 0.4 / (0.75 * 0.4 + 0.25 * 0.9)
    assert fuzzy.average("cutoff")["estimate"].item() == pytest.approx(truth + 0.5, abs=0.1)
    by_wave = fuzzy.average("cutoff", by="wave")["estimate"].tolist()
    assert by_wave == pytest.approx([truth, truth + 1], abs=0.15)


def test_it_leads_the_printout_the_tables_and_the_checks(fit):
    estimate = fit.average("cutoff")["estimate"].item()
    lines = repr(fit).splitlines()
    first = lines[1 + next(k for k, line in enumerate(lines) if line.startswith("average"))]
    assert first.startswith("at the cutoff")
    assert float(first.split()[3]) == pytest.approx(estimate, abs=1e-4)
    several = hg.table({"one": fit}).render("text")
    assert several.index("Average, at the cutoff") < several.index("Average, equal weights")
    assert fit.check("donut", donuts=0.02).table()["estimate"][0] == pytest.approx(estimate)


def test_an_older_archive_needs_its_observations(fit):
    older = with_record(fit, cutoff_shares=None)
    pd.testing.assert_frame_equal(older.average("cutoff"), fit.average("cutoff"))
    assert "by sample size, robust model" in repr(older)
    bare = with_record(fit, rows=False, cutoff_shares=None)
    assert "at the cutoff" not in averages_table(bare._result, 0.95)["average"].tolist()
    with pytest.raises(hg.InputError, match="Refit it"):
        bare.average("cutoff")


def test_saved_shares_need_no_observations(fit):
    saved = with_record(fit, rows=False, cutoff_shares=[0.25, 0.75, 0, 0])
    expected = fit.effects()["estimate"] @ [0.25, 0.75, 0, 0]
    assert saved.average("cutoff")["estimate"].item() == pytest.approx(expected)
    assert "at the cutoff, robust model" in repr(saved)
    with pytest.raises(hg.InputError, match=r"place=wide.*Use the weights 'rows'"):
        saved.average("cutoff", by="place")
