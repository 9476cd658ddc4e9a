#' Fit a regression discontinuity design with subgroups
#'
#' Estimates each group's treatment effect at the cutoff, by the hierarchical Gaussian process model
#' of Tao, Wang and Ruppert. The work is done by the `hgprdd` command, which comes with the Python
#' package hgprdd-stan.
#'
#' @section Formula:
#' `hgprdd(earnings ~ score + income | region, pupils, cutoff = 60)` names the outcome, the running
#' variable, any covariates after it, and the groups after a bar. `| period * sex` crosses two columns.
#' Its terms must be plain columns. Give `treatment`, `moderators` and `fixed_effects` as arguments.
#'
#' @section Boundaries:
#' `hgprdd(wage ~ cbind(maths, reading), pupils, cutoff = c(60, 50), rule = "both")` fits a rule on
#' two scores. For a map, give two coordinates with a `boundary`, a `side` column, or both. The
#' boundary may be an sf object, a data frame or matrix of vertices, or a file.
#'
#' With an sf object of points as the data, write `turnout ~ geometry`. The boundary is then
#' transformed to the data's coordinate system, and `geographic` follows from that system.
#' [hgprdd_along_boundary()] gives the effect at points of the boundary.
#'
#' @section Finding the command:
#' The command is searched for on the `PATH`. Otherwise set the environment variable `HGPRDD_COMMAND`
#' to its path, or to a command line such as `python3 -m hgprdd_stan`.
#'
#' @section Data:
#' A factor keeps the order of its levels. Rows with `NA` in a column that is used are left out and
#' counted. With dates and times, distances are in days; a cutoff that names no time zone is in that
#' of the running variable. A `difftime` column keeps its units. A column with haven's value labels
#' counts as a factor if it is a group, or a covariate or moderator whose values all have labels.
#' As an outcome or a treatment, the labels yes and no mean 1 and 0.
#'
#' @section How effects differ:
#' * `group = c("period", "sex")` crosses the columns, and pools main effects and interactions.
#' * `moderators` names columns that the effect may depend on. `tidy(fit, component = "moderators")`
#'   gives its slope on each.
#' * `effect_prior = "student"` allows for outlying groups, and `"unpooled"` shares only the curves.
#'   The columns `unpooled`, `shrinkage` and `borrowing` of `tidy(fit)` show what each group borrows.
#' * `family = "binomial"` or `"poisson"`, with any `trials` or `exposure`, pools on the scale of the
#'   link. Give `scale = "ratio"` to [tidy.hgprdd()] and the like for ratios.
#' * `deriv = 1` fits a kink: the slope on the treated side minus that on the control side.
#'
#' @section Conditions:
#' Warnings have the class `hgprdd_warning`, and errors `hgprdd_error`. An error is also an
#' `hgprdd_input_error` if the data or the settings must be corrected, an `hgprdd_command_error` if the
#' command cannot be started, and an `hgprdd_run_error` otherwise.
#'
#' @param data A data frame, or the path of a file that the command reads.
#' @param outcome,running The names of the outcome's column and the running variable's, or of two
#'   running variables. Or `outcome` is a formula, which may also come before the data.
#' @param ... Any other setting, by its full name, such as `group`, `cutoff`, `window`,
#'   `covariates`, `cluster`, `model` or `method`. `hgprdd fit --help` lists them all. Columns, and
#'   the condition of `subset`, go in quotes.
#'   Give several values as a vector, `priors` and `fixed` as named lists, and
#'   `effect_correlation` as a matrix. `NULL` stands for the default.
#' @param seed The random seed. The default is drawn from R's generator, so [set.seed()] repeats a
#'   fit.
#' @param out A folder in which to keep the archive. By default none is kept.
#' @param overwrite Whether to replace an archive at `out`.
#' @param progress Whether to report progress, as messages.
#' @returns A fit, as from [read_hgprdd()].
#' @references Tao, Wang and Ruppert. Bayesian analysis of regression discontinuity designs with
#'   heterogeneous treatment effects. \doi{10.48550/arXiv.2504.10652}
#' @seealso [summary.hgprdd()], [tidy.hgprdd()], [hgprdd-methods], [hgprdd_contrast()],
#'   [plot.hgprdd()], [update.hgprdd()], [hgprdd-results], [hgprdd-analyses]
#' @examplesIf nzchar(Sys.which("hgprdd")) || nzchar(Sys.getenv("HGPRDD_COMMAND"))
#' # A scholarship goes to pupils who score 60 or more. It adds 2, 4 and 6 to later earnings.
#' set.seed(1)
#' pupils <- data.frame(
#'   region = gl(3, 150, labels = c("North", "Centre", "South")),
#'   score = runif(450, 30, 90),
#'   income = rnorm(450)
#' )
#' pupils$earnings <- with(
#'   pupils, 0.2 * score + income + 2 * as.integer(region) * (score >= 60) + rnorm(450)
#' )
#'
#' fit <- hgprdd(earnings ~ score + income | region, pupils, cutoff = 60, method = "laplace")
#' summary(fit)
#' confint(fit, level = 0.9)
#' coef(fit, "covariates")
#'
#' # Do two regions differ, and what is the average effect at the cutoff?
#' hgprdd_contrast(fit, "South", "North")
#' hgprdd_average(fit, "cutoff")
#'
#' plot(fit)
#' plot(fit, "forest")
#'
#' # Compare with a fit to the pupils near the cutoff.
#' near <- update(fit, window = 15)
#' if (requireNamespace("modelsummary", quietly = TRUE)) {
#'   modelsummary::modelsummary(list(All = fit, Near = near), stars = TRUE, output = "markdown")
#' }
#' @export
hgprdd <- function(data, outcome, running, ..., seed = NULL, out = NULL, overwrite = FALSE,
                   progress = interactive()) {
  source <- data_source(if (inherits(data, "formula")) substitute(outcome) else substitute(data))
  settings <- analysis(data, outcome, if (!missing(running)) running, ..., seed = seed)
  crs <- if (inherits(settings$data, "sf")) sf::st_crs(settings$data)
  folder <- private_folder()
  on.exit(unlink(folder, recursive = TRUE))

  if (is.data.frame(settings$data)) {
    settings$data <- write_rows(settings$data, settings[-1], file.path(folder, "data"))
  }
  if (!is.null(out) && !is_text(out)) refuse("out must be the path of a folder.")
  settings$out <- absolute_path(out %||% file.path(folder, "archive"))
  settings$overwrite <- overwrite

  settings <- Map(without_incidental_names, settings, names(settings))
  file <- write_toml(settings, file.path(folder, "analysis.toml"))
  command <- find_command()
  if (progress) message("Fitting...")
  warnings <- run_file(command, "run", file, progress)
  fit <- suppressWarnings(read_hgprdd(settings$out), classes = "hgprdd_warning")
  # The archive has the fit's warnings in full. The command printed them too, with any of its own.
  is_archived <- vapply(warnings, function(text) any(startsWith(fit$warnings, text)), NA)
  for (text in c(fit$warnings, warnings[!is_archived])) caution(text)
  fit$origin <- source
  fit$crs <- crs
  fit
}

is_text <- function(value) is.character(value) && length(value) == 1 && isTRUE(value != "")

# The command takes relative paths from the folder of the analysis file.
absolute_path <- function(path) {
  path <- path.expand(path)
  if (grepl("^([/\\\\]|[A-Za-z]:)", path)) path else file.path(getwd(), path)
}
