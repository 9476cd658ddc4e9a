test_that("a formula gives the fit of its columns, in either place", {
  skip_without_command()
  named <- quietly(fit_pupils(group = c("region", "school"), covariates = "income"))
  formula <- earnings ~ score + income | region * school
  first <- quietly(hgprdd(formula, pupils, cutoff = 50, method = "laplace", seed = 1))
  piped <- quietly(pupils |> hgprdd(formula, cutoff = 50, method = "laplace", seed = 1))
  expect_identical(first$draws, named$draws)
  expect_identical(piped$draws, named$draws)
  expect_equal(formula(named), formula, ignore_attr = TRUE)
  expect_error(hgprdd(log(wage) ~ score, pupils), "cannot contain log", class = "hgprdd_input_error")
  expect_error(hgprdd(cbind(wage, earnings) ~ score, pupils), "hgprdd_fit_outcomes")
  expect_equal(figure_names(named, named$labels[2:1]), named$labels[2:1])
  expect_error(hgprdd(wage ~ score | region + school, pupils), "crossed groups")
  expect_error(hgprdd(wage ~ score | region, pupils, group = "school"), "group is given twice")

  between <- list(school = c("private", "state"))
  by_hand <- stats::setNames(ifelse(named$tidy$group.school == "private", 1, -1) / 4, named$labels)
  expect_same_numbers(hgprdd_difference(named, between), hgprdd_contrast(named, by_hand))
  expect_equal(hgprdd_difference(named, between, by = "region")$group.region, regions)
})

test_that("update() changes only what it is told to, and leaves the archive alone", {
  skip_without_command()
  out <- file.path(withr::local_tempdir(), "first")
  fit <- quietly(hgprdd(earnings ~ score + income | region, pupils, cutoff = 50, donut = 0.2,
                        method = "laplace", seed = 1, out = out, overwrite = TRUE))
  changed <- quietly(update(fit, wage ~ . - income + school, window = 8, donut = NULL))
  direct <- quietly(fit_pupils(outcome = "wage", group = "region", covariates = "school", window = 8))
  expect_identical(changed$draws, direct$draws)
  expect_false(changed$manifest$model_named)
  opened <- quietly(read_hgprdd(out))
  expect_identical(opened$draws, fit$draws)
  expect_error(update(opened, window = 8), "data = pupils")
  expect_identical(quietly(update(opened, data = pupils))$draws, fit$draws)
})

test_that("predict() gives each row its own group's curve", {
  fit <- fit_of("sharp")
  new <- data.frame(score = c(55, 45, NA, 55), region = c("2020", "NA", "NA", "a[1]"))
  curves <- from_command("curves", archive_of("sharp"), "--at", "45,55")
  rows <- match(paste(new$region, new$score), paste(curves$group, curves$running))
  expect_equal(predict(fit, new)$conf.low, curves$conf.low[rows])
  expect_warning(predict(fit, cbind(new, income = 1)), "at their means", class = "hgprdd_warning")
  expect_error(predict(fit, data.frame(score = 50, region = "Moon")), "no group of the fit")
  expect_error(predict(fit, new["region"]), 'no column "score"')
})

test_that("predict() takes times in any zone, and update() keeps the observations out", {
  skip_without_command()
  rows <- transform(pupils, time = as.POSIXct("2020-06-01", tz = "Asia/Tokyo") + 3600 * (score - 50))
  fit <- quietly(fit_pupils(rows, running = "time", cutoff = "2020-06-01", rows = FALSE))
  point <- fit$curves[60, ]
  new <- data.frame(time = `attr<-`(point$running, "tzone", "America/Lima"))
  expect_equal(predict(fit, new)$estimate, point$estimate, tolerance = 1e-6)
  expect_null(quietly(update(fit, data = rows, draws = 100))$data)
})

test_that("a saved fit answers with Python's tables, in R's types", {
  file <- withr::local_tempfile()
  saveRDS(fit_of("fuzzy"), file)
  fit <- readRDS(file)
  effects <- hgprdd_effects(fit)
  expect_equal(unname(as.list(effects)), unname(as.list(fit$tidy)))
  expect_identical(effects$group, regions)
  expect_same_numbers(
    hgprdd_effects(fit, level = 0.8, simultaneous = TRUE),
    from_command("show", archive_of("fuzzy"), "--level", "0.8", "--simultaneous")
  )
  weights <- c("NA" = 3, "2020" = 1)
  expect_same_numbers(ask(fit, "average", weights = weights), hgprdd_average(fit, weights))
  expect_error(hgprdd_tests(fit, levle = 0.5), "Did you mean 'level'", class = "hgprdd_input_error")
  expect_error(hgprdd_moderators(fit), "moderators", class = "hgprdd_input_error")
  alone <- quietly(read_hgprdd(file.path(archive_of("fuzzy"), "posterior.nc")))
  expect_error(hgprdd_tests(alone), "whole archive")

  region <- hgprdd_region(fit_of("sharp"))
  expect_equal(dim(region$covariance), c(4, 4))
  expect_true(region$contains(rev(coef(fit_of("sharp")))))
  expect_false(region$contains(rep(0, 4)))
})

test_that("effect_at() changes by the moderator's slope", {
  fit <- quietly(fit_pupils(moderators = "income"))
  at <- hgprdd_effect_at(fit, list(income = c(0, 2)))
  expect_equal(diff(at$estimate), 2 * coef(fit, "moderators")[["income"]])
  expect_s3_class(plot(fit, "moderators"), "ggplot")
})

test_that("checks take a data frame, print, draw and go into a report", {
  fit <- fit_of("exact")
  checks <- quietly(hgprdd_check(
    fit, c("balance", "window"), data = pupils, balance = "income", windows = c(5, 7)
  ))
  expect_equal(summary(checks)$check, c("balance", "window"))
  expect_equal(tidy(checks)$n[tidy(checks)$variant == "within \u00b15"][1], sum(abs(pupils$score - 50) <= 5))
  expect_output(print(checks), "Summary of the checks")
  folder <- withr::local_tempdir()
  expect_invisible(plot(checks, "window", file.path(folder, "window.pdf")))
  expect_gt(file.size(file.path(folder, "window.pdf")), 5000)
  report <- hgprdd_report(fit, file.path(folder, "report.md"), checks = checks)
  expect_match(readLines(report), "other windows", all = FALSE)
  expect_error(hgprdd_report(fit_of("sharp"), file.path(folder, "b.md"), checks = checks), "same fit")
})

test_that("several fits, and several estimators, stand side by side", {
  table <- hgprdd_table(list(All = fit_of("sharp"), Near = fit_of("exact")))
  expect_match(table$render("markdown"), "All.*Near")
  comparison <- quietly(hgprdd_compare(
    earnings ~ score | region, pupils, cutoff = 50, method = "laplace", seed = 1,
    estimators = c("HGPR", "LLR-RBC")
  ))
  ours <- comparison$table[comparison$table$estimator == "HGPR", ]
  expect_equal(ours$estimate, unname(coef(quietly(fit_pupils(group = "region")))))
  expect_s3_class(plot(comparison), "ggplot")
})

test_that("several outcomes come back as fits, by formula or by name", {
  skip_without_command()
  joint <- function(...) quietly(hgprdd_fit_outcomes(..., cutoff = 50, method = "laplace", seed = 1))
  both <- joint(cbind(earnings, wage) ~ score | region, pupils)
  expect_named(both$fits, c("earnings", "wage"))
  expect_equal(glance(both$fits$wage)$outcome, "wage")
  expect_output(print(both), "earnings +wage")
  named <- joint(pupils, outcomes = c("earnings", "wage"), running = "score", group = "region")
  expect_equal(tidy(named), tidy(both))
})

test_that("the tables that R makes alone have Python's columns", {
  for (design in c("sharp", "fuzzy")) {
    fit <- fit_of(design)
    for (call in list(list("average", "cutoff"), list("pairwise"), list("contrast", "NA", "2020"))) {
      name <- paste0("hgprdd_", call[[1]])
      expect_equal(
        do.call(name, c(list(fit), call[-1])), do.call(ask, c(list(fit), call)), tolerance = 1e-9,
        info = paste("Make", name, "in r/R/contrasts.R give what Python gives.")
      )
    }
  }
})

test_that("counts give ratios in tables and figures, and no method ignores the scale", {
  rows <- withr::with_seed(2, transform(
    pupils, years = 2, visits = stats::rpois(300, 20 * 1.5^(score >= 50))
  ))
  fit <- quietly(fit_pupils(rows, outcome = "visits", group = "school", family = "poisson", exposure = "years"))
  ratios <- tidy(fit, component = c("effects", "cutoff_average"), scale = "ratio")
  expect_equal(ratios$estimate, rep(1.5, 3), tolerance = 0.1)
  expect_equal(ratios$conf.low[3], hgprdd_average(fit, "cutoff", scale = "ratio")$conf.low)
  expect_equal(unname(coef(fit)), c(5, 5), tolerance = 0.2)
  forest <- plot(fit, "forest", scale = "ratio")
  expect_equal(forest$labels$x, "Rate ratio for visits")
  points <- Find(function(layer) "shape" %in% names(layer), ggplot2::ggplot_build(forest)$data)
  expect_equal(10^points$x, ratios$estimate[1:2])
  expect_equal(plot(fit)$labels$y, "visits / years")
  expect_error(summary(fit, scale = "ratio"), "only for differences")
  skip_if_not_installed("modelsummary")
  table <- modelsummary::modelsummary(fit, output = "data.frame", scale = "ratio")
  expect_equal(table[[4]][1], sprintf("%.3f", ratios$estimate[1]))
  expect_equal(table[[4]][table$term == "Family"], "Poisson")
})

test_that("the figures that Python prepares are the ones that R would draw alone", {
  fit <- fit_of("sharp")
  ours <- saved_curve_parts(fit, fit$labels, rows = TRUE)
  expect_equal(ours$dots$outcome, ask(fit, "figure_parts", kind = "curves")$dots$outcome)
  pooled <- ggplot2::ggplot_build(plot(fit, "pooled", bins = 5, binning = "quantile", bin_intervals = TRUE))
  lines <- pooled$data[[length(pooled$data)]]
  jump <- diff(lines$y[lines$x == 50])
  expect_equal(jump, hgprdd_average(fit, "cutoff")$estimate, tolerance = 0.03)
  expect_equal(nrow(Find(function(layer) "shape" %in% names(layer), pooled$data)), 10)
  for (figure in list(plot(fit_of("fuzzy"), "takeup"), plot(fit, curves = FALSE, zoom = 5))) {
    expect_no_warning(ggplot2::ggplot_build(figure))
  }
  expect_error(plot(fit, "pooled", binz = 3), "Did you mean 'bins'", class = "hgprdd_input_error")
  sorted <- plot(fit, "forest", sort = TRUE, title = "Effects")
  expect_equal(levels(sorted$data$term), names(sort(coef(fit))))
  expect_equal(sorted$labels$title, "Effects")
})
