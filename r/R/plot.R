#' Figures of the curves and the effects
#'
#' `"curves"` draws each group's fitted mean and its pointwise band over its data. The dots are means
#' in bins if a group has over 500 rows or the outcome is binary. `"forest"` draws the effects and
#' their average at the cutoff. Groups stand in the order of the fit, which for a factor is that of
#' its levels.
#'
#' @param x,object A fit, from [hgprdd()] or [read_hgprdd()].
#' @param kind `"curves"` or `"forest"`.
#' @param groups Labels that pick the groups and their order.
#' @param level The probability of the forest's intervals. The curves have the fit's own.
#' @param rows Whether to draw the data behind the curves, where the archive has them.
#' @param ... For `autoplot()`, the arguments of `plot()`.
#' @returns A ggplot, to print, add to, or pass to [ggplot2::ggsave()].
#' @seealso [hgprdd()] for a worked example.
#' @importFrom ggplot2 .data aes
#' @export
plot.hgprdd <- function(x, kind = c("curves", "forest"), groups = NULL, level = NULL, rows = TRUE,
                        ...) {
  chkDots(...)
  labels <- if (is.null(groups)) x$labels else x$labels[unique(group_positions(x, groups))]
  level <- interval_level(x, level)
  switch(match.arg(kind),
    curves = curves_figure(x, labels, level, rows),
    forest = forest_figure(x, labels, level)
  )
}

#' @rdname plot.hgprdd
#' @exportS3Method ggplot2::autoplot
autoplot.hgprdd <- function(object, ...) plot.hgprdd(object, ...)

side_colours <- c(`control side` = "#0072B2", `treated side` = "#D55E00")

figure_style <- function(notes) {
  list(
    ggplot2::labs(caption = paste(strwrap(paste(notes, collapse = " "), 85), collapse = "\n")),
    ggplot2::theme_bw(),
    ggplot2::theme(
      panel.grid.minor = ggplot2::element_blank(),
      strip.background = ggplot2::element_blank(),
      panel.spacing.x = ggplot2::unit(1, "lines"),
      legend.position = "top",
      plot.caption = ggplot2::element_text(hjust = 0, colour = "grey30"),
      plot.caption.position = "plot"
    )
  )
}

forest_figure <- function(fit, labels, level) {
  effects <- tidy.hgprdd(fit, level)[match(labels, fit$labels), ]
  effects$term <- factor(effects$term, rev(labels))
  several <- length(fit$labels) > 1
  weights <- if (is.null(cutoff_shares(fit))) "equal" else "cutoff"
  average <- hgprdd_average(fit, weights, level)
  weighting <- c(equal = "with equal weights", cutoff = "weighted by their densities at the cutoff")
  ggplot2::ggplot(effects, aes(.data$estimate, .data$term)) +
    ggplot2::scale_y_discrete(labels = function(labels) group_names(fit, labels)) +
    (if (several) average_layers(average)) +
    ggplot2::geom_vline(xintercept = 0, colour = "grey50") +
    ggplot2::geom_linerange(aes(xmin = .data$conf.low, xmax = .data$conf.high)) +
    ggplot2::geom_point(shape = 21, size = 2, fill = ifelse(effects$borrowed, "white", "black")) +
    ggplot2::labs(x = effect_name(fit), y = NULL) +
    figure_style(c(
      sprintf(
        "Posterior %s with marginal %g%% credible intervals.",
        if (is_ratio(fit)) "medians" else "means", 100 * level
      ),
      if (several) {
        sprintf("The dashed line and its band are the average of all groups, %s.", weighting[weights])
      },
      if (any(effects$borrowed)) "Open circles: no rows on one side of the cutoff."
    ))
}

average_layers <- function(average) {
  list(
    ggplot2::annotate(
      "rect", xmin = average$conf.low, xmax = average$conf.high, ymin = -Inf, ymax = Inf,
      fill = side_colours[[1]], alpha = 0.12
    ),
    ggplot2::geom_vline(xintercept = average$estimate, colour = side_colours[[1]], linetype = "dashed")
  )
}

curves_figure <- function(fit, labels, level, rows) {
  if (is.null(fit$curves)) {
    refuse('The curves are in curves.parquet. Open the whole archive, or give kind = "forest".')
  }
  if (level != fit$glance$conf.level) {
    refuse("The curves were saved at the level ", fit$glance$conf.level, ". Fit again for another.")
  }
  cutoff <- cutoff_on_axis(fit$curves)
  placed <- function(table) {
    table$x <- cutoff + table$distance * if (inherits(cutoff, "POSIXct")) 86400 else 1
    table$group <- factor(table$group, labels)
    table$side <- names(side_colours)[1 + table$treated]
    table
  }
  curves <- fit$curves[fit$curves$group %in% labels, ]
  curves <- curves[short_of_the_tails(curves, fit$data), ]
  span <- range(curves$distance)
  dots <- if (rows && !is.null(fit$data)) data_dots(fit$data, labels, span)
  cropped <- any(fit$data$distance < 1.02 * span[1] | fit$data$distance > 1.02 * span[2])
  limits <- outcome_limits(curves, dots$outcome)
  off_axes <- sum(dots$outcome < limits[1] | dots$outcome > limits[2])
  titles <- function(panels) {
    ggplot2::label_wrap_gen()(lapply(panels, function(group) group_names(fit, as.character(group))))
  }
  own_cutoffs <- !is.null(fit$manifest) && is.null(fit$manifest$contents$axis[["cutoff"]])

  ggplot2::ggplot(placed(curves), aes(.data$x)) +
    ggplot2::geom_vline(xintercept = cutoff, colour = "grey60", linewidth = 0.3) +
    (if (!is.null(dots)) dot_layers(placed(dots), attr(dots, "binned"))) +
    ggplot2::geom_ribbon(
      aes(ymin = .data$conf.low, ymax = .data$conf.high, fill = .data$side), alpha = 0.25
    ) +
    ggplot2::geom_line(aes(y = .data$estimate, colour = .data$side)) +
    ggplot2::scale_colour_manual(NULL, values = side_colours, aesthetics = c("colour", "fill")) +
    (if (length(fit$labels) > 1) ggplot2::facet_wrap("group", labeller = titles)) +
    ggplot2::coord_cartesian(ylim = limits) +
    ggplot2::labs(
      x = paste0(fit$glance$running, if (own_cutoffs) ", less its cutoff"), y = fit$glance$outcome
    ) +
    figure_style(c(
      sprintf("Posterior means with pointwise %g%% credible bands.", 100 * level),
      if (isTRUE(attr(dots, "binned"))) "Dots are means in bins; larger dots hold more data.",
      if (off_axes > 0) sprintf("Dots beyond the axes: %s.", with_commas(off_axes)),
      if (cropped) "The far tails of the running variable are not shown.",
      if (length(fit$covariates) > 0) "The curves hold the covariates at their overall means.",
      if (length(fit$moderator_terms) > 0) "Moderators are at each group's means near the cutoff.",
      if (!is.null(setting(fit, "fixed_effects"))) "The data are net of the fixed effects.",
      if ("first.stage" %in% names(fit$tidy)) "The curves are the reduced form."
    ))
}

cutoff_on_axis <- function(curves) {
  nearest <- curves[which.min(abs(curves$distance)), ]
  nearest$running - nearest$distance * if (inherits(nearest$running, "POSIXct")) 86400 else 1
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

# The rows within `span`, or their means in bins, none of which crosses the cutoff.
data_dots <- function(data, labels, span, bins = 20) {
  span <- span * (1 + 1e-6)
  data <- data[data$group %in% labels & data$distance >= span[1] & data$distance <= span[2], ]
  if (nrow(data) == 0) return(NULL)
  data$outcome <- data[["net_outcome"]] %||% data$outcome
  weight <- rep(1, nrow(data)) * (data[["weight"]] %||% 1) * (data[["sampling_weight"]] %||% 1)
  dots <- data.frame(data[c("group", "treated", "distance", "outcome")], weight)
  binned <- max(table(dots$group)) > 500 || length(unique(dots$outcome)) <= 2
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

dot_layers <- function(dots, binned) {
  list(
    ggplot2::geom_point(
      aes(y = .data$outcome, size = .data$weight), dots,
      colour = "grey25", alpha = if (binned) 0.7 else 0.35, stroke = 0
    ),
    ggplot2::scale_size(range = c(0.6, if (binned) 2 else 1.3), limits = c(0, 1), guide = "none")
  )
}

# Bands far from a group's rows can be very wide, so only those at the cutoff must fit. Wild
# outcomes are left off.
outcome_limits <- function(curves, outcomes) {
  bands <- cbind(curves$conf.low, curves$conf.high)
  if (length(outcomes) > 0) {
    bulk <- stats::quantile(outcomes, c(0.05, 0.95), type = 1)
    outcomes <- outcomes[abs(outcomes - mean(bulk)) <= 2 * diff(bulk)]
  }
  range(curves$estimate, bands[curves$distance == 0, ], stats::quantile(bands, c(0.05, 0.95)), outcomes)
}
