# Rows that the user leaves out of Phase I.

# As periods on the clock's scale, which still mean the same rows after update() has added some.
excluded_periods <- function(exclude, time, clock) {
  if (is.null(exclude)) return(NULL)
  if (is.logical(exclude)) {
    check_row_flags(exclude, "exclude", length(time))
    exclude <- which(exclude)
  }
  if (is.numeric(exclude)) {
    if (!all(exclude %in% seq_along(time))) stop_argument("exclude", "rows of `data`", exclude)
    rows <- sort(unique(exclude))
    return(data.frame(
      start = time[rows[diff(c(-1, rows)) > 1]], end = time[rows[diff(c(rows, Inf)) > 1]]
    ))
  }
  periods <- read_periods(exclude, clock)
  before <- findInterval(periods$start, time, left.open = TRUE)
  empty <- which(findInterval(periods$end, time) <= before)
  if (length(empty) > 0) {
    stop_condshm("argument",
      "Phase I has no row in {describe_rows(empty, 'period')} of {.arg exclude}.",
      i = "Check the dates, and that each start comes before its end."
    )
  }
  periods
}

read_periods <- function(periods, clock) {
  if (is.list(periods) && all(c("start", "end") %in% names(periods))) {
    return(data.frame(
      start = as_clock_time(periods$start, clock, "exclude"),
      end = as_period_end(periods$end, clock, "exclude")
    ))
  }
  pairs <- if (rlang::is_bare_list(periods)) periods else list(periods)
  if (is.data.frame(periods) || length(pairs) == 0 || any(lengths(pairs) != 2)) {
    stop_argument("exclude", "rows, or periods such as c(\"2024-02-01\", \"2024-02-07\")", periods)
  }
  do.call(rbind, lapply(pairs, \(pair) read_periods(list(start = pair[1], end = pair[2]), clock)))
}

# `time` must increase.
in_periods <- function(time, periods) {
  if (length(periods$start) == 0) return(logical(length(time)))
  first <- findInterval(periods$start, time, left.open = TRUE) + 1
  beyond <- pmax(first, findInterval(periods$end, time) + 1)
  cumsum(tabulate(first, length(time)) - tabulate(beyond, length(time))) > 0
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
  input$frame <- frame_rows(input$frame, which(!inside))
  input
}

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
