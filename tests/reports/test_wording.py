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
    assert "2 groups by site. Covariates: age. Precision weights: n. Errors: Gaussian." in text
    averages = [
        re.search(name + r" ([\d.]+)", text)[1] for name in ("equal weights", "by sample size")
    ]
    assert list(map(float, averages)) == pytest.approx([2, 1.5], abs=0.2)
    assert not re.search("nodes|Pareto|likelihood", text)


def test_a_prior_is_told_as_it_was_given():
    priors, fixed = {"r_delta": 2.5, "mu": (1, 4)}, {"r_f": 0, "sigma_control": (0.2, 0.3, 0.4)}
    words = explained(quick_fit(sharp(), priors=priors, fixed=fixed))
    assert words["r_delta"][1] == "Half-Cauchy, which gives a prior median of 2.5."
    assert words["mu"][1] == "Normal, with mean 1 and standard deviation 4."
    assert words["sigma_control"][1] == "Fixed at 0.2 to 0.4."
    assert "its inverse square" in words["l_g"][1]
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


def test_sampling_weights_weight_every_average_by_rows():
    """Equal numbers of rows, but the last group stands for eight tenths of the population."""
    rows = sharp().assign(w=lambda t: np.where(t.group == 2, 8.0, 1.0), unit=lambda t: t.index // 5)
    fit = quick_fit(rows, sampling_weights="w", cluster="unit")
    expected = fit.effects()["estimate"] @ [0.1, 0.1, 0.8]
    assert fit.average("rows")["estimate"][0] == pytest.approx(expected)
    donut = fit.check("donut", donuts=0.02).table().query("group.isna()")["estimate"].to_list()
    assert donut == pytest.approx([expected] * 2, abs=0.1)
    assert f"by sampling weight {expected:.3f}" in printed(fit)
    assert (
        "Sampling weights: w. Errors: clustered by unit (90 clusters; effective number"
        in printed(fit)
    )
    assert re.search(r"\nClusters +90\n", str(hg.table([fit])))


def test_in_a_fuzzy_fit_the_robust_average_is_called_the_reduced_form():
    rows = sharp(effects=np.zeros(3))
    rows["d"] = 10.0 * (rows.z >= 0) + np.random.default_rng(7).normal(size=len(rows))
    text = printed(quick_fit(rows.eval("y = y + d / 2"), treatment="d"))
    names = (
        "equal weights",
        "reduced form, at the cutoff",
        "reduced form, at the cutoff, robust model",
    )
    shown = [float(re.search(name + r" ([\d.]+)", text)[1]) for name in names]
    assert shown == pytest.approx([0.5, 5, 5], rel=0.1)


def test_a_plain_fit_shows_the_robust_average_and_a_robust_fit_its_roughness():
    plain, robust = quick_fit(sharp()), quick_fit(sharp(), model="robust", roughness=3)
    shown = re.search(r"robust model ([\d.]+)", printed(plain))[1]
    assert float(shown) == pytest.approx(plain.record["robust_average"]["estimate"], abs=1e-3)
    assert "roughness of the curve is set to 3 times" in printed(robust)
    assert "3 times its estimate" in explained(robust)["r_break_g"][1]
    assert re.search(r"Roughness +n/a +3\nErrors +Gaussian +robust", str(hg.table([plain, robust])))
