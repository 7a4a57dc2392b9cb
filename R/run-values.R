# What the baselines make of a run's rows, as rows x sensors matrices: the `fitted` mean, the
# `corrected` readings and the `contributions`. An epoch that is over keeps its own. They may
# leave out rows before the time `from`.

run_values <- function(run, what, sensors = all_sensors(run), from = -Inf) {
  epochs <- Filter(\(epoch) epoch$time > from, run[["epochs"]])
  parts <- c(lapply(epochs, `[[`, what), list(live_values(run, what, from)))
  if (length(parts) == 1 && identical(sensors, colnames(parts[[1]]))) return(parts[[1]])
  do.call(rbind, lapply(parts, function(values) {
    # A sensor outside the baseline adds nothing to a statistic.
    absent <- if (what == "contributions") 0 * values[, 1] else rep(NA_real_, nrow(values))
    columns <- match(sensors, colnames(values), ncol(values) + 1)
    `colnames<-`(cbind(values, absent)[, columns, drop = FALSE], sensors)
  }))
}

# The means at the run's last rows, whose `time` is given, without the jumps that refits made.
lasting_means <- function(run, time) {
  means <- run_values(run, "fitted", from = c(time, -Inf)[1])
  means <- means[nrow(means) - length(time) + seq_along(time), , drop = FALSE]
  if (length(run[["epochs"]]) == 0) means else means + refit_shifts(run, time, all_sensors(run))
}

live_values <- function(run, what, from = -Inf) {
  model <- model_of(run)
  if (what == "contributions") return(live_contributions(run))
  segments <- Filter(\(segment) max(-Inf, segment$frame$time) >= from, live_segments(run))
  do.call(rbind, lapply(segments, function(segment) {
    frame <- tracked_segment(run, segment)
    if (what == "fitted") return(frame_means(model, frame))
    # What an event took out of a sensor goes back in.
    raw <- segment_raw(segment, sensors_of(model))
    offsets <- column_matrix(raw$x) - column_matrix(frame$x)
    reconstruct_frame(model, frame) + offsets
  }))
}

live_contributions <- function(run) {
  chart <- run$chart
  segments <- live_segments(run)
  explained <- sort(level_records(run)$raised)
  state <- if (length(run[["epochs"]]) > 0) segments[[1]]$start
  result <- do.call(rbind, lapply(segments, function(segment) {
    if (isTRUE(segment$restart)) state[c("average", "spread", "previous")] <<- NULL
    tracked <- tracked_segment(run, segment)
    fill_rows(frame_size(tracked), sensors_of(chart), function(rows) {
      frame <- frame_rows(tracked, rows)
      if (!watches_mean(chart)) return(matrix(0, length(rows), length(frame$x)))
      step <- advance_chart(chart, frame, state, segment$reset, c("average", "pull"), explained)
      state <<- step$state
      tcrossprod(step$average, chart$whitening$root) * (step$pull %*% chart$whitening$whitener)
    })
  }))
  if (!is.null(chart[["spread"]]) && nrow(result) > 0) {
    frame <- tracked_rows(run, frozen_rows(run) + 1, run$rows)
    own <- which(!watches_mean(chart) | frame$statistic > rowSums(result) * (1 + 1e-9))
    result[own, ] <- (frame$statistic * spread_shares(chart, frame))[own, ]
  }
  if (anyNA(result)) result[is.na(result)] <- NA
  result
}

# The readings as they were given, of every sensor that has been monitored.
run_readings <- function(run) {
  sensors <- all_sensors(run)
  with_spares(run, raw_rows(run, sensors = sensors), sensors)
}
