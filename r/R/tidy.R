#' Estimates as tables
#'
#' `tidy()` gives one row per term, and `glance()` one row for the fit.
#'
#' `estimate` and `std.error` are the posterior mean and standard deviation, and the interval has
#' equal tails. In a fuzzy design the effect is a ratio, which may have no mean: `estimate` is then
#' its median, and `std.error` half its central 68% interval.
#'
#' `p.value` is twice the posterior probability of the less likely sign. It falls below 0.05 where
#' the 95% interval excludes zero, to within one draw. It is never less than 1 divided by the
#' number of draws, and is not adjusted for the number of groups.
#'
#' @section Tables of several fits:
#' `modelsummary::modelsummary(list(first, second), stars = TRUE)` takes its stars from `p.value`,
#' and passes `component` and `scale` on. Its footer gives the sample size, model and errors, and any
#' clusters, window, covariates and similar settings.
#'
#' @param x A fit, from [hgprdd()] or [read_hgprdd()].
#' @param conf.level The probability of the intervals. The default is the fit's.
#' @param component One or more of `"effects"`, `"cutoff_average"` (the average effect, with each
#'   group weighted by its density at the cutoff), `"average"` (with equal weights),
#'   `"moderators"` (the change in the effect per unit, or from a factor's reference level),
#'   `"covariates"`, and `"group_covariates"` (each group's coefficients, under partial pooling).
#' @param ... Ignored.
#' @param scale `"difference"`, or with the `hgprdd` command `"ratio"` or `"odds_ratio"`. A ratio's
#'   `std.error` is that of its logarithm.
#' @returns A data frame with broom's column names.
#' @seealso [hgprdd()] for a worked example.
#' @exportS3Method generics::tidy
tidy.hgprdd <- function(x, conf.level = NULL, component = "effects", ..., scale = "difference") {
  level <- interval_level(x, conf.level)
  tables <- lapply(checked_components(component), function(name) {
    table <- if (name == "effects") {
      effects_table(x, level)
    } else {
      estimates_table(component_draws(x, name), level, name %in% ratio_components && is_ratio(x))
    }
    if (identical(scale, "difference")) table else on_scale(table, x, name, level, scale)
  })
  columns <- unique(unlist(lapply(tables, names)))
  do.call(rbind, lapply(tables, function(table) {
    for (name in setdiff(columns, names(table))) table[[name]] <- rep(NA, nrow(table))
    table[columns]
  }))
}

#' @rdname tidy.hgprdd
#' @exportS3Method generics::glance
glance.hgprdd <- function(x, ...) x$glance

# A ratio exceeds 1 where the difference exceeds 0, so the p-values are unchanged.
on_scale <- function(table, fit, component, level, scale) {
  if (!exists("ask_fit")) refuse("Ratios need the package hgprdd. Install it.")
  ratios <- switch(component,
    effects = ask_fit(fit, "effects", level = level, scale = scale),
    cutoff_average = ask_fit(fit, "average", "cutoff", level = level, scale = scale),
    average = ask_fit(fit, "average", "equal", level = level, scale = scale),
    refuse("Only the effects and their averages are given as ratios. Leave out scale.")
  )
  columns <- c("estimate", "std.error", "conf.low", "conf.high")
  table[columns] <- ratios[columns]
  table[names(table) != "unpooled"]
}

# Refuses `scale` in the methods that would otherwise ignore it silently.
refuse_scale <- function(...) {
  if ("scale" %in% ...names()) refuse("This is only for differences. For ratios, give scale to tidy().")
}

interval_level <- function(fit, level) {
  if (is.null(level)) return(fit$glance$conf.level)
  if (!is.numeric(level) || length(level) != 1 || !isTRUE(level > 0 && level < 1)) {
    refuse("The level must be a probability between 0 and 1, such as 0.95.")
  }
  level
}

# The components that are ratios in a fuzzy design.
ratio_components <- c("effects", "cutoff_average", "average", "moderators")

checked_components <- function(component) {
  known <- c(ratio_components, "covariates", "group_covariates")
  if (length(component) == 0 || !all(component %in% known)) {
    refuse("component must be one or more of ", toString(known), ".")
  }
  unique(component)
}

draws_matrix_of <- function(fit, variables, terms) {
  values <- as.numeric(unlist(unclass(fit$draws)[variables], use.names = FALSE))
  matrix(values, nrow(fit$draws), length(terms), dimnames = list(NULL, terms))
}

group_draws <- function(fit, variable = "delta") {
  draws_matrix_of(fit, sprintf("%s[%d]", variable, seq_along(fit$labels)), fit$labels)
}

# A component that the fit lacks has no columns, so that one table can hold fits with and without.
component_draws <- function(fit, component) {
  covariate <- seq_along(fit$covariates)
  switch(component,
    effects = group_draws(fit),
    cutoff_average = average_draws(
      fit, cbind(`Average at the cutoff` = required_cutoff_shares(fit)), over_compliers = TRUE
    ),
    average = cbind(`Average of the groups` = rowMeans(group_draws(fit))),
    moderators = draws_matrix_of(
      fit, sprintf("gamma[%d]", seq_along(fit$moderator_terms)), fit$moderator_terms
    ),
    covariates = draws_matrix_of(fit, sprintf("beta[%d]", covariate), fit$covariates),
    group_covariates = {
      if (!"beta_group[1,1]" %in% names(fit$draws)) covariate <- integer()
      cells <- expand.grid(covariate = covariate, group = seq_along(fit$labels))
      draws_matrix_of(
        fit,
        sprintf("beta_group[%d,%d]", cells$group, cells$covariate),
        sprintf("%s (%s)", fit$covariates[cells$covariate], fit$labels[cells$group])
      )
    }
  )
}

# Whether the effects are ratios to an uncertain first stage.
is_ratio <- function(fit) {
  if (!is.null(fit[["medians"]])) return(fit[["medians"]])
  if (!is.null(fit$manifest)) return(!is.null(fit$manifest[["takeup"]]))
  # An older posterior.nc does not record it, but its estimates are then medians.
  if (!"first.stage" %in% names(fit$tidy)) return(FALSE)
  draws <- group_draws(fit)
  gap <- function(centre) sum(abs(fit$tidy$estimate - centre))
  gap(column_quantiles(draws, 0.5)) < gap(colMeans(draws))
}

column_quantiles <- function(draws, probability) {
  by_column(draws, stats::quantile, probability, names = FALSE)
}

by_column <- function(draws, statistic, ...) {
  vapply(seq_len(ncol(draws)), function(k) statistic(draws[, k], ...), numeric(1))
}

# Scaled first, since squares overflow or vanish in extreme units.
scaled_sd <- function(values) {
  size <- max(abs(values), .Machine$double.xmin)
  size * stats::sd(values / size)
}

two_sided_tail <- function(values) {
  min(1, max(1, 2 * min(sum(values <= 0), sum(values >= 0))) / length(values))
}

estimates_table <- function(draws, level, ratio) {
  at <- function(probability) column_quantiles(draws, probability)
  data.frame(
    term = as.character(colnames(draws)),
    estimate = if (ratio) at(0.5) else unname(colMeans(draws)),
    std.error = if (ratio) {
      (at(stats::pnorm(1)) - at(stats::pnorm(-1))) / 2
    } else {
      by_column(draws, scaled_sd)
    },
    conf.low = at((1 - level) / 2),
    conf.high = at((1 + level) / 2),
    p.value = by_column(draws, two_sided_tail)
  )
}

effects_table <- function(fit, level) {
  table <- fit$tidy
  # With every hyperparameter fixed, the saved effects are those of the exact normal posterior.
  exact <- !is.null(fit$manifest[["closed_form"]]) && !"first.stage" %in% names(table)
  table$p.value <- if (exact) {
    2 * stats::pnorm(-abs(table$estimate), sd = table$std.error)
  } else {
    by_column(group_draws(fit), two_sided_tail)
  }
  if (level == fit$glance$conf.level) return(table)

  limits <- function(variable) {
    lapply((1 + c(-1, 1) * level) / 2, function(probability) {
      if (exact) return(stats::qnorm(probability, table$estimate, table$std.error))
      column_quantiles(group_draws(fit, variable), probability)
    })
  }
  table[c("conf.low", "conf.high")] <- limits("delta")
  for (column in intersect(c("first.stage", "reduced.form"), names(table))) {
    table[paste0(column, c(".low", ".high"))] <- limits(chartr(".", "_", column))
  }
  table
}
