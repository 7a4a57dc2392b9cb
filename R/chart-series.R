# Phase I's whitened rows while a chart is calibrated. The core holds them and changes them in
# place, because R would copy them, and keep garbage in proportion to them.

# A long series is held in single precision.
new_series <- function(rows, rank, compact = rows * as.numeric(rank) > 2e7) {
  list(pointer = cpp_new_series(rows, rank, compact), rows = rows, rank = rank)
}

release_series <- function(series) cpp_release_series(series$pointer)

series_rows <- function(series, rows) cpp_read_series(series$pointer, rows)

write_series <- function(series, rows, values) cpp_write_series(series$pointer, rows, values)

# The statistic of every row. step(values, state) returns a `statistic` and the next `state`.
series_statistic <- function(series, step, state = NULL) {
  statistic <- numeric(series$rows)
  for_chunks(seq_len(series$rows), series$rank, function(rows) {
    found <- step(series_rows(series, rows), state)
    statistic[rows] <<- found$statistic
    state <<- found$state
  })
  statistic
}
