# Where a run's rows pass its triggers.

# The `table` of changes(), and the `states` of each trigger's sides up to the time `settled`, which
# go on from any `before`. values_of(side) gives the `time` and `value` that one side watches, and
# `events` are closing_events().
trigger_passes <- function(triggers, values_of, clock, block, events = NULL, before = NULL,
                           settled = -Inf) {
  sides <- trigger_sides(triggers, clock)
  fields <- c("onset", "in_gap", "raised", "worst", "closed", "is_accepted")
  found <- lapply(seq_len(NROW(sides)), function(i) {
    side <- sides[i, ]
    series <- values_of(side)
    own <- events[events$sensor == side$sensor, ]
    # The first reading stands for a step of time.
    rule <- list(
      hold = side$hold - 1.001 * clock$spacing, block = block, events = as.numeric(own$time)
    )
    advance <- function(state, from, to) {
      rows <- which(series$time > from & series$time <= to)
      cpp_find_passes(series$time[rows], side$sign * (series$value[rows] - side$bound), rule, state)
    }
    state <- advance(as.list(before$states[[i]]), max(-Inf, before$time), settled)
    passes <- stats::setNames(advance(state, settled, Inf)["passes"], side$sensor)
    passes <- close_on_retirement(unpack_records(passes, fields), own$time[own$type == "ignore"])
    n <- nrow(passes)
    passes[c("kind", "is_alarm", "size")] <- list(
      rep("trigger", n), rep(side$level == "alarm", n), side$bound + side$sign * passes$worst
    )
    tag <- paste0(side$level, "/", gsub(" ", "-", side$words))
    list(state = state, rows = change_rows(passes, clock, tag, side$words))
  })
  table <- do.call(rbind, lapply(found, `[[`, "rows"))
  if (!is.null(table)) table$id <- make.unique(table$id, "+")
  list(table = table, states = lapply(found, `[[`, "state"))
}

# A retired sensor has no next reading to say that it is inside.
close_on_retirement <- function(passes, times) {
  for (time in times) {
    closes <- passes$raised < time & !(passes$closed <= time) %in% TRUE
    passes$closed[closes] <- time
    passes$is_accepted[closes] <- 1
  }
  passes
}

# The run with its `passes`. `run$watched` has the triggers' states before the last segment, so that
# new rows cost the same however long the run is. They hold while what they rest on is the same.
with_passes <- function(run) {
  triggers <- limiting_triggers(run)
  if (is.null(triggers)) return(`[<-`(run, c("passes", "watched"), NULL))
  basis <- function(time) {
    faults <- glitches(run, run$triggers$sensor)
    spares <- run[["spares"]][intersect(run$triggers$sensor, names(run[["spares"]]))]
    list(run$triggers, run$events, run[["first_readings"]], spares, sum(faults$start <= time))
  }
  before <- run[["watched"]]
  if (!identical(before$basis, basis(before$time))) before <- NULL
  settled <- max(-Inf, utils::head(segment_ends(run), -1), before$time)
  events <- closing_events(run)
  found <- trigger_passes(
    triggers, trigger_series(run, max(-Inf, before$time)), clock_of(run),
    block_width(model_of(run)), events[events$time <= run_end(run), ], before, settled
  )
  run$passes <- found$table
  replace(run, "watched", list(list(time = settled, states = found$states, basis = basis(settled))))
}

# A function that gives what a trigger watches, at least after the time `from`.
trigger_series <- function(run, from = -Inf) {
  rates <- run$triggers[run$triggers$on == "rate", ]
  for (i in seq_len(nrow(rates) * is.finite(from))) {
    has_reading <- \(own) own$frame$time < from - rates$over[i] &
      !is.na(own$frame$x[[rates$sensor[i]]] + own$frame$statistic)
    from <- max(-Inf, last_time_of(run, has_reading)) - clock_of(run)$step
  }
  frame <- with_spares(run, raw_rows(run, from + clock_of(run)$step / 1e3), run$triggers$sensor)
  # No fault but a glitch may silence a trigger.
  frame <- without_ignored(run, without_faults(frame, glitches(run, run$triggers$sensor)))
  delayedAssign("fitted", lasting_means(run, frame$time))
  references <- logged_references(run)
  function(trigger) {
    sensor <- trigger$sensor
    if (trigger$on == "total") return(total_series(run, sensor))
    series <- list(time = frame$time, value = c(frame$x, frame$z)[[sensor]] %||% (NA * frame$time))
    if (trigger$on == "reading") return(after_phase1_readings(run, series, sensor))
    residuals <- series$value - if (sensor %in% all_sensors(run)) fitted[, sensor] else NA
    series$value <- if (trigger$on == "change") {
      residuals - logged_at(references, sensor, series$time)
    } else {
      rates_of(run, sensor, series$time, residuals, trigger$over)
    }
    series
  }
}

# The movement since Phase I's first week, or since the sensor joined, at the end of each block.
total_series <- function(run, sensor) {
  logs <- lapply(run$segments, \(segment) segment[["log"]]$totals[[sensor]])
  totals <- matrix(as.numeric(unlist(logs)), 2)
  wander <- first_chart(run)$wander
  first <- list(time = totals[1, ], value = totals[2, ])
  medians <- wander$phase1$median[, match(sensor, wander$sensors, 0)]
  if (!all(is.na(medians))) first <- list(time = wander$phase1$known_at, value = medians)
  first <- frame_rows(first, utils::head(which(!is.na(first$value)), 7))
  jumps <- found_jumps(first_chart(run)$baseline)
  values <- add_jumps(stats::setNames(first["value"], sensor), first$time, jumps, -1)[[1]]
  datum <- stats::median(values + expected_at(run, sensor, first$time))
  list(time = totals[1, ], value = totals[2, ] + expected_at(run, sensor, totals[1, ]) - datum)
}

# Faults of up to three readings that are over.
glitches <- function(run, channels) {
  faults <- run$scan$faults
  is_glitch <- faults$problem %in% c("spike", "impossible") & !faults$open &
    faults$end - faults$start < 2.5 * clock_of(run)$step & faults$channel %in% channels
  faults[is_glitch, ]
}

# The job watches the readings from its first row, so there a pass may begin in Phase I.
after_phase1_readings <- function(run, series, channel) {
  earlier <- run[["first_readings"]]
  if (is.null(earlier[[channel]])) return(series)
  known <- list(x = earlier[channel], z = list(), time = earlier$time)
  list(
    time = c(known$time, series$time), value = c(without_ignored(run, known)$x[[1]], series$value)
  )
}

# The change since the last reading that is at least `over` old, scaled to that time.
rates_of <- function(run, sensor, time, residuals, over) {
  seen <- which(!is.na(residuals))
  before <- c(NA, seen)[findInterval(time - over * (1 - 1e-9), time[seen]) + 1]
  rates <- (residuals - residuals[before]) * over / (time - time[before])
  events <- closing_events(run)
  for (i in which(events$sensor == sensor & events$type == "rezero")) {
    rates[which(time >= events$time[i] & time[before] < events$until[i])] <- NA
  }
  rates
}

# For each side of each trigger, the `latest` value and the `room` that is left.
trigger_room <- function(run) {
  sides <- trigger_sides(limiting_triggers(run), clock_of(run))
  if (is.null(sides)) return(NULL)
  values_of <- trigger_series(run)
  sides$latest <- vapply(seq_len(nrow(sides)), function(i) {
    c(utils::tail(without_missing(values_of(sides[i, ])$value), 1), NA)[1]
  }, 1)
  sides$room <- sides$sign * (sides$bound - sides$latest)
  sides
}
