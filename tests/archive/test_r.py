"""Reads archives with scripts/read_hgprdd.R, in a real R."""

import json
import os
import shutil
import subprocess
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import hgprdd_stan as hg
from hgprdd_stan.fitted import Fit
from hgprdd_stan.inference.analyse import analyse, design_and_settings

READER = Path(__file__).parents[2] / "scripts" / "read_hgprdd.R"
EVERYTHING = """
warned <- character()
fit <- withCallingHandlers(read_hgprdd(path), warning = function(w) {
  warned <<- c(warned, conditionMessage(w))
  invokeRestart("muffleWarning")
})
delta <- posterior::subset_draws(fit$draws, "delta")
limits <- function(x) posterior::quantile2(x, c(0.05, 0.95))
answer <- list(
  warned = I(warned), tidy = fit$tidy, glance = generics::glance(fit),
  half = generics::tidy(fit, conf.level = 0.5), draws = as.data.frame(fit$draws),
  summary = posterior::summarise_draws(delta, "mean", "sd", limits, "rhat", "ess_bulk", "ess_tail"),
  tests = fit$tests, curves = fit$curves, data = fit$data
)
answer$summary[] <- lapply(answer$summary, as.vector)
text <- jsonlite::toJSON(answer, dataframe = "columns", digits = NA, na = "null")
writeLines(text, useBytes = TRUE)
"""


def run_r(code, path="", locale="C.UTF-8", reader=READER):
    script = f"source(Sys.getenv('READER')); path <- Sys.getenv('ARCHIVE')\n{code}"
    environment = os.environ | {"READER": str(reader), "ARCHIVE": str(path), "LC_ALL": locale}
    return subprocess.run(
        ["Rscript", "-"], input=script, env=environment, capture_output=True, encoding="utf-8"
    )


def read_in_r(path, prelude="", **options):
    done = run_r(prelude + EVERYTHING, path, **options)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


@pytest.fixture(scope="module", autouse=True)
def packages():
    if shutil.which("Rscript") is None:
        pytest.skip("R is not installed")
    found = set(run_r("cat(.packages(all.available = TRUE))").stdout.split())
    if missing := {"posterior", "ncdf4", "bayesplot", "jsonlite", "digest"} - found:
        pytest.skip(f"R lacks {sorted(missing)}")
    return found


@pytest.fixture(scope="module")
def from_netcdf_alone(archive, tmp_path_factory):
    # A copy of the script, as users make, in the C locale, where R is readiest to mangle text.
    folder = tmp_path_factory.mktemp("r")
    file, reader = (shutil.copy(source, folder) for source in (archive / "posterior.nc", READER))
    return read_in_r(file, locale="C", reader=reader)


def assert_same(columns, table):
    ours = pd.DataFrame(columns).rename(columns={"term": "group"})
    ours = ours.astype(dict.fromkeys(ours.columns[ours.isna().all()], float))  # NA comes as None
    pd.testing.assert_frame_equal(ours, table, check_dtype=False, check_like=True, rtol=1e-12)


def test_tables_draws_labels_and_warnings_arrive(labelled_result, labelled_fit, from_netcdf_alone):
    assert_same(from_netcdf_alone["tidy"], labelled_fit.effects())
    assert_same(from_netcdf_alone["draws"], labelled_fit.draws())
    assert len(from_netcdf_alone["warned"]) == 2 and from_netcdf_alone["warned"][1] == "Next."
    glance = from_netcdf_alone["glance"]
    assert (glance["nobs"], glance["seed"], glance["conf.level"]) == ([150], [2**32 - 1], [0.9])
    quartile = np.quantile(labelled_result.posterior["delta"], 0.25, axis=(0, 1))
    np.testing.assert_allclose(from_netcdf_alone["half"]["conf.low"], quartile)


def test_rs_own_summaries_match_ours(labelled_fit, from_netcdf_alone):
    summary, effects = from_netcdf_alone["summary"], labelled_fit.effects()
    same = {"mean": "estimate", "sd": "std.error", "q5": "conf.low", "q95": "conf.high"}
    for theirs, ours in (same | {"rhat": "rhat"}).items():
        np.testing.assert_allclose(summary[theirs], effects[ours], rtol=1e-9)
    for kind in ("bulk", "tail"):
        np.testing.assert_allclose(summary[f"ess_{kind}"], effects[f"ess.{kind}"], rtol=0.02)


@pytest.mark.filterwarnings("ignore::hgprdd_stan.FitWarning")
def test_one_group_one_chain_and_no_warnings(example, tmp_path):
    options = {"outcome": "y", "running": "z", "engine": "embedded", "chains": 1, "draws": 20}
    fit = Fit(replace(analyse(*design_and_settings(example, options | {"seed": 1})), warnings=()))
    fit.save(tmp_path / "a")
    answer = read_in_r(tmp_path / "a")
    assert_same(answer["draws"], fit.draws())
    assert answer["tidy"]["term"] == list(fit.effects()["group"]) and answer["warned"] == []


def test_a_variable_with_two_indices_keeps_their_order(labelled_result, tmp_path):
    beta = np.random.default_rng(0).normal(size=(2, 200, 5, 2))
    posterior = labelled_result.posterior | {"beta_group": beta}
    result = replace(labelled_result, posterior=posterior, covariate_names=("age", "size"))
    Fit(result).save(tmp_path / "a")
    draws = read_in_r(tmp_path / "a" / "posterior.nc")["draws"]
    np.testing.assert_allclose(draws["beta_group[4,2]"], beta[:, :, 3, 1].ravel())


@pytest.mark.parametrize("reader", ["nanoparquet", "arrow"])
def test_the_parquet_files_give_the_same(labelled_fit, archive, packages, reader):
    if reader not in packages:
        pytest.skip(f"R lacks {reader}")
    only_this_reader = f".hgprdd$has_package <- function(package) package == '{reader}'"
    answer = read_in_r(archive, only_this_reader, locale="C")
    for theirs, ours in {"tidy": "effects", "draws": "draws", "tests": "tests"}.items():
        assert_same(answer[theirs], getattr(labelled_fit, ours)())
    for name in ("curves", "data"):
        table = pd.read_parquet(archive / f"{name}.parquet")
        assert_same(answer[name], table.astype({"group": str}))


@pytest.mark.filterwarnings("ignore::hgprdd_stan.FitWarning")
def test_nanoparquet_reads_rows_that_fill_several_pages(packages, tmp_path):
    if "nanoparquet" not in packages:
        pytest.skip("R lacks nanoparquet")
    random = np.random.default_rng(0)
    y, z = random.normal(size=(2, 140_000))
    arrays = {"outcome": y, "running": z.round(2), "group": random.integers(3, size=len(y))}
    hg.fit(**arrays, treated="below", method="laplace", draws=20, seed=1).save(tmp_path / "a")
    code = """
    fit <- read_hgprdd(path)
    for (name in c("data", "curves")) {
      write.csv(fit[[name]], file.path(path, paste0(name, ".csv")), row.names = FALSE)
    }
    .hgprdd$has_package <- function(package) package == "nanoparquet"
    cat(names(read_hgprdd(path)$data))
    """
    done = run_r(code, tmp_path / "a")
    for name in ("data", "curves"):
        theirs = pd.read_csv(tmp_path / "a" / f"{name}.csv", dtype={"group": str})
        assert_same(theirs, pd.read_parquet(tmp_path / "a" / f"{name}.parquet"))
    assert "Install jsonlite" in done.stderr and done.stdout == "group running outcome distance"


def test_bayesplot_draws_the_effects_under_their_labels(archive, labelled_fit):
    code = """
    fit <- read_hgprdd(path)
    delta <- posterior::subset_draws(fit$draws, "delta")
    labels <- setNames(fit$labels, posterior::variables(delta))
    figure <- bayesplot::mcmc_intervals(delta) +
      ggplot2::scale_y_discrete(limits = rev(names(labels)), labels = labels)
    axis <- ggplot2::ggplot_build(figure)$layout$panel_params[[1]]$y
    file <- tempfile(fileext = ".pdf")
    ggplot2::ggsave(file, figure)
    writeLines(c(file.size(file), rev(unlist(axis$get_labels()))))
    """
    size, *labels = run_r(code, archive).stdout.splitlines()
    assert int(size) > 3000 and labels == list(labelled_fit.effects()["group"])


def test_r_refuses_a_damaged_archive(archive, tmp_path):
    folder = shutil.copytree(archive, tmp_path / "a")
    with (folder / "posterior.nc").open("ab") as file:
        file.write(b"0")
    assert "posterior.nc is damaged" in run_r("read_hgprdd(path)", folder).stderr
