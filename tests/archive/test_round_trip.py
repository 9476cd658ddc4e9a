import hashlib
import json
import subprocess
import sys
from dataclasses import asdict, replace
from pathlib import Path

import duckdb
import numpy as np
import pandas as pd
import pytest

import hgprdd_stan as hg
from hgprdd_stan.data.design import Axis, Design
from hgprdd_stan.fitted import Fit
from hgprdd_stan.output.archive.read import read_archive
from hgprdd_stan.output.archive.rows import design_entries, read_design, write_rows

pytestmark = pytest.mark.filterwarnings("ignore::hgprdd_stan.FitWarning")
TABLES = ("effects", "tests", "curves", "draws")
VERSION_1 = Path(__file__).with_name("version1")


def duck(path):
    return duckdb.read_parquet(str(path))


def assert_same_tables(first, second):
    for name in TABLES:
        tables = getattr(first, name)(), getattr(second, name)()
        pd.testing.assert_frame_equal(*tables, check_exact=True)


def python(script, *arguments):
    command = [sys.executable, "-c", script, *arguments]
    return subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True).stdout


def test_a_loaded_fit_is_the_fit_that_was_saved(labelled_fit, labelled_result, archive):
    loaded = hg.load(archive)
    assert_same_tables(labelled_fit, loaded)
    old, new = labelled_result, read_archive(archive)
    for name in ("settings", "labels", "covariate_names", "axis", "warnings"):
        assert getattr(old, name) == getattr(new, name)
    for name in ("counts", "posterior", "sample_stats"):
        np.testing.assert_equal(getattr(old, name), getattr(new, name))
    assert old.record == replace(new.record, versions=None)
    np.testing.assert_equal(asdict(old.design), asdict(new.design))
    np.testing.assert_equal(asdict(old.stan_jobs["outcome"]), asdict(new.stan_jobs["outcome"]))


@pytest.mark.parametrize("name", TABLES)
def test_duckdb_reads_the_same_tables(labelled_fit, archive, name):
    table = duck(archive / f"{name}.parquet")
    assert set(map(str, table.types)) <= {"VARCHAR", "DOUBLE", "INTEGER", "BOOLEAN"}
    expected = getattr(labelled_fit, name)()
    assert table.columns == list(expected.columns)
    for column, values in zip(expected, zip(*table.fetchall(), strict=True), strict=True):
        assert list(values) == [None if pd.isna(value) else value for value in expected[column]]


def test_the_rows_are_in_the_users_units(labelled_fit, archive):
    counts = duck(archive / "data.parquet").aggregate(
        '"group", count_if(running < 50), count_if(running >= 50 and treated)', '"group"'
    )
    effects = labelled_fit.effects()[["group", "n.control", "n.treated"]]
    assert set(counts.fetchall()) == set(effects.itertuples(index=False, name=None))


def test_the_manifest_is_strict_json_and_lists_every_file(archive):
    manifest = json.loads((archive / "manifest.json").read_bytes(), parse_constant=pytest.fail)
    assert manifest["format_version"] == 1 and manifest["seed"] == 2**32 - 1
    assert {"settings", "priors", "engine", "versions", "warnings"} <= manifest.keys()
    assert manifest["checksums"] == {
        path.name: "sha256:" + hashlib.sha256(path.read_bytes()).hexdigest()
        for path in archive.iterdir()
        if path.name != "manifest.json"
    }


def test_every_part_of_a_design_survives_in_more_than_one_piece(tmp_path):
    random, count = np.random.default_rng(0), 150_000
    design = Design(
        outcome=random.normal(size=count),
        distance=random.integers(-9, 9, count).astype(float),
        treated=random.random(count) < 0.5,
        group=np.sort(random.choice([0, 2, 3], count, p=[0.01, 0.09, 0.9]))[::-1],
        labels=("NA", "no rows", "", "2020"),
        axis=Axis(None, dates=True, window=(9.0, 8.0)),
        row_cutoffs=random.integers(-4000, 20000, count).astype(float),
        weights=random.random(count),
        takeup=random.integers(0, 2, count).astype(float),
        covariates=random.normal(size=(count, 2)),
        covariate_names=("outcome", "group"),
        coordinate=np.array([1.0, 2, 4, 8]),
        left_out={"missing": 3},
        notes=("a note",),
    )
    path = tmp_path / "data.parquet"
    with path.open("wb") as file:
        write_rows(design, file)
    again = read_design(design_entries(design), path.read_bytes())
    np.testing.assert_equal(asdict(design), asdict(again))
    days = duck(path).select("epoch(running) / 86400 as days").fetchnumpy()["days"]
    np.testing.assert_array_equal(days, design.distance + design.row_cutoffs)


@pytest.mark.parametrize("likelihood", ["compressed", "dense"])
def test_without_rows_no_file_holds_an_outcome(example, tmp_path, likelihood):
    rows = example.groupby("group", observed=True).head(12)
    options = {"outcome": "y", "running": "z", "group": "group", "engine": "embedded", "seed": 1}
    fit = hg.fit(rows, likelihood=likelihood, chains=1, draws=20, **options)
    fit.save(tmp_path / "a", rows=False)
    files = {path.name: path.read_bytes() for path in (tmp_path / "a").iterdir()}
    assert files.keys() == {f"{name}.parquet" for name in TABLES} | {
        "posterior.nc", "curve_draws.nc", "manifest.json", "outcome.stan",
    }  # fmt: skip
    everything = b"".join(files.values())
    assert not [y for y in rows["y"] if np.float64(y).tobytes() in everything]
    loaded = hg.load(tmp_path / "a")
    result = read_archive(tmp_path / "a")
    assert result.design is None and result.stan_jobs["outcome"].data == {}
    assert_same_tables(fit, loaded)
    for source, keep in ((fit, False), (loaded, True)):
        with pytest.raises(hg.InputError, match="without the observations"):
            source.save(tmp_path / "b", rows=keep, pointwise=True)
    assert not (tmp_path / "b").exists()


def test_a_label_that_netcdf_cannot_hold_does_not_lose_the_fit(labelled_result, tmp_path):
    labels = ("a\0", "a", "", " ", "b\nc")
    result = replace(labelled_result, labels=labels, warnings=labels, design=None)
    assert read_archive(Fit(result).save(tmp_path / "a")).labels == labels


def test_saving_again_keeps_the_versions_that_made_the_draws(labelled_result, tmp_path):
    record = replace(
        labelled_result.record, versions={"numpy": "0.1"}, other={"odd": [np.inf, None]}
    )
    Fit(replace(labelled_result, record=record)).save(tmp_path / "a")
    hg.load(tmp_path / "a").save(tmp_path / "a", overwrite=True)
    record = hg.load(tmp_path / "a").record
    assert record["versions"]["numpy"] == "0.1" and record["odd"] == [np.inf, None]


def test_loading_and_saving_need_no_engine_and_no_slow_import(archive, tmp_path):
    script = """
import sys
import hgprdd_stan as hg
hg.load(sys.argv[1]).save(sys.argv[2])
print([name for name in ("stanli", "cmdstanpy", "xarray", "arviz", "scipy") if name in sys.modules])
"""
    assert python(script, archive, tmp_path / "copy") == "[]\n"


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_saving_ten_million_rows_needs_little_memory(archive, tmp_path):
    script = """
import re, sys
from dataclasses import replace
from pathlib import Path
import numpy as np
from hgprdd_stan.fitted import Fit
from hgprdd_stan.output.archive.read import read_archive

def megabytes(name):
    return int(re.search(name + r":\\s*(\\d+)", Path("/proc/self/status").read_text())[1]) / 1000

result = read_archive(sys.argv[1])
z = np.random.default_rng(0).uniform(-9, 9, 10**7)
group = (z * 1000 % 5).astype(np.int16)
design = replace(result.design, outcome=z / 3, distance=z, treated=z > 0, group=group)
fit = Fit(replace(result, design=design))
Path("/proc/self/clear_refs").write_text("5")  # resets the peak
before = megabytes("VmRSS")
fit.save(sys.argv[2])
print(megabytes("VmHWM") - before)
"""
    assert float(python(script, archive, tmp_path / "big")) < 150
    rows = tmp_path / "big" / "data.parquet"
    assert duck(rows).count("*").fetchall() == [(10**7,)]
    rows.unlink()


@pytest.mark.parametrize("name", TABLES)
def test_an_archive_of_version_1_still_gives_the_tables_that_it_was_saved_with(name):
    saved = duck(VERSION_1 / f"{name}.parquet").df()
    today = getattr(hg.load(VERSION_1), name)()[saved.columns]
    pd.testing.assert_frame_equal(today, saved, check_dtype=False, rtol=1e-8)
