# Where a run's rows pass its triggers.

# As rows of changes(). values_of(side) gives the `time` and `value` that one side watches, and
# perhaps the rows of its `glitches`. `events` are closing_events().
trigger_passes <- function(triggers, values_of, clock, block, events = NULL) {
  sides <- trigger_sides(triggers, clock)
  found <- lapply(seq_len(NROW(sides)), function(i) {
    side <- lapply(sides, `[`, i)
    series <- values_of(side)
    own <- events[events$sensor == side$sensor, ]
    # The first reading stands for a step of time.
    rule <- list(
      hold = side$hold - 1.001 * clock$spacing, block = block, events = as.numeric(own$time)
    )
    excess <- side$sign * (series$value - side$bound)
    passes <- list2DF(cpp_find_passes(series$time, without_glitches(excess, series$glitches), rule))
    if (nrow(passes) == 0) return(NULL)
    passes <- cbind(
      close_on_retirement(passes, own$time[own$type == "ignore"]), sensor = side$sensor,
      kind = "trigger", is_alarm = side$level == "alarm",
      size = side$bound + side$sign * passes$worst
    )
    change_rows(passes, clock, side$tag, side$words)
  })
  table <- bind_tables(c(list(no_changes), found))
  replace(table, "id", list(make.unique(table$id, "+")))
}

# No fault may silence a trigger, but for a glitch among at most three readings beyond it.
without_glitches <- function(excess, glitches) {
  if (length(glitches) == 0) return(excess)
  seen <- which(!is.na(excess))
  spells <- rle(excess[seen] > 0)
  stays <- seen[rep(spells$values & spells$lengths > 3, spells$lengths)]
  replace(excess, setdiff(glitches, stays), NA)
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

run_passes <- function(run) {
  triggers <- limiting_triggers(run)
  if (is.null(triggers)) return(no_changes)
  events <- closing_events(run)
  found <- trigger_passes(
    triggers, trigger_series(run), clock_of(run), block_width(model_of(run)),
    events[events$time <= run_end(run), ]
  )
  given <- run$given[pass_class(run$given$id) %in% trigger_classes(triggers, clock_of(run)), ]
  if (nrow(given) > 0) with_given_passes(found, given, run) else found
}

# What the ids of each trigger's passes begin with.
trigger_classes <- function(triggers, clock) {
  sides <- trigger_sides(triggers, clock)
  paste0(sides$sensor, "/", sides$tag, recycle0 = TRUE)
}

pass_class <- function(id) sub("@[^@]*$", "", id)

# A pass that an earlier release had open ends as today's pass of that time does, or else at the
# first new row.
with_given_passes <- function(found, given, run) {
  is_old <- found$raised <= run$judged & pass_class(found$id) %in% pass_class(given$id)
  old <- found[is_old & !(found$closed <= run$judged & found$outcome == "returned") %in% TRUE, ]
  first_new <- run$readings$.time[rows_since(run, run$judged)[2]]
  for (i in which(given$outcome == "open")) {
    is_alike <- pass_class(old$id) == pass_class(given$id[i])
    own <- old[is_alike & !(old$closed < given$raised[i]) %in% TRUE, ]
    if (nrow(own) == 0 && !is.na(first_new)) {
      given[i, c("closed", "outcome")] <- list(first_new, "returned")
    }
    latest <- c("closed", "outcome", "size"[run_end(run) > run$judged])
    if (nrow(own) > 0) given[i, latest] <- own[nrow(own), latest]
  }
  rbind(given, found[!is_old, ])
}

# A function that gives what a trigger watches.
trigger_series <- function(run) {
  watched <- unique(run$triggers$sensor)
  frame <- without_ignored(run, raw_rows(run, sensors = setdiff(watched, spec_of(run)$confounders)))
  delayedAssign("fitted", lasting_means(run, sensors = names(frame$x)))
  delayedAssign("references", references_of(run))
  function(trigger) {
    sensor <- trigger$sensor
    series <- list(time = frame$time, value = c(frame$x, frame$z)[[sensor]])
    if (trigger$on == "reading") series <- after_earlier_readings(run, series, sensor)
    series$glitches <- glitch_rows(run, sensor, series$time)
    if (trigger$on == "reading") return(series)
    residuals <- series$value - fitted[[sensor]]
    series$value <- switch(trigger$on,
      change = residuals - standing_at(references, sensor, series$time, "reference"),
      total = totals_of(run, sensor, series$time, residuals),
      rates_of(run, sensor, series$time, replace(residuals, series$glitches, NA), trigger$over)
    )
    series
  }
}

# In standard deviations of a sensor's noise. A reading so far from its level has moved.
clear_move <- 5

# The movement since the start of Phase I, or since the sensor joined: that of the last block, and
# what a reading has clearly moved since.
totals_of <- function(run, sensor, time, residuals) {
  model <- first_model(run)
  seen <- run$standings[!is.na(run$standings$total), ]
  then <- \(field, table = seen) standing_at(table, sensor, time, field)
  expected <- expected_at(run, sensor, time)
  since <- residuals - expected - then("position", run$standings)
  noise <- noise_of(run$chart, sensor)
  # A new gauge's first readings are no movement.
  is_clear <- abs(since) > clear_move * noise & !is.na(then("reference", run$standings))
  jumps <- found_jumps(model)
  then("total") + ifelse(is_clear %in% TRUE, since, 0 * residuals) + expected -
    expected_at(run, sensor, model$frame$time[1]) + sum(jumps$size[jumps$sensor == sensor])
}

# The rows of a channel's faults of up to three readings that are over.
glitch_rows <- function(run, channel, time) {
  faults <- run$faults
  is_glitch <- faults$problem %in% c("spike", "impossible") & !faults$open &
    faults$end - faults$start < 2.5 * clock_of(run)$step & faults$channel == channel
  if (any(is_glitch)) which(in_periods(time, faults[is_glitch, ]))
}

# The job watches the readings from its first row, and those behind its means too.
after_earlier_readings <- function(run, series, channel) {
  if (is.null(run$earlier[[channel]])) return(series)
  known <- list(x = as.list(run$earlier)[channel], z = list(), time = run$earlier$.time)
  value <- c(without_ignored(run, known)$x[[1]], series$value)
  time <- c(known$time, series$time)[!is.na(value)]
  rows <- order(time)
  rows <- rows[!duplicated(time[rows])]
  list(time = time[rows], value = without_missing(value)[rows])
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
    series <- values_of(sides[i, ])
    c(utils::tail(without_missing(replace(series$value, series$glitches, NA)), 1), NA)[1]
  }, 1)
  sides$room <- sides$sign * (sides$bound - sides$latest)
  sides
}
