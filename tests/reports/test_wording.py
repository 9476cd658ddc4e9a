import re
from pathlib import Path

import numpy as np
import pytest

import hgprdd_stan as hg
from hgprdd_stan.output.reports.parameters import parameters_sheet
from tests.simulated import quick_fit, sharp

pytestmark = pytest.mark.filterwarnings("ignore::hgprdd_stan.FitWarning")
RELEASED = Path(__file__).parents[1] / "release" / "archives"


def explained(fit):
    return {name: cells for name, *cells in parameters_sheet(fit._result).rows[1:]}


def printed(fit):
    return " ".join(str(fit).split())


def test_the_printout_names_the_columns_and_gives_both_averages():
    rows = sharp(effects=np.array([1.0, 1, 1, 3])).assign(site=lambda t: t.group // 3, n=2.0)
    rows["age"] = np.random.default_rng(7).normal(size=len(rows))
    fit = quick_fit(rows, group="site", covariates="age", weights="n")
    text = printed(fit)
    assert "2 groups of site. Covariates: age. Precision weights: n. Errors: Gaussian." in text
    averages = [re.search(name + r" ([\d.]+)", text)[1] for name in ("equal weights", "by rows")]
    assert list(map(float, averages)) == pytest.approx([2, 1.5], abs=0.2)
    assert not re.search("nodes|Pareto|likelihood", text)


def test_a_prior_is_told_as_it_was_given():
    priors, fixed = {"r_delta": 2.5, "mu": (1, 4)}, {"r_f": 0, "sigma_control": (0.2, 0.3, 0.4)}
    words = explained(quick_fit(sharp(), priors=priors, fixed=fixed))
    assert words["r_delta"][1] == "Half-Cauchy, which puts its median at 2.5."
    assert words["mu"][1] == "Normal, with mean 1 and standard deviation 4."
    assert words["sigma_control"][1] == "Fixed at 0.2 to 0.4."
    assert "one over its square" in words["l_g"][1]
    assert "absent" in words["r_f"][1] and "l_f" not in words


def test_every_hyperparameter_is_explained():
    rng, rows = np.random.default_rng(7), sharp()
    rows["x"], rows["d"] = rng.normal(size=450), rng.random(450) < 0.1 + 0.8 * (rows.z >= 0)
    rows["y"] += rows["d"]
    options = {"covariates": "x", "covariate_pooling": "partial", "effect_prior": "kernel"}
    fresh = quick_fit(rows, treatment="d", model="robust", mean_degree=1, **options)
    for fit in (fresh, hg.load(RELEASED / "fuzzy"), hg.load(RELEASED / "robust")):
        words = explained(fit)
        assert all(meaning and prior for meaning, prior in words.values())
        sampled = {name.split("[")[0] for name, draws in fit.draws().items() if np.ptp(draws) > 0}
        assert {name for name in sampled if re.match("(takeup_)?(r|l|sigma)_", name)} <= set(words)
