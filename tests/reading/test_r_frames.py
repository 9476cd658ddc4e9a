"""A data frame that the R package hands over means what the same frame means in a file."""

import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

from hgprdd_stan.errors import InputError
from tests.design.samples import design_of, refusal, row_labels, said

SCRIPT = """
if (!all(c("haven", "bit64") %in% .packages(all.available = TRUE))) quit(status = 77)
for (file in c("read.R", "geometry.R", "rows.R")) source(file.path(commandArgs(TRUE), file))
`%||%` <- function(x, y) if (is.null(x)) y else x
set.seed(1)
k <- rep(1:3, 40)
d <- data.frame(y = rnorm(120), z = seq(-59.5, 59.5))
j <- rep(1:4, 30)
d$double <- j - 0.5
d$integer <- j
d$logical <- k == 1
d$text <- c("S\\u00e3o Paulo", "NA", "b")[k]
d$gaps <- c("a", NA, "b")[k]
d$absent <- NA_character_
d$latin <- iconv(d$text, "UTF-8", "latin1")
d$factor <- factor(d$text, c("b", "unused", "NA", "S\\u00e3o Paulo"))
d$ordered <- ordered(k, 3:1)
d$levels <- factor(100000L * k)
d$date <- as.Date("2020-01-01") + j
d$time <- as.POSIXct("2020-01-01", tz = "Asia/Tokyo") + 3600 * j
d$hours <- as.difftime(j + 0, units = "hours")
d$minutes <- as.difftime(rep(180, 120), units = "mins")
d$long <- bit64::as.integer64("20240000000000003") + k
d$scaled <- scale(j)
d$yes_no <- haven::labelled(pmin(k, 2), c(Yes = 1, No = 2))
d$answer <- haven::labelled(c(1L, 2L, 8L)[k], c(Yes = 1L, No = 2L, "Don't know" = 8L))
d$partly <- haven::labelled(c(1, 2, 99)[k], c(Refused = 99))
d$letters <- haven::labelled(c("M", "F", "X")[k], c(Men = "M", Women = "F"))
d$spss <- haven::labelled_spss(c(1, 2, 9)[k], c(Yes = 1, No = 2, Refused = 9), na_values = 9)
gone <- haven::tagged_na("a")
d$tagged <- haven::labelled(c(1, 2, gone)[k], c(Yes = 1, No = 2, Gone = gone))
saveRDS(d, "file.rds")
write_rows(d, list(covariates = names(d)), "frame.rds")
write_rows(d, list(outcome = "Y", running = "z", subset = "`Yes_No` == 1"), "few.rds")
haven::write_dta(d[c("y", "z", "yes_no", "answer")], "stata.dta")
write_rows(haven::read_dta("stata.dta"), list(covariates = names(d)), "stata.rds")
"""
CLASSES = (
    *(
        "double",
        "integer",
        "logical",
        "text",
        "latin",
        "factor",
        "ordered",
        "levels",
        "date",
        "time",
    ),
    *("gaps", "absent"),
    *("hours", "long", "scaled", "yes_no", "answer", "partly", "letters", "spss", "tagged"),
)
ROLES = (
    *("outcome", "running", "cutoff", "group", "treatment", "covariates", "moderators"),
    *("weights", "sampling_weights", "cluster", "fixed_effects", "subset"),
)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    if not shutil.which("Rscript"):
        pytest.skip("R is not installed")
    folder = tmp_path_factory.mktemp("r")
    (folder / "write.R").write_text(SCRIPT)
    done = subprocess.run(["Rscript", "write.R", Path(__file__).parents[2] / "r/R"], cwd=folder)
    if done.returncode == 77:
        pytest.skip("R lacks haven or bit64")
    done.check_returncode()
    return folder


def plain_values(value):
    if hasattr(value, "__dict__"):
        return {name: plain_values(part) for name, part in vars(value).items()}
    return value


def outcome_of(file, **options):
    try:
        return plain_values(design_of(file, **options))
    except InputError as error:
        return str(error)


@pytest.mark.parametrize("role", ROLES)
def test_a_frame_and_its_file_agree_for_each_class(folder, role):
    cutoffs = {"date": "2020-01-04", "time": "2020-01-01 03:00", "scaled": 0}
    accepted = 0
    for name in CLASSES:
        options = {role: f"{name} is not missing" if role == "subset" else name}
        if role == "running":
            options["cutoff"] = cutoffs.get(name, 2.5)
        ours, theirs = (outcome_of(folder / file, **options) for file in ("frame.rds", "file.rds"))
        np.testing.assert_equal(ours, theirs, err_msg=name)
        accepted += isinstance(ours, dict)
    assert accepted >= 5


@pytest.mark.parametrize("name", ["frame.rds", "file.rds", "stata.dta", "stata.rds"])
def test_havens_labels(folder, name):
    file, yes = folder / name, [1, 0, 0] * 40
    assert design_of(file, outcome="yes_no").outcome.tolist() == yes
    assert design_of(file, treatment="yes_no").takeup.tolist() == yes
    assert design_of(file, moderators="answer").moderator_names == (
        "answer=No",
        "answer=Don't know",
    )
    assert "Don't know" in refusal(file, outcome="answer")
    assert design_of(file, outcome="answer", missing="Don't know").outcome.tolist() == [1, 0] * 40
    assert len(design_of(file, subset="answer == 'No'").outcome) == 40


@pytest.mark.parametrize("name", ["frame.rds", "file.rds"])
def test_levels_and_long_integers_keep_their_digits(folder, name):
    assert row_labels(design_of(folder / name, group="levels"))[:2] == ["100000", "200000"]
    assert len(design_of(folder / name, subset="long != 20240000000000004").outcome) == 80


@pytest.mark.parametrize("name", ["frame.rds", "file.rds"])
def test_durations_keep_their_units(folder, name):
    file = folder / name
    for cutoff in (3, "minutes"):
        design = design_of(file, running="hours", cutoff=cutoff)
        assert design.distance.tolist() == [-2, -1, 0, 1] * 30
    assert said(design.notes, "'hours' is measured in hours")
    for subset in ("hours >= 3", "hours >= minutes", "minutes <= hours"):
        assert len(design_of(file, subset=subset).outcome) == 60


def test_columns_that_no_setting_names_go_by_name_only(folder):
    assert len(design_of(folder / "few.rds", outcome="Y", subset="`Yes_No` == 1").outcome) == 40
    assert (folder / "few.rds").stat().st_size < (folder / "frame.rds").stat().st_size / 3
    assert "Did you mean 'answer'" in refusal(folder / "few.rds", group="anwser")
