# tests/reading/test_r_frames.py compares every class of column in every role, without fitting.

test_that("haven's labels reach the fit from a frame as from its file", {
  skip_if_not_installed("haven")
  rows <- pupils
  rows$took <- haven::labelled(2 - rows$took, c(Yes = 1, No = 2))
  rows$area <- haven::labelled(rep(c(1, 2, 3, 8), 75), c(Town = 1, City = 2, Farm = 3, "Don't know" = 8))
  saveRDS(rows, file <- withr::local_tempfile(fileext = ".rds"))
  fit <- function(data) {
    quietly(fit_pupils(
      data, outcome = "wage", treatment = "took", covariates = "income", moderators = "area",
      missing = "Don't know", subset = "area != 'Farm'"
    ))
  }
  ours <- fit(rows)
  expect_identical(ours$draws, fit(file)$draws)
  expect_equal(nobs(ours), 150)
  expect_equal(ours$moderator_terms, "area=City")
  expect_equal(sum(ours$data$takeup), sum(pupils$took[unclass(rows$area) <= 2]))
})

test_that("a difftime keeps its units, and other difftimes are converted to them", {
  rows <- pupils
  rows$wait <- as.difftime(rows$score, units = "hours")
  saveRDS(rows, file <- withr::local_tempfile(fileext = ".rds"))
  near <- sort(rows$score[abs(rows$score - 50) <= 6]) - 50
  distances <- function(...) sort(quietly(fit_pupils(..., running = "wait"))$data$distance)
  expect_equal(distances(rows, cutoff = 50, window = 6), near)
  for (data in list(rows, file)) {
    cutoff <- as.difftime(3000, units = "mins")
    expect_equal(distances(data, cutoff = cutoff, window = as.difftime(0.25, units = "days")), near)
  }
  dated <- list(running = "day", window = as.difftime(2, units = "weeks"))
  expect_equal(with_plain_durations(dated, data.frame(day = Sys.Date()))$window, 14)
})

test_that("times that name no zone are in the session's", {
  withr::local_timezone("Asia/Tokyo")
  rows <- pupils
  hours <- round(rows$score - 50)
  rows$time <- as.POSIXct("2020-06-01") + 3600 * hours
  fit <- quietly(fit_pupils(rows, running = "time", cutoff = "2020-06-01", subset = "time < '2020-06-01 08:00'"))
  expect_equal(sort(24 * fit$data$distance), sort(hours[hours < 8]))
})

test_that("advice names arguments", {
  rows <- transform(pupils, income = replace(income, 1, -9999))
  fit <- quietly(fit_pupils(rows, covariates = "income"))
  expect_match(fit$warnings, "list it under `missing`", all = FALSE)
  expect_no_match(capture.output(summary(fit)), " --[a-z]")
  expect_error(fit_pupils(cutoff = max(pupils$score), at_cutoff = "control"), 'at_cutoff = "treated"')
})

test_that("modelsummary names the errors once, and as they are", {
  skip_if_not_installed("modelsummary")
  fit <- quietly(fit_pupils(errors = "robust"))
  named <- function(vcov) {
    table <- modelsummary::modelsummary(list(A = fit), vcov = vcov, output = "data.frame")
    table$A[table$term == "Std.Errors"]
  }
  expect_equal(named(NULL), "Robust")
  expect_equal(named("iid"), "Robust")
  expect_equal(named(4 * vcov(fit)), "Custom")
})
