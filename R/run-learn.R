# A run that refits its baseline. `run$learn` has a row for each setting: `every`, on the clock's
# scale or NA, in force after the time `from`.

with_learning <- function(run, learn) {
  if (is.null(learn)) return(run)
  clock <- clock_of(run)
  every <- if (isFALSE(learn)) NA_real_ else as_duration(learn, clock, "learn")$rows * clock$spacing
  if (!isFALSE(learn) && clock$kind == "row") {
    stop_condshm("argument", "{.arg learn} needs data with a time column.")
  }
  if (isTRUE(every < block_width(model_of(run)))) {
    stop_argument("learn", "at least a day and three observations", learn)
  }
  if (identical(every, utils::tail(c(NA_real_, run[["learn"]]$every), 1))) return(run)
  run$learn <- rbind(run[["learn"]], data.frame(from = run_end(run), every = every))
  run
}

# Those that are still to come, up to `until`.
refit_times <- function(run, until) {
  plan <- run[["learn"]]
  origin <- run$phase1_end + clock_of(run)$step
  ends <- pmin(c(plan$from[-1], Inf), until)
  times <- unlist(lapply(which(!is.na(plan$every) & ends > origin), function(i) {
    own <- origin + plan$every[i] * seq_len((ends[i] - origin) %/% plan$every[i])
    own[own > plan$from[i]]
  }))
  times[times > max(run_end(run), run$state[["refitted_at"]])]
}

# The run with the baseline that its rows before `time` give. If they give none, it keeps its own.
learn_until <- function(run, time) {
  if (run$rows == 0 || time <= max(run_end(run), run$state[["refitted_at"]])) return(run)
  run$state$refitted_at <- time
  run$state$refit_problem <- NULL
  run <- with_passes(run)
  frame <- healthy_rows(run, judged_until(run, time), learning_sensors(run, time))
  frame <- latest_rows(frame, most_learnt_rows(run))
  if (identical(frame, phase1_frame(model_of(run)))) return(run)
  chart <- tryCatch(refitted_chart(run$chart, frame), error = plain_message)
  if (is.character(chart)) {
    run$state$refit_problem <- chart
    return(run)
  }
  change_chart(run, chart, time)
}

# The test for changes needs some blocks to say that a row was healthy.
judged_until <- function(run, time) time - 3 * run$chart$wander$width

# Two years see each season twice, and bound the cost.
most_learnt_rows <- function(run) {
  clock <- clock_of(run)
  years <- if (has_calendar(clock)) 2 * duration_units[["year"]] / clock$spacing
  round(max(years, 2 * frame_size(first_chart(run)$baseline$frame)))
}

# A sensor that has long been out keeps the rows that it last had.
latest_rows <- function(frame, count) {
  rows <- c(
    utils::tail(complete_frame_rows(frame), count), utils::tail(seq_along(frame$time), count)
  )
  frame_rows(frame, sort(unique(rows)))
}

# Without the retired ones, and with those that have enough readings to join.
learning_sensors <- function(run, time) {
  others <- c(
    all_sensors(run),
    if (takes_new_sensors(run)) intersect(names(run[["spares"]]), names(run$limits))
  )
  others <- setdiff(others, sensors_of(run))
  readings <- joining_readings(run, others, judged_until(run, time))$x
  is_ready <- function(values) {
    sum(!is.na(values)) >= joining_rows(run) && stats::sd(values, na.rm = TRUE) > 0
  }
  sensors <- c(sensors_of(run), names(Filter(is_ready, readings)))
  events <- closing_events(run)
  events <- events[events$time <= time & events$type != "accept", ]
  events <- events[!duplicated(events$sensor, fromLast = TRUE), ]
  kept <- setdiff(sensors, events$sensor[events$type == "ignore"])
  if (length(kept) > 0) kept else sensors_of(run)
}

refitted_chart <- function(chart, frame) {
  spec <- spec_of(chart)
  spec$sensors <- names(frame$x)
  suppressWarnings(classes = "condshm_warning", with_own_seed({
    chart$baseline <- new_baseline(list(spec = spec, frame = frame), chart$baseline$settings)
    replace(update(chart), "is_learnt", TRUE)
  }))
}

# Ends an epoch, and takes the states over to the new chart's mean.
change_chart <- function(run, chart, time) {
  new <- chart$baseline
  now <- compare_means(run, new)
  # The test still searches blocks that had the old mean's errors, so its variances fall slowly.
  kept <- 2^(-(time - max(run$began, last_epoch(run)$time)) / (365 * chart$wander$width))
  own <- match(sensors_of(new), sensors_of(run))
  chart$wander$variances[1:3, ] <- pmax(
    chart$wander$variances[1:3, ], kept * run$chart$wander$variances[1:3, own], na.rm = TRUE
  )
  chart$behaviour <- fit_behaviour(chart, run$chart[["behaviour"]])
  run <- freeze_epoch(run, time, now[c("shift", "correction")])
  carried <- c("offsets", "behaviour", "refitted_at", "changes")
  state <- run$state[intersect(carried, names(run$state))]
  state$parts <- now$state
  if (is_following(new)) {
    kept <- names(now$shift)
    state$parts$level <- level_state(new, Inf)
    state$parts$level[kept] <- Map(shift_level, run$state$parts$level[kept], now$shift)
  }
  if (!is.null(chart[["correction"]])) {
    state$limit <- run$state$limit
    state$limit$limit <- state$limit$limit * chart$limit / run$chart$limit
  }
  run[c("chart", "state")] <- list(chart, state)
  run
}

# The `shift` of each shared sensor's residuals in the last block, from the run's mean to the `new`
# one; its `correction`, which is the part beyond that in the old baseline's own rows; and the new
# model's `state` there.
compare_means <- function(run, new) {
  old <- model_of(run)
  known <- first_chart(run)$baseline$frame[c("z", "time")]
  known <- frame_rows(known, seq_len(rows_before(known, run$began)))
  frame <- c(list(x = list()), bind_frames(list(known, run_frame(run, c("z", "time")))))
  # Half a year of hourly rows lets the longest history start from nothing.
  frame <- frame_rows(
    frame, which(frame$time > min(old$frame$time[1], run_end(run) - 180 * block_width(new)) - 1)
  )
  tracked <- lapply(list(old, new), \(model) track_parts(weather_model(model), frame))
  shared <- intersect(sensors_of(old), sensors_of(new))
  means <- Map(
    \(model, own) frame_means(model, own$frame)[, shared, drop = FALSE], list(old, new), tracked
  )
  apart <- function(rows) {
    medians <- column_quantiles((means[[1]] - means[[2]])[rows, , drop = FALSE], 0.5)
    stats::setNames(replace(medians, is.na(medians), 0), shared)
  }
  shift <- apart(utils::tail(which(!is.na(means[[1]][, 1])), block_rows(new)))
  learnt <- which(frame$time %in% old$frame$time[complete_frame_rows(old$frame)])
  list(shift = shift, correction = shift - apart(learnt), state = tracked[[2]]$state)
}

freeze_epoch <- function(run, time, shifts) {
  run$explained <- explain_episodes(run)$explained
  values <- lapply(
    stats::setNames(nm = c("fitted", "corrected", "contributions")), live_values, run = run
  )
  epochs <- run[["epochs"]]
  frozen <- max(0, last_epoch(run)$segments)
  for (i in (frozen + 1):length(run$segments)) {
    frame <- run$segments[[i]]$frame
    frame$limit <- row_limits(run$chart, frame)
    run$segments[[i]]$frame <- frame[c("x", "z", "time", "statistic", "limit", "extrapolated")]
    run$segments[[i]]$parts <- NULL
    if (i > frozen + 1) run$segments[[i]]$start <- NULL
  }
  if (length(epochs) > 1) {
    epochs[[length(epochs)]]$chart <- NULL
    run$segments[[epochs[[length(epochs) - 1]]$segments + 1]]$start <- NULL
  }
  epoch <- list(time = time, segments = length(run$segments), sensors = sensors_of(run))
  run$epochs <- c(epochs, list(c(epoch, shifts, values, run["chart"])))
  run
}
