#' @rdname condshm-plots
#' @export
autoplot.condshm_movement <- function(object, sensors = NULL, ...) {
  check_dots(...)
  details <- plot_details(object, "movement")
  clock <- details$clock
  ends <- range(details$breaks)
  paths <- lapply(details$paths[unique(object$sensor)], running_total, details$breaks)
  paths <- Filter(\(path) length(path$time) > 1, paths)
  if (length(paths) == 0) stop_condshm("size", "The run has no readings to draw.")
  clearness <- vapply(paths, \(path) max(abs(path$total) / max(path$reach, 1e-300)), 1)
  # Each sensor takes two panels.
  sensors <- choose_sensors(
    sensors %||% names(sort(-clearness))[seq_len(min(3, length(paths)))], names(paths)
  )
  record <- frame_rows(
    details$record, which(details$record$time >= ends[1] & details$record$time <= ends[2])
  )
  labels <- with_units(sensors, details$units)
  panels <- in_order(
    wrap_label(c(rbind(paste0(labels, ": as measured"), paste0(labels, ": irreversible"))), 30)
  )
  cause <- details$cause %||% "the weather"
  kinds <- c(paste("From", cause, "alone"), "Reading", "Movement, with its 95% band")
  lines <- do.call(rbind, lapply(seq_along(sensors), function(i) {
    series <- stats::setNames(
      list(record$weather[[sensors[i]]], record$x[[sensors[i]]]), kinds[1:2]
    )
    story_lines(record$time, series, panels[c(2, 2) * i - 1], clock)
  }))
  moved <- do.call(rbind, lapply(seq_along(sensors), function(i) {
    path <- list2DF(paths[[sensors[i]]])
    widest <- 3.5 * max(details$width, stats::median(diff(path$time)))
    path$piece <- cumsum(c(TRUE, diff(path$time) > widest))
    steps <- which(path$has_step == 1)
    path <- path[sort(union(thin_rows(seq_len(nrow(path)), 800), c(steps, steps - 1))), ]
    cbind(replace(path, "time", list(axis_time(path$time, clock))), panel = panels[2 * i])
  }))
  ggplot(lines, aes(.data$time)) +
    time_layers(time_marks(clock, record$time, NULL, NULL, details$events, TRUE)) +
    geom_line(
      aes(y = .data$value, group = interaction(.data$piece, .data$what), colour = .data$what),
      linewidth = 0.3
    ) +
    geom_point(aes(y = .data$value, colour = .data$what), lines[lines$alone, ], size = 0.7) +
    geom_ribbon(
      aes(ymin = .data$total - .data$reach, ymax = .data$total + .data$reach, group = .data$piece),
      moved, fill = colours[["sky"]], alpha = 0.4
    ) +
    geom_line(aes(y = .data$total, group = .data$piece, colour = kinds[3]), moved) +
    geom_point(
      aes(y = .data$total), moved[moved$has_step == 1, ], colour = alarm_colour, shape = 17
    ) +
    scale_colour_manual(
      NULL, values = stats::setNames(c("#F2B950", "black", colours[["blue"]]), kinds),
      limits = kinds
    ) +
    facet_wrap(vars(.data$panel), ncol = min(2, length(sensors)), scales = "free_y", drop = FALSE) +
    labs(
      y = "In the sensor's units",
      caption = "A triangle marks a step, and a break a gap in the readings."
    ) +
    plot_theme()
}

# A path between the first and last of `breaks`, with its `total` over all the periods. Their
# variances are simply added.
running_total <- function(path, breaks) {
  at <- period_blocks(breaks, path$time)
  blocks <- if (length(path$time) > 0) at[1]:at[length(at)] else integer()
  period <- findInterval(blocks, at, left.open = TRUE)
  summed <- function(values) {
    earlier <- c(0, 0, cumsum(ifelse(diff(at) > 0, values[at[-1]], 0)))
    earlier[period + 1] + (period > 0) * values[blocks]
  }
  list(
    time = path$time[blocks], total = summed(path$total),
    has_step = path$has_step[blocks] * (period > 0),
    reach = errors_for_95 * sqrt(summed(path$total_variance))
  )
}
