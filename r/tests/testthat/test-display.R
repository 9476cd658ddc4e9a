test_that("an older archive's printout has the specification and the estimates", {
  fit <- without_printout(fit_of("sharp"))
  text <- paste(capture.output(summary(fit)), collapse = "\n")
  verdict <- "No effect in any group: rejected, "
  for (part in c("300 observations in 4 groups by region", "school=private", "equal weights", verdict)) {
    expect_match(text, part, fixed = TRUE)
  }
  line <- grep("^2020 ", capture.output(fit), value = TRUE)
  expect_equal(as.numeric(strsplit(line, " +")[[1]][2]), coef(fit)[["2020"]], tolerance = 1e-3)
  expect_output(print(fit_of("fuzzy")), "Complier effect of took on wage")
})

test_that("an older archive's printout gives the averages, borrowing, p-values and advice", {
  withr::local_options(width = 200)
  fit <- without_printout(fit_of("sharp"))
  fit$tidy$borrowing <- c(0.3, 0.1, 0.8, 0.5)
  fit$tests$p.value <- c(0.0002, 0.0312)
  lines <- capture.output(summary(fit))
  expect_match(grep("^Average", lines, value = TRUE)[1], "^Average at the cutoff")
  for (part in c("from 10% (NA) to 80% (2020).", "p-value < 0.001.", "p-value 0.031.", "robust model: ")) {
    expect_match(lines, part, fixed = TRUE, all = FALSE)
  }
  for (shown in list(lines, capture.output(fit))) {
    expect_match(shown[length(shown)], 'smooth curves.* use model = "robust".$')
  }
  fit$tests$p.value <- NA_real_
  expect_output(print(summary(fit)), "rejected, tail probability")
  expect_no_match(capture.output(quietly(fit_pupils(model = "hgpr"))), "paper's model")
})

test_that("the forest has each interval beside its label, from the top down", {
  fit <- fit_of("sharp")
  for (groups in list(NULL, c("a[1]", "NA"))) {
    figure <- ggplot2::ggplot_build(plot(fit, "forest", groups, level = 0.5))
    labels <- groups %||% regions
    expect_equal(rev(unlist(figure$layout$panel_params[[1]]$y$get_labels())), labels)
    lines <- Find(function(layer) nrow(layer) == length(labels), figure$data)
    expect_equal(lines$xmin[order(-as.numeric(lines$y))], unname(confint(fit, labels, 0.5)[, 1]))
  }
})

test_that("the panels stand in order, and their curves jump by the effects", {
  fit <- fit_of("sharp")
  figure <- ggplot2::ggplot_build(ggplot2::autoplot(fit))
  expect_equal(as.character(figure$layout$layout$group), regions)
  lines <- figure$data[[length(figure$data)]]
  ends <- lines[abs(lines$x - 50) < 1e-9, ]
  ends <- ends[order(ends$PANEL, ends$colour == side_colours[["treated side"]]), ]
  expect_equal(diff(matrix(ends$y, 2))[1, ], unname(coef(fit)), tolerance = 0.03)
  width <- function(figure) with(figure$data, mean(conf.high - conf.low))
  expect_equal(width(plot(fit, level = 0.5)) / width(plot(fit)), qnorm(0.75) / qnorm(0.975), tolerance = 0.1)
})

test_that("the curves span the rows, but for a long tail", {
  rows <- transform(pupils, campus = as.integer(region), score = replace(score, 1, 5000))
  fit <- quietly(fit_pupils(rows, group = "campus", model = "robust", cluster = "score"))
  figure <- plot(fit)
  expect_equal(range(figure$data$x), range(rows$score[-1]), tolerance = 0.02)
  expect_match(gsub("\n", " ", figure$labels$caption), "far tails")
  expect_output(print(without_printout(fit)), "clustered by score (300 clusters)", fixed = TRUE)
  expect_equal(model_parameters.hgprdd(fit)$term, paste("campus", 1:4))
})

test_that("bins are weighted means that keep to their side", {
  rows <- data.frame(
    group = "a", distance = c(-0.01, 0, 0.01, 1), treated = c(FALSE, TRUE, TRUE, TRUE),
    outcome = c(1, 0, 1, 1), weight = c(1, 1, 3, 1)
  )
  expect_equal(data_dots(rows, "a", c(-1, 1))$outcome, c(1, 0.75, 1))
})

test_that("modelsummary gives stars and a short footer", {
  skip_if_not_installed("modelsummary")
  fits <- list(All = fit_of("sharp"), Near = fit_of("exact"))
  table <- modelsummary::modelsummary(
    fits, output = "data.frame", stars = TRUE, statistic = "conf.int", conf_level = 0.9,
    component = c("effects", "covariates")
  )
  terms <- trimws(unique(table$term[table$part == "estimates"]))
  expect_equal(terms, c(regions, "income", "school=private"))
  cells <- table$All[table$term == "a[1]"]
  expect_equal(cells[1], sprintf("%.3f***", coef(fits$All)[["a[1]"]]))
  expect_equal(cells[2], do.call(sprintf, c("[%.3f, %.3f]", as.list(confint(fits$All, "a[1]", 0.9)))))
  expect_no_match(table$All[1], "*", fixed = TRUE)
  footer <- table[table$part == "gof", ]
  expect_equal(footer$term, c("Num.Obs.", "Std.Errors", "Model", "Covariates", "Window"))
  expect_equal(footer$Near, c(as.character(nobs(fits$Near)), "Gaussian", "HGPR", "", "8, 9"))
})
