# Phase I's whitened rows while a chart is calibrated. The core holds them and changes them in
# place, because R would copy them, and keep garbage in proportion to them.

# A long series is held in single precision.
new_series <- function(rows, rank, compact = rows * as.numeric(rank) > 2e7) {
  list(pointer = cpp_new_series(rows, rank, compact), rows = rows, rank = rank)
}

release_series <- function(series) cpp_release_series(series$pointer)

series_rows <- function(series, rows) cpp_read_series(series$pointer, rows)

write_series <- function(series, rows, values) cpp_write_series(series$pointer, rows, values)

# Charts the series in order. Returns each row's `statistic`, and the last `state`. If `into` names
# one of the chart's paths and gives a series for it, that path is written there.
chart_series <- function(chart, series, readings = list(), into = list()) {
  frame <- list(time = phase1_times(chart$baseline), readings = readings)
  statistic <- numeric(series$rows)
  state <- NULL
  for_chunks(seq_len(series$rows), series$rank, function(rows) {
    own <- c(frame_rows(frame, rows), list(whitened = series_rows(series, rows)))
    charted <- chart_whitened(chart, own, state, paths = as.character(names(into)))
    for (path in names(into)) write_series(into[[path]], rows, charted[[path]])
    statistic[rows] <<- charted$statistic
    state <<- charted$state
  })
  list(statistic = statistic, state = state)
}

# The chart of the mean alone, as it starts Phase I.
mean_chart <- function(chart) {
  chart[intersect(c("baseline", "whitening", "kappa", "following"), names(chart))]
}

# Takes the followed covariance out of the series, so that a plain chart on it is the followed one.
standardise_series <- function(chart, series) {
  if (!is.null(chart[["following"]])) {
    chart_series(mean_chart(chart), series, into = list(standard = series))
  }
}

# The first pass can do that, unless gaps must be filled or the covariance's chart needs the rows.
is_standardised_at_once <- function(chart) {
  !is.null(chart[["following"]]) && chart$watch == "mean" && !has_partial_rows(chart$baseline$frame)
}
