#' @rdname condshm-plots
#' @export
autoplot.condshm_run <- function(object, type = c("chart", "contributions", "series"),
                                 events = NULL, phase1 = TRUE, sensors = NULL, ...) {
  object <- open_method(object, ...)
  type <- check_choice(type, "type")
  check_flag(phase1, "phase1")
  chart <- object$chart
  clock <- clock_of(chart)
  sensors <- choose_sensors(sensors, sensors_of(chart))
  frame <- run_frame(object)
  if (type == "contributions") return(draw_contributions(object, frame$time, sensors, events))

  # Phase I rows that the run covers too are shown once, as monitored.
  before <- phase1_times(chart$baseline)
  earlier <- if (phase1) which(before < min(Inf, frame$time)) else integer()
  boundary <- if (phase1 && any(frame$time > max(before))) max(before) + clock$step / 2
  time <- c(before[earlier], frame$time)
  if (type == "series") {
    parts <- names(chart$baseline$frame)
    frame <- bind_frames(list(frame_rows(chart$baseline$frame, earlier)[parts], frame[parts]))
    return(draw_reconstruction(chart$baseline, frame, time, sensors, boundary, events))
  }
  statistic <- c(chart$statistic[earlier], frame$statistic)
  draw_charts(list(list(statistic = statistic, limit = chart$limit)), time, clock, boundary, events)
}

#' @rdname condshm-plots
#' @export
autoplot.condshm_chart <- function(object, type = c("chart", "arl"), events = NULL, ...) {
  object <- open_method(object, ...)
  if (check_choice(type, "type") == "arl") return(draw_arl(object))
  baseline <- object$baseline
  draw_charts(
    list(object[c("statistic", "limit")]), baseline$frame$time, clock_of(baseline), NULL, events
  )
}

#' @rdname condshm-plots
#' @export
autoplot.condshm_comparison <- function(object, type = c("chart", "series"), kappa = NULL,
                                        sensors = NULL, ...) {
  check_dots(...)
  type <- check_choice(type, "type")
  details <- plot_details(object, "comparison")
  results <- stats::setNames(details$results, vapply(details$results, `[[`, "", "method"))
  frame <- results[[1]]$frame
  clock <- results[[1]]$clock
  changes <- which(diff(details$phase1) != 0)
  boundary <- if (length(changes) == 1) frame$time[changes] + clock$step / 2
  if (type == "series") {
    sensors <- choose_sensors(sensors, names(frame$x))
    panels <- lapply(results, \(result) \(sensor) result$features[, sensor])
    return(draw_series(panels, frame, frame$time, sensors, clock, boundary))
  }
  kappas <- vapply(results[[1]]$charts, \(chart) chart$row$kappa, 1)
  check_number(kappa, "kappa", \(x) x %in% kappas, paste("one of", list_of(kappas)), null = TRUE)
  chosen <- which.min(abs(kappas - (kappa %||% 0.2)))
  charts <- lapply(results, function(result) {
    list(statistic = result$charts[[chosen]]$statistic, limit = result$charts[[chosen]]$row$limit)
  })
  draw_charts(charts, frame$time, clock, boundary, scenario_events(details, frame$time, clock))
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

# `charts` is a list of statistics with their limits, named if there are several.
draw_charts <- function(charts, time, clock, boundary, events, window = NULL) {
  panels <- in_order(names(charts) %||% "")
  lines <- do.call(rbind, Map(function(chart, panel) {
    line <- line_table(chart$time %||% time, chart$statistic, clock)
    # A log scale has no zero, and a rare tiny value would flatten everything else.
    line$value <- pmax(line$value, chart$limit / 1000)
    line$alarm <- line$value > chart$limit
    line$panel <- rep(panel, nrow(line))
    line$alone <- tabulate(line$piece)[line$piece] == 1
    line
  }, charts, panels))
  time <- time %||% lines$time
  lines$time <- axis_time(lines$time, clock)
  limits <- data.frame(panel = panels, limit = vapply(charts, `[[`, 1, "limit"))
  # On a log scale, a shaded period must end at finite heights.
  heights <- range(lines$value, limits$limit) * c(0.8, 1.25)

  ggplot(lines, aes(.data$time, .data$value)) +
    event_layers(events, clock, heights) +
    geom_line(
      aes(group = .data$piece), lines[!lines$alone, ],
      linewidth = 0.25, colour = "grey25"
    ) +
    geom_point(data = lines[lines$alone, ], size = 0.3, colour = "grey25") +
    geom_point(data = lines[lines$alarm, ], size = 0.6, colour = alarm_colour) +
    geom_hline(aes(yintercept = .data$limit), limits, colour = limit_colour, linewidth = 0.6) +
    phase_boundary(boundary, clock) +
    scale_y_log10(labels = plain_numbers, limits = heights * c(0.999, 1.001), expand = c(0, 0)) +
    (if (length(charts) > 1) facet_grid(rows = vars(.data$panel))) +
    labs(x = time_label(clock, time), y = quote(MEWMA ~ statistic ~ italic("T")^2)) +
    plot_theme()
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

draw_contributions <- function(run, time, sensors, events) {
  if (run$rows == 0) stop_condshm("size", "The run has no rows to draw.")
  clock <- clock_of(run)
  parts <- contributions(run)
  lines <- do.call(rbind, lapply(sensors, function(sensor) {
    line <- line_table(time, parts[, sensor], clock, slots = 1000)
    line$sensor <- in_order(rep(sensor, nrow(line)), sensors)
    line
  }))
  lines$time <- axis_time(lines$time, clock)
  ggplot(lines, aes(.data$time, .data$value)) +
    event_layers(events, clock) +
    geom_hline(yintercept = run$chart$limit, colour = limit_colour, linewidth = 0.4) +
    geom_line(aes(group = .data$piece), linewidth = 0.3, colour = colours[["blue"]]) +
    facet_wrap(vars(.data$sensor), ncol = ceiling(sqrt(length(sensors) / 2))) +
    labs(x = time_label(clock, time), y = "Contribution to the statistic") +
    plot_theme() +
    theme(panel.spacing.x = ggplot2::unit(1.5, "lines"))
}

#' @rdname condshm-plots
#' @export
autoplot.condshm_shifts <- function(object, ...) {
  check_dots(...)
  details <- plot_details(object, "detection")
  curves <- details$curves[details$curves$sensor %in% object$sensor, ]
  timed <- has_calendar(details$clock)
  per_row <- if (timed) details$clock$spacing / day_seconds else 1
  shares <- paste0(100 * c(details$probability, 0.5), "% of steps")
  lines <- data.frame(
    sensor = in_order(curves$sensor), delay = curves$delay * per_row,
    shift = c(curves$shift, curves$median), share = in_order(rep(shares, each = nrow(curves)))
  )
  # A shift of zero means that false alarms alone are that likely.
  ggplot(lines[lines$shift > 0, ], aes(.data$shift, .data$delay, colour = .data$share)) +
    geom_hline(yintercept = details$within * per_row, linetype = "dashed", colour = "grey30") +
    geom_path() +
    scale_x_log10(labels = plain_numbers) +
    scale_y_log10(labels = plain_numbers) +
    scale_colour_manual("Found by then", values = palette_for(2)) +
    facet_wrap(vars(.data$sensor), scales = "free_x") +
    labs(
      x = "Shift (the sensor's units)", y = if (timed) "Delay (days)" else "Delay (observations)"
    ) +
    plot_theme()
}
