# The contents of the figure of the curves, from the archive alone, so that it needs no Python.

saved_curve_parts <- function(fit, labels, rows) {
  if (is.null(fit$curves)) {
    refuse('The curves are in curves.parquet. Open the whole archive, or give kind = "forest".')
  }
  linked <- family_of(fit) != "gaussian"
  curves <- fit$curves[fit$curves$group %in% labels, ]
  curves <- curves[short_of_the_tails(curves, fit$data), ]
  span <- range(curves$distance)
  curves <- within_the_data(curves, fit)
  dots <- if (rows && !is.null(fit$data)) data_dots(fit$data, labels, span, linked)
  cropped <- any(fit$data$distance < 1.02 * span[1] | fit$data$distance > 1.02 * span[2])
  limits <- outcome_limits(curves, dots$outcome)
  off_axes <- sum(dots$outcome < limits[1] | dots$outcome > limits[2])
  list(
    labels = labels,
    titles = if (length(fit$labels) > 1) figure_names(fit, labels),
    captions = rep("", length(labels)),
    curves = curves,
    dots = dots,
    binned = isTRUE(attr(dots, "binned")),
    span = span,
    limits = limits,
    xlabel = paste0(fit$glance$running, if (has_own_cutoffs(fit)) " minus its cutoff",
                    if (nzchar(distance_unit(fit))) sprintf(" (%s)", distance_unit(fit))),
    ylabel = paste(c(fit$glance$outcome, setting(fit, "trials"), setting(fit, "exposure")), collapse = " / "),
    notes = c(
      sprintf(
        "Posterior %s with pointwise %g%% credible bands.",
        if (linked) "medians" else "means", 100 * fit$glance$conf.level
      ),
      if (isTRUE(attr(dots, "binned"))) "Dots are means in bins; larger dots represent more observations.",
      if (off_axes > 0) sprintf("Dots outside the plotted range: %s.", with_commas(off_axes)),
      if (cropped) "The far tails of the running variable are not shown.",
      if (length(fit$covariates) > 0) {
        subject <- if (is.null(dots) || is.null(fit$data[["adjusted_outcome"]])) "" else " and dots"
        sprintf("The curves%s are adjusted to the covariates' overall means.", subject)
      },
      if (length(fit$moderator_terms) > 0) {
        "The curves are evaluated at each group's means of the moderators near the cutoff."
      },
      if (!is.null(setting(fit, "fixed_effects"))) "The data are net of the fixed effects.",
      if ("first.stage" %in% names(fit$tidy)) "The curves are the reduced form."
    )
  )
}

# Each curve, cut off at its group's farthest observation on that side.
within_the_data <- function(curves, fit) {
  side <- function(table) 2 * match(table$group, fit$labels) - 1 + table$treated
  reach <- ifelse(rbind(fit$tidy$n.control, fit$tidy$n.treated) > 0, Inf, -1)
  if (!is.null(fit$data)) {
    reach <- tapply(abs(fit$data$distance), factor(side(fit$data), seq_along(reach)), max, default = -1)
  }
  curves[abs(curves$distance) <= as.vector(reach)[side(curves)] * (1 + 1e-6), ]
}

# A side has a long tail if it reaches beyond five times its upper quartile.
short_of_the_tails <- function(curves, data) {
  near <- rep(TRUE, nrow(curves))
  for (side in unique(data$treated)) {
    size <- abs(data$distance[data$treated == side])
    quartile <- stats::quantile(size, 0.75)
    if (quartile > 0 && max(size) > 5 * quartile) {
      near[curves$treated == side & abs(curves$distance) > 3 * quartile] <- FALSE
    }
  }
  near
}

# The observations within `span`, or their means in bins, none of which crosses the cutoff.
data_dots <- function(data, labels, span, binned = FALSE, bins = 20) {
  binned <- binned || length(unique(data$outcome)) <= 2
  span <- span * (1 + 1e-6)
  data <- data[data$group %in% labels & data$distance >= span[1] & data$distance <= span[2], ]
  if (nrow(data) == 0) return(NULL)
  data$outcome <- data[["adjusted_outcome"]] %||% data$outcome
  weight <- rep(1, nrow(data)) * (data[["weight"]] %||% 1) * (data[["sampling_weight"]] %||% 1)
  dots <- data.frame(data[c("group", "treated", "distance", "outcome")], weight)
  binned <- binned || max(table(dots$group)) > 500
  if (binned) {
    reach <- pmax(ifelse(dots$distance < 0, -span[1], span[2]), .Machine$double.xmin)
    bin <- pmin(floor(bins * abs(dots$distance) / reach), bins - 1)
    cell <- (2 * match(dots$group, labels) + dots$treated) * bins + bin
    totals <- rowsum(weight * cbind(1, dots$distance, dots$outcome), cell, reorder = FALSE)
    dots <- dots[!duplicated(cell), ]
    dots$weight <- totals[, 1]
    dots$distance <- totals[, 2] / totals[, 1]
    dots$outcome <- totals[, 3] / totals[, 1]
  }
  dots$weight <- dots$weight / stats::ave(dots$weight, dots$group, FUN = max)
  structure(dots, binned = binned)
}

# Limits for the vertical axis. They may crop outlying outcomes, and the wide bands far from the
# cutoff.
outcome_limits <- function(curves, outcomes) {
  bands <- cbind(curves$conf.low, curves$conf.high)
  if (length(outcomes) > 0) {
    bulk <- stats::quantile(outcomes, c(0.05, 0.95), type = 1)
    outcomes <- outcomes[abs(outcomes - mean(bulk)) <= 2 * diff(bulk)]
  }
  range(curves$estimate, bands[curves$distance == 0, ], stats::quantile(bands, c(0.05, 0.95)), outcomes)
}
