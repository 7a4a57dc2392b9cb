# Rows that the user leaves out of Phase I.

# As periods on the clock's scale, which still mean the same rows after update() has added some.
excluded_periods <- function(exclude, time, clock) {
  if (is.null(exclude)) return(NULL)
  if (is.numeric(exclude)) {
    if (!all(exclude %in% seq_along(time))) stop_argument(exclude, "rows of `data`")
    exclude <- seq_along(time) %in% exclude
  }
  if (is.logical(exclude)) {
    check_row_flags(exclude, length(time))
    runs <- runs_of(exclude)
    return(take(new_table(start = time[runs$first], end = time[runs$last]), runs$value))
  }
  periods <- read_periods(exclude, clock)
  empty <- which(findInterval(periods$end, time) <= count_before(time, periods$start))
  if (length(empty) > 0) {
    stop_condshm("argument",
      "Phase I has no row in {describe_rows(empty, 'period')} of {.arg exclude}.",
      i = "Check the dates, and that each start comes before its end."
    )
  }
  periods
}

read_periods <- function(periods, clock) {
  read <- function(start, end) {
    list(start = as_clock_time(start, clock, "exclude"), end = as_period_end(end, clock, "exclude"))
  }
  if (is.list(periods) && all(c("start", "end") %in% names(periods))) {
    return(list2DF(read(periods$start, periods$end)))
  }
  pairs <- if (rlang::is_bare_list(periods)) periods else list(periods)
  if (is.data.frame(periods) || length(pairs) == 0 || any(lengths(pairs) != 2)) {
    stop_argument(periods, "rows, or periods such as c(\"2024-02-01\", \"2024-02-07\")", "exclude")
  }
  bind_each(\(pair) read(pair[1], pair[2]), pairs)
}

# `$aside` keeps the original of every row that is changed or dropped.
set_aside <- function(input, rows) {
  aside <- raw_frame(frame_rows(input$frame, rows))
  input$aside <- if (is.null(input$aside)) aside else merge_frames(aside, input$aside)
  input
}

without_periods <- function(input, periods) {
  inside <- in_periods(input$frame$time, periods)
  if (!any(inside)) return(input)
  input <- set_aside(input, which(inside))
  replace(input, "frame", list(take(input$frame, !inside)))
}

# Rates of movement that are expected, as known ramps. A table of them has `sensor`, the `time` from
# which each holds, its `slope` for each unit of time, and whether it holds `before` that time too.

check_rates <- function(rate, sensors, clock) {
  if (is.null(rate)) return(invisible())
  is_named <- rlang::is_dictionaryish(rate) && all(names(rate) %in% sensors)
  if (!is_named || !are_numbers(list(rate))) {
    stop_argument(rate, paste("numbers named after sensors from", list_of(sensors)))
  }
  if (!has_calendar(clock)) stop_argument(rate, "NULL without date-times")
}

# Those of fit_baseline(). They are zero at the end of the first Phase I, which refits keep.
fitted_rates <- function(model) {
  rate <- model$settings$rate
  new_table(
    sensor = as.character(names(rate)), time = as.numeric(attr(rate, "zero_at")),
    slope = as.vector(rate / duration_units[["year"]]), before = TRUE
  )
}

# Adds `times` the expected movement to each sensor's column.
with_expected <- function(frame, rates, times = 1) {
  for (rate in each_row(take(rates, rates$sensor %in% names(frame$x)))) {
    frame$x[[rate$sensor]] <- frame$x[[rate$sensor]] + times * ramp_at(rate, frame$time)
  }
  frame
}

ramp_at <- function(rate, time) rate$slope * pmax(time - rate$time, if (rate$before) -Inf else 0)

without_fitted_rates <- function(input, settings) {
  if (is.null(settings$rate)) return(input)
  input <- set_aside(input, seq_len(frame_size(input$frame)))
  input$frame <- with_expected(input$frame, fitted_rates(list(settings = settings)), -1)
  input
}
