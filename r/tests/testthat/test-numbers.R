for (design in names(designs)) {
  test_that(paste("the", design, "effects are Python's at another level"), {
    fit <- fit_of(design)
    theirs <- from_command("show", archive_of(design), "--level", "0.8")
    expect_same_numbers(tidy(fit, conf.level = 0.8), theirs)
    expect_equal(coef(fit), stats::setNames(theirs$estimate, regions))
    expect_equal(sqrt(diag(vcov(fit))), stats::setNames(theirs$std.error, regions))
    expect_equal(
      confint(fit, level = 0.8),
      matrix(c(theirs$conf.low, theirs$conf.high), 4, dimnames = list(regions, c("10 %", "90 %")))
    )
    expect_equal(nobs(fit), sum(theirs$n.control, theirs$n.treated))
  })
}

for (design in c("sharp", "fuzzy")) {
  test_that(paste("the", design, "contrasts are Python's"), {
    fit <- fit_of(design)
    theirs <- function(...) from_command("contrast", archive_of(design), ...)
    pairs <- theirs("--pairs")
    expect_same_numbers(hgprdd_pairwise(fit), pairs)
    expect_equal(hgprdd_pairwise(fit)$term, pairs$term)
    for (weights in c("rows", "cutoff", if (design == "fuzzy") "compliers")) {
      expect_same_numbers(hgprdd_average(fit, weights), theirs("--average", weights))
    }
    expect_same_numbers(tidy(fit, component = "cutoff_average"), theirs("--average", "cutoff"))
    expect_same_numbers(
      hgprdd_contrast(fit, 2020, "NA", level = 0.6),
      theirs("--groups", "2020", "NA", "--level", "0.6")
    )
  })
}

test_that("weights and coefficients go by label", {
  fit <- fit_of("sharp")
  effect <- coef(fit)
  expect_equal(hgprdd_average(fit)$estimate, mean(effect))
  expect_equal(hgprdd_average(fit, c("a[1]" = 3, "NA" = 1))$estimate, sum(effect * c(0, 1, 0, 3)) / 4)
  contrast <- hgprdd_contrast(fit, c("a[1]" = 2, "2020" = -1))
  expect_equal(contrast$estimate, 2 * effect[[4]] - effect[[3]])
  expect_equal(contrast$std.error^2, drop(c(0, 0, -1, 2) %*% vcov(fit) %*% c(0, 0, -1, 2)))
})

test_that("the average by rows follows sampling weights", {
  rows <- transform(pupils, w = as.integer(region)^2)
  fit <- quietly(fit_pupils(
    rows, group = "region", sampling_weights = "w", subset = 'region != "NA" & income > -1',
    fixed_effects = "school", donut = 0.5
  ))
  used <- droplevels(subset(rows, region != "NA" & income > -1 & abs(score - 50) > 0.5))
  expect_equal(nobs(fit), nrow(used))
  totals <- tapply(used$w, used$region, sum)
  expect_equal(hgprdd_average(fit, "rows")$estimate, stats::weighted.mean(coef(fit), totals))
})

test_that("the average at the cutoff is Python's by level, from saved shares or from the rows", {
  out <- file.path(withr::local_tempdir(), "crossed")
  fit <- quietly(fit_pupils(
    transform(pupils, w = as.integer(region)^2, score = round(score, 1)),
    group = c("region", "school"), sampling_weights = "w", donut = c(0.5, 1), out = out
  ))
  theirs <- from_command("contrast", out, "--average", "cutoff", "--by", "school")
  older <- without_printout(fit)
  older$manifest$cutoff_shares <- NULL
  for (opened in list(fit, older)) {
    ours <- hgprdd_average(opened, "cutoff", by = "school")
    expect_equal(ours, theirs, tolerance = 1e-9)
  }
  expect_error(hgprdd_average(fit, by = "town"), 'no group column "town"')
  older$data <- NULL
  expect_error(hgprdd_average(older, "cutoff"), "Refit it")
  expect_no_match(capture.output(older), "Average at the cutoff")
})

test_that("questions that have no answer are refused", {
  fit <- fit_of("sharp")
  expect_error(hgprdd_contrast(fit, 1, 2), 'no group "1"', class = "hgprdd_input_error")
  expect_error(hgprdd_contrast(fit, "NA", "NA"), "two different")
  expect_error(hgprdd_contrast(fit, c(1, -1, 0, 0)), "named by group")
  expect_error(hgprdd_average(fit, c("NA" = 1, "2020" = -2)), "negative")
  expect_error(hgprdd_average(fit, c("NA" = 0)), "other than zero")
  expect_error(confint(fit, 2020), "labels in quotes")
  expect_error(confint(fit, level = 95), "between 0 and 1")
  expect_error(coef(fit, "slopes"), "component must be")
})

test_that("covariates' coefficients have their names", {
  fit <- fit_of("sharp")
  expect_equal(coef(fit, "covariates"), c(income = 2, `school=private` = -1), tolerance = 0.15)
  expect_equal(coef(fit, "group_covariates")[["income (2020)"]], mean(fit$draws$`beta_group[3,1]`))
  expect_equal(rownames(vcov(fit, c("effects", "covariates"))), c(regions, fit$covariates))
  expect_length(coef(fit_of("exact"), "covariates"), 0)
})

test_that("a p-value is the level at which the interval reaches zero", {
  for (design in c("sharp", "exact")) {
    fit <- fit_of(design)
    p <- max(tidy(fit)$p.value)
    limits <- confint(fit, which.max(tidy(fit)$p.value), level = 1 - p)
    expect_lt(min(abs(limits)), 0.01 * max(fit$tidy$std.error))
  }
  fit <- fit_of("sharp")
  expect_equal(tidy(fit)$p.value[4], 1 / glance(fit)$draws)
})

test_that("posterior takes a fit", {
  fit <- fit_of("sharp")
  expect_equal(mean(as_draws_df(fit)$`delta[2]`), coef(fit)[["NA"]])
  expect_equal(dim(posterior::as_draws_matrix(fit))[1], glance(fit)$draws)
})

test_that("posterior.nc alone gives the same, or says what it lacks", {
  for (design in c("sharp", "fuzzy")) {
    fit <- fit_of(design)
    alone <- quietly(read_hgprdd(file.path(archive_of(design), "posterior.nc")))
    parts <- c("effects", "average", "covariates")
    expect_equal(tidy(alone, 0.5, parts), tidy(fit, 0.5, parts))
  }
  expect_output(print(summary(alone)), "medians")
  expect_error(hgprdd_average(alone, "rows"), "whole archive")
  expect_error(plot(alone), "whole archive")
})

test_that("every released archive opens without the command", {
  folder <- Sys.getenv("HGPRDD_TEST_ARCHIVES")
  skip_if(folder == "", "HGPRDD_TEST_ARCHIVES names no folder of archives")
  withr::local_envvar(HGPRDD_COMMAND = file.path(tempdir(), "absent"))
  archives <- dirname(list.files(folder, "^manifest.json$", recursive = TRUE, full.names = TRUE))
  expect_gt(length(archives), 0)
  for (archive in archives) {
    fit <- quietly(read_hgprdd(archive))
    expect_equal(names(coef(fit)), unlist(fit$manifest$labels))
    expect_output(print(summary(fit)), "std.error")
    for (kind in c("curves", "forest")) expect_no_warning(ggplot2::ggplot_build(plot(fit, kind)))
    if (is.null(fit$manifest[["closed_form"]])) {
      from_draws <- estimates_table(group_draws(fit), glance(fit)$conf.level, is_ratio(fit))
      expect_same_numbers(from_draws, fit$tidy)
    }
  }
})

test_that("a kink with moderators has Python's slopes, and is called a change in slope", {
  folder <- withr::local_tempdir()
  out <- file.path(folder, "kink")
  fit <- quietly(fit_pupils(group = "region", moderators = c("income", "school"), deriv = 1, out = out))
  theirs <- from_command("show", out, "--table", "moderators", "--level", "0.8")
  alone <- quietly(read_hgprdd(file.path(out, "posterior.nc")))
  for (opened in list(fit, alone)) {
    ours <- tidy(opened, 0.8, "moderators")
    expect_equal(ours$term, c("income", "school=private"))
    expect_same_numbers(ours, theirs)
  }
  expect_output(print(fit), "Change in the slope of earnings.*school=private")
})

test_that("errors may be clustered in two ways", {
  row <- seq_len(nrow(pupils))
  rows <- transform(pupils, firm = row %% 20, year = row %% 23)
  fit <- quietly(fit_pupils(rows, cluster = c("firm", "year")))
  expect_match(
    paste(capture.output(print(fit)), collapse = " "), "firm\\s+and\\s+year\\s+\\(20\\s+and\\s+23\\s+clusters"
  )
})

test_that("the figure shows the data net of the fixed effects", {
  rows <- transform(pupils, batch = seq_len(nrow(pupils)) %% 7)
  rows$earnings <- rows$earnings + 1000 * rows$batch
  fit <- quietly(fit_pupils(rows, fixed_effects = "batch"))
  expect_equal(sort(fit$data$outcome), sort(rows$earnings))
  expect_lt(sd(data_dots(fit$data, fit$labels, range(fit$data$distance))$outcome), 100)
})
