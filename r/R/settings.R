# Writes settings as TOML for the command, which validates them.

# The data and the settings of an analysis, from a formula or from the columns' names. `out` is
# named so that R does not take it for `outcome`.
analysis <- function(data, outcome = NULL, running = NULL, ..., seed = NULL, out = NULL) {
  if (inherits(data, "formula")) return(analysis(outcome, data, running, ..., seed = seed, out = out))
  if (!is.data.frame(data) && !is_text(data)) {
    refuse("data must be a data frame or the path of a file. Try as.data.frame(data).")
  }
  columns <- list(outcome = outcome, running = unlist(running))
  if (inherits(outcome, "formula")) {
    if (!is.null(running)) refuse('With a formula, name every setting, as in cutoff = 60.')
    columns <- Filter(Negate(is.null), formula_settings(outcome))
    if (length(columns$outcome) > 1) refuse("For several outcomes, use hgprdd_fit_outcomes().")
  }
  settings <- c(columns, list(..., out = out, seed = seed %||% sample.int(.Machine$integer.max, 1)))
  settings <- with_plain_durations(checked_settings(with_geometry(settings, data)), data)
  settings$effect_correlation <- correlation_setting(settings[["effect_correlation"]])
  c(list(data = if (is_text(data)) absolute_path(data) else data), settings)
}

# The same with several outcomes, which a formula joins by cbind().
analysis_of_outcomes <- function(data, outcomes, ...) {
  if (inherits(data, "formula")) return(analysis_of_outcomes(outcomes, data, ...))
  first <- outcomes[1]
  if (inherits(outcomes, "formula")) {
    first <- outcomes
    outcomes <- formula_settings(outcomes)$outcome
    first[[2]] <- as.name(outcomes[1])
  }
  settings <- analysis(data, first, ...)
  c(settings[names(settings) != "outcome"], list(outcomes = as.list(unname(outcomes))))
}

checked_settings <- function(settings) {
  if (!all(nzchar(names(settings)))) refuse('Name every setting, as in group = "region".')
  if (anyDuplicated(names(settings))) {
    refuse(names(settings)[anyDuplicated(names(settings))], " is given twice. Keep one.")
  }
  if (!is_text(settings[["outcome"]])) refuse("outcome must be the name of a column, in quotes.")
  running <- settings[["running"]]
  if (!length(running) %in% 1:2 || !all(vapply(running, is_text, NA))) {
    refuse("running must be the name of a column, in quotes, or the names of two.")
  }
  Filter(Negate(is.null), settings)
}

# The arguments for which a named vector is a mapping. Elsewhere a vector's names are incidental, as
# those from quantile() are.
mappings <- c(
  "priors", "fixed", "first", "weights", "values", "effects", "",
  "effect", "sizes", "treated_share", "noise", "base_rate", "takeup"
)

without_incidental_names <- function(value, name) {
  if (!is.atomic(value) || is.null(names(value))) return(value)
  if (name %in% mappings) as.list(value) else unname(value)
}

write_toml <- function(entries, file) {
  values <- unlist(Map(toml_value, entries, names(entries)))
  writeLines(paste(vapply(names(entries), toml_string, ""), "=", values), file, useBytes = TRUE)
  file
}

correlation_setting <- function(value) {
  if (is_text(value)) return(absolute_path(value))
  if (is.data.frame(value)) value <- as.matrix(value)
  if (!is.matrix(value)) return(value)
  labels <- colnames(value) %||% rownames(value)
  if (!identical(rownames(value) %||% labels, labels)) {
    refuse("effect_correlation must have the same labels, in order, on its rows and its columns.")
  }
  rows <- lapply(seq_len(nrow(value)), function(row) as.list(unname(value[row, ])))
  c(list(matrix = rows), if (!is.null(labels)) list(labels = as.list(labels)))
}

toml_value <- function(value, name) {
  if (inherits(value, "POSIXt")) value <- time_text(value)
  if (inherits(value, "difftime")) refuse("Within a list, give ", name, " as plain numbers.")
  if (inherits(value, "formula")) {
    text <- if (name == "subset") deparse1(value[[length(value)]]) else all.vars(value)
    refuse(name, " takes text in quotes, not a formula. Write ", name, " = ", deparse1(text), ".")
  }
  if (is.factor(value) || inherits(value, "Date")) value <- as.character(value)
  if (!is.list(value) && !is.character(value) && !is.numeric(value) && !is.logical(value)) {
    refuse(name, " must be text, numbers or dates, not a ", class(value)[1], ". Put it in quotes.")
  }
  if (is.list(value) || length(value) != 1) return(toml_collection(value, name))
  if (is.na(value)) refuse(name, " holds NA. Give a value, or NULL for the default.")
  if (is.character(value)) return(toml_string(value))
  # Whole numbers come out as integers, which counts such as `chains` must be.
  tolower(if (is.logical(value)) value else sprintf("%.17g", as.numeric(value)))
}

# A time as text with its offset from UTC. format() truncates, so half a microsecond is added.
time_text <- function(times) {
  text <- format(as.POSIXct(times) + 5e-7, "%Y-%m-%d %H:%M:%OS6%z")
  sub(".000000", "", text, fixed = TRUE)
}

toml_collection <- function(values, name) {
  # A message names the argument, and not the part of the request that holds it.
  owners <- if (name == "keywords") names(values) else rep(name, length(values))
  entries <- vapply(seq_along(values), function(k) toml_value(values[[k]], owners[k]), "")
  if (is.null(names(values))) return(paste0("[", toString(entries), "]"))
  if (anyDuplicated(names(values))) refuse("The entries of ", name, " need distinct names.")
  paste0("{", toString(paste(vapply(names(values), toml_string, ""), "=", entries)), "}")
}

toml_string <- function(text) {
  codes <- utf8ToInt(to_utf8(text))
  plain <- codes >= 32 & codes < 127 & !codes %in% utf8ToInt('"\\')
  characters <- intToUtf8(codes, multiple = TRUE)
  characters[!plain] <- sprintf("\\U%08X", codes[!plain])
  paste0('"', paste(characters, collapse = ""), '"')
}
