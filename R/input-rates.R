# Rates of movement that are expected, as known ramps. A table of them has `sensor`, the `time` from
# which each holds, its `slope` for each unit of time, and whether it holds `before` that time too.

check_rates <- function(rate, sensors, clock) {
  if (is.null(rate)) return(invisible())
  is_named <- is.numeric(rate) && all(is.finite(rate)) && rlang::is_named(rate)
  if (!is_named || !all(names(rate) %in% sensors) || anyDuplicated(names(rate))) {
    stop_argument(
      "rate", paste("numbers that are named after sensors from", list_of(sensors)), rate
    )
  }
  if (!has_calendar(clock)) stop_argument("rate", "NULL without date-times", rate)
}

# Those of fit_baseline(). They are zero at the end of the first Phase I, which refits keep.
fitted_rates <- function(model) {
  rate <- model$settings[["rate"]]
  list2DF(list(
    sensor = as.character(names(rate)), time = rep(as.numeric(attr(rate, "zero_at")), length(rate)),
    slope = as.vector(rate / duration_units[["year"]]), before = rep(TRUE, length(rate))
  ))
}

# Adds `times` the expected movement to each sensor's column.
add_expected <- function(columns, time, rates, times = 1) {
  for (i in which(rates$sensor %in% names(columns))) {
    since <- if (rates$before[i]) time - rates$time[i] else pmax(0, time - rates$time[i])
    columns[[rates$sensor[i]]] <- columns[[rates$sensor[i]]] + times * rates$slope[i] * since
  }
  columns
}

without_fitted_rates <- function(input, settings) {
  if (is.null(settings[["rate"]])) return(input)
  input <- set_aside(input, seq_len(frame_size(input$frame)))
  input$frame$x <- add_expected(
    input$frame$x, input$frame$time, fitted_rates(list(settings = settings)), -1
  )
  input
}
