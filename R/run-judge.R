# The test for changes on a run's rows. It judges each sensor against the baseline that first had
# it, so no refit can hide a change, and it learns that baseline's errors itself.
#
# A judge is such a chart, with the time `from` which it judges. In the cache it has an `end`, the
# state of its baseline's `parts`, and a record for each of its tests, `wander` and `behaviour`.
# A record has the `test`, the `blocks` so far, the rows to `carry` on, the core's `state`, and what
# has `closed`.

judges_of <- function(run) {
  has_joined <- lengths(run$refits$joined) > 0
  Map(
    \(chart, from) named_list(chart, from),
    c(list(first_chart(run)), run$refits$joined[has_joined]), c(-Inf, run$refits$time[has_joined])
  )
}

# The run with its judges up to its end.
judge_rows <- function(run) {
  judges <- judges_of(run)
  time <- run$readings$.time
  # Triggers on the change and the total need the filter, even where no change is sought.
  if (is.infinite(run$chart$wander$arl0) && !any(run$triggers$on %in% c("change", "total"))) {
    return(run)
  }
  for (k in seq_along(judges)) {
    chart <- judges[[k]]$chart
    judge <- c(run$cache$judges, list(NULL))[[k]] %||% list(
      end = -Inf, wander = list(test = fitted_wander(chart)),
      behaviour = list(test = chart$behaviour)
    )
    rows <- rows_since(run, max(judges[[k]]$from, judge$end))
    rows <- rows[time[rows] > judge$end]
    for (own in cut_after(rows, findInterval(run$plan$from, time[rows]))) {
      judge <- advance_judge(run, chart, judge, own, judges[[k]]$from)
      run$standings <- bind_tables(run$standings, judge$wander$standings)
    }
    judge$wander$standings <- judge$behaviour$standings <- NULL
    run$cache$judges[[k]] <- judge
  }
  run
}

advance_judge <- function(run, chart, judge, rows, from) {
  model <- chart$baseline
  frame <- model_rows(run, rows, sensors_of(model))
  span <- c(judge$end, range(frame$time))
  tracked <- track_parts(weather_model(model), frame, judge$parts)
  inputs <- block_inputs(model, tracked$frame)
  # References are for triggers, which watch the residuals of the latest baseline.
  if (nrow(run$refits) > 0) {
    lasting <- lasting_means(run, rows, sensors_of(model))
    inputs$shift <- Map(\(x, mean, own) x - mean - own, frame$x, lasting, inputs$residuals)
  }
  events <- closing_events(run, test_events)
  is_own <- events$sensor %in% sensors_of(model) & in_span(events$time, c(from, span[3]))
  events <- take(events, is_own)
  # A new gauge's level is not to be set by the old one's readings.
  rezeros <- take(replace(events, "until", events["time"]), events$type == "rezero")
  for (name in c("wander", "behaviour")) {
    test <- judge[[name]]$test
    if (is.null(test)) next
    joined <- without_unsettled(after_carry(judge[[name]]$carry, inputs), rezeros, test)
    is_level <- name == "wander"
    cut <- if (is_level) level_blocks(test, joined) else track_blocks(test, joined)
    blocks <- cut$blocks
    blocks <- if (is_level) weigh_blocks(blocks, test, model) else median_blocks(blocks, test)
    judge[[name]] <- advance_test(run, judge[[name]], blocks, events, span)
    judge[[name]]$carry <- cut$carry
  }
  replace(judge, c("parts", "end"), list(tracked$state, span[3]))
}

# The `record` after some new `blocks`, with the `standings` that they gave. `span` has the times of
# the last row before them, and of the first and the last new row.
advance_test <- function(run, record, blocks, events, span) {
  test <- record$test
  record$standings <- NULL
  is_first <- is.null(record$state)
  if (is_first) {
    record$blocks <- blocks_before(test, span[2])
    record$state <- first_state(test$variances, test$correlation, length(record$blocks$place))
  }
  events <- events_for(test, bind_tables(new_table(events, is_alarm = 0), given_events(run)))
  due <- take(events, events$time > span[1] & events$time <= span[3])
  if (!is_first && length(blocks$place) + nrow(due) == 0) return(record)
  record$blocks <- stack_rows(list(record$blocks, blocks))
  marked <- with_marks(record$blocks, test, events, run$given)
  due$type <- match(due$type, c(test_events, "step", "creep"), 1) - 1
  due$sensor <- due$sensor - 1
  rule <- replace(test$rule, "judged", run$judged)
  if (is.null(test$tracks)) {
    rule$refits <- unique(ceiling(max(record$state$first_onset, 16) * refit_growth^(1:60)))
  } else if (lacks_seasons(run, span[3])) {
    age <- marked$end - baseline_end(run)
    marked$step_variance <- marked$step_variance + new_season_walk^2 *
      (age > 0 & age < year_of(run))
  }
  marked <- with_basis(marked, test, lacks_seasons(run, span[3]))
  found <- cpp_test_changes(marked, rule, record$state, due, span[2], new_job())
  found$standings$sensor <- test$sensors[found$standings$sensor + 1]
  found$closed <- bind_tables(record$closed, found$closed)
  replace(record, c("state", "closed", "standings"), found[c("state", "closed", "standings")])
}

# A run that learns has said that its baseline lacks seasons.
lacks_seasons <- function(run, time = Inf) is_learning(run, time) && has_calendar(run)

# The variances are fitted again whenever the blocks have grown by this factor.
refit_growth <- 1.25

# Phase I's blocks before `time`, or its first ones, moved to end by then.
blocks_before <- function(test, time) {
  blocks <- test$phase1
  known <- max(sum(blocks$known_at < time), min(3, length(blocks$place)))
  blocks$place <- blocks$place - max(0, blocks$place[known] + 0.5 - time / test$width)
  take(blocks, seq_len(known))
}

# What an earlier release had raised and not closed, as events that raise it again.
given_events <- function(run) {
  open <- take(run$given, is_open(run$given) & run$given$kind != "trigger")
  new_table(
    time = open$raised, type = sub("^(?!creep).*", "step", open$kind, perl = TRUE),
    sensor = track_names(open), until = open$onset, is_alarm = as.numeric(open$level == "alarm")
  )
}

level_kinds <- c("step", "creep")

# What a test calls the series of each change.
track_names <- function(changes) sub("^(step|creep) ", "", paste(changes$kind, changes$sensor))

# In order, and with `sensor` as the number of each series that they concern. An expected rate says
# nothing about a sensor's behaviour.
events_for <- function(test, events) {
  tracks <- test$tracks
  series <- Map(function(type, own) {
    is_plain <- type %in% c("expect", level_kinds) || is.null(tracks)
    which(if (is_plain) test$sensors == own else tracks$first == own | tracks$second == own)
  }, events$type, events$sensor)
  events <- take(events, rep(seq_along(series), lengths(series)))
  events$sensor <- as.numeric(unlist(series))
  take(events, order(events$time))
}

# The blocks with the level left free after a rezero, and during what an earlier release has closed.
with_marks <- function(blocks, test, events, given) {
  blocks$is_fresh <- blocks$step_variance <- array(0, dim(blocks$median))
  for (event in each_row(take(events, events$type == "rezero"))) {
    blocks$is_fresh[head(which(blocks$end >= event$time), 1), event$sensor] <- 1
  }
  for (change in each_row(take(given, !is_open(given)))) {
    is_during <- blocks$end >= change$onset - test$width & blocks$start <= change$closed
    size <- if (change$kind %in% level_kinds) change$size else 1
    blocks$step_variance[is_during, test$sensors == track_names(change)] <- (10 * size)^2
  }
  blocks
}

# What visit(test, record) gives for each judge's test of this `name`, as one table.
judged_table <- function(run, name, visit) {
  records <- Filter(\(record) !is.null(record$state), fields_of(run$cache$judges, name))
  bind_each(\(record) visit(record$test, record), records)
}

# The core's changes or terms with their `sensor`'s name, and with the times of their onsets.
with_times <- function(table, test, blocks) {
  table <- list2DF(as.list(table))
  cells <- cbind(pmin(table$onset + 1, length(blocks$end)), table$sensor + 1)
  is_step <- (table$is_step %||% (1 - table$is_ramp)) == 1
  jump_at <- blocks$jump_at[cells]
  before <- blocks$jump_after[cells]
  for (i in which(is.na(before))) {
    is_earlier <- !is.na(blocks$median[, cells[i, 2]]) & seq_along(blocks$end) < cells[i, 1]
    before[i] <- max(-Inf, blocks$end[is_earlier])
  }
  onset <- ifelse(is_step & !is.na(jump_at), jump_at, blocks$start[cells[, 1]])
  gap <- (if (is.null(test$tracks)) 1 else 2) * max(3 * test$spacing, test$width)
  in_gap <- (jump_at - before > gap + test$spacing / 2) %in% TRUE
  replace(table, c("sensor", "onset", "in_gap", "onset_lower", "onset_upper"), list(
    test$sensors[cells[, 2]], as.numeric(onset), in_gap,
    pmin((blocks$place[table$earliest + 1] - 1) * test$width, onset, before),
    pmax(blocks$place[table$latest + 1] * test$width, onset)
  ))
}
