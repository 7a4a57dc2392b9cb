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
