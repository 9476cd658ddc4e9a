#' Figures of the curves and the effects
#'
#' `"curves"` draws each group's fitted mean and its pointwise band over its data, and `"pooled"` all
#' the groups in one panel. `"takeup"` and `"pooled_takeup"` do the same for the first stage of a fuzzy
#' design. The dots are adjusted for the covariates, and are means in bins if a panel has over 500
#' observations or the outcome is binary. `"forest"` draws the effects and their average at the cutoff.
#' Groups appear in the order of the fit, which for a factor is that of its levels.
#'
#' For a fit with a boundary, `"map"` draws the observations and the boundary, coloured by its
#' effect, and `"boundary"` draws the effect along it. Both take `xlim` and `ylim`.
#'
#' `"moderators"` and `"traces"` are drawn by Python, and returned as an image. [hgprdd_plot()] saves
#' Python's version of any figure as a vector file.
#'
#' The forest plot does not need Python. Nor do the curves, at the fit's level and without `...`.
#'
#' @param x,object A fit, from [hgprdd()] or [read_hgprdd()].
#' @param kind The figure, as above.
#' @param groups Labels that select the groups and their order.
#' @param level The probability of the intervals. The default is the fit's.
#' @param rows Whether to draw the data behind the curves, where the archive has them.
#' @param ... For the curves: `xlim`, `ylim`, `zoom` (a half-width), `bins` (on each side), `binning`
#'   (`"even"` or `"quantile"`), `bin_intervals = TRUE`, and `curves = FALSE` for the data alone. For
#'   the forest: `xlim`, `sort = TRUE`, and `scale = "ratio"` or `"odds_ratio"`. For `autoplot()`,
#'   the arguments of `plot()`.
#' @param title,xlabel,ylabel The titles of the figure and its axes.
#' @returns A ggplot, to print, add to, or pass to [ggplot2::ggsave()].
#' @seealso [hgprdd()] for a worked example.
#' @importFrom ggplot2 .data aes
#' @export
plot.hgprdd <- function(x, kind = c("curves", "forest"), groups = NULL, level = NULL, rows = TRUE,
                        ..., title = NULL, xlabel = NULL, ylabel = NULL) {
  kinds <- c("curves", "forest", "pooled", "takeup", "pooled_takeup")
  if (isTRUE(kind[1] %in% c("map", "boundary"))) kinds <- c(kinds, kind[1])
  kind <- c(kinds[pmatch(kind[1], kinds, 0)], kind, "curves")[1]
  if (any(c("path", "ax") %in% ...names())) {
    refuse("plot() returns a ggplot. Save it with ggplot2::ggsave(), or use hgprdd_plot() with path.")
  }
  labels <- if (!is.null(groups)) x$labels[unique(group_positions(x, groups))]
  level <- interval_level(x, level)
  if (!kind %in% kinds) {
    return(hgprdd_plot(
      x, kind, groups = labels, level = level, ..., title = title, xlabel = xlabel, ylabel = ylabel
    ))
  }
  figure <- if (kind == "forest") {
    forest_figure(x, labels %||% x$labels, level, ...)
  } else if (kind == "curves" && level == x$glance$conf.level && ...length() == 0) {
    curves_figure(x, saved_curve_parts(x, labels %||% x$labels, rows))
  } else {
    refuse_scale(...)
    parts <- ask(x, "figure_parts", kind = kind, groups = labels, level = level, rows = rows, ...)
    switch(kind, map = map_figure(parts), boundary = along_figure(parts), curves_figure(x, parts))
  }
  figure + do.call(ggplot2::labs, as.list(c(title = title, x = xlabel, y = ylabel)))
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

forest_figure <- function(fit, labels, level, ..., sort = FALSE, xlim = NULL, scale = "difference") {
  if (...length() > 0) refuse("The forest plot takes only sort, scale, xlim and the titles, by name.")
  ratios <- !identical(scale, "difference")
  effects <- tidy.hgprdd(fit, level, scale = scale)[match(labels, fit$labels), ]
  if (sort) effects <- effects[order(-effects$estimate), ]
  effects$term <- factor(effects$term, rev(effects$term))
  several <- length(fit$labels) > 1
  weights <- if (is.null(cutoff_shares(fit))) "equal" else "cutoff"
  average <- tidy.hgprdd(fit, level, if (weights == "equal") "average" else "cutoff_average", scale = scale)
  weighting <- c(equal = "with equal weights", cutoff = "weighted by their densities at the cutoff")
  ggplot2::ggplot(effects, aes(.data$estimate, .data$term)) +
    ggplot2::scale_y_discrete(labels = function(labels) figure_names(fit, labels)) +
    (if (several) average_layers(average)) +
    ggplot2::geom_vline(xintercept = as.numeric(ratios), colour = "grey50") +
    (if (ratios) ggplot2::scale_x_log10()) +
    ggplot2::geom_linerange(aes(xmin = .data$conf.low, xmax = .data$conf.high)) +
    ggplot2::geom_point(shape = 21, size = 2, fill = ifelse(effects$borrowed, "white", "black")) +
    ggplot2::coord_cartesian(xlim = xlim) +
    ggplot2::labs(x = effect_name(fit, scale), y = NULL) +
    figure_style(c(
      sprintf(
        "Posterior %s with marginal %g%% credible intervals.",
        if (ratios) "geometric means" else if (is_ratio(fit)) "medians" else "means", 100 * level
      ),
      if (several) {
        sprintf("The dashed line and its band are the average of all groups, %s.", weighting[weights])
      },
      if (any(effects$borrowed)) "Open circles denote groups with no observations on one side of the cutoff."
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

# `parts` is as hgprdd_stan/output/figures/curve_parts.py makes it.
curves_figure <- function(fit, parts) {
  cutoff <- cutoff_on_axis(fit$curves %||% hgprdd_curves(fit))
  on_axis <- function(distance) cutoff + distance * if (inherits(cutoff, "POSIXct")) 86400 else 1
  placed <- function(table) {
    table$x <- on_axis(table$distance)
    table$group <- factor(table$group, parts$labels)
    table$side <- names(side_colours)[1 + table$treated]
    table
  }
  has_curves <- !is.null(parts$curves)
  if (!has_curves && NROW(parts$dots) == 0) refuse("There is nothing to draw in that range.")
  titles <- vapply(strwrap(parts$titles, 25, simplify = FALSE), paste, "", collapse = "\n")
  headings <- stats::setNames(trimws(paste(titles, parts$captions, sep = "\n")), parts$labels)

  ggplot2::ggplot(placed(parts$curves %||% parts$dots), aes(.data$x)) +
    ggplot2::geom_vline(xintercept = cutoff, colour = "grey60", linewidth = 0.3) +
    (if (NROW(parts$dots) > 0) dot_layers(placed(parts$dots), parts$binned, has_curves)) +
    (if (has_curves) curve_layers()) +
    ggplot2::scale_colour_manual(NULL, values = side_colours, aesthetics = c("colour", "fill")) +
    (if (any(nzchar(headings))) {
      ggplot2::facet_wrap("group", labeller = ggplot2::as_labeller(headings), drop = FALSE)
    }) +
    ggplot2::coord_cartesian(xlim = on_axis(parts$span), ylim = parts$limits) +
    ggplot2::labs(x = parts$xlabel, y = parts$ylabel) +
    figure_style(parts$notes)
}

cutoff_on_axis <- function(curves) {
  nearest <- curves[which.min(abs(curves$distance)), ]
  nearest$running - nearest$distance * if (inherits(nearest$running, "POSIXct")) 86400 else 1
}

curve_layers <- function() {
  list(
    ggplot2::geom_ribbon(
      aes(ymin = .data$conf.low, ymax = .data$conf.high, fill = .data$side), alpha = 0.25
    ),
    ggplot2::geom_line(aes(y = .data$estimate, colour = .data$side))
  )
}

# The dots are grey if there are curves, and are otherwise coloured by side.
dot_layers <- function(dots, binned, has_curves) {
  layer <- function(geom, mapping, ...) {
    if (has_curves) return(geom(mapping, dots, colour = "grey25", ...))
    mapping$colour <- aes(colour = .data$side)$colour
    geom(mapping, dots, ...)
  }
  list(
    if (!is.null(dots$conf.low)) {
      limits <- aes(ymin = .data$conf.low, ymax = .data$conf.high)
      layer(ggplot2::geom_linerange, limits, alpha = 0.5, linewidth = 0.3, na.rm = TRUE)
    },
    layer(
      ggplot2::geom_point, aes(y = .data$outcome, size = .data$weight),
      alpha = if (binned) 0.7 else 0.35, stroke = 0
    ),
    ggplot2::scale_size(range = c(0.6, if (binned) 2 else 1.3), limits = c(0, 1), guide = "none")
  )
}
