# A fit's specification in words, for printouts, figures and the footers of tables.

`%||%` <- function(value, fallback) if (is.null(value)) fallback else value

# The value of a setting, or NULL if it was not used or the archive predates it.
setting <- function(fit, name) unlist(fit$manifest[["settings"]][[name]])

with_commas <- function(count) formatC(count, format = "d", big.mark = ",", decimal.mark = ".")

has_own_cutoffs <- function(fit) {
  !is.null(fit$manifest) && is.null(fit$manifest$contents$axis[["cutoff"]])
}

has_boundary <- function(fit) length(setting(fit, "running")) == 2

distance_unit <- function(fit) fit$manifest$contents$axis[["boundary"]]$plane$unit %||% ""

is_kink <- function(fit) isTRUE(setting(fit, "deriv") == 1)

family_of <- function(fit) setting(fit, "family") %||% "gaussian"

effect_name <- function(fit, scale = "difference") {
  if (scale == "odds_ratio") return(paste("Odds ratio for", fit$glance$outcome))
  if (!"first.stage" %in% names(fit$tidy) && (scale != "difference" || family_of(fit) != "gaussian")) {
    mean <- c(gaussian = "Mean", binomial = "Risk", poisson = "Rate")[[family_of(fit)]]
    return(paste(mean, scale, "for", fit$glance$outcome))
  }
  effect <- if ("first.stage" %in% names(fit$tidy)) "Complier effect" else "Effect"
  if (is_kink(fit) && effect == "Effect") return(paste("Change in the slope of", fit$glance$outcome))
  words <- c(effect, sprintf("of %s", setting(fit, "treatment")), "on", fit$glance$outcome)
  paste(words, collapse = " ")
}

model_name <- function(fit) {
  paste0(
    if (fit$glance$model == "robust") "Robust ", "HGPR",
    if (identical(setting(fit, "window"), "ik")) "-CUT"
  )
}

# The groups' names. Short numeric codes are prefixed with the name of their column.
group_names <- function(fit, terms) {
  column <- setting(fit, "group")
  if (length(column) != 1 || !all(grepl("^[0-9]{1,3}$", fit$labels))) return(terms)
  ifelse(terms %in% fit$labels, paste(column, terms), terms)
}

# The groups' names in figures, where the codes of crossed columns are prefixed too.
figure_names <- function(fit, labels) {
  columns <- group_levels(fit)
  if (length(columns) < 2) return(group_names(fit, labels))
  named <- Map(function(name, levels) {
    if (all(grepl("^[0-9]{1,3}$", levels))) paste(name, levels) else levels
  }, names(columns), columns)
  do.call(paste, c(unname(named), sep = " / "))[match(labels, fit$labels)]
}

errors_name <- function(fit) {
  if (is.null(fit$manifest)) return(NULL)
  if (!is.null(setting(fit, "cluster"))) return(paste("by:", toString(setting(fit, "cluster"))))
  if (identical(fit$manifest[["errors"]][["kind"]], "robust")) "Robust" else family_name(fit)
}

family_name <- function(fit) sub("^(.)", "\\U\\1", family_of(fit), perl = TRUE)

widths_text <- function(widths) {
  if (is.null(widths)) return(NULL)
  toString(unique(sprintf("%.4g", abs(widths))))
}

# The specification as a named character vector, without the settings that the fit does not use.
specification <- function(fit) {
  columns <- c(
    `Take-up` = "treatment", Covariates = "covariates", `Fixed effects` = "fixed_effects",
    Moderators = "moderators", `Precision weights` = "weights",
    `Sampling weights` = "sampling_weights", Subset = "subset", Trials = "trials",
    Exposure = "exposure"
  )
  c(
    Design = if (is_kink(fit)) "Kink",
    Family = if (family_of(fit) != "gaussian") family_name(fit),
    `Effect prior` = if (!identical(setting(fit, "effect_prior"), "independent")) {
      setting(fit, "effect_prior")
    },
    Window = widths_text(unlist(fit$manifest[["contents"]][["axis"]][["window"]])),
    Donut = widths_text(setting(fit, "donut")),
    unlist(lapply(columns, function(name) {
      if (length(setting(fit, name)) > 0) toString(setting(fit, name))
    }))
  )
}
