# The rows that a baseline may learn from.

# The baseline's own rows and the run's before `until`, without the readings under a change of
# `table`, a fault or an `ignore`.
healthy_rows <- function(run, until, sensors = sensors_of(run), table = change_table(run)) {
  model <- model_of(run)
  known <- phase1_frame(model)
  new <- run_frame(run, c("x", "z", "time"))
  new <- frame_rows(new, which(new$time > max(known$time) & new$time < until))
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
  if (!uses_offsets(model)) frame <- without_new_normals(run, frame)
  frame_rows(frame, which(Reduce(`|`, lapply(frame$x, Negate(is.na)))))
}

# The usable readings before `until` of sensors that the baseline lacks, since their last event.
joining_readings <- function(run, sensors, until) {
  if (length(sensors) == 0) return(list(x = list()))
  frame <- with_sensors(with_spares(run, raw_rows(run), sensors), sensors)
  frame <- mask_frame(run, frame_rows(frame, which(frame$time < until)))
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
  jumps <- logged_records(run, "jumps")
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
