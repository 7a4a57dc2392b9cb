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

blue <- colours[["blue"]]

# The dots are labels.
new_plot <- function(data, mapping, ...) {
  ggplot(data, mapping) + labs(...) + guides(x = guide_axis(check.overlap = TRUE)) + theme_bw() +
    theme(
      panel.grid.minor = element_blank(), legend.position = "bottom",
      strip.background = element_rect(fill = "grey95"), plot.margin = margin(6, 14, 6, 6)
    )
}

compact_strips <- function() {
  theme(strip.text = element_text(margin = margin(2, 2, 2, 2)), axis.text = element_text(size = 7))
}

# One for each level of the column `panel`.
facet_panels <- function(ncol = NULL, scales = "free_y") {
  facet_wrap("panel", ncol = ncol, scales = scales, drop = FALSE)
}

# For `count` lines, which differ in grey too.
line_scales <- function(count, title = NULL) {
  list(
    scale_colour_manual(title, values = palette_for(count)),
    scale_linetype_manual(title, values = rep_len(line_types, count))
  )
}

log_x <- function() scale_x_log10(labels = plain_numbers)

log_y <- function(...) scale_y_log10(labels = plain_numbers, ...)

check_drawn <- function(count) {
  if (count == 0) stop_condshm("size", "The run has no readings to draw.")
}

plain_numbers <- function(x) ifelse(is.na(x), "", format_number(x))

# `NULL` takes all of a few sensors, or those with the largest `weight`, with a `note` that says so.
choose_sensors <- function(sensors, known, weight = -seq_along(known), which = "that come first") {
  if (!is.null(sensors)) return(check_names(sensors, known))
  if (length(known) <= most_sensors_shown + 4) return(known)
  note <- glue("The {most_sensors_shown} of {length(known)} sensors {which}")
  structure(known[sort(order(-weight)[seq_len(most_sensors_shown)])], note = note)
}

# Details that a data frame carries for its plot, and loses when columns are selected.
plot_details <- function(object, name, ...) {
  check_dots(...)
  attr(object, name) %||%
    stop_condshm("argument", "This table has lost its plot's data. Plot the whole result.")
}

most_sensors_shown <- 8

# Long names are broken over lines, also where they have no spaces.
wrap_label <- function(text, width = 26) {
  pattern <- sprintf("(?=.{%2$d})(.{%3$d,%1$d}[ _.:-]|.{%1$d})", width, width + 2, width %/% 2)
  gsub(pattern, "\\1\n", text, perl = TRUE)
}

with_units <- function(names, units) paste0(names, unit_text(names, units, " (%s)"))

wrap_text <- function(text) paste(strwrap(text, 65), collapse = "\n")

sensor_labels <- function(sensors, levels, units, width = 26) {
  factor(sensors, levels, wrap_label(with_units(levels, units), width))
}

# What every plot against time shares: the axis, the window, the end of Phase I, and events.

# `periods` are the user's to shade, and `log` is a run's events. What falls outside a `window` of
# the rows at `time` is left out.
time_marks <- function(clock, time, boundary = NULL, periods = NULL, log = NULL, window = FALSE) {
  ends <- cpp_range(time)
  shaded <- rbind(period_table(periods, clock), logged_periods(log, ends))
  if (window) {
    shaded <- shaded[shaded$end >= ends[1] & shaded$start <= ends[2], ]
    shaded[c("start", "end")] <- list(pmax(shaded$start, ends[1]), pmin(shaded$end, ends[2]))
  }
  named_list(clock, time, shaded, boundary = boundary[in_span(boundary, ends)])
}

period_table <- function(events, clock) {
  if (!is.null(events)) check_table(events, c("start", "end"))
  if (NROW(events) == 0) return(empty_table(start = 0, end = 0, label = ""))
  time_of <- \(name) as_clock_time(events[[name]], clock, paste0("events$", name))
  label <- as.character(events[["label"]] %||% "Event")
  new_table(start = time_of("start"), end = time_of("end"), label)
}

event_words <- c(
  note = "Note", accept = "Accepted", rezero = "Rezeroed", ignore = "Ignored",
  acknowledge = "Acknowledged", expect = "Rate expected"
)

logged_periods <- function(log, ends) {
  if (is.null(log)) return(NULL)
  end <- pmax(log$time, log$end, na.rm = TRUE)
  periods <- new_table(start = log$time, end, label = event_labels(log))
  periods[end >= ends[1] & log$time <= ends[2], ]
}

event_labels <- function(log) replace(event_words[log$type], is_retirement(log), "Retired")

# A period also gets a line at its start, so that the shortest shows in years of data.
# `heights` has its `low` and `high` end, perhaps for each `panel`.
time_layers <- function(marks, heights = data.frame(low = -Inf, high = Inf)) {
  shaded <- merge(on_axis(marks$shaded, marks$clock), heights)
  shaded$label <- in_order(shaded$label)
  kinds <- nlevels(shaded$label)
  c(
    list(labs(x = time_label(marks$clock, marks$time))),
    if (kinds > 0) list(
      shade_layer(shaded, aes(fill = .data$label), alpha = 0.2),
      geom_vline(aes(xintercept = .data$start, linetype = .data$label), shaded, linewidth = 0.4),
      scale_fill_manual(NULL, values = palette_for(kinds)),
      scale_linetype_manual(NULL, values = rep_len(period_line_types, kinds))
    ),
    moment_layer(marks$boundary, marks$clock, "grey30", linetype = "dashed")
  )
}

period_line_types <- c("dotted", "dotdash", "twodash", "12", "F2")

# The rectangles from `start` to `end`, and from `low` to `high`.
shade_layer <- function(table, more = NULL, ...) {
  mapping <- aes(xmin = .data$start, xmax = .data$end, ymin = .data$low, ymax = .data$high, !!!more)
  geom_rect(mapping, table, ..., inherit.aes = FALSE)
}

moment_layer <- function(time, clock, colour = alarm_colour, ...) {
  if (length(time) == 0) return(NULL)
  table <- on_axis(new_table(time = unique(time)), clock)
  list(geom_vline(aes(xintercept = .data$time), table, colour = colour, ...))
}

# The axis's own labels often leave out the year.
time_label <- function(clock, time) {
  kind <- clock_of(clock)$kind
  if (kind == "row") return("Observation")
  if (!has_calendar(clock) || length(time) == 0) return("Time")
  years <- paste(unique(format(restore_time(range(time), clock), "%Y")), collapse = " to ")
  glue("Time ({list_of(c(years, named_zone(clock)))})")
}

named_zone <- function(clock) {
  if (clock_of(clock)$kind == "datetime") Find(nzchar, shown_zone(clock))
}

# The `table` with its times as an axis takes them.
on_axis <- function(table, clock) {
  if (has_calendar(clock)) with_shown_times(table, c("time", "start", "end"), clock) else table
}

in_window <- function(time, from, to, clock) {
  inside <- in_span(time, period_ends(from, to, clock))
  if (length(time) > 0 && !any(inside)) {
    stop_condshm("argument",
      "There are no rows between {.arg from} and {.arg to}.",
      i = "The rows run from {format_time(min(time), clock)} to {format_time(max(time), clock)}."
    )
  }
  inside
}

# Each of some `series`, thinned, as `what` in its `panel`. A `piece` ends at each gap that is wide
# enough to see. Readings that stand `alone`, or are few, must be drawn as points. `row` is each
# point's place in `time`.
line_table <- function(time, series, panels, clock, slots = 600) {
  is_thinned <- length(time) > 4 * slots
  widest <- max(1.75 * clock_of(clock)$step, if (is_thinned) 2.5 * diff(range(time)) / slots)
  lines <- bind_each(function(values, what, panel) {
    row <- extreme_rows(time, values, slots)
    piece <- cumsum(diff(c(-Inf, time[row])) > widest)
    new_table(
      time = time[row], value = values[row], row, what, panel,
      alone = tabulate(piece)[piece] <= 2 | length(row) <= 150, piece = sprintf("%s%d", what, piece)
    )
  }, series, in_order(names(series)), panels)
  on_axis(lines, clock)
}

# A line needs two points.
line_layers <- function(lines, linewidth, size, ...) {
  joined <- lines[lines$piece %in% lines$piece[duplicated(lines$piece)], ]
  list(
    geom_line(aes(group = .data$piece), joined, linewidth = linewidth, ...),
    geom_point(data = lines[lines$alone, ], size = size, ...)
  )
}

# The rows with the lowest and the highest value in each time slot, in order.
extreme_rows <- function(time, values, slots) {
  if (length(time) <= 4 * slots) return(which(!is.na(values)))
  ends <- findInterval(seq(time[1], max(time), length.out = slots + 1), time)
  extremes <- \(own) own[unique(sort(c(which.min(values[own]), which.max(values[own]))))]
  unlist(lapply(cut_after(seq_along(time), ends), extremes))
}

check_one_sensor <- function(sensor, known) {
  if (length(choose_sensors(sensor, known)) > 1) stop_argument(sensor, "one name", "sensors")
  sensor
}

level_colours <- c(warning = "#B36B00", alarm = "#D7191C")

# The weather's part, the readings, and what has moved.
story_colours <- c("#F2B950", "black", blue)

bound_layer <- function(sides) {
  colour <- unname(level_colours[sides$level])
  geom_hline(aes(yintercept = .data$bound), sides, colour = colour, linetype = "dashed")
}

label_layer <- function(...) geom_label(..., size = 2.9, label.padding = unit(0.1, "lines"))
