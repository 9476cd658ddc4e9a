"""Checks the R package in a real R, against the real command."""

import contextlib
import os
import re
import runpy
import shlex
import shutil
import subprocess
import sys
import warnings
from pathlib import Path

import pytest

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


def manuals_example(page, start, folder):
    """The script that starts so, in a folder that holds the example data."""
    manual = (ROOT / "docs" / page).read_text(encoding="utf-8")
    scripts = re.findall(r"(?s)```\w*\n(.*?)```", manual)
    (script,) = (text for text in scripts if text.startswith(start) and "table.tex" in text)
    assert len(script.splitlines()) < 15
    (folder / "data").mkdir()
    shutil.copy(ROOT / "data" / "example.csv", folder / "data")
    return script


def numbers_in(line):
    return [float(number) for number in re.findall(r"-?\d+\.\d+", line.replace("$-$", "-"))]


@pytest.fixture(scope="module")
def pythons_table(tmp_path_factory):
    """The table that the manual's Python script writes, and its two fits' effects."""
    folder = tmp_path_factory.mktemp("python")
    script = manuals_example("results.md", "import hgprdd_stan", folder)
    with contextlib.chdir(folder), warnings.catch_warnings(action="ignore"):
        exec(script, made := {})
    assert (folder / "curves.pdf").stat().st_size > 10_000
    fits = [made[name].effects().set_index("group") for name in ("hgpr", "robust")]
    return (folder / "table.tex").read_text(), fits


def test_the_manuals_python_script_writes_a_clustered_table(pythons_table):
    table, fits = pythons_table
    assert table.count("clustered by score") == 2 and len(fits[0]) == 5
    for group in fits[0].index:
        expected = [fit.loc[group, column] for fit in fits for column in ("estimate", "std.error")]
        line = re.search(rf"(?m)^{group} &.*", table)[0]
        assert numbers_in(line) == pytest.approx(expected, abs=0.00501)


def test_the_manuals_r_script_gives_the_same_numbers(built, pythons_table, tmp_path):
    run("R", "CMD", "INSTALL", "--library=.", built, folder=tmp_path)
    script = manuals_example("r.md", "library(hgprdd)", tmp_path)
    (tmp_path / "example.R").write_text(f".libPaths(c('.', .libPaths()))\n{script}")
    run("Rscript", "example.R", folder=tmp_path)

    assert (tmp_path / "curves.pdf").stat().st_size > 10_000
    table, fits = (tmp_path / "table.tex").read_text(), pythons_table[1]
    assert table.count("by: score") == 2
    for group in fits[0].index:
        expected = [fit.loc[group, column] for column in ("estimate", "std.error") for fit in fits]
        lines = re.search(rf"(?m)^{group} &.*\n.*", table)[0]
        assert numbers_in(lines) == pytest.approx(expected, abs=0.000501)
