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
