#' Plots
#'
#' `autoplot()` returns a ggplot object to add to. `plot()` takes the same arguments, draws the
#' plot, and returns it invisibly.
#'
#' | Object | `type` | Shows |
#' |---|---|---|
#' | run | `"chart"` | the statistic on a log scale, the limit, and exceedances in red |
#' | | `"contributions"` | each sensor's part of the statistic |
#' | | `"series"` | the readings before and after reconstruction, coloured by the confounder |
#' | chart | `"chart"` | Phase I as the calibration saw it |
#' | | `"arl"` | the average run length against the limit |
#' | baseline | `"series"` | Phase I before and after reconstruction |
#' | | `"mean"` | the fitted means |
#' | [cond_mean()] | | the fitted means |
#' | [cond_cov()] | `"correlation"` | heat maps at the values `at` |
#' | | `"tuning"` | the bandwidth's cross-validation curves |
#' | [cond_pca()] | `"values"`, `"loadings"` | eigenvalues or loadings against the confounder |
#' | [compare_methods()] | `"chart"`, `"series"` | the three methods' charts or series |
#' | [detectable_shift()] | | the delay against the size of a shift |
#' | [drift()] | | each level inside the fan that Phase I's wandering allows |
#' | [backtest()] | | the statistic over its limit after each end of Phase I |
#' | [monitor_fleet()] | | each structure's statistic over its limit, through time |
#'
#' Bands have their own page, [plot_bands()]. Long series are thinned to the highest and lowest
#' point in each of a few thousand time slots, which keeps every peak and every slot with an alarm.
#'
#' @param object The object to draw.
#' @param type A string from the table.
#' @param events A data frame of periods to shade, with `start`, `end` and perhaps `label`.
#' @param phase1 `FALSE` leaves Phase I out of a run's chart and series.
#' @param sensors A character vector of the sensors to show. `NULL` shows all.
#' @param from,to Times (see [condshm-data]): the window to draw. A `to` without a time of day takes
#'   in that day.
#' @param at Values of the confounder, as in [cond_bands()]. `NULL` takes three quantiles.
#' @param components Whole numbers: the components whose loadings are shown.
#' @param kappa A number: which of the comparison's charts to show. `NULL` takes the nearest to 0.2.
#' @param ... Must be empty.
#' @return A ggplot object.
#' @examples
#' chart <- mewma_chart(fit_baseline(. ~ temperature, subset(bridge, phase == "I")))
#' run <- monitor(chart, subset(bridge, phase == "II"))
#' plot(run, events = data.frame(start = "2024-02-22", end = "2024-03-23", label = "Load test"))
#' autoplot(run, type = "contributions") + ggplot2::ggtitle("Which sensor?")
#' plot(chart, type = "arl")
#' @name condshm-plots
NULL

#' @evalNamespace sprintf("S3method(plot, condshm_%s, draw_autoplot)", c("run", "chart", "baseline",
#'   "mean", "cov", "pca", "bands", "comparison", "shifts", "fleet", "drift", "backtest"))
draw_autoplot <- function(x, ...) {
  drawing <- autoplot(x, ...)
  print(drawing)
  invisible(drawing)
}

# From the palette of Okabe and Ito, which readers with any colour vision can tell apart.
colours <- c(
  blue = "#0072B2", orange = "#E69F00", green = "#009E73", pink = "#CC79A7", sky = "#56B4E9",
  red = "#D55E00", black = "#000000", grey = "#999999"
)
alarm_colour <- "#D7191C"
limit_colour <- "#5E3C99"

palette_for <- function(n) {
  if (n <= length(colours)) unname(colours[seq_len(n)]) else grDevices::hcl.colors(n, "viridis")
}

plot_theme <- function(thin_labels = TRUE) {
  list(
    ggplot2::theme_bw() + theme(
      panel.grid.minor = element_blank(), legend.position = "bottom",
      strip.background = element_rect(fill = "grey95"),
      plot.margin = ggplot2::margin(6, 14, 6, 6)
    ),
    if (thin_labels) ggplot2::guides(x = ggplot2::guide_axis(check.overlap = TRUE))
  )
}

plain_numbers <- function(x) ifelse(is.na(x), "", format_number(x))

in_order <- function(x, levels = unique(x)) factor(x, levels)

# `NULL` takes all of a few sensors, or those with the largest `weight`, with a `note` that says so.
choose_sensors <- function(sensors, known, weight = -seq_along(known), which = "that come first") {
  if (is.null(sensors)) {
    if (length(known) <= most_sensors_shown + 4) return(known)
    note <- paste("The", most_sensors_shown, "of", length(known), "sensors", which)
    return(structure(known[sort(order(-weight)[seq_len(most_sensors_shown)])], note = note))
  }
  if (!is.character(sensors) || length(sensors) == 0 || !all(sensors %in% known)) {
    stop_argument("sensors", paste("names from", list_of(known)), sensors)
  }
  unique(sensors)
}

# Details that a data frame carries for its plot, and loses when columns are selected.
plot_details <- function(object, name) {
  attr(object, name) %||%
    stop_condshm("argument", "This table has lost its plot's data. Plot the whole result.")
}

# The rows with the lowest and the highest value in each time slot, in order.
extreme_rows <- function(time, values, slots = 2000) {
  n <- length(time)
  if (n <= 4 * slots) return(which(!is.na(values)))
  ends <- unique(c(0, findInterval(seq(time[1], time[n], length.out = slots + 1), time), n))
  unlist(lapply(seq_along(ends)[-1], function(i) {
    slot <- values[(ends[i - 1] + 1):ends[i]]
    ends[i - 1] + unique(sort(c(which.min(slot), which.max(slot))))
  }))
}

# A thinned series whose `piece` changes at each gap that is wide enough to see.
line_table <- function(time, values, clock, slots = 2000) {
  rows <- extreme_rows(time, values, slots)
  thinned <- length(time) > 4 * slots
  widest <- max(1.75 * clock$step, if (thinned) 2.5 * diff(range(time)) / slots)
  piece <- cumsum(c(TRUE, diff(time[rows]) > widest))[seq_along(rows)]
  list2DF(list(time = time[rows], value = values[rows], piece = piece))
}

# The axis's own labels often leave out the year.
time_label <- function(clock, time) {
  if (clock$kind == "row") return("Observation")
  if (!has_calendar(clock) || length(time) == 0) return("Time")
  years <- paste(unique(format(restore_time(range(time), clock), "%Y")), collapse = " to ")
  zone <- if (clock$kind == "datetime" && nzchar(clock$tz)) clock$tz
  paste0("Time (", list_of(c(years, zone)), ")")
}

axis_time <- function(values, clock) {
  if (has_calendar(clock)) restore_time(values, clock) else values
}

phase_boundary <- function(time, clock) {
  if (length(time) == 0) return(NULL)
  geom_vline(
    aes(xintercept = .data$time), data.frame(time = axis_time(time, clock)),
    linetype = "dashed", colour = "grey30"
  )
}

event_layers <- function(events, clock, heights = c(-Inf, Inf)) {
  if (is.null(events)) return(NULL)
  if (!is.data.frame(events) || !all(c("start", "end") %in% names(events))) {
    stop_argument("events", "a data frame with the columns `start` and `end`", events)
  }
  if (nrow(events) == 0) return(NULL)
  time_of <- \(name) axis_time(as_clock_time(events[[name]], clock, paste0("events$", name)), clock)
  periods <- data.frame(
    start = time_of("start"), end = time_of("end"), low = heights[1], high = heights[2],
    label = in_order(as.character(events[["label"]] %||% "Event"))
  )
  list(
    geom_rect(
      aes(
        xmin = .data$start, xmax = .data$end, ymin = .data$low, ymax = .data$high,
        fill = .data$label
      ),
      periods,
      alpha = 0.2, inherit.aes = FALSE
    ),
    scale_fill_manual(NULL, values = palette_for(nlevels(periods$label)))
  )
}

most_sensors_shown <- 8

# Long names are broken over lines, also where they have no spaces.
wrap_label <- function(text, width = 26) {
  pattern <- sprintf("(?=.{%2$d})(.{%3$d,%1$d}[ _./-]|.{%1$d})", width, width + 2, width %/% 2)
  gsub(pattern, "\\1\n", text, perl = TRUE)
}

with_units <- function(names, units) {
  unit <- c(units, character())[names]
  unname(ifelse(is.na(unit), names, paste0(names, " (", unit, ")")))
}

sensor_labels <- function(sensors, levels, units, width = 26) {
  factor(sensors, levels, wrap_label(with_units(levels, units), width))
}

in_window <- function(time, from, to, clock) {
  from <- if (!is.null(from)) as_clock_time(from, clock, "from")
  to <- if (!is.null(to)) as_period_end(to, clock, "to")
  inside <- time >= c(from, -Inf)[1] & time <= c(to, Inf)[1]
  if (length(time) > 0 && !any(inside)) {
    stop_condshm("argument",
      "There are no rows between {.arg from} and {.arg to}.",
      i = "The rows run from {format_time(min(time), clock)} to {format_time(max(time), clock)}."
    )
  }
  inside
}
