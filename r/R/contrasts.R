#' Contrasts and averages of the effects
#'
#' These functions use the joint draws. Overlapping intervals do not show that two effects are
#' equal, so compare two groups by their difference.
#'
#' @param fit A fit, from [hgprdd()] or [read_hgprdd()].
#' @param first,second Two groups, for the effect in `first` minus that in `second`. A number is
#'   taken as a label, never as a position. For any weighted sum, give only `first`, as coefficients
#'   named by group.
#' @param weights `"equal"`; `"cutoff"`, for each group's density at the cutoff, which has the same
#'   estimand as an analysis without groups; `"rows"`, for each group's sample size; or numbers
#'   named by group, which are scaled to sum to 1. `"cutoff"` and `"rows"` take account of any
#'   sampling weights. In a fuzzy design, `"cutoff"` gives the average reduced form divided by the
#'   average first stage, and `"compliers"` gives that ratio with the groups weighted by sample
#'   size.
#' @param by Names of group columns, for an average within each of their levels.
#' @param simultaneous Whether the intervals are simultaneous over all the differences.
#' @param level The probability of the intervals. The default is the fit's.
#' @param ... Other keyword arguments of the Python call, such as `scale = "ratio"`. Any of them
#'   needs the `hgprdd` command.
#' @returns A data frame with `term`, `estimate`, `std.error`, `conf.low` and `conf.high`, as in
#'   [tidy.hgprdd()], and `prob.positive`: the posterior probability that the term exceeds zero,
#'   which is never adjusted for the number of pairs. An average also has its `control.mean`, and
#'   that at the cutoff `n.effective` and `bandwidth`.
#' @seealso [hgprdd()] for a worked example.
#' @export
hgprdd_contrast <- function(fit, first, second = NULL, level = NULL, ...) {
  check_fit(fit)
  if (...length() > 0) return(ask(fit, "contrast", first = first, second = second, level = level, ...))
  if (is.null(second)) return(weighted_sum(fit, "contrast", by_group(fit, first), level))
  if (length(first) != 1 || length(second) != 1) refuse("Give one group as first, one as second.")
  pair <- c(group_positions(fit, first), group_positions(fit, second))
  if (pair[1] == pair[2]) refuse("Give two different groups, not the same one twice.")
  contrasts_table(fit, differences(fit, cbind(pair)), level)
}

#' @rdname hgprdd_contrast
#' @export
hgprdd_pairwise <- function(fit, level = NULL, simultaneous = TRUE, ...) {
  check_fit(fit)
  if (...length() > 0) return(ask(fit, "pairwise", level = level, simultaneous = simultaneous, ...))
  groups <- length(fit$labels)
  if (groups < 2 || groups > 100) {
    refuse(
      "Pairwise comparisons need 2 to 100 groups, and this fit has ", groups,
      ". Name two groups in hgprdd_contrast()."
    )
  }
  draws <- differences(fit, utils::combn(groups, 2))
  table <- contrasts_table(fit, draws, level)
  if (simultaneous) stretched_to_hold_all(table, draws, interval_level(fit, level)) else table
}

#' @rdname hgprdd_contrast
#' @export
hgprdd_average <- function(fit, weights = "equal", level = NULL, by = NULL, ...) {
  check_fit(fit)
  if (...length() > 0) return(ask(fit, "average", weights = weights, level = level, by = by, ...))
  sizes <- average_weights(fit, weights)
  columns <- group_columns(fit, by)
  named <- Map(function(name, labels) paste0(name, "=", labels), names(columns), columns)
  terms <- do.call(paste, c(list(rep("average", length(sizes))), unname(named), sep = ", "))
  sizes <- sizes * outer(terms, stats::setNames(nm = unique(terms)), "==")
  if (any(empty <- colSums(sizes) == 0)) {
    remedy <- if (is.character(weights)) {
      'None of their observations is near the cutoff. Use the weights "rows" instead.'
    } else {
      "Give it one."
    }
    refuse("No group with ", sub("average, ", "", names(which(empty))[1]), " has a weight. ", remedy)
  }
  over_compliers <- is.character(weights) && weights %in% c("cutoff", "compliers")
  table <- contrasts_table(fit, average_draws(fit, sizes, over_compliers), level)
  for (name in names(columns)) table[[paste0("group.", name)]] <- columns[[name]][!duplicated(terms)]
  if ("control_mean[1]" %in% names(fit$draws)) {
    table$control.mean <- unname(drop(colMeans(group_draws(fit, "control_mean")) %*% proportions(sizes, 2)))
  }
  locality <- fit$manifest[["locality"]]
  if (identical(weights, "cutoff") && length(columns) == 0 && !is.null(locality)) {
    # The average's entry follows the groups'.
    last <- function(values) as.numeric(values[[length(values)]] %||% NA)
    table[c("n.effective", "bandwidth")] <- lapply(locality[c("n_effective", "bandwidth")], last)
  }
  table[unique(c("term", sprintf("group.%s", names(columns)), names(table)))]
}

average_weights <- function(fit, weights) {
  if (!is.character(weights)) {
    sizes <- by_group(fit, weights)
    if (any(sizes < 0)) refuse("The weights of an average cannot be negative. Use a contrast instead.")
    return(sizes)
  }
  if (identical(weights, "compliers") && !"first.stage" %in% names(fit$tidy)) {
    refuse("Only a fuzzy design has compliers. Use the weights 'rows', or fit with `treatment`.")
  }
  switch(toString(weights),
    cutoff = required_cutoff_shares(fit),
    equal = rep(1, length(fit$labels)),
    rows = ,
    compliers = group_sizes(fit),
    refuse('weights must be "cutoff", "equal", "rows", or numbers named by group.')
  )
}

# Each group's level in each group column.
group_levels <- function(fit) {
  columns <- as.list(fit$tidy[startsWith(names(fit$tidy), "group.")])
  names(columns) <- sub("^group[.]", "", names(columns))
  if (length(columns) == 0 && length(setting(fit, "group")) == 1) {
    columns[[setting(fit, "group")]] <- fit$labels
  }
  columns
}

group_columns <- function(fit, wanted) {
  columns <- group_levels(fit)
  if (length(unknown <- setdiff(wanted, names(columns))) > 0) {
    known <- if (length(columns) > 0) listed(names(columns)) else "none"
    refuse("There is no group column ", listed(as.character(unknown[1])), ". The fit has ", known, ".")
  }
  columns[unique(wanted)]
}

check_fit <- function(fit) {
  if (!inherits(fit, "hgprdd")) refuse("fit must come from hgprdd() or read_hgprdd().")
}

group_sizes <- function(fit) {
  if (is.null(fit$manifest)) {
    refuse(
      "Only manifest.json records whether there were sampling weights. Open the whole archive, ",
      "or give weights named by group."
    )
  }
  unlist(fit$manifest[["errors"]][["group_weights"]]) %||% (fit$tidy$n.control + fit$tidy$n.treated)
}

# Values as labels, spelled as the command spells them.
as_labels <- function(values) {
  if (is.logical(values)) return(ifelse(values, "True", "False"))
  if (!is.numeric(values)) return(as.character(values))
  vapply(values, format, "", digits = 15, scientific = FALSE, decimal.mark = ".", USE.NAMES = FALSE)
}

group_positions <- function(fit, groups) {
  labels <- as_labels(groups)
  positions <- match(labels, fit$labels)
  if (anyNA(positions)) {
    refuse(
      "There is no group ", listed(labels[is.na(positions)][1]), ". The groups are ",
      listed(fit$labels), "."
    )
  }
  positions
}

by_group <- function(fit, numbers) {
  if (is.list(numbers) && all(lengths(numbers) == 1)) numbers <- unlist(numbers)
  if (!is.numeric(numbers) || is.null(names(numbers)) || !all(is.finite(numbers))) {
    refuse("Give finite numbers named by group, as in c(", listed(fit$labels[1]), " = 1).")
  }
  positions <- group_positions(fit, names(numbers))
  if (anyDuplicated(positions)) refuse("Name each group once.")
  if (all(numbers == 0)) refuse("Give at least one group a coefficient or weight other than zero.")
  replace(numeric(length(fit$labels)), positions, numbers)
}

weighted_sum <- function(fit, term, coefficients, level) {
  draws <- group_draws(fit) %*% coefficients
  colnames(draws) <- term
  contrasts_table(fit, draws, level)
}

# `pairs` has a column of two positions for each difference.
differences <- function(fit, pairs) {
  delta <- group_draws(fit)
  draws <- delta[, pairs[1, ], drop = FALSE] - delta[, pairs[2, ], drop = FALSE]
  colnames(draws) <- paste(fit$labels[pairs[1, ]], "-", fit$labels[pairs[2, ]])
  draws
}

contrasts_table <- function(fit, draws, level) {
  table <- estimates_table(draws, interval_level(fit, level), is_ratio(fit))
  table$p.value <- NULL
  table$prob.positive <- unname(colMeans(draws > 0))
  table
}

# Every interval is widened by the same factor, which preserves any asymmetry.
stretched_to_hold_all <- function(table, draws, level) {
  below <- table$conf.low - table$estimate
  above <- table$conf.high - table$estimate
  largest_excess <- numeric(nrow(draws))
  for (k in which(above > below)) {
    deviation <- draws[, k] - table$estimate[k]
    largest_excess <- pmax(largest_excess, deviation / ifelse(deviation > 0, above[k], below[k]))
  }
  factor <- max(1, stats::quantile(largest_excess, level))
  table$conf.low <- table$estimate + factor * below
  table$conf.high <- table$estimate + factor * above
  table
}
