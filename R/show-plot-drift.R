#' @rdname condshm-plots
#' @export
autoplot.condshm_drift <- function(object, sensors = NULL, from = NULL, to = NULL, ...) {
  check_dots(...)
  plot_details(object, "drift")
  details <- drift_details(object)
  paths <- details$paths[details$paths$sensor %in% object$sensor, ]
  paths <- paths[in_window(paths$time, from, to, details$clock), ]
  if (nrow(paths) == 0) stop_condshm("size", "The run has no readings to draw.")
  weight <- tapply(abs(paths$level) / paths$spread, in_order(paths$sensor), max)
  shown <- choose_sensors(sensors, names(weight), weight, "that have moved most")
  # A level of three days hardly moves between the points that a small panel can show.
  paths <- paths[unlist(lapply(split(seq_len(nrow(paths)), paths$sensor)[shown], thin_rows, 500)), ]
  paths$label <- sensor_labels(
    paths$sensor, shown, details$units, if (length(shown) > 9) 16 else 22
  )
  paths$reach <- details$allowed * paths$spread
  years <- time_label(details$clock, paths$time)
  paths$time <- axis_time(paths$time, details$clock)
  ggplot(paths, aes(.data$time, .data$level)) +
    geom_ribbon(aes(ymin = -.data$reach, ymax = .data$reach), fill = "grey88") +
    geom_hline(yintercept = 0, colour = "grey55") +
    geom_line(colour = colours[["blue"]]) +
    geom_point(
      data = paths[abs(paths$level) > paths$reach, ], colour = alarm_colour, shape = 17, size = 1
    ) +
    facet_wrap(vars(.data$label), scales = "free_y", ncol = min(4, ceiling(sqrt(length(shown))))) +
    scale_y_continuous(breaks = \(ends) unique(c(0, signif(0.65 * ends, 1)))) +
    labs(
      x = years, y = "Change from the reference", subtitle = attr(shown, "note"),
      caption = "Grey: what the wandering in the healthy period allows."
    ) +
    plot_theme() +
    compact_strips()
}

#' @rdname condshm-plots
#' @export
autoplot.condshm_backtest <- function(object, from = NULL, to = NULL, ...) {
  check_dots(...)
  details <- plot_details(object, "backtest")
  clock <- details$clock
  shown <- unlist(lapply(details$charts, `[[`, "time"))
  shown <- shown[in_window(shown, from, to, clock)]
  charts <- lapply(details$charts, function(chart) {
    rows <- chart$time %in% shown
    list(time = chart$time[rows], statistic = chart$ratio[rows], limit = 1)
  })
  names(charts) <- make.unique(sub(" 00:00$", "", format_time(details$ends, clock)))
  draw_charts(Filter(\(chart) length(chart$time) > 0, charts), time_marks(clock, shown)) +
    theme(strip.text.y = element_text(angle = 0)) +
    labs(
      y = "Statistic / limit, by the end of Phase I",
      subtitle = paste(strwrap(backtest_verdict(object), 70), collapse = "\n")
    )
}
