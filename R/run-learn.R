# A run that refits its baseline.

# The run with these settings for the rows after its end. NULL keeps one as it is.
with_plan <- function(run, learn = NULL, reset = NULL) {
  now <- list(every = planned(run, "every"), reset = planned(run, "reset"))
  new <- list(every = learning_interval(run, learn) %||% now$every, reset = reset %||% now$reset)
  if (!identical(new, now)) run$plan <- bind_tables(list(run$plan, c(from = run_end(run), new)))
  run
}

# On the clock's scale, or NA for none.
learning_interval <- function(run, learn) {
  if (is.null(learn) || isFALSE(learn)) return(if (isFALSE(learn)) NA_real_)
  clock <- clock_of(run)
  every <- as_duration(learn, clock, "learn")$rows * clock$spacing
  if (clock$kind == "row") stop_condshm("argument", "{.arg learn} needs data with a time column.")
  if (every < block_width(model_of(run))) {
    stop_argument("learn", "at least a day and three observations", learn)
  }
  every
}

# Those that are still to come, up to `until`.
refit_times <- function(run, until) {
  plan <- run$plan
  origin <- baseline_end(run) + clock_of(run)$step
  ends <- pmin(c(plan$from[-1], Inf), until)
  times <- unlist(lapply(which(!is.na(plan$every) & ends > origin), function(i) {
    own <- origin + plan$every[i] * seq_len((ends[i] - origin) %/% plan$every[i])
    own[own > plan$from[i]]
  }))
  times[times > max(run_start(run), run_end(run), run$cache$refitted_at)]
}

# The run with the baseline that its rows before `time` give. If they give none, it keeps its own.
refit_run <- function(run, time) {
  run$cache[c("refitted_at", "refit_problem")] <- list(time, NULL)
  frame <- healthy_rows(run, judged_until(run, time), learning_sensors(run, time))
  frame <- latest_rows(frame, most_learnt_rows(run))
  if (identical(frame, phase1_frame(model_of(run)))) return(run)
  joining <- setdiff(names(frame$x), all_sensors(run))
  charts <- tryCatch(error = plain_message, list(
    refitted_chart(run$chart, frame),
    if (length(joining) > 0) refitted_chart(run$chart, with_readings(with_sensors(frame, joining)))
  ))
  if (is.character(charts)) {
    run$cache$refit_problem <- charts
    return(run)
  }
  change_chart(run, charts[[1]], charts[[2]], time)
}

# The test for changes needs some blocks to say that a row was healthy.
judged_until <- function(run, time) time - 3 * run$chart$wander$width

# Two years see each season twice, and bound the cost.
most_learnt_rows <- function(run) {
  clock <- clock_of(run)
  years <- if (has_calendar(clock)) 2 * duration_units[["year"]] / clock$spacing
  round(max(years, 2 * frame_size(first_model(run)$frame)))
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
  others <- setdiff(c(all_sensors(run), ready_spares(run)), sensors_of(run))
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

# Stores what the present chart made of its rows, and takes its levels over to the new chart's
# mean. `joined` is a chart of the sensors that are new.
change_chart <- function(run, chart, joined, time) {
  new <- chart$baseline
  now <- compare_means(run, new)
  for (what in c("corrected", "contributions")) {
    run[[what]] <- bind_tables(list(run[[what]], present_values(run, what)))
  }
  run$refits <- bind_tables(list(run$refits, list(
    time = time, sensors = list(sensors_of(run)), shift = list(now$shift),
    correction = list(now$correction), joined = list(joined)
  )))
  cache <- run$cache
  start <- list(parts = now$state, offsets = cache$state[["offsets"]])
  if (is_following(new)) {
    kept <- names(now$shift)
    start$parts$level <- level_state(new, Inf)
    start$parts$level[kept] <- Map(shift_level, cache$state$parts$level[kept], now$shift)
  }
  cache[c("start", "state", "recent")] <- list(start, start, NULL)
  run[c("first", "chart", "cache")] <- list(first_chart(run), chart, cache)
  run
}

# The `shift` of each shared sensor's residuals in the last block, from the run's mean to the `new`
# one; its `correction`, which is the part beyond that in the old baseline's own rows; and the new
# model's `state` there.
compare_means <- function(run, new) {
  old <- model_of(run)
  known <- phase1_before(first_model(run), run_start(run))[c("z", "time")]
  later <- usable_rows(run, sensors = character())[c("z", "time")]
  frame <- c(list(x = list()), bind_frames(list(known, later)))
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

# The rows that a baseline may learn from.

# The baseline's own rows and the run's before `until`, without the readings under a change of
# `table`, a fault or an `ignore`.
healthy_rows <- function(run, until, sensors = sensors_of(run), table = change_table(run)) {
  model <- model_of(run)
  known <- phase1_frame(model)
  time <- run$readings$.time
  new <- model_rows(run, which(time > max(known$time) & time < until), sensors_of(model))
  if (!is_following(model)) new <- without_offsets(run, new)
  # A baseline takes out its own rates.
  new$x <- add_expected(new$x, new$time, fitted_rates(model))
  frame <- bind_frames(lapply(list(known, new), with_sensors, sensors))
  joining <- joining_readings(run, setdiff(sensors, sensors_of(model)), until)
  frame$x[names(joining$x)] <- lapply(joining$x, `[`, match(frame$time, joining$time))

  for (sensor in sensors) {
    own <- table[involves(table, sensor), ]
    periods <- list(start = own$onset, end = replace(own$closed, is.na(own$closed), Inf))
    frame$x[[sensor]][in_periods(frame$time, periods)] <- NA
  }
  with_readings(if (is_following(model)) without_new_normals(run, frame) else frame)
}

with_readings <- function(frame) {
  frame_rows(frame, which(Reduce(`|`, lapply(frame$x, Negate(is.na)))))
}

# A fixed level stays Phase I's. A sensor's offset is known for the rows since its last new normal.
without_offsets <- function(run, frame) {
  offsets <- run$cache$state[["offsets"]]
  events <- closing_events(run)
  for (sensor in intersect(names(offsets), names(frame$x))) {
    times <- events$time[events$sensor == sensor & events$time <= run_end(run)]
    offset <- c(0, NA, offsets[[sensor]]$offset)[findInterval(frame$time, range(times)) + 1]
    frame$x[[sensor]] <- frame$x[[sensor]] - offset
  }
  frame
}

# The usable readings before `until` of sensors that the baseline lacks, since their last event.
joining_readings <- function(run, sensors, until) {
  if (length(sensors) == 0) return(list(x = list()))
  frame <- usable_rows(run, which(run$readings$.time < until), sensors)
  events <- closing_events(run)
  for (i in which(events$sensor %in% sensors & events$time < until)) {
    frame$x[[events$sensor[i]]][frame$time < events$until[i]] <- NA
  }
  frame
}

# A fit must not see the jump to a new normal. So the readings before each event that is new to the
# baseline move to the level after it.
without_new_normals <- function(run, frame) {
  known <- model_of(run)$frame
  jumps <- new_normals(run)
  for (sensor in intersect(jumps$sensor, intersect(names(frame$x), names(known$x)))) {
    values <- frame$x[[sensor]]
    is_new <- jumps$sensor == sensor & jumps$time > max(known$time[!is.na(known$x[[sensor]])])
    for (i in which(is_new)) {
      values[abs(frame$time - jumps$time[i]) < run$chart$wander$width] <- NA
      is_earlier <- frame$time < jumps$time[i]
      if (any(!is.na(values[!is_earlier]))) values <- values + is_earlier * jumps$value[i]
    }
    frame$x[[sensor]] <- values
  }
  frame
}

# The `sensor`, `time` and `value` of each jump that an event has made normal.
new_normals <- function(run) {
  changes <- run$changes
  accepted <- changes[changes$outcome == "accepted" & changes$kind %in% level_kinds, ]
  events <- closing_events(run)
  rezeros <- events[events$type == "rezero", ]
  jumps <- vapply(seq_len(nrow(rezeros)), function(i) {
    own <- run$standings[run$standings$sensor == rezeros$sensor[i], ]
    before <- utils::tail(c(NA, own$position[own$time < rezeros$time[i]]), 1)
    without_missing(own$reference[own$time > rezeros$time[i]])[1] - before
  }, 1)
  table <- data.frame(
    sensor = c(accepted$sensor, rezeros$sensor), time = c(accepted$closed, rezeros$time),
    value = c(accepted$size, jumps)
  )
  table[!is.na(table$value), ]
}
