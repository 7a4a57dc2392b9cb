# One sensor's residuals before and after a change of its scatter, response or correlation.

draw_behaviour <- function(run, sensor) {
  table <- change_table(run)
  table <- table[table$kind %in% behaviour_kinds, ]
  table <- table[order(table$outcome != "open", -table$raised), ]
  if (!is.null(sensor)) {
    if (length(choose_sensors(sensor, all_sensors(run))) > 1) {
      stop_argument("sensors", "one name", sensor)
    }
    table <- table[involves(table, sensor), ]
  }
  if (nrow(table) == 0) {
    stop_condshm("size", "There is no change of scatter, response or correlation to draw.")
  }
  change <- table[1, ]
  sensors <- Filter(\(name) involves(change, name), all_sensors(run))
  sensors <- union(sensor, sensors)
  clock <- clock_of(run)
  frame <- sensor_stories(run, sensors)$frame
  width <- behaviour_width(run$chart)
  reach <- 30 * width
  end <- min(change$onset + reach, change$closed, na.rm = TRUE)
  frame <- frame_rows(
    frame, thin_rows(which(frame$time >= change$onset - reach & frame$time <= end), 3000)
  )
  # About each block's mean, since wandering is not the question here.
  block <- frame$time %/% width
  within <- \(name) frame$change[[name]] -
    stats::ave(frame$change[[name]], block, FUN = \(own) mean(own, na.rm = TRUE))
  confounder <- utils::head(spec_of(run)$plain, 1)
  against <- c(frame$z[confounder], stats::setNames(lapply(sensors[-1], within), sensors[-1]))
  if (clock$kind == "datetime") {
    local <- as.POSIXlt(.POSIXct(frame$time, shown_zone(clock)))
    against[["the hour of the day"]] <- local$hour + local$min / 60
  }
  if (length(against) == 0) against <- list("the row" = frame$time)
  period <- in_order(ifelse(frame$time < change$onset, "Before", "After"), c("Before", "After"))
  points <- stats::na.omit(data.frame(
    panel = in_order(rep(paste("Against", names(against)), lengths(against))), period,
    x = unlist(against, use.names = FALSE), y = within(sensors[1])
  ))
  ggplot(points, aes(.data$x, .data$y, colour = .data$period)) +
    geom_hline(yintercept = 0, colour = "grey45") +
    geom_point(size = 0.5, alpha = 0.5, show.legend = FALSE) +
    ggplot2::facet_grid(vars(.data$period), vars(.data$panel), scales = "free_x") +
    scale_colour_manual(values = c(Before = colours[["blue"]], After = alarm_colour)) +
    labs(
      x = NULL,
      y = wrap_label(
        paste(with_units(sensors[1], units_of(run)), "less its prediction, about the day's mean"),
        32
      ),
      subtitle = wrap_label(describe_changes(change, clock, units_of(run)), 70)
    ) +
    plot_theme()
}
