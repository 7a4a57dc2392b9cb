# The step from (state, new rows) to (state, statistics), through which all rows are charted.
# A state of NULL starts the chart.
advance_chart <- function(chart, frame, state = NULL, reset = FALSE, keep_path = FALSE) {
  step <- advance_model(chart$baseline, frame, state$parts)
  whitened <- whiten(chart$whitening, step$features)
  start <- state$average %||% numeric(ncol(whitened))
  charted <- cpp_mewma(whitened, chart$kappa, if (reset) chart$limit else Inf, start, keep_path)
  statistic <- charted$statistic
  spread <- NULL
  if (!is.null(chart[["spread"]])) {
    spread <- advance_spread(
      chart, whitened, frame$x, state$spread, if (reset) chart$limit else Inf
    )
    statistic <- joint_statistic(chart, statistic, spread$statistic)
  }
  list(
    frame = step$frame, whitened = whitened, path = charted$path, features = step$features,
    statistic = replace(statistic, is.na(statistic), NA),
    state = list(parts = step$state, average = charted$state, spread = spread$state)
  )
}

# The same in chunks. The frame comes back tracked, with `statistic` and `extrapolated`.
chart_rows <- function(chart, frame, state = NULL, reset = FALSE) {
  added <- fill_frame(frame_size(frame), length(frame$x), "Monitoring", function(rows) {
    step <- advance_chart(chart, frame_rows(frame, rows), state, reset)
    state <<- step$state
    c(step$frame[setdiff(names(step$frame), names(frame))], list(
      statistic = step$statistic, extrapolated = is_extrapolated(chart$baseline, step$frame)
    ))
  })
  list(frame = c(frame, added), state = state)
}

# What a unit step in one sensor's raw readings adds to each row's whitened features.
step_signatures <- function(chart, frame) {
  baseline <- chart$baseline
  blank <- 0 * part_residuals(baseline, frame)
  later <- setdiff(baseline$parts, parts_before(baseline, "map"))
  function(sensor) {
    whiten(chart$whitening, apply_parts(baseline, frame, later, blank + (col(blank) == sensor)), 0)
  }
}

exceeds <- function(statistic, limit) !is.na(statistic) & statistic > limit
