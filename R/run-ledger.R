# The step from (state, new rows) to (state, log) of src/core/run/ledger.h. A state has an entry for
# each sensor. A log has, for each of `ledger_fields`, the numbers of each sensor's records.

ledger_fields <- list(
  closed = c(
    "is_step", "is_alarm", "onset", "in_gap", "raised", "base", "size", "extent", "threshold",
    "closed", "is_accepted", "is_slow"
  ),
  marks = c("time", "middle", "level", "reference", "since", "spread", "slow"),
  moves = c("time", "reference")
)

ledger_events <- c("accept", "rezero", "healthy")

no_ledger_events <- list(time = numeric(), type = integer())

no_yardstick <- list(lags = 0, spreads = Inf, growth = 0)

# A data frame of `sensor` and the `fields`, from a named list with each sensor's numbers.
unpack_records <- function(numbers, fields) {
  values <- matrix(as.numeric(unlist(numbers, use.names = FALSE)), length(fields))
  columns <- stats::setNames(lapply(seq_along(fields), \(i) values[i, ]), fields)
  list2DF(
    c(list(sensor = rep(as.character(names(numbers)), lengths(numbers) / length(fields))), columns)
  )
}

# The variance that each row's weather adds to each sensor's level. Where cover is thin the mean is
# less sure, and where a sensor is noisier than usual, so is its median.
weather_doubts <- function(model, frame, yardsticks) {
  if (is.null(model[["allowance"]]) || is.null(yardsticks)) return(NULL)
  sensors <- sensors_of(model)
  of_mean <- vapply(yardsticks[sensors], \(own) own$noise^2, 1)
  of_median <- vapply(yardsticks[sensors], \(own) own$spreads[1]^2 / 2, 1)
  field <- model$covariance$field
  variances <- field$sigma[c(diag(length(sensors))) == 1, , drop = FALSE]
  noisier <- pmax(variances / diag(model$covariance$partial) - 1, 0) * of_median
  thin <- allowance_variance(model, frame) - 1
  cpp_weather_doubts(field_rows(noisier, field$grid, frame), thin, of_mean, new_job())
}

# `frame` is tracked. `events` has each sensor's events that act before its first row.
advance_ledger <- function(ledger, model, frame, state, events = NULL,
                           yardsticks = ledger$yardsticks) {
  sensors <- sensors_of(model)
  rows <- list(
    time = frame$time, residuals = residual_columns(model, frame),
    doubts = weather_doubts(model, frame, yardsticks)
  )
  states <- lapply(sensors, \(sensor) as.list(state[[sensor]]))
  events <- lapply(sensors, \(sensor) events[[sensor]] %||% no_ledger_events)
  found <- cpp_advance_ledger(
    rows, ledger$rule, ledger$yardsticks[sensors], states, events, new_job()
  )
  part <- \(name) stats::setNames(lapply(found, `[[`, name), sensors)
  state[sensors] <- part("state")
  list(state = state, log = lapply(stats::setNames(nm = names(ledger_fields)), part))
}

# The `state` and `marks` after some rows of Phase I, in which nothing counts as a change. They
# are taken to be `earlier` by so much.
read_levels <- function(model, rule, rows, yardsticks = NULL, earlier = 0) {
  boundless <- c(no_yardstick, list(slow = no_yardstick))
  ledger <- list(rule = rule, yardsticks = lapply(model$frame$x, \(column) boundless))
  state <- marks <- list()
  for_chunks(rows, sensor_count(model), function(chunk) {
    frame <- timed_phase1_rows(model, chunk)
    frame$time <- frame$time - earlier
    step <- advance_ledger(ledger, model, frame, state, yardsticks = yardsticks)
    state <<- step$state
    marks <<- c(marks, step$log$marks)
  })
  list(state = state, marks = unpack_records(marks, ledger_fields$marks), ledger = ledger)
}

# The step after which Phase I's levels just before `time` are the reference. Rows from before
# Phase I are held against its first levels.
ledger_start <- function(model, ledger, time) {
  rule <- ledger$rule
  known <- timed_phase1(model)
  last <- max(min(frame_size(known), rule$tick * rule$window), rows_before(known, time))
  overlap <- known$time[last] - time
  earlier <- if (overlap >= 0) overlap + clock_of(model)$step else 0
  # Far enough back for the slow level, and for a sensor that is mostly missing.
  reach <- if (any(vapply(model$frame$x, anyNA, TRUE))) last else 3 * rule$tick * rule$slow
  levels <- read_levels(model, rule, utils::tail(seq_len(last), reach), ledger$yardsticks, earlier)
  healthy <- list(time = known$time[last] - earlier, type = match("healthy", ledger_events))
  none <- phase1_rows(model, integer())
  advance_ledger(levels$ledger, model, none, levels$state, lapply(none$x, \(x) healthy), NULL)
}

# The run's ledger over tracked rows that follow its end, in pieces between the events.
ledger_step <- function(run, frame, state, previous) {
  model <- model_of(run)
  if (frame_size(frame) == 0) return(list(state = state))
  step <- if (is.null(state)) {
    ledger_start(model, run$ledger, frame$time[1])
  } else {
    list(state = state)
  }
  events <- ledger_event_table(run)
  run$ledger$rule[c("unsure_from", "unsure_until")] <- first_learning_year(run)
  for (rows in rows_between(frame, events$time)) {
    due <- events[events$time > previous & events$time <= frame$time[rows[1]], ]
    own <- lapply(split(due[c("time", "type")], due$sensor), as.list)
    found <- advance_ledger(run$ledger, model, frame_rows(frame, rows), step$state, own)
    step <- list(state = found$state, log = join_logs(step[["log"]], found$log))
    previous <- frame$time[rows[length(rows)]]
  }
  step
}

# A run that learns has said that its baseline lacks seasons. Until it has seen each once, creep and
# a new season look alike.
first_learning_year <- function(run) {
  plan <- run[["learn"]]
  if (is.null(plan) || !has_calendar(clock_of(run))) return(list(Inf, Inf))
  began <- first_chart(run)$baseline$frame$time[1]
  list(min(Inf, plan$from[!is.na(plan$every)]), began + duration_units[["year"]])
}

# A run that starts inside Phase I takes its reference at Phase I's end, as any other does.
ledger_event_table <- function(run) {
  events <- closing_events(run)
  events$type <- match(ifelse(events$type == "rezero", "rezero", "accept"), ledger_events)
  if (run$began > run$phase1_end) return(events)
  healthy <- data.frame(
    time = run$phase1_end, type = match("healthy", ledger_events), sensor = sensors_of(run)
  )
  events <- rbind(events, healthy)
  events[order(events$time), ]
}

# The changes of a `state` that are open.
open_records <- function(state) unpack_records(lapply(state, `[[`, "open"), ledger_fields$closed)

# The changes that were open in a `step`, with their sensor's `reference` and shortest `yardstick`.
raised_changes <- function(ledger, step) {
  closed <- unpack_records(step[["log"]]$closed, ledger_fields$closed)
  found <- list2DF(bind_frames(list(closed, open_records(step$state))))
  marks <- latest_marks(step$state)
  found$reference <- marks$reference[match(found$sensor, marks$sensor)]
  found$yardstick <- vapply(ledger$yardsticks[found$sensor], \(own) c(own$spreads, NA)[1], 1)
  found
}

latest_marks <- function(state) unpack_records(lapply(state, `[[`, "mark"), ledger_fields$marks)

# All of one of `ledger_fields` that the run has logged.
logged_records <- function(run, field) {
  logs <- lapply(run$segments, \(segment) segment[["log"]][[field]])
  unpack_records(do.call(c, logs), ledger_fields[[field]])
}

level_records <- function(run) rbind(logged_records(run, "closed"), open_records(run$state$ledger))

# A sensor's reference at each of `time`.
reference_at <- function(moves, sensor, time) {
  own <- moves[moves$sensor == sensor, ]
  c(NA, own$reference)[findInterval(time, cummax(own$time)) + 1]
}
