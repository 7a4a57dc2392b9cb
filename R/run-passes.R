# Where a run's rows pass its triggers.

# Rows of changes(). values_of(side) gives the `time` and `value` that one side of a trigger
# watches, and `events` are closing_events().
trigger_passes <- function(triggers, values_of, clock, block, events = NULL) {
  sides <- trigger_sides(triggers, clock)
  fields <- c("onset", "in_gap", "raised", "worst", "closed", "is_accepted")
  table <- do.call(rbind, lapply(seq_len(NROW(sides)), function(i) {
    side <- sides[i, ]
    series <- values_of(side)
    own <- events[events$sensor == side$sensor, ]
    # The first reading stands for a step of time.
    rule <- list(
      hold = side$hold - 1.001 * clock$spacing, block = block, events = as.numeric(own$time)
    )
    found <- cpp_find_passes(series$time, side$sign * (series$value - side$bound), rule)
    passes <- unpack_records(stats::setNames(list(found), side$sensor), fields)
    passes <- close_on_retirement(passes, own$time[own$type == "ignore"])
    n <- nrow(passes)
    passes[c("kind", "is_alarm", "size")] <- list(
      rep("trigger", n), rep(side$level == "alarm", n), side$bound + side$sign * passes$worst
    )
    change_rows(passes, clock, paste0(side$level, "/", gsub(" ", "-", side$words)), side$words)
  }))
  if (!is.null(table)) table$id <- make.unique(table$id, "+")
  table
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

find_trigger_passes <- function(run) {
  if (is.null(run[["triggers"]])) return(NULL)
  events <- closing_events(run)
  trigger_passes(
    run$triggers, trigger_series(run), clock_of(run), block_width(model_of(run)),
    events[events$time <= run_end(run), ]
  )
}

# A function that gives what a trigger watches.
trigger_series <- function(run) {
  readings <- believed_readings(run, unique(run$triggers$sensor))
  corrected <- intersect(run$triggers$sensor[run$triggers$on != "reading"], all_sensors(run))
  fitted <- if (length(corrected) > 0) run_values(run, "fitted", corrected)
  moves <- logged_records(run, "moves")
  function(trigger) {
    sensor <- trigger$sensor
    series <- list(time = readings$time, value = c(readings$x, readings$z)[[sensor]])
    series$value <- series$value %||% (NA * series$time)
    if (trigger$on == "reading") return(after_phase1_readings(run, series, sensor))
    residuals <- series$value - if (sensor %in% corrected) fitted[, sensor] else NA
    series$value <- if (trigger$on == "change") {
      residuals - reference_at(moves, sensor, series$time)
    } else {
      rates_of(run, sensor, series$time, residuals, trigger$over)
    }
    series
  }
}

# The raw rows without what the user ignores, and without glitches of up to three readings that are
# over. No other fault may silence a trigger.
believed_readings <- function(run, channels) {
  frame <- with_spares(run, raw_rows(run), channels)
  frame$x <- frame$x[intersect(names(frame$x), channels)]
  faults <- run$scan$faults
  is_glitch <- faults$problem %in% c("spike", "impossible") & !faults$open &
    faults$end - faults$start < 2.5 * clock_of(run)$step & faults$channel %in% channels
  without_ignored(run, without_faults(frame, faults[is_glitch, ]))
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
  for (epoch in run[["epochs"]]) {
    residuals <- residuals - (time >= epoch$time) * sum(epoch$shift[sensor], na.rm = TRUE)
  }
  seen <- which(!is.na(residuals))
  before <- c(NA, seen)[findInterval(time - over * (1 - 1e-9), time[seen]) + 1]
  rates <- (residuals - residuals[before]) * over / (time - time[before])
  events <- closing_events(run)
  for (rezero in events$time[events$sensor == sensor & events$type == "rezero"]) {
    rates[which(time >= rezero & time[before] < rezero + run$ledger$rule$grace)] <- NA
  }
  rates
}

# For each side of each trigger, the `latest` value and the `room` that is left.
trigger_room <- function(run) {
  sides <- trigger_sides(run[["triggers"]], clock_of(run))
  if (is.null(sides)) return(NULL)
  values_of <- trigger_series(run)
  sides$latest <- vapply(seq_len(nrow(sides)), function(i) {
    c(utils::tail(without_missing(values_of(sides[i, ])$value), 1), NA)[1]
  }, 1)
  sides$room <- sides$sign * (sides$bound - sides$latest)
  sides
}
