#' Plots
#'
#' `autoplot()` returns a ggplot object to add to. `plot()` takes the same arguments, draws the
#' plot, and returns it invisibly.
#'
#' | Object | `type` | Shows |
#' |---|---|---|
#' | run | `"chart"` | the statistic, the evidence for lasting change, and the status |
#' | | `"contributions"` | each sensor's part of the statistic |
#' | | `"series"` | the readings before and after reconstruction, coloured by the confounder |
#' | | `"sensor"` | one sensor against the weather, its reference and its triggers |
#' | | `"behaviour"` | a change of scatter, response or correlation, before and after |
#' | | `"response"` | the readings against the first confounder, over the baseline's curve |
#' | chart | `"chart"` | Phase I as the calibration saw it |
#' | | `"arl"` | the average run length against the limit |
#' | baseline | `"series"` | Phase I before and after reconstruction |
#' | | `"mean"` | the fitted means, with their 95% bands |
#' | [cond_mean()] | | the same |
#' | [cond_cov()] | `"correlation"` | heat maps at the values `at` |
#' | | `"tuning"` | the bandwidth's cross-validation curves |
#' | [cond_pca()] | `"values"`, `"loadings"` | eigenvalues or loadings against the confounder |
#' | [compare_methods()] | `"chart"`, `"series"` | the three methods' charts or series |
#' | [detectable_shift()] | | the delay against the size of a shift |
#' | [run_length()] | | the mean and median delay of each step |
#' | [movement()] | | readings, the confounders' part and movement, for three sensors |
#' | [outlook()] | | movement, velocity and inverse velocity, with the forecasts |
#' | [drift()] | | each level inside the fan that Phase I's wandering allows |
#' | [backtest()] | | the statistic over its limit after each end of Phase I |
#' | [monitor_fleet()] | | each structure's statistic over its limit, through time |
#'
#' Bands have their own page, [plot_bands()]. Long series are thinned to the highest and lowest
#' point in each of a few thousand time slots, which keeps every peak and every slot with an alarm.
#'
#' @param object The object to draw.
#' @param type A string from the table.
#' @param events A data frame of periods to shade, with `start`, `end` and perhaps `label`. A
#'   run's own [events()] are always shown.
#' @param phase1 `FALSE` leaves Phase I out of a run's chart and series.
#' @param sensors A character vector of the sensors to show. `NULL` shows up to twelve, or else the
#'   eight that matter most, and says so.
#' @param from,to Times (see [condshm-data]): the window to draw. A `to` without a time of day takes
#'   in that day. Without them, a run's chart shows only the end of a long Phase I.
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
#' plot(run, from = "2024-02-18", to = "2024-03-01")
#' plot(run, type = "sensor")
#' @name condshm-plots
NULL

#' @evalNamespace sprintf("S3method(plot, condshm_%s, draw_autoplot)", c("run", "chart", "baseline",
#'   "mean", "cov", "pca", "bands", "comparison", "shifts", "fleet", "drift", "backtest",
#'   "movement", "lengths", "outlook"))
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
line_types <- c("solid", "42", "11", "4212", "82", "1343", "22", "F282")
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

most_sensors_shown <- 8

# Long names are broken over lines, also where they have no spaces.
wrap_label <- function(text, width = 26) {
  pattern <- sprintf("(?=.{%2$d})(.{%3$d,%1$d}[ _.-]|.{%1$d})", width, width + 2, width %/% 2)
  gsub(pattern, "\\1\n", text, perl = TRUE)
}

with_units <- function(names, units) {
  unit <- c(units, character())[names]
  unname(ifelse(is.na(unit), names, paste0(names, " (", unit, ")")))
}

sensor_labels <- function(sensors, levels, units, width = 26) {
  factor(sensors, levels, wrap_label(with_units(levels, units), width))
}

# What every plot against time shares: the axis, the window, the end of Phase I, and events.

# `periods` are the user's to shade, and `log` is a run's events. What falls outside a `window` of
# the rows at `time` is left out.
time_marks <- function(clock, time, boundary = NULL, periods = NULL, log = NULL, window = FALSE) {
  ends <- if (length(time) > 0) c(min(time), max(time)) else c(Inf, -Inf)
  shaded <- rbind(period_table(periods, clock), logged_periods(log, ends))
  if (window) {
    shaded <- shaded[shaded$end >= ends[1] & shaded$start <= ends[2], ]
    shaded[c("start", "end")] <- list(pmax(shaded$start, ends[1]), pmin(shaded$end, ends[2]))
  }
  list(
    clock = clock, time = ends[is.finite(ends)], shaded = shaded,
    boundary = boundary[boundary >= ends[1] & boundary <= ends[2]]
  )
}

period_table <- function(events, clock) {
  none <- data.frame(start = 0, end = 0, label = "")[0, ]
  if (is.null(events)) return(none)
  if (!is.data.frame(events) || !all(c("start", "end") %in% names(events))) {
    stop_argument("events", "a data frame with the columns `start` and `end`", events)
  }
  if (nrow(events) == 0) return(none)
  time_of <- \(name) as_clock_time(events[[name]], clock, paste0("events$", name))
  label <- as.character(events[["label"]] %||% "Event")
  data.frame(start = time_of("start"), end = time_of("end"), label = label)
}

event_words <- c(
  note = "Note", accept = "Accepted", rezero = "Rezeroed", ignore = "Ignored",
  acknowledge = "Acknowledged", expect = "Rate expected"
)

logged_periods <- function(log, ends) {
  if (NROW(log) == 0) return(NULL)
  end <- ifelse(is.na(log$end), log$time, log$end)
  label <- ifelse(is_retirement(log), "Retired", event_words[log$type])
  data.frame(start = log$time, end = end, label = label)[end >= ends[1] & log$time <= ends[2], ]
}

# A period also gets a line at its start, so that the shortest shows in years of data.
# `heights` has its `low` and `high` end, perhaps for each `panel`.
time_layers <- function(marks, heights = data.frame(low = -Inf, high = Inf)) {
  clock <- marks$clock
  shaded <- marks$shaded
  layers <- list(labs(x = time_label(clock, marks$time)))
  if (nrow(shaded) > 0) {
    shaded[c("start", "end")] <- lapply(shaded[c("start", "end")], axis_time, clock)
    shaded <- merge(data.frame(shaded[1:2], label = in_order(shaded$label)), heights)
    kinds <- nlevels(shaded$label)
    layers <- c(layers, list(
      geom_rect(
        aes(
          xmin = .data$start, xmax = .data$end, ymin = .data$low, ymax = .data$high,
          fill = .data$label
        ),
        shaded, alpha = 0.2, inherit.aes = FALSE
      ),
      geom_vline(aes(xintercept = .data$start, linetype = .data$label), shaded, linewidth = 0.4),
      scale_fill_manual(NULL, values = palette_for(kinds)),
      scale_linetype_manual(
        NULL, values = rep_len(c("dotted", "dotdash", "twodash", "12", "F2"), kinds)
      )
    ))
  }
  if (length(marks$boundary) == 0) return(layers)
  boundary <- data.frame(time = axis_time(marks$boundary, clock))
  c(
    layers,
    geom_vline(aes(xintercept = .data$time), boundary, linetype = "dashed", colour = "grey30")
  )
}

# The axis's own labels often leave out the year.
time_label <- function(clock, time) {
  if (clock$kind == "row") return("Observation")
  if (!has_calendar(clock) || length(time) == 0) return("Time")
  years <- paste(unique(format(axis_time(range(time), clock), "%Y")), collapse = " to ")
  zone <- if (clock$kind == "datetime" && nzchar(shown_zone(clock))) shown_zone(clock)
  paste0("Time (", list_of(c(years, zone)), ")")
}

axis_time <- function(values, clock) {
  if (has_calendar(clock)) restore_time(values, clock) else values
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

# A thinned series whose `piece` changes at each gap that is wide enough to see. Readings that
# stand `alone`, or are few, must be drawn as points.
line_table <- function(time, values, clock, slots = 2000) {
  rows <- extreme_rows(time, values, slots)
  thinned <- length(time) > 4 * slots
  widest <- max(1.75 * clock$step, if (thinned) 2.5 * (max(time) - min(time)) / slots)
  piece <- cumsum(c(TRUE, diff(time[rows]) > widest))[seq_along(rows)]
  alone <- tabulate(piece)[piece] <= 2 | length(rows) <= 150
  list2DF(list(time = time[rows], value = values[rows], piece = piece, alone = alone))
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

check_one_sensor <- function(sensor, known) {
  if (length(choose_sensors(sensor, known)) > 1) stop_argument("sensors", "one name", sensor)
}
