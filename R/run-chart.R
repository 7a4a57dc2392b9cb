# A run's rows on their way through its present baseline and chart, and what those make of them.

# Some of a run's `rows` in pieces, each without an event or a new setting inside it.
chart_pieces <- function(run, rows) {
  time <- list(time = run$readings$.time[rows])
  sizes <- seq(0, length(rows), by = chunk_rows(sensor_count(run)))
  settings <- findInterval(run$plan$from, time$time)
  lapply(rows_between(time, closing_events(run)$time, c(sizes, settings)), \(own) rows[own])
}

# The step from (state, one piece) to the result of advance_chart(), with the `fitted` means and the
# `rows` of the run's table.
chart_piece <- function(run, rows, state, paths = character()) {
  model <- model_of(run)
  frame <- model_rows(run, rows, sensors_of(model))
  events <- closing_events(run)
  is_due <- events$time > max(-Inf, run$readings$.time[rows[1] - 1]) & events$time <= frame$time[1]
  renewed <- intersect(sensors_of(model), events$sensor[is_due & events$type != "ignore"])
  if (length(renewed) > 0) state <- start_afresh(model, state, frame$time[1], renewed)

  weather <- track_parts(weather_model(model), frame, state[["parts"]])
  state$parts <- weather$state
  fitted <- matrix_columns(frame_means(model, weather$frame))
  shifted <- remove_offsets(weather$frame, fitted, state[["offsets"]])
  frame <- shifted$frame
  frame$residuals <- Map(`-`, frame$x, fitted)
  step <- advance_chart(run$chart, frame, state, planned(run, "reset", frame$time[1]), paths)
  step$state$offsets <- shifted$offsets
  step$frame$residuals <- NULL
  c(step, list(fitted = c(list(.time = frame$time), fitted), rows = list(
    time = frame$time, statistic = step$statistic, limit = rep(run$chart$limit, length(rows)),
    extrapolated = is_extrapolated(model, step$frame)
  )))
}

# The chart's state after an event that sets a new normal for `sensors`, at a row of `time`. A
# followed level just starts again. A fixed level cannot, so its readings get an offset.
start_afresh <- function(model, state, time, sensors) {
  state[c("average", "spread", "previous")] <- NULL
  if (is_following(model)) {
    state$parts$level <- state$parts$level %||% level_state(model, time)
    state$parts$level[sensors] <- list(list(
      time = time, count = 0, level = NA_real_, streak = 0, elsewhere = 0,
      settling = block_rows(model)
    ))
    return(state)
  }
  residuals <- sample_residuals(model, sample_rows(model$frame, 2e4))
  # Even a sensor that is far noisier in some weather must not seem to jump.
  widest <- apply(abs(residuals), 2, stats::quantile, 0.999) / 3.5
  noise <- pmax(sqrt(colMeans(residuals^2)), widest)
  for (sensor in sensors) {
    state$offsets[[sensor]] <- list(
      settled_at = time + block_width(model), fixed_at = time + 20 * block_width(model),
      noise = noise[[sensor]], offset = 0, count = 0
    )
  }
  state
}

# Takes from each sensor with a new normal the offset that brings it back to its `fitted` mean.
remove_offsets <- function(frame, fitted, offsets) {
  for (sensor in intersect(names(offsets), names(frame$x))) {
    learnt <- cpp_learn_offset(frame$time, frame$x[[sensor]] - fitted[[sensor]], offsets[[sensor]])
    frame$x[[sensor]] <- frame$x[[sensor]] - learnt$offsets
    offsets[[sensor]][c("offset", "count")] <- learnt[c("offset", "count")]
  }
  list(frame = frame, offsets = offsets)
}

# The rows since the last refit.
present_rows <- function(run) rows_since(run, max(-Inf, run$refits$time))

# Charts those again, and gives what visit(step, rows) makes of each piece.
replay_chart <- function(run, visit, paths = character()) {
  state <- run$cache$start
  lapply(chart_pieces(run, present_rows(run)), function(rows) {
    step <- chart_piece(run, rows, state, paths)
    state <<- step$state
    visit(step, rows)
  })
}

# The `fitted` means, the `corrected` readings or the `contributions` of all rows, as rows x
# sensors. The run has stored those that its present baseline cannot give.
run_values <- function(run, what, sensors = all_sensors(run)) {
  table <- run[[what]]
  if (what != "fitted") table <- bind_tables(list(table, present_values(run, what)))
  values <- column_matrix(table_frame(run, table, sensors = sensors)$x)
  # A sensor outside the baseline adds nothing to a statistic.
  if (what == "contributions") values[is.na(values) & !is.na(run$rows$statistic)] <- 0
  `colnames<-`(values, sensors)
}

present_values <- function(run, what) {
  model <- model_of(run)
  correct <- function(step, rows) {
    # What an event took out of a sensor goes back in.
    taken <- column_matrix(raw_rows(run, rows, sensors_of(model))$x) - column_matrix(step$frame$x)
    subtract_row(step$features + followed_levels(model, step$frame) + taken, -model$mean$center)
  }
  pieces <- if (what == "corrected") replay_chart(run, correct) else present_contributions(run)
  values <- do.call(rbind, c(list(matrix(0, 0, sensor_count(model))), pieces))
  colnames(values) <- sensors_of(model)
  c(list(.time = run$readings$.time[present_rows(run)]), matrix_columns(values))
}

present_contributions <- function(run) {
  chart <- run$chart
  has_spread <- !is.null(chart[["spread"]])
  pieces <- replay_chart(run, paths = c("average", "pull"), function(step, rows) {
    terms <- if (watches_mean(chart)) {
      tcrossprod(step$average, chart$whitening$root) * (step$pull %*% chart$whitening$whitener)
    }
    list(terms = terms %||% (0 * step$features), statistic = step$statistic,
         features = if (has_spread) step$features)
  })
  if (length(pieces) == 0) return(list())
  part <- \(name) do.call(rbind, lapply(pieces, \(piece) cbind(piece[[name]])))
  terms <- part("terms")
  if (has_spread) {
    own <- which(!watches_mean(chart) | part("statistic") > rowSums(terms) * (1 + 1e-9))
    terms[own, ] <- spread_shares(chart, part("features"))[own, ]
  }
  # The terms share out the statistic that the row was given when it was charted.
  terms <- terms * run$rows$statistic[present_rows(run)] / pmax(rowSums(terms), 1e-300)
  list(replace(terms, is.na(terms), NA))
}

# In blocks. What a refit corrects in the present weather was the old mean's error, and must not
# stay in the record as movement. It is let go as slowly as a season brings it.
correction_memory <- 30

# The means of some rows, as columns, without the jumps that refits made. Of each refit's `shift`,
# the `correction` fades.
lasting_means <- function(run, rows = seq_len(run_size(run)), sensors = all_sensors(run)) {
  means <- table_frame(run, run$fitted, rows, sensors)
  memory <- correction_memory * run$chart$wander$width
  for (i in seq_len(nrow(run$refits))) {
    age <- means$time - run$refits$time[i]
    faded <- expm1(-pmax(0, age) / memory)
    for (sensor in intersect(sensors, names(run$refits$shift[[i]]))) {
      means$x[[sensor]] <- means$x[[sensor]] + (age >= 0) * run$refits$shift[[i]][[sensor]] +
        faded * run$refits$correction[[i]][[sensor]]
    }
  }
  means$x
}
