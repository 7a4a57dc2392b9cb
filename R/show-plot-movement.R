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
      limits = c(intersect(kinds, lines$what), kinds[3])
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

#' @rdname condshm-plots
#' @export
autoplot.condshm_outlook <- function(object, sensors = NULL, ...) {
  check_dots(...)
  details <- plot_details(object, "outlook")
  paths <- Filter(\(path) length(path$time) > 1, details$paths)
  if (length(paths) == 0) stop_condshm("size", "There are no readings to draw.")
  sensors <- sensors %||% c(object$sensor, names(paths))[1]
  check_one_sensor(sensors, names(paths))
  clock <- details$clock
  span <- speed_span(clock, details$width / 40)
  unit <- c(without_missing(c(details$units, character())[sensors]), "unit")[1]
  panels <- in_order(c(
    paste0("Movement (", unit, ")"), paste0("Velocity (", unit, " per ", names(span), ")"),
    paste0("Inverse velocity (", names(span), "s per ", unit, ")")
  ))
  path <- paths[[sensors]]
  failure <- details$failures[[sensors]]
  now <- max(path$time)
  # Twice the span of the line, which would otherwise be lost in a corner.
  shown <- which(path$time >= now - 2 * (now - c(failure$line$start, -Inf)[1]))
  rows <- thin_rows(shown, 60)
  time <- path$time[rows]
  velocity <- diff(path$value[rows]) / diff(time) * span
  inverse <- 1 / (velocity * sign(sum(velocity)))
  inverse[inverse < 0 | inverse > 5 * stats::median(abs(inverse))] <- NA
  moved <- path$value[shown] - path$level[shown] + path$total[shown]
  in_panel <- \(k, time, value) data.frame(panel = panels[k], time = axis_time(time, clock), value)
  middles <- time[-1] - diff(time) / 2
  points <- rbind(
    in_panel(1, path$time[shown], moved), in_panel(2, middles, velocity),
    in_panel(3, middles, inverse)
  )
  ggplot(points[is.finite(points$value), ], aes(.data$time, .data$value)) +
    (if (!is.null(failure$line)) failure_layers(failure, now, span, in_panel, clock)) +
    geom_point(size = 1) +
    forecast_layers(details, sensors, \(own) panels[1]) +
    facet_wrap(vars(.data$panel), ncol = 1, scales = "free_y", drop = FALSE) +
    labs(x = time_label(clock, time), y = NULL, title = sensors) +
    plot_theme()
}

# The fitted line down to zero, the time of failure, and its window.
failure_layers <- function(failure, now, span, in_panel, clock) {
  line <- failure$line
  ends <- c(line$start, now + line$left)
  fitted <- in_panel(3, ends, line$slope * (ends - ends[2]) / span)
  window <- failure$times[2:3]
  if (is.na(window[2])) window[2] <- 2 * failure$times[1] - window[1] + line$left
  window <- axis_time(window, clock)
  list(
    ggplot2::annotate(
      "rect", xmin = window[1], xmax = window[2], ymin = -Inf, ymax = Inf, fill = alarm_colour,
      alpha = 0.12
    ),
    onset_layer(failure$times[1], clock),
    geom_line(data = fitted, colour = alarm_colour),
    labs(caption = paste0(
      "Red: the time of failure and its window",
      if (is.na(failure$times[3])) ", which is still open at its end", "."
    ))
  )
}

# The triggers that some `sensors` are near or are moving towards, on the scale of their movement,
# and the way there. panel_of(sensors) gives their panels.
forecast_layers <- function(details, sensors, panel_of) {
  sides <- details$sides[details$sides$sensor %in% sensors & !is.na(details$sides$room), ]
  if (NROW(sides) == 0) return(NULL)
  paths <- details$paths[sides$sensor]
  each <- \(summarise) vapply(paths, summarise, 1)
  sides$value <- each(\(path) path$total[length(path$total)])
  sides$bound <- sides$value + sides$sign * sides$room
  sides$time <- each(\(path) max(path$time))
  # A level that is far away would flatten the line, and a time that is far ahead would squeeze it.
  is_near <- abs(sides$room) < 2 * each(\(path) diff(range(path$total)))
  sides$end <- pmin(sides$reached, sides$time + each(\(path) diff(range(path$time))) / 3)
  sides$until <- sides$value + sides$sign * sides$room *
    (sides$end - sides$time) / (sides$reached - sides$time)
  sides[c("time", "end")] <- lapply(sides[c("time", "end")], axis_time, details$clock)
  sides$panel <- panel_of(sides$sensor)
  list(
    geom_hline(
      aes(yintercept = .data$bound), sides[is_near, ], linetype = "dashed",
      colour = unname(level_colours[sides$level[is_near]])
    ),
    geom_segment(
      aes(xend = .data$end, yend = .data$until), sides[!is.na(sides$until), ], linetype = "dotted",
      colour = colours[["blue"]]
    )
  )
}

# What has moved of some `sensors` since `from`, with their triggers and forecasts.
draw_attention <- function(details, sensors, from) {
  clock <- details$clock
  panel_of <- \(own) sensor_labels(own, sensors, details$units, 34)
  lines <- do.call(rbind, lapply(sensors, function(sensor) {
    path <- details$paths[[sensor]]
    rows <- thin_rows(which(path$time >= from), 400)
    list2DF(list(
      panel = panel_of(rep(sensor, length(rows))), time = axis_time(path$time[rows], clock),
      value = path$total[rows], seen = (path$value - path$level + path$total)[rows]
    ))
  }))
  if (nrow(lines) == 0) stop_condshm("size", "The run has no readings to draw.")
  ggplot(lines, aes(.data$time, .data$value)) +
    geom_point(aes(y = .data$seen), size = 0.6, colour = "grey45") +
    geom_line(colour = colours[["blue"]], linewidth = 0.7) +
    forecast_layers(details, sensors, panel_of) +
    facet_wrap(vars(.data$panel), ncol = 1 + (length(sensors) > 3), scales = "free_y") +
    labs(x = time_label(clock, c(from, max(details$record$time))), y = "Movement") +
    plot_theme()
}
