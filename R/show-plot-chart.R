#' @rdname condshm-plots
#' @export
autoplot.condshm_comparison <- function(object, type = c("chart", "series"), kappa = NULL,
                                        sensors = NULL, from = NULL, to = NULL, ...) {
  details <- plot_details(object, "comparison", ...)
  type <- check_choice(type)
  results <- setNames(details$results, fields_of(details$results, "method"))
  frame <- results[[1]]$frame
  clock <- results[[1]]$clock
  changes <- which(diff(details$phase1) != 0)
  boundary <- if (length(changes) == 1) frame$time[changes] + clock$step / 2
  rows <- which(in_window(frame$time, from, to, clock))
  periods <- if (type == "chart") scenario_events(details, frame$time, clock)
  frame <- frame_rows(frame, rows)
  marks <- time_marks(clock, frame$time, boundary, periods, NULL, !is.null(c(from, to)))
  if (type == "series") {
    panels <- lapply(results, \(result) matrix_columns(take(result$features, rows)))
    return(draw_series(panels, frame, choose_sensors(sensors, names(frame$x)), marks))
  }
  kappas <- vapply(results[[1]]$charts, \(chart) chart$row$kappa, 1)
  check_number(kappa, \(x) x %in% kappas, paste("one of", list_of(kappas)), null = TRUE)
  draw_charts(marks = marks, lapply(results, function(result) {
    chart <- result$charts[[which.min(abs(kappas - (kappa %||% 0.2)))]]
    shown <- take(chart[c("statistic", "is_flagged")], rows)
    new_table(shown, time = frame$time, limit = chart$row$limit)
  }))
}

scenario_events <- function(details, time, clock) {
  runs <- runs_of(ifelse(details$damaged, as.character(details$scenario %||% "damaged"), ""))
  runs <- runs[which(runs$value != ""), ]
  end <- time[runs$last] + clock$step
  on_axis(new_table(start = time[runs$first], end, label = runs$value), clock)
}

draw_arl <- function(chart) {
  finite <- \(table) table[is.finite(table$arl), ]
  new_plot(finite(chart$curve), aes(.data$limit, .data$arl)) +
    geom_line(colour = blue) +
    geom_vline(xintercept = chart$limit, colour = limit_colour, linetype = "dashed") +
    geom_point(data = finite(list2DF(chart[c("limit", "arl")])), colour = limit_colour, size = 2) +
    log_y() +
    labs(x = "Limit", y = "Average run length (observations)")
}

#' @rdname condshm-plots
#' @export
autoplot.condshm_shifts <- function(object, sensors = NULL, ...) {
  details <- plot_details(object, "detection", ...)
  sensors <- choose_sensors(sensors, object$sensor)
  curves <- details$curves[details$curves$sensor %in% sensors, ]
  timed <- has_calendar(details$clock)
  per_row <- if (timed) details$clock$spacing / day_seconds else 1
  shares <- in_order(paste0(100 * c(details$probability, 0.5), "% of steps"))
  panel <- sensor_labels(curves$sensor, sensors, details$units, 20)
  lines <- bind_each(function(shift, share) {
    new_table(panel, delay = curves$delay * per_row, shift, share)
  }, curves[c("shift", "median")], shares)
  # A shift of zero means that false alarms alone are that likely.
  new_plot(
    lines[lines$shift > 0, ], aes(.data$shift, .data$delay), x = "Shift (the sensor's units)",
    y = if (timed) "Delay (days)" else "Delay (observations)", subtitle = attr(sensors, "note")
  ) +
    geom_hline(yintercept = details$within * per_row, linetype = "dashed", colour = "grey30") +
    geom_path(aes(colour = .data$share, linetype = .data$share)) +
    line_scales(2, "Found by then") + log_x() + log_y() + facet_panels(scales = "free_x")
}

#' @rdname condshm-plots
#' @export
autoplot.condshm_chart <- function(object, type = c("chart", "arl"), events = NULL, from = NULL,
                                   to = NULL, ...) {
  object <- open_method(object, ...)
  if (check_choice(type) == "arl") return(draw_arl(object))
  chart <- phase1_statistics(object)
  rows <- in_window(chart$time, from, to, object)
  marks <- time_marks(object, chart$time[rows], NULL, events, NULL, !all(rows))
  draw_charts(list(chart = chart[rows, ]), marks)
}

# `charts` is a named list of tables of `time`, `statistic`, `limit`, and perhaps `is_flagged`.
draw_charts <- function(charts, marks) {
  chart <- chart_lines(charts, marks$clock)
  heights <- chart$heights
  new_plot(chart$lines, aes(.data$time, .data$value)) +
    time_layers(marks, data.frame(low = heights[1], high = heights[2])) +
    chart_layers(chart) +
    log_y(limits = heights * c(0.999, 1.001), expand = c(0, 0)) +
    (if (length(charts) > 1) facet_grid(panel ~ .)) +
    labs(y = "Distance from healthy\n(MEWMA statistic)")
}

# The thinned `lines`, each panel's first `limits`, and the `heights` between which they lie.
chart_lines <- function(charts, clock, panels = in_order(names(charts))) {
  lines <- bind_each(function(chart, panel) {
    line <- line_table(chart$time, setNames(chart["statistic"], panel), panel, clock, 2000)
    line$limit <- chart$limit[line$row]
    line$alarm <- chart$is_flagged[line$row] %||% (line$value > line$limit)
    line
  }, charts, panels)
  # A log scale has no zero, and a rare tiny value would flatten everything else.
  lines$value <- pmax(lines$value, lines$limit / 1000)
  limits <- new_table(panel = panels, limit = vapply(charts, \(chart) chart$limit[1], 1))
  # On a log scale, a shaded period must end at finite heights.
  heights <- range(lines$value, lines$limit, limits$limit) * c(0.8, 1.6)
  named_list(lines, limits, heights)
}

chart_layers <- function(chart) {
  alarms <- chart$lines[chart$lines$alarm, ]
  list(
    line_layers(chart$lines, 0.25, 0.3, colour = "grey45"),
    geom_point(data = alarms, size = 0.8, colour = alarm_colour),
    # A mark along the top shows an episode of one row, also in grey.
    geom_rug(data = alarms, sides = "t", colour = alarm_colour, linewidth = 0.7),
    limit_layer(chart$lines, chart$limits, 0.6)
  )
}

# The limit as it was at each of `rows`, or the `fixed` one right across if it never moved.
limit_layer <- function(rows, fixed, width) {
  if (all(rows$limit %in% fixed$limit)) {
    geom_hline(aes(yintercept = .data$limit), fixed, colour = limit_colour, linewidth = width)
  } else {
    geom_step(aes(y = .data$limit), rows, colour = limit_colour, linewidth = width)
  }
}

#' @rdname condshm-plots
#' @export
autoplot.condshm_lengths <- function(object, ...) {
  details <- plot_details(object, "lengths", ...)
  sensors <- details$sensors
  rows <- as.data.frame(object)
  labels <- apply(as.matrix(rows[sensors]), 1, function(step) {
    moves <- paste(sensors, "by", sized(step, sensors, details$units, 3))
    if (any(step != 0)) list_of(moves[step != 0]) else "none"
  })
  rows <- new_table(rows[c("mean", "median", "se")], step = in_order(labels))
  rows <- rows[is.finite(rows$mean + rows$median), ]
  if (nrow(rows) == 0) stop_condshm("size", "None of the steps was found.")
  new_plot(
    rows, aes(.data$mean, .data$step), y = "Step",
    x = paste0("Rows to the first alarm", if (details$changes) " or change"),
    caption = "The mean with two standard errors; a cross marks the median."
  ) +
    geom_pointrange(
      aes(xmin = pmax(1, .data$mean - 2 * .data$se), xmax = .data$mean + 2 * .data$se),
      colour = blue
    ) +
    geom_point(aes(.data$median), shape = 4) +
    log_x()
}
