# The chart for the covariance. `chart$spread` has the rule of src/core/chart/mewmc.h, a `transform`
# to rows of unit covariance, and the `gain` that puts its statistic on the chart's scale.
#
# Where the chart is `following`, those rows are the changes from one row to the next, against their
# own followed covariance. Real features wander, which is no scatter, and their scatter has seasons.

watches_mean <- function(chart) !identical(chart[["watch"]], "covariance")

spread_whitening <- function(chart) {
  transform <- chart$spread$transform
  whitener <- if (is.null(chart$spread[["following"]])) {
    solve(transform, chart$whitening$whitener)
  } else {
    crossprod(transform, chart$whitening$whitener)
  }
  list(whitener = whitener, root = t(whitener))
}

# The `rows` that the chart takes, `readings` that are NA where those lack a sensor, and the last
# charted row, which is the `previous` one of the next call.
spread_rows <- function(chart, rows, previous) {
  transform <- chart$spread$transform
  if (is.null(chart$spread[["following"]])) {
    return(list(rows = rows$whitened %*% transform, readings = rows$readings))
  }
  previous <- previous %||% list(whitened = 0, readings = lapply(rows$readings, \(column) 0))
  whitened <- rbind(previous$whitened, rows$whitened)
  readings <- Map(c, previous$readings, rows$readings)
  last_charted <- cummax(seq_len(nrow(whitened)) * !is.na(whitened[, 1]))
  before <- utils::head(last_charted, -1)
  last <- utils::tail(last_charted, 1)
  list(
    rows = (rows$whitened - whitened[before, , drop = FALSE]) %*% transform,
    readings = lapply(readings, \(column) column[-1] - column[before]),
    previous = list(whitened = whitened[last, ], readings = lapply(readings, `[`, last))
  )
}
