"""Robust errors as a user meets them, and the warnings of a fit that lacks them."""

import numpy as np
import pandas as pd
import pytest

import hgprdd_stan as hg
from scripts import designs
from tests.simulated import assert_recovers, assert_same_posterior, quick_fit, sharp


def made(design, seed=1, **options):
    return design(np.random.default_rng(seed), **options)


def repeated(times=3):
    units = sharp(rows=600).rename_axis("unit").reset_index()
    return units, pd.concat([units] * times, ignore_index=True)


def test_clustered_repeats_give_the_intervals_of_the_units():
    units, table = repeated()
    assert_same_posterior(quick_fit(table, cluster="unit"), quick_fit(units, errors="robust"))


@pytest.mark.parametrize("method", ["nuts", "gibbs"])
@pytest.mark.filterwarnings("ignore:The chains")
def test_every_method_carries_the_correction(method):
    table, _ = made(designs.districts)
    fit = quick_fit(table, cluster="cluster", method=method, draws=500, warmup=100)
    assert_same_posterior(fit, quick_fit(table, cluster="cluster"), stretch=0.15)
    assert fit.average()["std.error"].item() > 1.5 * quick_fit(table).average()["std.error"].item()


def test_the_order_of_the_rows_and_the_units_change_nothing():
    table, _ = made(designs.panel)
    other = table.sample(frac=1, random_state=1).eval("y = 100 * y")
    fit, again = (quick_fit(rows, cluster="cluster").effects() for rows in (table, other))
    np.testing.assert_allclose(again["conf.low"], 100 * fit["conf.low"], atol=0.5)


def test_sampling_weights_give_the_effect_in_the_population():
    table, truth = made(designs.survey)
    assert_recovers(quick_fit(table, sampling_weights="weight"), truth)
    assert quick_fit(table, errors="robust").average()["conf.low"].item() > truth.mean() + 0.2


def test_an_archive_keeps_clusters_and_weights_and_is_refitted(tmp_path):
    table = repeated()[1].assign(
        w=lambda rows: 1 + rows["unit"] % 3, x=lambda rows: rows["unit"] % 7
    )
    fit = quick_fit(table, cluster="unit", sampling_weights="w", covariates="x", window=0.8)
    path = fit.save(tmp_path / "fit")
    assert hg.load(path).record["errors"] == fit.record["errors"]
    assert hg.refit(path).verdict == "identical"


def warnings_of(table, **settings):
    with pytest.warns(hg.FitWarning) as caught:
        quick_fit(table, **settings)
    return " ".join(str(warning.message) for warning in caught)


@pytest.mark.parametrize("design", [designs.noisy_middle, designs.skewed])
def test_uneven_or_skewed_noise_names_robust_errors(design):
    assert 'Use errors="robust"' in warnings_of(made(design)[0], draws=100)


def test_repeated_rows_name_clusters_and_the_fit_ends():
    assert "cluster=" in warnings_of(repeated()[1], errors="robust")
    assert "share a value" in warnings_of(repeated(2)[1], draws=100)


def test_serial_dependence_names_clusters():
    table = sharp(z=np.linspace(-1, 1, 900), noise=0)
    table["y"] += np.convolve(np.random.default_rng(1).normal(0, 0.2, 904), np.ones(5), "valid")
    assert "as in a time series" in warnings_of(table, draws=100)


def test_survey_weights_given_as_precisions_name_sampling_weights():
    table = sharp(rows=900).assign(w=np.random.default_rng(1).lognormal(0, 0.8, 900))
    assert "sampling_weights=" in warnings_of(table, weights="w", draws=100)


def test_true_precisions_and_independent_ties_pass_in_silence():
    rng = np.random.default_rng(1)
    table = sharp(z=rng.integers(-30, 30, 1500) / 30, noise=0).assign(w=rng.lognormal(0, 0.8, 1500))
    table["y"] += rng.normal(0, 0.3 / np.sqrt(table["w"]))
    assert quick_fit(table, weights="w").warnings == ()


def test_options_in_use_are_not_advised():
    table = made(designs.schools)[0].assign(w=lambda rows: 1 + rows["cluster"] % 5)
    fit = quick_fit(table, cluster="cluster", sampling_weights="w", model="robust", window=0.9)
    assert "=" not in " ".join(fit.warnings + tuple(fit.record["notes"]))
