# A run that refits its baseline.

# The run with these settings for the rows after its end. NULL keeps one as it is.
with_plan <- function(run, learn = NULL, reset = NULL) {
  now <- list(every = planned(run, "every"), reset = planned(run, "reset"))
  every <- if (is.null(learn)) now$every else learning_interval(run, learn)
  new <- list(every = every, reset = reset %||% now$reset)
  if (!identical(new, now)) run$plan <- bind_tables(run$plan, c(from = run_end(run), new))
  run
}

learning_interval <- function(run, learn) {
  if (isFALSE(learn)) return(NA_real_)
  every <- duration_time(learn, run)
  if (clock_of(run)$kind == "row") stop_condshm("argument", "{.arg learn} needs a time column.")
  if (every < block_width(run)) stop_argument(learn, "at least a day and three observations")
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
  # The test for changes needs some blocks to say that a row was healthy.
  until <- time - 3 * run$chart$wander$width
  frame <- healthy_rows(run, until, learning_sensors(run, time, until))
  frame <- latest_rows(frame, most_learnt_rows(run))
  if (identical(frame, phase1_frame(model_of(run)))) return(run)
  joining <- setdiff(names(frame$x), all_sensors(run))
  charts <- tryCatch(error = plain_message, list(
    refitted_chart(run$chart, frame),
    if (length(joining) > 0) refitted_chart(run$chart, with_readings(with_sensors(frame, joining)))
  ))
  if (is.list(charts)) return(change_chart(run, charts[[1]], charts[[2]], time))
  run$cache$refit_problem <- charts
  run
}

# A sensor that has long been out keeps the rows that it last had.
latest_rows <- function(frame, count) {
  rows <- lapply(list(complete_frame_rows(frame), seq_along(frame$time)), tail, count)
  frame_rows(frame, sort(unique(unlist(rows))))
}

# Two years see each season twice, and bound the cost.
most_learnt_rows <- function(run) {
  round(2 * max(year_of(run) / spacing_of(run), frame_size(first_model(run)$frame), na.rm = TRUE))
}

# Without the retired ones, and with those that have enough readings to join.
learning_sensors <- function(run, time, until) {
  others <- setdiff(c(all_sensors(run), ready_spares(run)), sensors_of(run))
  is_ready <- \(values) sum(!is.na(values)) >= joining_rows(run) && range_width(values) > 0
  sensors <- c(sensors_of(run), names(Filter(is_ready, joining_readings(run, others, until)$x)))
  events <- closing_events(run, "rezero")
  events <- events[events$time <= time, ]
  is_retired <- events$type == "ignore" & !duplicated(events$sensor, fromLast = TRUE)
  kept <- setdiff(sensors, events$sensor[is_retired])
  if (length(kept) > 0) kept else sensors_of(run)
}

refitted_chart <- function(chart, frame) {
  spec <- spec_of(chart)
  spec$sensors <- names(frame$x)
  suppressWarnings(classes = "condshm_warning", with_own_seed({
    chart$baseline <- new_baseline(named_list(spec, frame), chart$baseline$settings)
    replace(update(chart), "is_learnt", TRUE)
  }))
}

# Stores what the present chart made of its rows, and takes its levels over to the new chart's
# mean. `joined` is a chart of the sensors that are new.
change_chart <- function(run, chart, joined, time) {
  now <- compare_means(run, chart$baseline)
  for (what in c("corrected", "contributions")) run[[what]] <- value_table(run, what)
  refit <- c(now[c("shift", "correction")], list(sensors = sensors_of(run), joined = joined))
  run$refits <- bind_tables(run$refits, c(list(time = time), lapply(refit, list)))
  start <- list(parts = now$state, offsets = run$cache$state$offsets)
  if (is_following(chart)) {
    kept <- names(now$shift)
    start$parts$level <- level_state(chart$baseline, Inf)
    start$parts$level[kept] <- Map(shift_level, run$cache$state$parts$level[kept], now$shift)
  }
  run$cache[c("start", "state", "recent")] <- list(start, start, NULL)
  replace(run, c("first", "chart"), list(first_chart(run), chart))
}

# The `shift` of each shared sensor's residuals in the last block, from the run's mean to the `new`
# one; its `correction`, which is the part beyond that in the old baseline's own rows; and the new
# model's `state` there.
compare_means <- function(run, new) {
  old <- model_of(run)
  # Half a year of hourly rows lets the longest history start from nothing.
  from <- min(old$frame$time[1], run_end(run) - 180 * block_width(new)) - 1
  frame <- whole_record(run, from, Inf, character())
  tracked <- lapply(list(old, new), \(model) track_parts(weather_model(model), frame))
  shared <- intersect(sensors_of(old), sensors_of(new))
  means <- \(model, own) frame_means(model, own$frame)[, shared, drop = FALSE]
  differences <- means(old, tracked[[1]]) - means(new, tracked[[2]])
  apart <- function(rows) {
    setNames(fill_missing(column_quantiles(take(differences, rows), 0.5), 0), shared)
  }
  shift <- apart(tail(which(!is.na(differences[, 1])), block_rows(new)))
  learnt <- frame$time %in% old$frame$time[complete_frame_rows(old$frame)]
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
  new <- with_expected(new, fitted_rates(model))
  frame <- stack_rows(lapply(list(known, new), with_sensors, sensors))
  joining <- joining_readings(run, setdiff(sensors, sensors_of(model)), until)
  frame$x[names(joining$x)] <- take(joining$x, match(frame$time, joining$time))
  for (sensor in sensors) {
    own <- table[involves(table, sensor), ]
    frame$x[[sensor]][in_periods(frame$time, list(start = own$onset, end = ends_of(own)))] <- NA
  }
  with_readings(if (is_following(model)) without_new_normals(run, frame) else frame)
}

# A fixed level stays Phase I's. A sensor's offset is known for the rows since its last new normal.
without_offsets <- function(run, frame) {
  offsets <- run$cache$state$offsets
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
  frame <- usable_rows(run, which(run$readings$.time < until), sensors)
  events <- closing_events(run)
  periods <- new_table(channel = events$sensor, start = -Inf, end = events$until - 1e-3)
  without_faults(frame, periods[events$time < until, ])
}

# A fit must not see the jump to a new normal. So the readings before each event that is new to the
# baseline move to the level after it.
without_new_normals <- function(run, frame) {
  known <- model_of(run)$frame
  for (jump in each_row(new_normals(run))) {
    values <- frame$x[[jump$sensor]]
    learnt <- known$time[!is.na(known$x[[jump$sensor]])]
    if (is.null(values) || jump$time <= last_of(learnt, Inf)) next
    values[abs(frame$time - jump$time) < run$chart$wander$width] <- NA
    is_earlier <- frame$time < jump$time
    frame$x[[jump$sensor]] <- values + is_earlier * jump$value * any(!is.na(values[!is_earlier]))
  }
  frame
}

# The `sensor`, `time` and `value` of each jump that an event has made normal.
new_normals <- function(run) {
  accepted <- run$changes[run$changes$outcome == "accepted" & run$changes$kind %in% level_kinds, ]
  events <- closing_events(run)
  rezeros <- bind_each(function(event) {
    own <- run$standings[run$standings$sensor == event$sensor, ]
    after <- without_missing(own$reference[own$time > event$time])[1]
    c(event[c("sensor", "time")], value = after - last_of(own$position[own$time < event$time]))
  }, each_row(events[events$type == "rezero", ]))
  accepted <- list(sensor = accepted$sensor, time = accepted$closed, value = accepted$size)
  stats::na.omit(bind_tables(accepted, rezeros))
}
