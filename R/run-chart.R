# A run's rows on their way through its present baseline and chart, and what those make of them.

# Some of a run's `rows` in pieces, each without an event or a new setting inside it.
chart_pieces <- function(run, rows) {
  time <- run$readings$.time[rows]
  sizes <- seq(0, length(rows), by = chunk_rows(sensor_count(run)))
  cuts <- c(sizes, count_before(time, closing_events(run)$time), findInterval(run$plan$from, time))
  cut_after(rows, cuts)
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

  weather <- track_parts(weather_model(model), frame, state$parts)
  state$parts <- weather$state
  fitted <- matrix_columns(frame_means(model, weather$frame))
  shifted <- remove_offsets(weather$frame, fitted, state$offsets)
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
  residuals <- sample_residuals(model, sample_rows(model$frame, 2e4))[, sensors, drop = FALSE]
  # Even a sensor that is far noisier in some weather must not seem to jump.
  noise <- pmax(sqrt(colMeans(residuals^2)), column_quantiles(abs(residuals), 0.999) / 3.5)
  times <- as.list(time + c(settled_at = 1, fixed_at = 20) * block_width(model))
  state$offsets[sensors] <- lapply(noise, \(own) c(times, noise = own, offset = 0, count = 0))
  state
}

# Takes from each sensor with a new normal the offset that brings it back to its `fitted` mean.
remove_offsets <- function(frame, fitted, offsets) {
  for (sensor in intersect(names(offsets), names(frame$x))) {
    learnt <- cpp_learn_offset(frame$time, frame$x[[sensor]] - fitted[[sensor]], offsets[[sensor]])
    frame$x[[sensor]] <- frame$x[[sensor]] - learnt$offsets
    offsets[[sensor]][c("offset", "count")] <- learnt[c("offset", "count")]
  }
  named_list(frame, offsets)
}

# The rows since the last refit.
present_rows <- function(run) rows_since(run, last_refit(run))

# Charts those again, and gives the rows x sensors that visit(step, rows) makes of each piece.
replay_chart <- function(run, visit, paths = character()) {
  state <- run$cache$start
  pieces <- lapply(chart_pieces(run, present_rows(run)), function(rows) {
    step <- chart_piece(run, rows, state, paths)
    state <<- step$state
    visit(step, rows)
  })
  stack_rows(c(list(matrix(0, 0, sensor_count(run))), pieces))
}

# The `fitted` means, the `corrected` readings or the `contributions` of all rows, as rows x
# sensors. The run has stored those that its present baseline cannot give.
run_values <- function(run, what, sensors = all_sensors(run)) {
  table <- if (what == "fitted") run$fitted else value_table(run, what)
  values <- column_matrix(table_frame(run, table, sensors = sensors)$x)
  # A sensor outside the baseline adds nothing to a statistic.
  if (what == "contributions") values[is.na(values) & !is.na(run$rows$statistic)] <- 0
  `colnames<-`(values, sensors)
}

value_table <- function(run, what) {
  correct <- function(step, rows) {
    # What an event took out of a sensor goes back in.
    taken <- column_matrix(raw_rows(run, rows, sensors_of(run))$x) - column_matrix(step$frame$x)
    corrected_values(model_of(run), step) + taken
  }
  values <- if (what == "corrected") replay_chart(run, correct) else present_contributions(run)
  values <- matrix_columns(`colnames<-`(values, sensors_of(run)))
  bind_tables(run[[what]], c(list(.time = run$readings$.time[present_rows(run)]), values))
}

present_contributions <- function(run) {
  chart <- run$chart
  is_spread <- NULL
  terms <- replay_chart(run, paths = c("average", "pull"), function(step, rows) {
    if (!watches_mean(chart)) return(step$features)
    terms <- tcrossprod(step$average, chart$whitening$root) *
      (step$pull %*% chart$whitening$whitener)
    is_spread <<- c(is_spread, step$statistic > rowSums(terms) * (1 + 1e-9))
    terms
  })
  if (!is.null(chart$spread) && nrow(terms) > 0) {
    own <- which(is_spread %||% !logical(nrow(terms)))
    terms[own, ] <- spread_shares(chart, replay_chart(run, \(step, rows) step$features))[own, ]
  }
  # The terms share out the statistic that the row was given when it was charted.
  fill_missing(terms * run$rows$statistic[present_rows(run)] / pmax(rowSums(terms), 1e-300), NA)
}

# In blocks. What a refit corrects in the present weather was the old mean's error, and must not
# stay in the record as movement. It is let go as slowly as a season brings it.
correction_memory <- 30

# The means of some rows, as columns, without the jumps that refits made. Of each refit's `shift`,
# the `correction` fades.
lasting_means <- function(run, rows = seq_len(run_size(run)), sensors = all_sensors(run)) {
  means <- table_frame(run, run$fitted, rows, sensors)
  for (refit in each_row(run$refits)) {
    age <- means$time - refit$time
    faded <- expm1(-pmax(0, age) / (correction_memory * run$chart$wander$width))
    for (sensor in intersect(sensors, names(refit$shift))) {
      moved <- (age >= 0) * refit$shift[[sensor]] + faded * refit$correction[[sensor]]
      means$x[[sensor]] <- means$x[[sensor]] + moved
    }
  }
  means$x
}
