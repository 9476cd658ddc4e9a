#' Fit again with other settings, and predict from the curves
#'
#' `update()` keeps the fit's settings and seed, except for those given. `NULL` restores a default.
#' The new fit is not written to the old one's `out`.
#'
#' `predict()` gives each group's fitted mean outcome along the running variable. As in the figures,
#' the covariates are held at their overall means, and the moderators at the group's means near the
#' cutoff. For the effect at given moderators, use [hgprdd_effect_at()].
#'
#' @param object,x A fit, from [hgprdd()] or [read_hgprdd()].
#' @param formula. Changes to the formula, as in `. ~ . + income` or `wage ~ . | . * sex`.
#' @param data The data. By default the expression that [hgprdd()] was given is evaluated again. A fit
#'   from [read_hgprdd()] needs them.
#' @param newdata A data frame with the running variable, any column of cutoffs, and the group columns
#'   or a column `group` of labels. With a boundary, the running variable is the signed `distance`
#'   to it. Without `newdata`, the curves are given on a grid.
#' @param level The probability of the intervals. The default is the fit's.
#' @param ... For `update()`, arguments of [hgprdd()].
#' @returns `update()` returns a fit. `predict()` returns a data frame with `estimate`, `conf.low` and
#'   `conf.high`, with one row per row of `newdata`. The intervals are for the mean.
#' @export
update.hgprdd <- function(object, formula. = NULL, ..., data = NULL) {
  changes <- list(...)
  source <- if (is.null(data)) object$origin else data_source(substitute(data))
  if (is.null(data)) {
    data <- tryCatch(eval(source, parent.frame()), error = function(error) NULL)
    if (!is.data.frame(data) && !is_text(data)) {
      refuse("The data of this fit are not available. Give them, as in update(fit, data = pupils).")
    }
  }
  settings <- Filter(Negate(is.null), ask_fit(object, "settings"))
  if (isFALSE(object$manifest[["model_named"]])) settings$model <- NULL
  if (is.null(object$manifest$contents[["design"]])) settings$rows <- FALSE
  if (!is.null(formula.)) {
    changes <- c(formula_settings(updated_formula(formula.hgprdd(object), formula.)), changes)
  }
  settings <- c(settings[setdiff(names(settings), names(changes))], changes)
  fit <- do.call(hgprdd, c(list(data = quote(data)), settings))
  fit$origin <- source
  fit
}

# The data themselves, as do.call() passes them, are not kept.
data_source <- function(expression) if (is.language(expression) || is_text(expression)) expression

#' @rdname update.hgprdd
#' @importFrom stats formula
#' @export
formula.hgprdd <- function(x, ...) {
  if (is.null(x$manifest)) refuse("The settings are in manifest.json. Open the whole archive.")
  settings <- x$manifest[["settings"]]
  settings$covariates <- setting_columns(x, "covariates")
  settings$group <- names(group_levels(x))
  settings_formula(settings)
}

# A setting that lists columns may be one text with commas.
setting_columns <- function(fit, name) {
  value <- fit$manifest[["settings"]][[name]]
  if (is.character(value)) trimws(strsplit(value, ",", fixed = TRUE)[[1]]) else unlist(value)
}

#' @rdname update.hgprdd
#' @importFrom stats predict
#' @export
predict.hgprdd <- function(object, newdata = NULL, level = NULL, ...) {
  chkDots(...)
  if (is.null(newdata)) return(hgprdd_curves(object, level = level))
  column <- function(name) {
    newdata[[name]] %||% refuse("newdata has no column ", listed(name), ". Add it.")
  }
  at <- column(if (has_boundary(object)) "distance" else object$glance$running)
  if (has_own_cutoffs(object)) {
    at <- at - column(setting(object, "cutoff"))
    if (inherits(at, "difftime")) at <- as.numeric(at, units = "days")
  }
  group <- predicted_groups(object, newdata, column)
  held <- lapply(c("covariates", "moderators", "fixed_effects"), setting_columns, fit = object)
  if (length(ignored <- intersect(unlist(held), names(newdata))) > 0) {
    caution(paste0("The curves hold ", listed(ignored), " at their means, not at the values in newdata."))
  }
  known <- !is.na(at) & !is.na(group)
  if (!any(known)) refuse("newdata has no complete row.")
  points <- unique(at[known])
  curves <- hgprdd_curves(object, points, level = level)
  table <- curves[(group - 1) * length(points) + match(at, points), c("estimate", "conf.low", "conf.high")]
  `rownames<-`(table, NULL)
}

# Each row's position among the fit's groups.
predicted_groups <- function(fit, newdata, column) {
  if (length(fit$labels) == 1) return(rep(1L, nrow(newdata)))
  levels <- group_levels(fit)
  if (!all(names(levels) %in% names(newdata)) && "group" %in% names(newdata)) {
    levels <- list(group = fit$labels)
  }
  given <- lapply(names(levels), column)
  key <- function(columns) do.call(paste, c(unname(lapply(columns, as_labels)), sep = "\r"))
  complete <- !Reduce(`|`, lapply(given, is.na))
  positions <- ifelse(complete, match(key(given), key(levels)), NA)
  if (any(unknown <- complete & is.na(positions))) {
    refuse(
      "Row ", which(unknown)[1], " of newdata is in no group of the fit. The groups are ",
      listed(fit$labels), "."
    )
  }
  positions
}
