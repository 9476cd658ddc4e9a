skip_without_command <- function() {
  skip_if_not(
    nzchar(Sys.which("hgprdd")) || nzchar(Sys.getenv("HGPRDD_COMMAND")),
    "the hgprdd command is not installed"
  )
}

quietly <- function(code) suppressWarnings(code, classes = "hgprdd_warning")

# What Python answers.
from_command <- function(...) {
  command <- find_command()
  done <- processx::run(command[1], c(command[-1], ..., "--format", "csv"), encoding = "UTF-8")
  text <- sub("^\ufeff", "", done$stdout)
  utils::read.csv(text = text, na.strings = "", check.names = FALSE)
}

expect_same_numbers <- function(ours, theirs) {
  columns <- intersect(names(Filter(is.numeric, theirs)), names(ours))
  expect_true(all(c("estimate", "std.error", "conf.low", "conf.high") %in% columns))
  expect_equal(as.list(ours[columns]), as.list(theirs[columns]), tolerance = 1e-9)
}

# Out of alphabetical order, and easy to take for something else.
regions <- c("S\u00e3o Paulo, SP", "NA", "2020", "a[1]")

pupils <- withr::with_seed(1, {
  rows <- data.frame(
    region = factor(rep(regions[c(4, 1, 1, 2, 3)], 60), regions),
    score = stats::runif(300, 40, 60),
    income = stats::rnorm(300),
    school = factor(sample(c("state", "private"), 300, replace = TRUE), c("state", "private"))
  )
  offered <- rows$score >= 50
  rows$took <- stats::runif(300) < 0.2 + 0.6 * offered
  baseline <- 0.1 * rows$score + 2 * rows$income - (rows$school == "private") + stats::rnorm(300, 0, 0.5)
  rows$earnings <- baseline + (as.integer(rows$region) - 1) * offered
  rows$wage <- baseline + 3 * rows$took
  rows
})

fit_pupils <- function(data = pupils, ..., outcome = "earnings", running = "score", cutoff = 50,
                       method = "laplace", seed = 1) {
  skip_without_command()
  hgprdd(data, outcome, running, cutoff = cutoff, method = method, seed = seed, ...)
}

designs <- list(
  sharp = list(covariates = c("income", "school"), covariate_pooling = "partial"),
  fuzzy = list(outcome = "wage", treatment = "took", covariates = "income", level = 0.9),
  exact = list(
    window = c(8, 9),
    fixed = list(r_delta = 2, r_g = 1, l_g = 20, r_f = 0.5, l_f = 20, sigma = 2.5)
  )
)

# Each design is fitted once, for all the tests.
archive_of <- function(design) {
  folder <- file.path(tempdir(), paste("archive of", design))
  if (!dir.exists(folder)) {
    quietly(do.call(fit_pupils, c(designs[[design]], group = "region", out = folder)))
  }
  folder
}

fit_of <- function(design) quietly(read_hgprdd(archive_of(design)))

# As an earlier release saved it.
without_printout <- function(fit) {
  fit$manifest$printout <- NULL
  fit
}
