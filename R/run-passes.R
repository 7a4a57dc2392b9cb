# Where a run's rows pass its triggers.

# As rows of changes(). values_of(side) gives the `time` and `value` that one side watches, and
# perhaps the rows of its `glitches`. `events` are closing_events().
trigger_passes <- function(triggers, values_of, clock, block, events = NULL) {
  found <- lapply(each_row(trigger_sides(triggers, clock)), function(side) {
    series <- values_of(side)
    own <- events[events$sensor == side$sensor, ]
    # The first reading stands for a step of time.
    hold <- side$hold - 1.001 * spacing_of(clock)
    excess <- without_glitches(side$sign * (series$value - side$bound), series$glitches)
    rule <- named_list(hold, block, events = as.numeric(own$time))
    passes <- list2DF(cpp_find_passes(series$time, excess, rule))
    # A retired sensor has no next reading to say that it is inside.
    for (time in own$time[own$type == "ignore"]) {
      closes <- passes$raised < time & ends_of(passes) > time
      if (any(closes)) passes[closes, c("closed", "is_accepted")] <- list(time, 1)
    }
    change_rows(clock = clock, tag = side$tag, trigger = side$words, new_table(
      passes, sensor = side$sensor, kind = "trigger", is_alarm = side$level == "alarm",
      size = side$bound + side$sign * passes$worst
    ))
  })
  table <- bind_tables(no_changes, !!!found)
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

run_passes <- function(run) {
  triggers <- limiting_triggers(run)
  if (is.null(triggers)) return(NULL)
  events <- closing_events(run)
  events <- events[events$time <= run_end(run), ]
  found <- trigger_passes(triggers, trigger_series(run), run, block_width(run), events)
  given <- run$given[pass_class(run$given$id) %in% trigger_classes(triggers, run), ]
  if (nrow(given) > 0) with_given_passes(found, given, run) else found
}

# What the ids of each trigger's passes begin with.
trigger_classes <- function(triggers, clock) {
  sides <- trigger_sides(triggers, clock)
  sprintf("%s/%s", sides$sensor, sides$tag)
}

pass_class <- function(id) sub("@[^@]*$", "", id)

# A pass that an earlier release had open ends as today's pass of that time does, or else at the
# first new row.
with_given_passes <- function(found, given, run) {
  is_old <- found$raised <= run$judged & pass_class(found$id) %in% pass_class(given$id)
  old <- found[is_old & (ends_of(found) > run$judged | found$outcome != "returned"), ]
  first_new <- run$readings$.time[rows_since(run, run$judged)[2]]
  latest <- c("closed", "outcome", if (!is.na(first_new)) "size")
  for (i in which(is_open(given))) {
    own <- which(pass_class(old$id) == pass_class(given$id[i]) & ends_of(old) >= given$raised[i])
    if (!is.na(first_new)) given[i, c("closed", "outcome")] <- list(first_new, "returned")
    if (length(own) > 0) given[i, latest] <- old[max(own), latest]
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
  known <- without_ignored(run, list(x = as.list(run$earlier)[channel], time = run$earlier$.time))
  both <- stack_rows(list(list(time = known$time, value = known$x[[1]]), series))
  merge_rows(take(both, !is.na(both$value)), duplicates = "first")
}

# The change since the last reading that is at least `over` old, scaled to that time.
rates_of <- function(run, sensor, time, residuals, over) {
  seen <- which(!is.na(residuals))
  before <- c(NA, seen)[findInterval(time - over * (1 - 1e-9), time[seen]) + 1]
  rates <- (residuals - residuals[before]) * over / (time - time[before])
  for (event in each_row(closing_events(run, "rezero"))) {
    is_across <- time >= event$time & time[before] < event$until
    if (event$sensor == sensor && event$type == "rezero") rates[which(is_across)] <- NA
  }
  rates
}

# For each side of each trigger, the `latest` value and the `room` that is left.
trigger_room <- function(run, channels = run$triggers$sensor) {
  triggers <- limiting_triggers(run)
  if (!any(triggers$sensor %in% channels)) return(NULL)
  sides <- trigger_sides(triggers[triggers$sensor %in% channels, ], run)
  values_of <- trigger_series(run)
  sides$latest <- vapply(seq_len(nrow(sides)), function(i) {
    series <- values_of(sides[i, ])
    last_of(without_missing(replace(series$value, series$glitches, NA)), NA_real_)
  }, 1)
  sides$room <- sides$sign * (sides$bound - sides$latest)
  sides
}
