#' Standard model methods
#'
#' `coef()`, `confint()` and `vcov()` are named by group, and agree with [tidy.hgprdd()].
#'
#' `vcov()` is the posterior covariance. The effects of a fuzzy design may have none, so there it
#' combines `std.error` with the correlations of the draws' normal scores. To compare or average
#' effects, use [hgprdd_contrast()], which uses the draws themselves.
#'
#' @param object,x A fit, from [hgprdd()] or [read_hgprdd()].
#' @inheritParams tidy.hgprdd
#' @param parm Labels, or positions, of the terms wanted. The default is all.
#' @param level The probability of the intervals. The default is the fit's.
#' @returns A named vector from `coef()`, matrices from `confint()` and `vcov()`, and the number of
#'   observations from `nobs()`. `as_draws_df()` gives the draws, where `delta[k]` belongs to
#'   `x$labels[k]` and `beta[k]` to `x$covariates[k]`.
#' @seealso [hgprdd()] for a worked example.
#' @name hgprdd-methods
NULL

#' @rdname hgprdd-methods
#' @export
coef.hgprdd <- function(object, component = "effects", ..., scale = "difference") {
  table <- tidy.hgprdd(object, component = component, scale = scale)
  stats::setNames(table$estimate, table$term)
}

#' @rdname hgprdd-methods
#' @export
confint.hgprdd <- function(object, parm, level = NULL, component = "effects", ...,
                           scale = "difference") {
  level <- interval_level(object, level)
  table <- tidy.hgprdd(object, level, component, scale = scale)
  limits <- cbind(table$conf.low, table$conf.high)
  dimnames(limits) <- list(table$term, sprintf("%g %%", 50 * (1 + c(-1, 1) * level)))
  if (missing(parm)) return(limits)
  rows <- if (is.numeric(parm)) seq_along(table$term)[parm] else match(parm, table$term)
  if (anyNA(rows)) {
    refuse("parm must hold positions, or labels in quotes. The terms are ", listed(table$term), ".")
  }
  limits[rows, , drop = FALSE]
}

#' @rdname hgprdd-methods
#' @export
vcov.hgprdd <- function(object, component = "effects", ...) {
  refuse_scale(...)
  draws <- do.call(cbind, lapply(checked_components(component), component_draws, fit = object))
  if (is_ratio(object) && any(component %in% ratio_components)) {
    draws[] <- stats::qnorm((apply(draws, 2, rank) - 0.5) / nrow(draws))
  }
  spread <- by_column(draws, scaled_sd)
  # A term that is held fixed has no spread, and so no correlation.
  correlation <- stats::cov(sweep(draws, 2, replace(spread, spread == 0, 1), "/"))
  correlation * tcrossprod(tidy.hgprdd(object, component = component)$std.error)
}

#' @rdname hgprdd-methods
#' @importFrom stats nobs
#' @export
nobs.hgprdd <- function(object, ...) object$glance$nobs

#' @rdname hgprdd-methods
#' @exportS3Method posterior::as_draws_df
as_draws_df.hgprdd <- function(x, ...) x$draws

#' @rdname hgprdd-methods
#' @exportS3Method posterior::as_draws
as_draws.hgprdd <- function(x, ...) x$draws

#' @importFrom generics tidy
#' @export
generics::tidy

#' @importFrom generics glance
#' @export
generics::glance

#' @importFrom posterior as_draws_df
#' @export
posterior::as_draws_df

listed <- function(labels, most = 12) {
  more <- if (length(labels) > most) paste(" and", length(labels) - most, "more")
  paste0(toString(encodeString(utils::head(labels, most), quote = '"')), more)
}
