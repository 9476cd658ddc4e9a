# The figures of a boundary. `parts` is as hgprdd_stan/output/figures/boundary_parts.py makes it.

map_figure <- function(parts) {
  line <- parts$line
  following <- line[c(seq_len(nrow(line))[-1], nrow(line)), ]
  segments <- cbind(line, xend = following$x, yend = following$y)
  segments <- segments[line$piece == following$piece & !is.na(line$estimate), ]
  points <- parts$points
  points$side <- names(side_colours)[1 + points$treated]
  ggplot2::ggplot(line, aes(.data$x, .data$y)) +
    (if (nrow(points) > 0) {
      list(
        ggplot2::geom_point(
          aes(fill = .data$side), points, shape = 21, stroke = 0, size = 1, colour = "transparent", alpha = 0.35
        ),
        ggplot2::scale_fill_manual(NULL, values = side_colours),
        ggplot2::guides(fill = ggplot2::guide_legend(override.aes = list(size = 2.5, alpha = 0.7)))
      )
    }) +
    ggplot2::geom_path(aes(group = .data$piece), colour = "grey50", linewidth = 0.4) +
    ggplot2::geom_segment(
      aes(xend = .data$xend, yend = .data$yend, colour = .data$estimate), segments,
      linewidth = if (max(line$piece) < 10) 1.6 else 0.7, lineend = "round"
    ) +
    (if (nrow(parts$marks) > 0) {
      list(
        ggplot2::geom_point(data = parts$marks, shape = 21, fill = "white"),
        ggplot2::geom_text(aes(label = .data$label), parts$marks, hjust = -0.4, vjust = -0.4, size = 3)
      )
    }) +
    ggplot2::scale_colour_viridis_c(parts$legend, limits = parts$colours) +
    ggplot2::coord_fixed(parts$aspect, xlim = parts$xlim, ylim = parts$ylim, expand = FALSE) +
    ggplot2::labs(x = parts$xlabel, y = parts$ylabel) +
    figure_style(parts$notes) +
    ggplot2::theme(legend.position = "right")
}

along_figure <- function(parts) {
  runs <- parts$stretches
  names <- ggplot2::waiver()
  if (nrow(runs) > 0) {
    names <- ggplot2::dup_axis(name = NULL, breaks = (runs$low + runs$high) / 2, labels = runs$label)
  }
  ggplot2::ggplot(parts$effects, aes(.data$position, group = .data$piece)) +
    ggplot2::geom_hline(yintercept = 0, colour = "grey50") +
    (if (nrow(runs) > 1) ggplot2::geom_vline(xintercept = runs$low[-1], colour = "grey50")) +
    ggplot2::geom_ribbon(aes(ymin = .data$band.low, ymax = .data$band.high), fill = side_colours[[1]], alpha = 0.13) +
    ggplot2::geom_ribbon(aes(ymin = .data$conf.low, ymax = .data$conf.high), fill = side_colours[[1]], alpha = 0.2) +
    ggplot2::geom_hline(yintercept = parts$average, linetype = "dashed") +
    ggplot2::geom_line(aes(y = .data$estimate), colour = side_colours[[1]]) +
    ggplot2::scale_x_continuous(
      breaks = parts$ticks$position, labels = parts$ticks$label, sec.axis = names, expand = c(0, 0)
    ) +
    ggplot2::coord_cartesian(xlim = parts$xlim, ylim = parts$ylim) +
    ggplot2::labs(x = parts$xlabel, y = parts$ylabel) +
    figure_style(parts$notes) +
    ggplot2::theme(axis.ticks.x.top = ggplot2::element_blank())
}
