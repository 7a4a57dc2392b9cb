# What the events that a run holds mean for its rows. `run$events` has a row for each: `time` and
# `end` on the clock's scale, `type`, a list of `sensors` (empty for all), `note` and `rate`.

test_events <- c("accept", "rezero", "expect", "acknowledge")

# Which events are of these types and name the channel. No names stand for all sensors.
concerns <- function(run, channel, types) {
  is_sensor <- !channel %in% spec_of(run)$confounders
  named <- vapply(
    run$events$sensors, \(own) channel %in% own || length(own) == 0 && is_sensor, TRUE
  )
  named & run$events$type %in% types
}

ignored_periods <- function(run, channel) {
  own <- concerns(run, channel, "ignore")
  end <- run$events$end[own]
  # A retired sensor comes back when it is replaced.
  replaced <- c(run$events$time[concerns(run, channel, "rezero")], Inf)
  back <- vapply(run$events$time[own], \(time) min(replaced[replaced > time]), 1)
  list(start = run$events$time[own], end = ifelse(is.na(end), back - clock_of(run)$step / 1e3, end))
}

is_retirement <- function(events) events$type == "ignore" & is.na(events$end)

# An event up to the time of the next row has happened, as far as the data can say.
present_of <- function(run) max(run_end(run), baseline_end(run)) + clock_of(run)$spacing

is_ignored_at <- function(run, channels, time) {
  vapply(channels, function(channel) {
    periods <- ignored_periods(run, channel)
    any(periods$start <= max(time) & periods$end >= min(time))
  }, TRUE)
}

is_retired <- function(run, channels) {
  is_ignored_at(run, channels, present_of(run) - c(0, clock_of(run)$spacing))
}

# The `time`, `type` and `sensor` of each event that ends a sensor's past, in order. Phase I has
# taken in those from before its end, unless the run goes back there. A step that begins `until` a
# day later belongs to an event that names its sensor.
closing_events <- function(run, types = c("accept", "rezero")) {
  events <- run$events
  acts <- events$time > baseline_end(run) | events$time >= run_start(run)
  rows <- which(acts & (events$type %in% types | is_retirement(events)))
  every <- union(all_sensors(run), spare_names(run))
  sensors <- lapply(events$sensors[rows], \(own) if (length(own) > 0) own else every)
  rows <- rep(rows, lengths(sensors))
  list2DF(list(
    time = events$time[rows], type = events$type[rows], sensor = as.character(unlist(sensors)),
    until = events$time[rows] + (lengths(events$sensors[rows]) > 0) * unit_time(model_of(run))
  ))
}

# Those that have happened.
past_closings <- function(run, ...) {
  events <- closing_events(run, ...)
  events[events$time <= present_of(run), ]
}

# The expected rates, as in input-rates.R. An event's replaces the one before, from Phase I's end
# on.
expected_rates <- function(run) {
  rates <- fitted_rates(first_model(run))
  events <- run$events[run$events$type == "expect", ]
  for (i in seq_len(nrow(events))) {
    sensor <- events$sensors[[i]]
    slope <- events$rate[i] / duration_units[["year"]] - sum(rates$slope[rates$sensor == sensor])
    rates[nrow(rates) + 1, ] <- list(sensor, max(events$time[i], baseline_end(run)), slope, FALSE)
  }
  rates
}

# The expected movement of each of `sensors` at its `time`.
expected_at <- function(run, sensors, time) {
  rates <- expected_rates(run)
  moved <- numeric(length(time))
  for (sensor in unique(rates$sensor)) {
    rows <- which(rep_len(sensors, length(time)) == sensor)
    moved[rows] <- add_expected(stats::setNames(list(moved[rows]), sensor), time[rows], rates)[[1]]
  }
  moved
}

# Each sensor's standings at which its reference was set, with the expected movement up to then.
references_of <- function(run) {
  table <- run$standings[c("sensor", "time", "reference")]
  table <- table_rows_at(table, order(table$sensor, method = "radix"))
  table <- table_rows_at(table, !duplicated(data.table::rleid(table$sensor, table$reference)))
  table$reference <- table$reference + expected_at(run, table$sensor, table$time)
  table
}

is_recent <- function(time, now, clock) time == now | has_calendar(clock) & now - time < day_seconds

# Sparse rows are not watched once three are empty, as a channel is dead then.
is_watching <- function(charted, now, clock) {
  is_recent(charted, now, clock) | has_calendar(clock) & now - charted < 2.5 * clock$spacing
}
