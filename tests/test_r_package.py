"""Checks the R package in a real R, against the real command."""

import os
import re
import runpy
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import hgprdd_stan as hg

ROOT = Path(__file__).parents[1]


def run(*words, folder, **variables):
    command = {"HGPRDD_COMMAND": shlex.join([sys.executable, "-m", "hgprdd_stan"])}
    done = subprocess.run(
        words,
        cwd=folder,
        env=os.environ | {"LC_ALL": "C.UTF-8"} | command | variables,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        encoding="utf-8",
    )
    assert done.returncode == 0, done.stdout
    return done.stdout


def declared_packages():
    description = (ROOT / "r" / "DESCRIPTION").read_text()
    fields = re.findall(r"(?m)^(?:Imports|Suggests):((?:\n +.*)+)", description)
    return {entry.split()[0] for field in fields for entry in field.split(",")}


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    """The package's source archive."""
    if shutil.which("Rscript") is None:
        pytest.skip("R is not installed")
    folder = tmp_path_factory.mktemp("r")
    found = run("Rscript", "-e", "cat(.packages(all.available = TRUE))", folder=folder)
    if missing := declared_packages() - set(found.split()):
        pytest.skip(f"R lacks {sorted(missing)}")
    run("R", "CMD", "build", ROOT / "r", folder=folder)
    return next(folder.glob("hgprdd_*.tar.gz"))


def test_the_script_is_made_from_todays_package():
    maker = runpy.run_path(str(ROOT / "scripts" / "make_r_reader.py"))
    script = maker["SCRIPT"].read_text(encoding="utf-8")
    assert script == maker["script_text"](), "Run python scripts/make_r_reader.py"


def test_r_cmd_check_is_clean_and_skips_nothing(built, tmp_path):
    # With no repositories, the check does not ask CRAN for its list of packages.
    profile = tmp_path / "profile.R"
    profile.write_text("options(repos = character())\n")
    log = run(
        *("R", "CMD", "check", "--no-manual", built),
        folder=tmp_path,
        R_PROFILE_USER=str(profile),
        HGPRDD_TEST_ARCHIVES=str(ROOT / "tests"),
        _R_CHECK_TESTS_NLINES_="0",
    )
    assert "Status: OK" in log, log
    tests = (tmp_path / "hgprdd.Rcheck" / "tests" / "testthat.Rout").read_text(encoding="utf-8")
    assert re.search(r"FAIL 0 \| WARN 0 \| SKIP 0 \| PASS [1-9]", tests), tests


@pytest.mark.filterwarnings("ignore::hgprdd_stan.FitWarning")
def test_the_manuals_example_gives_pythons_numbers(built, tmp_path):
    run("R", "CMD", "INSTALL", "--library=.", built, folder=tmp_path)
    manual = (ROOT / "docs" / "r.md").read_text(encoding="utf-8")
    example = re.search(r"```r\n(library\(hgprdd\).*?)```", manual, re.DOTALL)[1]
    assert len(example.splitlines()) < 15
    (tmp_path / "example.R").write_text(f".libPaths(c('.', .libPaths()))\n{example}")
    (tmp_path / "data").mkdir()
    data = shutil.copy(ROOT / "data" / "example.csv", tmp_path / "data")
    run("Rscript", "example.R", folder=tmp_path)

    assert (tmp_path / "curves.pdf").stat().st_size > 10_000
    table = (tmp_path / "table.tex").read_text()
    shared = {"outcome": "earnings", "running": "score", "cutoff": 60, "group": "region"}
    for column, own in enumerate([{}, {"covariates": "parental_income"}], start=1):
        effects = hg.fit(data, **shared, method="laplace", seed=1, **own).effects()
        for group, estimate in zip(effects["group"], effects["estimate"], strict=True):
            cells = re.search(rf"(?m)^{group} &.*", table)[0].split("&")
            assert f"{estimate:.3f}" in cells[column]
