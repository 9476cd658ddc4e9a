# The settings that a formula stands for: outcome ~ running + covariates | group.
# Two scores or coordinates are joined by cbind().

formula_settings <- function(formula) {
  if (length(formula) != 3) refuse("The formula needs an outcome, as in earnings ~ score | region.")
  right <- formula[[3]]
  grouped <- is.call(right) && identical(right[[1]], as.name("|"))
  terms <- summands(if (grouped) right[[2]] else right)
  covariates <- unlist(lapply(terms[-1], formula_columns, "+"))
  list(
    outcome = formula_columns(formula[[2]], "cbind"),
    running = formula_columns(terms[[1]], "cbind"),
    covariates = if (length(covariates) > 0) as.list(covariates),
    group = if (grouped) formula_columns(right[[3]], c("*", ":"))
  )
}

summands <- function(term) {
  is_sum <- is.call(term) && identical(term[[1]], as.name("+")) && length(term) == 3
  if (is_sum) c(summands(term[[2]]), term[[3]]) else list(term)
}

formula_columns <- function(term, joiners) {
  if (is.name(term) && term != ".") return(as.character(term))
  joined <- is.call(term) && deparse1(term[[1]]) %in% joiners && length(term) > 2
  if (joined) return(unname(unlist(lapply(as.list(term)[-1], formula_columns, joiners))))
  refuse(
    "The formula cannot contain ", deparse1(term), ". Write it as outcome ~ running + covariates | group, ",
    "with * between crossed groups. Make any transformation a column of the data, and give treatment, ",
    "moderators, factors and fixed_effects as arguments."
  )
}

# The formula of these settings.
settings_formula <- function(settings) {
  joined <- function(columns, operator) {
    Reduce(function(left, right) call(operator, left, right), lapply(unlist(columns), as.name))
  }
  add <- function(sum, name) call("+", sum, as.name(name))
  right <- Reduce(add, unlist(settings[["covariates"]]), joined(settings[["running"]], "cbind"))
  if (length(settings[["group"]]) > 0) right <- call("|", right, joined(settings[["group"]], "*"))
  stats::as.formula(call("~", as.name(settings[["outcome"]]), right), globalenv())
}

# As update.formula() does, but a dot on the right stands for its own side of the bar, and the groups
# stay unless there is a bar.
updated_formula <- function(old, new) {
  parts <- function(formula) {
    right <- formula[[length(formula)]]
    if (is.call(right) && identical(right[[1]], as.name("|"))) as.list(right)[-1] else list(right, NULL)
  }
  dots_filled <- function(term, with) do.call(substitute, list(term, list(. = with)))
  before <- parts(old)
  after <- parts(new)
  # update.formula() resolves terms that are taken away.
  right <- stats::update.formula(call("~", before[[1]]), call("~", after[[1]]))[[2]]
  group <- if (is.null(after[[2]])) before[[2]] else dots_filled(after[[2]], before[[2]])
  outcome <- if (length(new) == 3) dots_filled(new[[2]], old[[2]]) else old[[2]]
  call("~", outcome, if (is.null(group)) right else call("|", right, group))
}
