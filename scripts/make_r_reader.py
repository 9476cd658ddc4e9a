"""Writes read_hgprdd.R from the R package's sources. Users copy that file, so it stands alone."""

import re
from pathlib import Path

SCRIPT = Path(__file__).with_name("read_hgprdd.R")
SOURCES = [
    Path(__file__).parents[1] / "r" / "R" / name
    for name in ("read.R", "advice.R", "averages.R", "tidy.R")
]

HEAD = """\
# Generated from r/R by scripts/make_r_reader.py: do not edit. The R package hgprdd does more.
#
# Reads an hgprdd-stan archive in R. Needs the packages posterior and ncdf4.
#
#   source("read_hgprdd.R")
#   fit <- read_hgprdd("senate")  # the folder, or its posterior.nc alone
#   fit$draws                     # a posterior::draws_df; delta[k] belongs to fit$labels[k]
#   fit$tidy                      # one row per group, under broom's names
#   fit$glance                    # one row for the fit
#
# Where arrow or nanoparquet is installed, fit$tests, fit$curves and fit$data are there too.

.hgprdd <- local({
"""
TAIL = """\
environment()
})

read_hgprdd <- .hgprdd$read_hgprdd
tidy.hgprdd <- .hgprdd$tidy.hgprdd
glance.hgprdd <- .hgprdd$glance.hgprdd

print.hgprdd <- function(x, ...) {
  print(x$tidy, ...)
  invisible(x)
}

if (.hgprdd$has_package("generics")) {
  registerS3method("tidy", "hgprdd", tidy.hgprdd, envir = asNamespace("generics"))
  registerS3method("glance", "hgprdd", glance.hgprdd, envir = asNamespace("generics"))
}
"""


def script_text() -> str:
    sources = (source.read_text(encoding="utf-8") for source in SOURCES)
    return "\n".join([HEAD, *(re.sub(r"(?m)^#'.*\n", "", text) for text in sources), TAIL])


if __name__ == "__main__":
    SCRIPT.write_text(script_text(), encoding="utf-8", newline="\n")
