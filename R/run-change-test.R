# The step from (state, new rows) to (state, log) of src/core/run/changes.h. A state has the `count`
# of blocks, the rows to `carry` into the next one, and the `sensors`' own. A log has the `blocks`,
# and for each sensor its `cells` and the numbers of its `log_fields` records.

log_fields <- list(
  closed = c(
    "raised", "is_step", "is_alarm", "onset", "onset_lower", "onset_upper", "in_gap", "size",
    "error", "extent", "extent_error", "peak", "reference", "closed", "is_accepted",
    "acknowledged", "bound"
  ),
  evidence = c("time", "value"), references = c("time", "value"), jumps = c("time", "value"),
  totals = c("time", "value"), levels = c("time", "value", "size")
)

term_fields <- c(
  "is_ramp", "onset", "size", "found", "earliest", "latest", "time", "end", "change", "is_fixed"
)

cell_size <- 8

test_events <- c("accept", "rezero", "expect", "acknowledge")

# A data frame of `sensor` and the `fields`, from a named list with each sensor's numbers.
unpack_records <- function(numbers, fields) {
  values <- matrix(as.numeric(unlist(numbers, use.names = FALSE)), length(fields))
  columns <- stats::setNames(lapply(seq_along(fields), \(i) values[i, ]), fields)
  sensor <- rep(as.character(names(numbers)), lengths(numbers) / length(fields))
  list2DF(c(list(sensor = sensor), columns))
}

# Over tracked rows that follow the time `previous`, with no event among them. A run may have
# `inherited` its changes up to some time, and the test then starts from those.
test_changes <- function(run, frame, previous) {
  wander <- run$chart$wander
  model <- model_of(run)
  sensors <- sensors_of(model)
  inherited <- run[["inherited"]]
  if (max(-Inf, frame$time) < max(-.Machine$double.xmax, inherited$until)) return(list())
  state <- run$state[["changes"]] %||% inherited$state %||% list(count = 0)
  events <- due_events(run, previous, frame$time[1])
  rows <- block_inputs(model, frame, if (length(run[["epochs"]]) > 0) refit_shifts(run, frame$time))
  rows <- frame_rows(rows, which(rows$time > max(-Inf, inherited$until)))
  step <- advance_blocks(wander, rows, state[["carry"]])
  state$carry <- step$carry
  joining <- setdiff(sensors, names(state[["sensors"]]))
  if (length(step$blocks$place) + nrow(events) + length(joining) == 0) return(list(state = state))

  wander$unsure <- first_learning_year(run)
  advance_test(run, wander, state, weigh_blocks(wander, step$blocks), events, frame$time[1])
}

# The `state` and `log` after some events, and then some blocks that begin at `start`. `logs` has
# the names under which the run keeps this test's blocks and cells.
advance_test <- function(run, test, state, blocks, events, start,
                         logs = c(blocks = "blocks", cells = "cells")) {
  sensors <- test$sensors
  joining <- setdiff(sensors, names(state[["sensors"]]))
  if (length(joining) > 0) state$sensors[joining] <- starting_states(test, start)[joining]
  stored <- c(
    stored_blocks(run, test, logs), state["count"], list(sensors = state$sensors[sensors])
  )
  found <- cpp_test_changes(blocks, test, stored, events, start, new_job())
  part <- \(name) stats::setNames(lapply(found$sensors, `[[`, name), sensors)
  state[c("count", "sensors")] <- list(state$count + length(blocks$place), part("state"))
  log <- lapply(stats::setNames(nm = c("cells", names(log_fields))), part)
  list(state = state, log = c(log, list(blocks = list(all = found$blocks))))
}

# The events after `previous` and up to `time`, for the core.
due_events <- function(run, previous, time) {
  events <- closing_events(run, test_events)
  is_due <- events$time > previous & events$time <= time
  if (is.null(run$state[["changes"]]) && !is.null(run[["inherited"]])) {
    # Those that the inherited changes have not met, unless they came before one of them.
    open <- open_records(run$inherited$state)
    is_due <- !paste(events$sensor, events$type, events$time) %in% run$inherited$events &
      events$time <= time &
      !mapply(\(own, end) any(open$sensor == own & open$onset > end), events$sensor, events$until)
  }
  events$sensor <- match(events$sensor, sensors_of(run))
  events$type <- match(events$type, test_events, 1)
  frame_rows(events, which(is_due & !is.na(events$sensor))) |> list2DF()
}

# The blocks that the test still searches. Those of an earlier baseline count as average weather.
stored_blocks <- function(run, test, names) {
  logs <- lapply(run$segments, `[[`, "log")
  blocks <- lapply(logs, \(log) log[[names[["blocks"]]]]$all)
  sizes <- lengths(blocks) / 4
  is_kept <- cumsum(sizes) > sum(sizes) - length(test$step)
  blocks <- matrix(as.numeric(unlist(blocks[is_kept])), 4)
  blocks[4, blocks[3, ] < max(-Inf, last_epoch(run)$time)] <- 0
  logs <- lapply(logs[is_kept], `[[`, names[["cells"]])
  cells <- lapply(test$sensors, \(name) as.numeric(unlist(lapply(logs, `[[`, name))))
  list(blocks = c(blocks), cells = cells)
}

# In blocks. What a refit corrects in the present weather was the old mean's error, and must not
# stay in the record as movement. It is let go as slowly as a season brings it.
correction_memory <- 30

# What the refits have added to the residuals at each time, as times x sensors: each epoch's
# `shift`, of which the `correction` fades. Without it, each refit would be a step.
refit_shifts <- function(run, time, sensors = sensors_of(run)) {
  shifts <- matrix(0, length(time), length(sensors))
  memory <- correction_memory * run$chart$wander$width
  for (epoch in run[["epochs"]]) {
    rows <- which(time >= epoch$time)
    own <- cbind(epoch$shift[sensors], c(epoch[["correction"]], 0)[sensors])
    weights <- cbind(rows > 0, expm1((epoch$time - time[rows]) / memory))
    shifts[rows, ] <- shifts[rows, ] + tcrossprod(weights, replace(own, is.na(own), 0))
  }
  shifts
}

# A run that learns has said that its baseline lacks seasons. Until it has seen each once, creep and
# a new season look alike.
first_learning_year <- function(run) {
  plan <- run[["learn"]]
  if (is.null(plan) || !has_calendar(clock_of(run))) return(c(Inf, Inf))
  began <- first_chart(run)$baseline$frame$time[1]
  c(min(Inf, plan$from[!is.na(plan$every)]), began + duration_units[["year"]])
}

open_records <- function(state) {
  unpack_records(lapply(state[["sensors"]], `[[`, "open"), log_fields$closed)
}

# All of one of `log_fields` that the run has logged.
logged_records <- function(run, field, fields = log_fields[[field]]) {
  logs <- lapply(c(list(run[["inherited"]]), run$segments), \(own) own[["log"]][[field]])
  unpack_records(do.call(c, logs), fields)
}

# The steps and creep, closed and open.
level_records <- function(run) {
  open <- open_records(run$state[["changes"]] %||% run[["inherited"]]$state)
  list2DF(bind_frames(list(logged_records(run, "closed"), open)))
}

# The references, with the expected movement up to each.
logged_references <- function(run) {
  references <- logged_records(run, "references")
  references$value <- references$value + expected_at(run, references$sensor, references$time)
  references
}

# A sensor's logged value at each of `time`, or that from `before` the first.
logged_at <- function(records, sensor, time, before = NA, field = "value") {
  own <- which(records$sensor == sensor)
  c(before, records[[field]][own])[findInterval(time, cummax(records$time[own])) + 1]
}
