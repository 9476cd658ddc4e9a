test_that("factors, dates and missing values give what a file of them gives", {
  rows <- pupils
  rows$day <- as.Date("2020-03-01") + round(10 * (rows$score - 50))
  rows$day[1] <- NA
  rows$region[2:3] <- NA
  rows$earnings[4:6] <- c(NA, NaN, NA)
  file <- withr::local_tempfile(fileext = ".csv")
  text <- transform(rows, earnings = sprintf("%.17g", earnings), region = as.integer(region))
  utils::write.csv(text, file, row.names = FALSE)
  rows$unused <- as.list(rows$score)

  fit <- function(data, cutoff) quietly(fit_pupils(data, running = "day", cutoff = cutoff, group = "region"))
  ours <- fit(rows, as.Date("2020-03-01"))
  expect_equal(ours$labels, regions)
  expect_equal(nobs(ours), 294)
  expect_identical(ours$draws, withr::with_dir(dirname(file), fit(basename(file), "2020-03-01"))$draws)
  expect_equal(sort(as.Date(ours$data$running)), sort(rows$day[-(1:6)]))
  expect_s3_class(plot(ours)$data$x, "POSIXct")
  expect_equal(range(plot(ours)$data$x), range(ours$data$running), ignore_attr = TRUE)
})

test_that("a cutoff is in the time zone of the running variable", {
  rows <- pupils
  hours <- round(rows$score - 50)
  rows$time <- as.POSIXct("2020-06-01", tz = "Asia/Tokyo") + 3600 * hours
  fit <- quietly(fit_pupils(rows, running = "time", cutoff = "2020-06-01"))
  expect_equal(sort(24 * fit$data$distance), sort(hours))
  expect_equal(glance(fit)$n.treated, sum(hours >= 0))
})

test_that("settings arrive as they were given", {
  rows <- pupils
  awkward <- 'a "b" \\ \u00e9,\tc'
  rows[[awkward]] <- rows$earnings
  correlation <- 0.5^abs(outer(1:4, 1:4, "-"))
  dimnames(correlation) <- list(rev(regions), rev(regions))
  cutoff <- stats::quantile(rows$score, 0.5)
  folder <- withr::local_tempdir()
  fit <- quietly(withr::with_dir(folder, fit_pupils(
    rows, outcome = awkward, cutoff = cutoff, group = "region", group_order = sort(regions), window = NULL,
    effect_correlation = correlation, priors = list(mu = c(0, 10)), fixed = c(l_f = 20),
    draws = 1e2, seed = 2^32 - 1, rows = FALSE, out = "kept"
  )))
  expect_identical(setting(fit, "outcome"), awkward)
  expect_identical(setting(fit, "cutoff"), unname(cutoff))
  expect_equal(setting(fit, "priors"), c(mu1 = 0, mu2 = 10))
  expect_equal(setting(fit, "fixed"), c(l_f = 20))
  expect_equal(unlist(fit$manifest$settings$effect_correlation$labels), rev(regions))
  expect_equal(fit$labels, sort(regions))
  expect_equal(glance(fit)$seed, 2^32 - 1)
  expect_null(fit$data)
  expect_error(fit_pupils(out = file.path(folder, "kept")), "already holds.*overwrite = TRUE")
})

test_that("a run shows progress, raises each warning once, and leaves no files", {
  before <- list.files(tempdir())
  warnings <- list()
  messages <- capture_messages(fit <- withCallingHandlers(
    withr::with_seed(3, fit_pupils(
      method = "gibbs", chains = 2, warmup = 10, draws = 10, seed = NULL, progress = TRUE
    )),
    hgprdd_warning = function(warning) {
      warnings <<- c(warnings, conditionMessage(warning))
      invokeRestart("muffleWarning")
    }
  ))
  expect_match(fit$warnings, "converge", all = FALSE)
  expect_equal(unlist(warnings), fit$warnings)
  expect_equal(glance(fit)$seed, withr::with_seed(3, sample.int(.Machine$integer.max, 1)))
  expect_equal(list.files(tempdir()), before)
  skip_on_os("windows")
  expect_match(messages, "Sampling", all = FALSE)
})

test_that("the command's errors become conditions", {
  expect_error(
    fit_pupils(outcome = "earning", progress = TRUE) |> suppressMessages(),
    "^There is no column 'earning'. Did you mean 'earnings'", class = "hgprdd_input_error"
  )
  expect_error(fit_pupils(grup = "region"), "^There is no setting", class = "hgprdd_input_error")
})

test_that("what the command could not be told is refused in R", {
  expect_error(fit_pupils(outcome = pupils$earnings), "name of a column")
  expect_error(fit_pupils(weights = pupils$score), "one value for each row")
  refused <- function(fit, words) expect_error(fit, words, class = "hgprdd_input_error")
  refused(fit_pupils(subset = ~ score > 1), '^subset .* Write subset = "score > 1"')
  refused(fit_pupils(cluster = ~school), '^cluster .* Write cluster = "school"')
  refused(fit_pupils(cutoff = NA), "^cutoff holds NA")
  expect_error(fit_pupils(as.matrix(pupils)), "data frame")
  expect_error(fit_pupils(pupils[0, ]), "no rows")
  expect_error(fit_pupils(transform(pupils, region = I(as.list(score))), group = "region"), "not a vector")
  expect_error(hgprdd(pupils, "earnings", "score", "region"), "Name every setting")
})

test_that("a missing command gets a plain message", {
  empty <- withr::local_tempdir()
  withr::local_envvar(HGPRDD_COMMAND = "", PATH = empty)
  expect_error(hgprdd(pupils, "wage", "score"), "not found.*pip install", class = "hgprdd_command_error")
  for (path in c(empty, file.path(empty, "absent"))) {
    withr::local_envvar(HGPRDD_COMMAND = path)
    expect_error(hgprdd(pupils, "wage", "score"), "not a program", class = "hgprdd_command_error")
  }
})

test_that("a command that dies is reported with its last output", {
  skip_on_os("windows")
  script <- file.path(withr::local_tempdir(), "with a space")
  writeLines(c("echo Warning: early >&2", "echo MemoryError >&2", "exit 3"), script)
  withr::local_envvar(HGPRDD_COMMAND = paste("sh", shQuote(script)))
  expect_warning(
    expect_error(hgprdd(pupils, "wage", "score"), "status 3.*MemoryError", class = "hgprdd_run_error"),
    "early", class = "hgprdd_warning"
  )
})
