#' Print and summarise a fit
#'
#' `print()` shows the same text as Python does: the specification, each group's effect, the
#' averages, the joint tests and the notes. `summary()` adds the covariates' coefficients and the
#' diagnostics. The printout is shorter at a level other than the fit's, and for archives of earlier
#' releases.
#'
#' @param x,object A fit, from [hgprdd()] or [read_hgprdd()].
#' @param level The probability of the intervals. The default is the fit's.
#' @param ... Ignored.
#' @returns `summary()` returns a list with the data frames `effects`, `cutoff_average`, `average`
#'   (with equal weights), `covariates`, `moderators` and `tests`, and the `level`. The tests are at
#'   the fit's own level. An element is `NULL` if the archive lacks what it needs.
#' @seealso [hgprdd()] for a worked example.
#' @export
summary.hgprdd <- function(object, level = NULL, ...) {
  refuse_scale(...)
  level <- interval_level(object, level)
  structure(class = "summary.hgprdd", list(
    effects = tidy.hgprdd(object, level),
    cutoff_average = if (!is.null(cutoff_shares(object))) hgprdd_average(object, "cutoff", level),
    average = hgprdd_average(object, level = level),
    covariates = tidy.hgprdd(object, level, "covariates"),
    moderators = tidy.hgprdd(object, level, "moderators"),
    tests = object$tests,
    level = level,
    fit = object
  ))
}

#' @rdname summary.hgprdd
#' @export
print.hgprdd <- function(x, ...) {
  if (has_printout(x)) print_saved(x) else print_effects(summary(x))
  print_warnings(x)
  if (!has_printout(x)) print_default_model_advice(x)
  invisible(x)
}

#' @export
print.summary.hgprdd <- function(x, ...) {
  saved <- has_printout(x$fit) && x$level == x$fit$glance$conf.level
  if (saved) print_saved(x$fit) else print_effects(x)
  print_section("Covariates", x$covariates, x$level)
  if (!saved) print_tests(x$tests, x$fit)
  paragraphs("", if (!saved) unlist(x$fit$manifest[["notes"]]), diagnostics_text(x$fit))
  print_warnings(x$fit)
  if (!saved) print_default_model_advice(x$fit)
  invisible(x)
}

has_printout <- function(fit) !is.null(fit$manifest[["printout"]])

# A line with two consecutive spaces belongs to a table, and is not wrapped.
print_saved <- function(fit) {
  for (line in unlist(fit$manifest[["printout"]])) {
    if (grepl("  ", line, fixed = TRUE)) writeLines(line) else paragraphs(line)
  }
}

paragraphs <- function(...) writeLines(strwrap(in_r_syntax(c(...)), getOption("width"), exdent = 2))

print_effects <- function(summary) {
  fit <- summary$fit
  effects <- summary$effects
  clusters <- unlist(fit$manifest[["errors"]][c("clusters", "second_clusters")])
  details <- c(Errors = errors_name(fit), specification(fit))
  if (!is.null(clusters)) {
    details["Errors"] <- sprintf(
      "clustered by %s (%s clusters)", toString(setting(fit, "cluster")),
      paste(vapply(clusters, with_commas, ""), collapse = " and ")
    )
  }
  where <- paste("at the cutoff of", fit$glance$running)
  if (has_boundary(fit)) {
    where <- paste("along the boundary in", paste(setting(fit, "running"), collapse = " and "))
  }
  paragraphs(
    sprintf("%s %s (%s)", effect_name(fit), where, model_name(fit)),
    rows_text(fit), sprintf("%s: %s", names(details), details), ""
  )
  effects$term <- paste0(effects$term, ifelse(effects$borrowed, " *", ""))
  print_estimates(effects, summary$level)
  if (any(effects$borrowed)) {
    paragraphs(paste(
      "* The group has no observations on one side of the cutoff,",
      "so its effect is inferred from the other groups."
    ))
  }
  if (is_kink(fit)) paragraphs("A kink is the treated side's slope minus the control side's.")
  if (is_ratio(fit)) paragraphs("Estimates are medians; std.error is half the central 68% interval.")
  if (nrow(effects) > 1) {
    number <- number_format(effects$std.error)
    line <- function(name, average) {
      if (is.null(average)) return(NULL)
      numbers <- number(unlist(average[c("estimate", "conf.low", "conf.high")]))
      sprintf("%s: %s [%s, %s]", name, numbers[1], numbers[2], numbers[3])
    }
    paragraphs(
      "",
      line(if (has_boundary(fit)) "Average along the boundary" else "Average at the cutoff",
           summary$cutoff_average),
      line("Average of the groups, with equal weights", summary$average),
      line("Average under the robust model", robust_average(fit, summary$level)),
      borrowing_text(fit)
    )
  }
  print_section("Change in the effect with each moderator", summary$moderators, summary$level)
}

# The archive holds this interval only at the fit's level, and in a fuzzy design it describes the
# reduced form rather than the effect.
robust_average <- function(fit, level) {
  saved <- fit$manifest[["robust_average"]]
  if (is.null(saved) || level != fit$glance$conf.level || "first.stage" %in% names(fit$tidy)) return(NULL)
  stats::setNames(saved, chartr("_", ".", names(saved)))
}

borrowing_text <- function(fit) {
  shares <- fit$tidy[["borrowing"]]
  if (is.null(shares)) return(NULL)
  ends <- order(shares)[c(1, length(shares))]
  ends <- sprintf("%.0f%% (%s)", 100 * shares[ends], group_names(fit, fit$labels[ends]))
  sprintf("Share of precision borrowed from the other groups: from %s to %s.", ends[1], ends[2])
}

rows_text <- function(fit) {
  groups <- length(fit$labels)
  left_out <- unlist(fit$manifest[["left_out"]])
  paste0(
    with_commas(nobs(fit)), " observations in ", with_commas(groups),
    ngettext(groups, " group", " groups"),
    if (!is.null(setting(fit, "group"))) paste(" by", toString(setting(fit, "group"))), ".",
    if (length(left_out) > 0) {
      paste0(" Excluded: ", toString(sprintf("%s (%s)", with_commas(left_out), names(left_out))), ".")
    }
  )
}

# A formatter that shows the smallest standard error to three significant digits.
number_format <- function(errors) {
  positive <- errors[which(errors > 0)]
  digits <- if (length(positive) > 0) 2 - floor(log10(min(positive))) else 3
  pattern <- if (digits > -7 && digits < 9) sprintf("%%.%df", max(digits, 0)) else "%.3e"
  function(values) sub("^-(0[.]?0*)$", "\\1", sprintf(pattern, values))
}

print_estimates <- function(table, level) {
  number <- number_format(table$std.error)
  cells <- cbind(
    number(table$estimate),
    number(table$std.error),
    sprintf("[%s, %s]", number(table$conf.low), number(table$conf.high))
  )
  interval <- sprintf("%g%% interval", 100 * level)
  dimnames(cells) <- list(table$term, c("estimate", "std.error", interval))
  if ("first.stage" %in% names(table)) {
    cells <- cbind(cells, first.stage = sprintf("%.3f", table$first.stage))
  }
  counts <- table[intersect(c("n.control", "n.treated"), names(table))]
  cells <- do.call(cbind, c(list(cells), lapply(counts, with_commas)))
  print(cells, quote = FALSE, right = TRUE)
}

print_section <- function(title, table, level) {
  if (NROW(table) == 0) return()
  paragraphs("", paste0(title, ":"))
  print_estimates(table, level)
}

print_tests <- function(tests, fit) {
  hypotheses <- c(
    sharp_null = "No effect in any group", homogeneity = "The same effect in all groups"
  )
  if (length(fit$labels) == 1) hypotheses <- hypotheses["sharp_null"]
  if (is.null(tests)) return()
  if (has_boundary(fit)) hypotheses[] <- sub("effect", "average effect", hypotheses)
  if ("constant_along_boundary" %in% tests$hypothesis) {
    hypotheses["constant_along_boundary"] <- "A constant effect along the boundary"
  }
  tests <- tests[match(names(hypotheses), tests$hypothesis), ]
  tails <- vapply(tests$tail.probability, format.pval, "", digits = 2, eps = 1 / fit$glance$draws)
  p_values <- ifelse(tests$p.value < 0.001, "< 0.001", sprintf("%.3f", tests$p.value))
  # Older archives hold no p-value, and the oldest no verdict.
  evidence <- ifelse(is.na(p_values), paste("tail probability", tails), paste("p-value", p_values))
  verdicts <- if (is.null(tests$verdict)) "" else paste0(tests$verdict, ", ")
  borderline <- " The verdict is borderline, as Monte Carlo error could change it."
  doubts <- ifelse(tests$borderline %||% FALSE, borderline, "")
  paragraphs("", sprintf("%s: %s%s.%s", hypotheses, verdicts, evidence, doubts))
}

diagnostics_text <- function(fit) {
  run <- fit$glance
  sprintf(
    "Method %s, %s draws, seed %.0f. The effects' largest R-hat is %.3f, and their smallest ESS is %.0f.",
    run$method, with_commas(run$draws), run$seed, run$max.rhat, min(run$min.ess.bulk, run$min.ess.tail)
  )
}

print_warnings <- function(fit) {
  if (length(fit$warnings) > 0) paragraphs("", paste("Warning:", fit$warnings))
}

print_default_model_advice <- function(fit) {
  if (!isFALSE(fit$manifest[["model_named"]])) return()
  paragraphs("", paste(
    "The paper's model assumes smooth curves through the cutoff.",
    "For publication, use --model robust."
  ))
}
