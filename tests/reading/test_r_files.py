import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
import rdata

from tests.design.samples import assert_holds, design_of, refusal, row_labels, sample

R_SCRIPT = """
d <- data.frame(y = c(NA, 2:8), z = c(-4:-1, 1:4) / 2, flag = c(TRUE, FALSE),
                g = factor(c("b", "a"), levels = c("b", "a")), text = c("NA", "ZA", "ZA", NA))
d$rank <- factor(d$g, ordered = TRUE)
d$day <- as.Date("2020-02-01") + 2 * d$z
d$far <- d$day + c(0, 0, 1e12, 0)
d$time <- as.POSIXct("2020-02-01", tz = "Asia/Tokyo") + 86400 * d$z
d$wait <- as.difftime(24 * d$z, units = "hours")
d$coded <- structure(rep(c(2, 1), 4), labels = c(one = 1, two = 2),
                     class = c("haven_labelled", "vctrs_vctr", "double"))
d$sex <- structure(rep(c("M", "F"), 4), labels = c(Men = "M", Women = "F"),
                   class = c("haven_labelled", "vctrs_vctr", "character"))
d$bytes <- structure(as.raw(1:8), note = "unused")
d$tenths <- as.character(c(0.3, 0.1 + 0.2, NA, 1, 0.3, 0.1 + 0.2, 1, 1))
d$nested <- as.list(1:8)
d$scaled <- scale(2 * d$z, center = FALSE, scale = 2); d$wide <- cbind(1:8, 1:8)
attr(d$y, "made by") <- function(x) x
class(d) <- c("tbl_df", "tbl", "data.frame")
saveRDS(d, "data.rds"); saveRDS(d, "ascii.rds", ascii = TRUE); saveRDS(d, "old.rds", version = 2)
writeBin(serialize(d, NULL, xdr = FALSE), "native.rds")
saveRDS(list(1, d), "list.rds"); saveRDS(1:3, "vector.rds")

plain <- function(x) x + 1
compiled <- compiler::cmpfun(function(x, ...) for (k in x) print(k))
borrowed <- list(base::mean, stats::lm, sum, as.environment("package:stats"), globalenv())
account <- setRefClass("Account", fields = list(balance = "numeric"))$new(balance = 1)
nesting <- compiler::cmpfun(eval(bquote(function() .(compiled)(1))))
model <- lm(mpg ~ wt, mtcars); other <- mtcars; bytes <- raw(3)
for (k in 1:1500) assign(paste0("v", k), k)
save.image("data.RData"); save.image("ascii.RData", ascii = TRUE)
again <- d
save(d, again, file = "two.RData")
"""


@pytest.fixture(scope="module")
def written_by_r(tmp_path_factory):
    if not shutil.which("Rscript"):
        pytest.skip("R is not installed")
    folder = tmp_path_factory.mktemp("r")
    (folder / "write.R").write_text(R_SCRIPT)
    subprocess.run(["Rscript", "write.R"], cwd=folder, check=True)
    return folder


@pytest.mark.parametrize(
    "name",
    ["data.rds", "ascii.rds", "old.rds", "native.rds", "list.rds", "data.RData", "ascii.RData"],
)
def test_each_way_of_saving(written_by_r, name):
    design = design_of(written_by_r / name, group="g", treatment="flag")
    assert design.labels == ("b", "a")
    assert design.outcome.tolist() == [2, 3, 4, 5, 6, 7, 8]
    assert design.takeup.tolist() == [0, 1, 0, 1, 0, 1, 0]


def test_each_class_of_column(written_by_r):
    path = written_by_r / "data.rds"
    design = design_of(path, group="rank")
    assert design.labels == ("b", "a")
    assert row_labels(design_of(path, group="text")) == ["ZA", "ZA", "NA", "ZA", "ZA"]
    assert row_labels(design_of(path, group="coded"))[:2] == ["one", "two"]
    assert row_labels(design_of(path, group="sex"))[:2] == ["Women", "Men"]
    assert design_of(path, group="tenths").labels == ("0.3", "1")
    for running, days in (("day", 2), ("time", 1)):
        dated = design_of(path, running=running, cutoff="2020-02-01")
        np.testing.assert_array_equal(dated.distance, days * design.distance)
    for running, units in (("wait", 24), ("scaled", 1)):
        found = design_of(path, running=running)
        np.testing.assert_array_equal(found.distance, units * design.distance)


def test_refusals(written_by_r):
    assert "0 data frames" in refusal(written_by_r / "vector.rds")
    assert "2 data frames" in refusal(written_by_r / "two.RData")
    assert "Did you mean 'rank'" in refusal(written_by_r / "data.RData", group="rnak")
    for column in ("bytes", "nested", "wide"):
        assert "not a vector of" in refusal(written_by_r / "data.rds", group=column)
    assert "row 3, which is outside the years" in refusal(written_by_r / "data.rds", running="far")


@pytest.mark.parametrize("form", ["xdr", "ascii"])
def test_an_rds_file_needs_no_r(tmp_path, write, form):
    frame, order = sample(), ("Zürich", "North", "São Paulo")
    factor = frame.assign(g=pd.Categorical(frame.g, order))
    rdata.write_rds(tmp_path / "data.rds", factor, file_format=form, compression=None)
    design = design_of(tmp_path / "data.rds", group="g")
    assert design.labels == order
    assert_holds(design, frame)
    assert "cannot be read" in refusal(write((tmp_path / "data.rds").read_bytes()[:700]))
