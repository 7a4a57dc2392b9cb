#' @rdname condshm-plots
#' @export
autoplot.condshm_comparison <- function(object, type = c("chart", "series"), kappa = NULL,
                                        sensors = NULL, from = NULL, to = NULL, ...) {
  check_dots(...)
  type <- check_choice(type, "type")
  details <- plot_details(object, "comparison")
  results <- stats::setNames(details$results, vapply(details$results, `[[`, "", "method"))
  frame <- results[[1]]$frame
  clock <- results[[1]]$clock
  changes <- which(diff(details$phase1) != 0)
  boundary <- if (length(changes) == 1) frame$time[changes] + clock$step / 2
  rows <- which(in_window(frame$time, from, to, clock))
  periods <- if (type == "chart") scenario_events(details, frame$time, clock)
  marks <- time_marks(clock, frame$time[rows], boundary, periods, NULL, !is.null(c(from, to)))
  if (type == "series") {
    sensors <- choose_sensors(sensors, names(frame$x))
    panels <- lapply(results, \(result) \(sensor) result$features[rows, sensor])
    return(draw_series(panels, frame_rows(frame, rows), sensors, marks))
  }
  kappas <- vapply(results[[1]]$charts, \(chart) chart$row$kappa, 1)
  check_number(kappa, "kappa", \(x) x %in% kappas, paste("one of", list_of(kappas)), null = TRUE)
  chosen <- which.min(abs(kappas - (kappa %||% 0.2)))
  charts <- lapply(results, function(result) {
    chart <- result$charts[[chosen]]
    list(
      time = frame$time[rows], statistic = chart$statistic[rows], limit = chart$row$limit,
      is_flagged = chart$is_flagged[rows]
    )
  })
  draw_charts(charts, marks)
}

scenario_events <- function(details, time, clock) {
  label <- ifelse(details$damaged, as.character(details$scenario %||% "damaged"), NA)
  runs <- rle(replace(label, is.na(label), ""))
  last <- cumsum(runs$lengths)
  data.frame(
    start = axis_time(time[last - runs$lengths + 1], clock),
    end = axis_time(time[last] + clock$step, clock), label = runs$values
  )[runs$values != "", ]
}

draw_arl <- function(chart) {
  curve <- chart$curve[is.finite(chart$curve$arl), ]
  chosen <- data.frame(limit = chart$limit, arl = chart$arl)[is.finite(chart$arl), ]
  ggplot(curve, aes(.data$limit, .data$arl)) +
    geom_line(colour = colours[["blue"]]) +
    geom_vline(xintercept = chart$limit, colour = limit_colour, linetype = "dashed") +
    geom_point(data = chosen, colour = limit_colour, size = 2) +
    scale_y_log10(labels = plain_numbers) +
    labs(x = "Limit", y = "Average run length (observations)") +
    plot_theme()
}

#' @rdname condshm-plots
#' @export
autoplot.condshm_shifts <- function(object, sensors = NULL, ...) {
  check_dots(...)
  details <- plot_details(object, "detection")
  sensors <- choose_sensors(sensors, object$sensor)
  curves <- details$curves[details$curves$sensor %in% sensors, ]
  timed <- has_calendar(details$clock)
  per_row <- if (timed) details$clock$spacing / day_seconds else 1
  shares <- paste0(100 * c(details$probability, 0.5), "% of steps")
  lines <- data.frame(
    sensor = sensor_labels(curves$sensor, sensors, details[["units"]], 20),
    delay = curves$delay * per_row,
    shift = c(curves$shift, curves$median), share = in_order(rep(shares, each = nrow(curves)))
  )
  # A shift of zero means that false alarms alone are that likely.
  ggplot(lines[lines$shift > 0, ], aes(.data$shift, .data$delay, colour = .data$share)) +
    geom_hline(yintercept = details$within * per_row, linetype = "dashed", colour = "grey30") +
    geom_path(aes(linetype = .data$share)) +
    scale_linetype_manual("Found by then", values = line_types[1:2]) +
    scale_x_log10(labels = plain_numbers) +
    scale_y_log10(labels = plain_numbers) +
    scale_colour_manual("Found by then", values = palette_for(2)) +
    facet_wrap(vars(.data$sensor), scales = "free_x") +
    labs(
      x = "Shift (the sensor's units)", y = if (timed) "Delay (days)" else "Delay (observations)",
      subtitle = attr(sensors, "note")
    ) +
    plot_theme()
}

#' @rdname condshm-plots
#' @export
autoplot.condshm_chart <- function(object, type = c("chart", "arl"), events = NULL, from = NULL,
                                   to = NULL, ...) {
  object <- open_method(object, ...)
  if (check_choice(type, "type") == "arl") return(draw_arl(object))
  time <- object$baseline$frame$time
  rows <- in_window(time, from, to, clock_of(object))
  draw_charts(
    list(list(time = time[rows], statistic = object$statistic[rows], limit = object$limit)),
    time_marks(clock_of(object), time[rows], NULL, events, NULL, !all(rows))
  )
}

# `charts` is a list of times and statistics with their limits, named if there are several.
draw_charts <- function(charts, marks) {
  chart <- chart_lines(charts, marks$clock)
  heights <- chart$heights
  ggplot(chart$lines, aes(.data$time, .data$value)) +
    time_layers(marks, data.frame(low = heights[1], high = heights[2])) +
    chart_layers(chart) +
    scale_y_log10(labels = plain_numbers, limits = heights * c(0.999, 1.001), expand = c(0, 0)) +
    (if (length(charts) > 1) facet_grid(rows = vars(.data$panel))) +
    labs(y = "Distance from healthy\n(MEWMA statistic)") +
    plot_theme()
}

# The thinned `lines`, each panel's first `limits`, and the `heights` between which they lie.
chart_lines <- function(charts, clock) {
  panels <- in_order(names(charts) %||% "")
  lines <- do.call(rbind, Map(function(chart, panel) {
    line <- line_table(chart$time, chart$statistic, clock)
    line$limit <- rep_len(chart$limit, length(chart$time))[match(line$time, chart$time)]
    # A log scale has no zero, and a rare tiny value would flatten everything else.
    line$value <- pmax(line$value, line$limit / 1000)
    line$alarm <- chart[["is_flagged"]][match(line$time, chart$time)] %||% (line$value > line$limit)
    line$panel <- rep(panel, nrow(line))
    line
  }, charts, panels))
  lines$time <- axis_time(lines$time, clock)
  limits <- data.frame(panel = panels, limit = vapply(charts, \(chart) chart$limit[1], 1))
  # On a log scale, a shaded period must end at finite heights.
  heights <- range(lines$value, lines$limit, limits$limit) * c(0.8, 1.6)
  list(lines = lines, limits = limits, heights = heights)
}

# A line needs two points.
joined <- function(lines) lines[lines$piece %in% lines$piece[duplicated(lines$piece)], ]

chart_layers <- function(chart) {
  lines <- chart$lines
  list(
    geom_line(aes(group = .data$piece), joined(lines), linewidth = 0.25, colour = "grey45"),
    geom_point(data = lines[lines$alone, ], size = 0.3, colour = "grey45"),
    geom_point(data = lines[lines$alarm, ], size = 0.8, colour = alarm_colour),
    # A mark along the top shows an episode of one row, also in grey.
    geom_rug(data = lines[lines$alarm, ], sides = "t", colour = alarm_colour, linewidth = 0.7),
    limit_layer(lines, chart$limits, 0.6)
  )
}

# The limit as it was at each of `rows`, or the `fixed` one right across if it never moved.
limit_layer <- function(rows, fixed, width) {
  if (all(rows$limit %in% fixed$limit)) {
    return(
      geom_hline(aes(yintercept = .data$limit), fixed, colour = limit_colour, linewidth = width)
    )
  }
  geom_step(aes(y = .data$limit), rows, colour = limit_colour, linewidth = width)
}

#' @rdname condshm-plots
#' @export
autoplot.condshm_lengths <- function(object, ...) {
  check_dots(...)
  details <- plot_details(object, "lengths")
  steps <- as.matrix(as.data.frame(object)[details$sensors])
  label <- \(step) list_of(
    paste(details$sensors, "by", sized(step, details$sensors, details$units, 3))[step != 0]
  )
  labels <- apply(steps, 1, \(step) if (any(step != 0)) label(step) else "none")
  rows <- cbind(as.data.frame(object)[c("mean", "median", "se")], step = in_order(labels))
  rows <- rows[is.finite(rows$mean + rows$median), ]
  if (nrow(rows) == 0) stop_condshm("size", "None of the steps was found.")
  ggplot(rows, aes(.data$mean, .data$step)) +
    ggplot2::geom_pointrange(
      aes(xmin = pmax(1, .data$mean - 2 * .data$se), xmax = .data$mean + 2 * .data$se),
      colour = colours[["blue"]]
    ) +
    geom_point(aes(.data$median), shape = 4) +
    ggplot2::scale_x_log10(labels = plain_numbers) +
    labs(
      x = paste0("Rows to the first alarm", if (details$changes) " or change"), y = "Step",
      caption = "The mean with two standard errors; a cross marks the median."
    ) +
    plot_theme()
}
