#' @rdname condshm-plots
#' @export
autoplot.condshm_drift <- function(object, sensors = NULL, from = NULL, to = NULL, ...) {
  details <- with_drift_fan(plot_details(object, "drift", ...))
  paths <- details$paths[details$paths$sensor %in% object$sensor, ]
  paths <- paths[in_window(paths$time, from, to, details$clock), ]
  check_drawn(nrow(paths))
  weight <- tapply(abs(paths$level) / paths$spread, in_order(paths$sensor), max)
  shown <- choose_sensors(sensors, names(weight), weight, "that have moved most")
  # A level of three days hardly moves between the points that a small panel can show.
  paths <- paths[unlist(lapply(split(seq_len(nrow(paths)), paths$sensor)[shown], thin_rows, 500)), ]
  width <- if (length(shown) > 9) 16 else 22
  paths$panel <- sensor_labels(paths$sensor, shown, details$units, width)
  paths$reach <- details$allowed * paths$spread
  new_plot(
    on_axis(paths, details$clock), aes(.data$time, .data$level),
    x = time_label(details$clock, paths$time), y = "Change from the reference",
    subtitle = attr(shown, "note"),
    caption = "Grey: what the wandering in the healthy period allows."
  ) +
    geom_ribbon(aes(ymin = -.data$reach, ymax = .data$reach), fill = "grey88") +
    geom_hline(yintercept = 0, colour = "grey55") +
    geom_line(colour = blue) +
    geom_point(data = \(all) all[abs(all$level) > all$reach, ], colour = alarm_colour, shape = 17) +
    facet_panels(min(4, ceiling(sqrt(length(shown))))) +
    scale_y_continuous(breaks = \(ends) unique(c(0, signif(0.65 * ends, 1)))) +
    compact_strips()
}

#' @rdname condshm-plots
#' @export
autoplot.condshm_backtest <- function(object, from = NULL, to = NULL, ...) {
  details <- plot_details(object, "backtest", ...)
  clock <- details$clock
  shown <- unlist(fields_of(details$charts, "time"))
  shown <- shown[in_window(shown, from, to, clock)]
  charts <- lapply(details$charts, function(chart) {
    new_table(time = chart$time, statistic = chart$ratio, limit = 1)[chart$time %in% shown, ]
  })
  names(charts) <- make.unique(sub(" 00:00$", "", format_time(details$ends, clock)))
  draw_charts(Filter(nrow, charts), time_marks(clock, shown)) +
    theme(strip.text.y = element_text(angle = 0)) +
    labs(
      y = "Statistic / limit, by the end of Phase I",
      subtitle = wrap_text(backtest_verdict(object))
    )
}
