#' Further results, from the Python package
#'
#' Each function runs the Python call of the same name, and so needs the `hgprdd` command (see
#' [hgprdd()]). It works on any fit, including one from [read_hgprdd()] or [readRDS()].
#'
#' * `hgprdd_effects()`: the effects, optionally with `simultaneous = TRUE` or another `scale`.
#' * `hgprdd_difference()`: one level of a group column minus another. Two columns give a difference
#'   of differences, and `by` gives a difference for each level of other group columns.
#' * `hgprdd_moderators()`, `hgprdd_effect_at()`: the effect's slopes on the moderators, and the
#'   effect at given values of them, on average or in `groups`.
#' * `hgprdd_tests()`, `hgprdd_region()`: the joint tests, and the simultaneous credible ellipsoid.
#' * `hgprdd_heterogeneity()`: the effects' standard deviation, and the prediction for a new group.
#' * `hgprdd_along_boundary()`: the effect at points of a boundary, with a simultaneous band.
#' * `hgprdd_ranks()`: each group's rank, with its interval and the probability of being largest.
#' * `hgprdd_stages()`: a fuzzy design's first stage, reduced form and effect.
#' * `hgprdd_methods()`: a methods paragraph with its references, as text for [cat()].
#' * `hgprdd_curves()`: the fitted curves, on a grid or `at` values of the running variable.
#' * `hgprdd_check()`: the checks of the design, or `only` some, with `placebos`, `donuts`, `windows`
#'   and `balance`. The last needs `data`.
#' * `hgprdd_power()`: power and minimum detectable effects at a true `effect`, for a study like this
#'   one with other numbers of `rows`, `clusters` or `groups`.
#' * `hgprdd_table()`: several fits side by side.
#' * `hgprdd_plot()`: Python's figure, which `path` saves as PDF, PNG or SVG. See [plot.hgprdd()].
#' * `hgprdd_report()`: an `.html` page, or the tables as `.md` or `.tex`, with any `checks`.
#' * `hgprdd_save()`: the archive, which `rows = FALSE` writes without the observations.
#'
#' @param fit A fit, from [hgprdd()] or [read_hgprdd()].
#' @param fits A list of fits, named by their columns in the table.
#' @param between Two levels for each group column, as in `list(period = c("after", "before"))`.
#' @param values The moderators' values, as in `list(income = c(20, 40), sex = "female")`.
#' @param at Values of the running variable.
#' @param points Points on the boundary: a matrix with two columns, a data frame, an sf object or a
#'   file. By default the effect is given on a grid.
#' @param effect The true effect, or a named vector with an effect for each group.
#' @param only The names of checks.
#' @param kind The kind of figure.
#' @param path The file or folder to write.
#' @param ... Other keyword arguments of the Python call, such as `level` and `overwrite`.
#' @returns A data frame for a table, the path for a file, a ggplot for a figure, and otherwise an
#'   [hgprdd_result].
#' @name hgprdd-results
NULL

#' @rdname hgprdd-results
#' @export
hgprdd_effects <- function(fit, ...) ask_fit(fit, "effects", ...)

#' @rdname hgprdd-results
#' @export
hgprdd_difference <- function(fit, between, ...) ask_fit(fit, "difference", between = between, ...)

#' @rdname hgprdd-results
#' @export
hgprdd_moderators <- function(fit, ...) ask_fit(fit, "moderators", ...)

#' @rdname hgprdd-results
#' @export
hgprdd_effect_at <- function(fit, values, ...) ask_fit(fit, "effect_at", values = values, ...)

#' @rdname hgprdd-results
#' @export
hgprdd_tests <- function(fit, ...) ask_fit(fit, "tests", ...)

#' @rdname hgprdd-results
#' @export
hgprdd_region <- function(fit, ...) ask_fit(fit, "region", ...)

#' @rdname hgprdd-results
#' @export
hgprdd_heterogeneity <- function(fit, ...) ask_fit(fit, "heterogeneity", ...)

#' @rdname hgprdd-results
#' @export
hgprdd_along_boundary <- function(fit, points = NULL, ...) {
  check_fit(fit)
  crs <- if (isTRUE(setting(fit, "geographic"))) 4326 else fit$crs
  ask_fit(fit, "along_boundary", points = geometry_setting(points, crs), ...)
}

#' @rdname hgprdd-results
#' @export
hgprdd_ranks <- function(fit, ...) ask_fit(fit, "ranks", ...)

#' @rdname hgprdd-results
#' @export
hgprdd_stages <- function(fit, ...) ask_fit(fit, "stages", ...)

#' @rdname hgprdd-results
#' @export
hgprdd_methods <- function(fit, ...) ask_fit(fit, "methods", ...)

#' @rdname hgprdd-results
#' @export
hgprdd_curves <- function(fit, at = NULL, ...) ask_fit(fit, "curves", at = at, ...)

#' @rdname hgprdd-results
#' @export
hgprdd_check <- function(fit, only = NULL, ...) ask_fit(fit, "check", only = only, ...)

#' @rdname hgprdd-results
#' @export
hgprdd_power <- function(fit, effect = NULL, ...) ask_fit(fit, "power", effect = effect, ...)

#' @rdname hgprdd-results
#' @export
hgprdd_table <- function(fits, ...) ask(NULL, "table", fits = fits, ...)

#' @rdname hgprdd-results
#' @export
hgprdd_plot <- function(fit, kind = "curves", path = NULL, ...) {
  unless_saved(ask_fit(fit, "plot", kind = kind, path = path, ...), list(path))
}

#' @rdname hgprdd-results
#' @export
hgprdd_report <- function(fit, path, ...) invisible(ask_fit(fit, "report", path = path, ...))

#' @rdname hgprdd-results
#' @export
hgprdd_save <- function(fit, path, ...) invisible(ask_fit(fit, "save", path = path, ...))

#' Other analyses, from the Python package
#'
#' Each function runs the Python call of the same name, and so needs the `hgprdd` command (see
#' [hgprdd()]).
#'
#' * `hgprdd_fit_outcomes()`: several `outcomes`, or `cbind(y1, y2) ~ ...`, as one table with its `fits`.
#' * `hgprdd_compare()`: a comparison with other `estimators`.
#' * `hgprdd_prior_predictive()`: draws from the prior.
#' * `hgprdd_export_stan()`, `hgprdd_import_stan_csv()`: a Stan program and its data in the folder
#'   `out`, and the fit from the `export` and the `files` that CmdStan sampled.
#' * `hgprdd_refit()`: repeats the analysis of the archive at `path`.
#' * `hgprdd_ik_bandwidth()`: the Imbens-Kalyanaraman bandwidth of `y` and `z` at the `cutoff`.
#' * `hgprdd_plan()`: the table of [hgprdd_power()] for groups of given `sizes`, without pilot data.
#' * `hgprdd_plot_power()`: power against size, from a `table` of either that has several sizes.
#' * `hgprdd_run_batch()`: the analyses in the TOML file at `path`.
#' * `hgprdd_simulate()`, `hgprdd_run_study()`, `hgprdd_read_results()`, `hgprdd_summarise()`:
#'   simulation studies.
#'
#' @param ... The arguments of the Python call. The first four functions take the data, a formula
#'   or the columns' names, and the settings as [hgprdd()] does.
#' @returns A data frame for a table, a fit for a fit, and otherwise an [hgprdd_result].
#' @name hgprdd-analyses
NULL

#' @rdname hgprdd-analyses
#' @export
hgprdd_fit_outcomes <- function(...) ask_with(NULL, "fit_outcomes", analysis_of_outcomes(...))

#' @rdname hgprdd-analyses
#' @export
hgprdd_compare <- function(...) ask_with(NULL, "compare", analysis(...))

#' @rdname hgprdd-analyses
#' @export
hgprdd_prior_predictive <- function(...) ask_with(NULL, "prior_predictive", analysis(...))

#' @rdname hgprdd-analyses
#' @export
hgprdd_export_stan <- function(...) invisible(ask_with(NULL, "export_stan", analysis(...)))

#' @rdname hgprdd-analyses
#' @export
hgprdd_import_stan_csv <- function(...) ask(NULL, "import_stan_csv", ...)

#' @rdname hgprdd-analyses
#' @export
hgprdd_refit <- function(...) ask(NULL, "refit", ...)

#' @rdname hgprdd-analyses
#' @export
hgprdd_ik_bandwidth <- function(...) ask(NULL, "ik_bandwidth", ...)

#' @rdname hgprdd-analyses
#' @export
hgprdd_plan <- function(...) ask(NULL, "plan", ...)

#' @rdname hgprdd-analyses
#' @export
hgprdd_plot_power <- function(...) unless_saved(ask(NULL, "plot_power", ...), list(...))

#' @rdname hgprdd-analyses
#' @export
hgprdd_run_batch <- function(...) ask(NULL, "run_batch", ...)

#' @rdname hgprdd-analyses
#' @export
hgprdd_simulate <- function(...) ask(NULL, "simulate", ...)

#' @rdname hgprdd-analyses
#' @export
hgprdd_run_study <- function(...) ask(NULL, "run_study", ...)

#' @rdname hgprdd-analyses
#' @export
hgprdd_read_results <- function(...) ask(NULL, "read_results", ...)

#' @rdname hgprdd-analyses
#' @export
hgprdd_summarise <- function(...) ask(NULL, "summarise", ...)

#' Checks, comparisons and other results
#'
#' A result is a list with the attributes and the methods of the Python object, under the same names:
#' `comparison$table`, `checks$summary()`, `checks$plot("window", "window.pdf")`,
#' `table$save("table.tex")`, `region$contains(effects)`. `names()` lists them.
#'
#' [saveRDS()] saves a result, for use with the same release. Its methods execute code stored in the
#' object, in R and in Python, so do not call those of a file that you do not trust. To share a fit,
#' share its archive.
#'
#' @param x,object A result.
#' @param ... The arguments of the result's own method.
#' @returns `tidy()` gives the result's main table, `summary()` the verdicts of checks, and `plot()` a
#'   ggplot that holds Python's figure.
#' @name hgprdd_result
NULL

#' @rdname hgprdd_result
#' @export
print.hgprdd_result <- function(x, ...) {
  if (is.null(attr(x, "text"))) {
    utils::str(unclass(x)[names(x)], max.level = 1, give.attr = FALSE)
  } else {
    writeLines(in_r_syntax(attr(x, "text")))
  }
  invisible(x)
}

#' @rdname hgprdd_result
#' @export
plot.hgprdd_result <- function(x, ...) member(x, "plot", ...)

#' @rdname hgprdd_result
#' @export
summary.hgprdd_result <- function(object, ...) member(object, c("summary", "table", "effects"), ...)

#' @rdname hgprdd_result
#' @exportS3Method generics::tidy
tidy.hgprdd_result <- function(x, ...) member(x, c("effects", "table"), ...)

# The first of these members that the result has, called if it is a method.
member <- function(.result, .names, ...) {
  found <- intersect(.names, names(.result))
  if (length(found) == 0) {
    refuse("This result has no ", .names[1], ". It has ", toString(names(.result)), ".")
  }
  if (is.function(.result[[found[1]]])) .result[[found[1]]](...) else .result[[found[1]]]
}
