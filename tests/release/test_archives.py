"""Archives that releases wrote."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import hgprdd_stan as hg
from hgprdd_stan.advice import for_caller
from hgprdd_stan.output.archive.read import read_archive
from tests.release.interface import sample, sample_with_levels

pytestmark = pytest.mark.filterwarnings("ignore::hgprdd_stan.FitWarning")
ARCHIVES = Path(__file__).with_name("archives")
VERSIONS = {
    **dict.fromkeys(["robust", "fuzzy", "no_rows"], "0.1.1"),
    **dict.fromkeys(["clustered", "crossed"], "0.2.0"),
    **dict.fromkeys(["repeated", "fixed_effects", "gaussian_errors"], "0.2.1"),
    **dict.fromkeys(["binomial", "two_equations"], "0.3.0"),
}


@pytest.fixture(params=list(VERSIONS))
def folder(request):
    return ARCHIVES / request.param


def assert_saved_tables(fit, folder):
    moderators = ["moderators"] * (folder.name == "crossed")
    for name in ("effects", "tests", "curves", "draws", *moderators):
        saved = pd.read_parquet(folder / f"{name}.parquet")
        today = getattr(fit, name)()[saved.columns]
        pd.testing.assert_frame_equal(today, saved, check_dtype=False, rtol=1e-8)


def test_it_gives_the_tables_that_it_was_saved_with(folder):
    assert_saved_tables(hg.load(folder), folder)


def test_it_keeps_its_settings_record_and_warnings(folder):
    fit, manifest = hg.load(folder), json.loads((folder / "manifest.json").read_bytes())
    settings, record = json.loads(json.dumps([fit.settings, fit.record]))
    assert {name: settings[name] for name in manifest["settings"]} == manifest["settings"]
    for key in ["versions", *manifest["contents"]["record"]]:
        assert record[key] == manifest[key]
    assert record["versions"]["hgprdd-stan"] == VERSIONS[folder.name]
    assert list(read_archive(folder).warnings) == manifest["warnings"]
    assert list(fit.warnings) == list(map(for_caller, manifest["warnings"]))


def test_saving_it_again_loses_nothing(folder, tmp_path):
    copy = hg.load(folder).save(tmp_path / "copy")
    assert {path.name for path in folder.iterdir()} <= {path.name for path in copy.iterdir()}
    assert_saved_tables(hg.load(copy), folder)


def test_it_gives_a_report_with_every_figure(folder, tmp_path):
    page = hg.load(folder).report(tmp_path / "page.html").read_text("utf-8")
    assert page.count("data:image/svg+xml") >= 3


def test_the_rows_are_those_that_were_fitted():
    table, design = sample(), read_archive(ARCHIVES / "fuzzy").design
    rows = np.column_stack([design.outcome, design.distance, design.covariates, design.takeup])
    np.testing.assert_allclose(rows, table[["y", "z", "x", "d"]])
    assert len(read_archive(ARCHIVES / "robust").design.outcome) == (table.z.abs() <= 0.8).sum()
    assert read_archive(ARCHIVES / "no_rows").design is None


def test_clusters_moderators_and_crossed_groups_are_those_that_were_fitted():
    table = sample_with_levels()
    clusters = read_archive(ARCHIVES / "clustered").design.cluster
    assert (pd.factorize(clusters)[0] == table["school"]).all()
    np.testing.assert_allclose(read_archive(ARCHIVES / "crossed").design.moderators, table[["x"]])
    fit = hg.load(ARCHIVES / "crossed")
    effects = fit.effects().set_index(["group.wave", "group.group"])["estimate"]
    difference = fit.difference({"wave": (1, 0)})["estimate"][0]
    assert difference == pytest.approx((effects["1"] - effects["0"]).mean())


def test_draws_that_share_an_iteration_are_all_kept():
    fit = hg.load(ARCHIVES / "repeated")
    energy = fit.to_arviz()["sample_stats"]["energy"].values
    assert energy.shape == (2, 1000) and fit.draws()["delta[1]"].nunique() == 2000
    assert len(np.unique(energy[0])) == fit.record["sampler"]["iterations"] == 150


@pytest.mark.parametrize("name", [name for name in VERSIONS if name not in ("no_rows", "binomial")])
def test_the_pointwise_likelihood_comes_from_the_saved_rows(name):
    fit = hg.load(ARCHIVES / name)
    robust_errors = fit.record.get("errors", {}).get("kind") == "robust"
    group = "posterior_predictive" if robust_errors else "log_likelihood"
    values = fit.to_arviz(pointwise=True)[group]["outcome"].values
    draws = 1000 if name == "repeated" else 25
    assert values.shape == (2, draws, fit.record["rows"]) and np.isfinite(values).all()
