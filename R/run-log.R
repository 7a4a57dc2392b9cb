# What the events that a run holds mean for its rows. `run$events` has a row for each: `time` and
# `end` on the clock's scale, `type`, a list of `sensors` (empty for all), `note` and `rate`.

test_events <- c("accept", "rezero", "expect", "acknowledge")

# Which events are of these types and name the channel. No names stand for all sensors.
concerns <- function(run, channel, types) {
  is_sensor <- !channel %in% spec_of(run)$confounders
  names_it <- \(own) channel %in% own || length(own) == 0 && is_sensor
  vapply(run$events$sensors, names_it, TRUE) & run$events$type %in% types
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

retired_channels <- function(run) unlist(run$events$sensors[is_retirement(run$events)])

# An event up to the time of the next row has happened, as far as the data can say.
present_of <- function(run) max(run_end(run), baseline_end(run)) + spacing_of(run)

is_retired <- function(run, channels) {
  now <- present_of(run)
  vapply(channels, function(channel) {
    periods <- ignored_periods(run, channel)
    any(periods$start <= now & periods$end >= now - spacing_of(run))
  }, TRUE)
}

# The `time`, `type` and `sensor` of each event that ends a sensor's past, in order. Phase I has
# taken in those from before its end, unless the run goes back there. A step that begins `until` a
# day later belongs to an event that names its sensor.
closing_events <- function(run, types = c("accept", "rezero")) {
  events <- run$events
  acts <- events$time > baseline_end(run) | events$time >= run_start(run)
  events <- take(events, acts & (events$type %in% types | is_retirement(events)))
  is_named <- lengths(events$sensors) > 0
  sensors <- replace(events$sensors, !is_named, list(every_sensor(run)))
  events$until <- events$time + is_named * unit_time(run)
  events <- take(events[c("time", "type", "until")], rep(seq_along(sensors), lengths(sensors)))
  new_table(events, sensor = as.character(unlist(sensors)))
}

# Those that have happened.
past_closings <- function(run, ...) {
  events <- closing_events(run, ...)
  events[events$time <= present_of(run), ]
}

# A table as that of fitted_rates(). An event's rate replaces the one before, from Phase I's end on.
expected_rates <- function(run) {
  rates <- fitted_rates(first_model(run))
  for (event in each_row(take(run$events, run$events$type == "expect"))) {
    slope <- event$rate / year_of(run) - sum(rates$slope[rates$sensor == event$sensors])
    from <- max(event$time, baseline_end(run))
    rates[nrow(rates) + 1, ] <- list(event$sensors, from, slope, FALSE)
  }
  rates
}

# The expected movement of each of `sensors` at its `time`.
expected_at <- function(run, sensors, time) {
  add <- \(sum, rate) sum + (sensors == rate$sensor) * ramp_at(rate, time)
  Reduce(add, each_row(expected_rates(run)), 0)
}

# Each sensor's standings at which its reference was set, with the expected movement up to then.
references_of <- function(run) {
  table <- run$standings[c("sensor", "time", "reference")]
  table <- take(table, order(table$sensor, method = "radix"))
  table <- take(table, !duplicated(data.table::rleid(table$sensor, table$reference)))
  table$reference <- table$reference + expected_at(run, table$sensor, table$time)
  table
}

is_recent <- function(time, now, clock) time == now | has_calendar(clock) & now - time < day_seconds

# Sparse rows are not watched once three are empty, as a channel is dead then.
is_watching <- function(charted, now, clock, spacing = spacing_of(clock)) {
  is_recent(charted, now, clock) | has_calendar(clock) & now - charted < 2.5 * spacing
}
