# Which rows a run takes in, and what it makes of the logger's clock.

# A clock that steps back by more than this had run ahead. Less is taken for late rows.
longest_delay <- 30 * day_seconds

# Takes in a user's `table`, whose rows are at `times`, and of which `frame` has those that are new
# or changed. `withdrawn` has the times of rows that are gone, and `written` those of the rows that
# were written last, the very last at its end.
take_rows <- function(run, frame, table, times, now, withdrawn = numeric(),
                      written = max(-Inf, frame$time)) {
  frozen <- long_frozen(run$faults, run)
  warn_other_rate(run, frame$time)
  warn_far_outside(model_of(run), without_ignored(run, frame))
  from <- min(Inf, frame$time, withdrawn)
  if (from < Inf) {
    held <- run$held$.time
    run <- place_rows(run, as_readings(frame), now, withdrawn, written)
    from <- min(from, held, run$held$.time)
  }
  spares <- changed_spares(run, table, times)
  for (name in c("readings", "held")[ncol(spares) > 1]) {
    run[[name]] <- upsert_rows(run[[name]], take(spares, spares$.time %in% run[[name]]$.time))
  }
  if (is_learning(run)) from <- min(from, spares$.time)
  if (from < Inf || nrow(spares) > 0) run <- update_run(run, from)
  found <- long_frozen(run$faults, run)
  warn_frozen(found[!fault_keys(found) %in% fault_keys(frozen), ], "the new data")
  run
}

# The run with `new` rows among its readings, or among those that it holds back because the clock
# had jumped ahead.
place_rows <- function(run, new, now, withdrawn, written) {
  known <- run$readings
  if (length(withdrawn) > 0) known <- take(known, !known$.time %in% withdrawn)
  held <- take(run$held, !is_superseded(run$held$.time, new$.time) & !run$held$.time %in% withdrawn)
  all <- upsert_rows(if (nrow(held) > 0) upsert_rows(held, known) else known, new)
  latest <- max(written)
  appends <- nrow(held) + length(withdrawn) == 0 && new$.time[1] > run_end(run)
  first <- if (appends) {
    first_ahead(run, new$.time, run_end(run), now, latest)
  } else {
    first_ahead(run, all$.time, -Inf, now, setdiff(latest, known$.time))
  }
  # Held rows that late ones have joined up with were only after an outage.
  is_future <- isTRUE(attr(run$held, "is_future"))
  has_joined <- !is_future && isTRUE(held$.time[1] - latest <= 2 * clock_of(run)$step)
  is_ahead <- all$.time >= first
  if (!has_joined) is_ahead[match(held$.time[held$.time > latest], all$.time)] <- TRUE
  run$readings <- if (any(is_ahead)) take(all, !is_ahead) else all
  run$held <- take(all, which(is_ahead))
  time <- run$held$.time
  if (length(time) == 0) return(with_clock_fault(run, "future"))
  attr(run$held, "is_future") <- is_future || max(time) > now + day_seconds
  with_clock_fault(run, "future", range(time), tail(written, 1) %in% time)
}

# The run with this `span` as its clock's fault of one kind, or without one.
with_clock_fault <- function(run, problem, span = NULL, open = TRUE) {
  faults <- run$clock_faults[run$clock_faults$problem != problem, ]
  fault <- if (!is.null(span)) new_fault(spec_of(run)$time, problem, span[1], span[2], open)
  faults <- rbind(faults, fault)
  replace(run, "clock_faults", list(take(faults, order(faults$problem))))
}

clock_fault <- function(run, problem) run$clock_faults[run$clock_faults$problem == problem, ]

# A held row gives way to the rows that the right clock writes within a day of its time.
is_superseded <- function(held, new) {
  around <- list(start = new - day_seconds + 1e-3, end = new + day_seconds - 1e-3)
  if (length(held) > 0) in_span(held, cpp_range(new)) & in_periods(held, around) else logical()
}

# Whether the clock had run ahead, if it steps `back` so far from its `last` row. One that shows the
# present is right, and earlier rows that arrive are only late.
has_come_back <- function(run, back, last, now) {
  has_calendar(run) & back > max(longest_delay, 30 * spacing_of(run)) &
    abs(last - now) >= old_age(spacing_of(run))
}

is_clock_ahead <- function(run) any(clock_fault(run, "future")$open)

# The run whose `last` row is stamped so far `ahead` of when it was written. Rows more than a month
# ahead are taken for a trial on simulated data, unless the run `is_live`.
with_clock_speed <- function(run, last, ahead, is_live = FALSE) {
  # A row may be stamped with the end of its period.
  slack <- clock_slack + spacing_of(run) * (spacing_of(run) >= day_seconds)
  is_fast <- has_calendar(run) && ahead > slack && (is_live || ahead <= longest_delay) &&
    !is_clock_ahead(run)
  with_clock_fault(run, "fast", if (is_fast) c(last_of(clock_fault(run, "fast")$start, last), last))
}

# The rows of `frame` that the run lacks. Unless `revise`, those that change its past are an error.
unseen_rows <- function(run, frame, revise, now) {
  frame <- changed_rows(frame, table_frame(run, run$held, sensors = names(frame$x)))
  end <- run_end(run)
  if (frame_size(frame) == 0 || frame$time[1] > end) return(frame)
  known <- raw_rows(run, rows_since(run, frame$time[1]), names(frame$x))
  if (revise) return(changed_rows(frame, known))
  past <- which(frame$time <= end & !frame$time %in% known$time)
  back <- min(Inf, known$time[known$time > max(frame$time)]) - max(frame$time)
  if (length(past) > 0 && !(frame_size(frame) %in% past && has_come_back(run, back, end, now))) {
    stop_condshm("past",
      "{.arg newdata} goes back before the end of the run ({format_time(end, run)})
       with rows that the run does not have: {describe_rows(past)}.",
      i = "To take these late rows in, call `monitor(run, newdata, revise = TRUE)`."
    )
  }
  drop_known_rows(frame, known, "the run", run, "To correct the run, give `revise = TRUE`.")
}

# The time after the first jump that lands in the future, or that the `latest` new row came back
# from; Inf if there is none. Simulated rows that run on into the future without a jump are not
# ahead.
first_ahead <- function(run, time, previous, now, latest) {
  if (!has_calendar(run) || length(time) == 0) return(Inf)
  if (previous == -Inf) previous <- min(time[1], baseline_end(run))
  jumps <- c(1, rows_after_gaps(time, day_seconds))
  after <- time[jumps]
  before <- c(previous, time[jumps[-1] - 1])
  future <- now + day_seconds
  to_future <- after - before > max(day_seconds, 5 * spacing_of(run)) & after > future &
    before <= future
  came_back <- before %in% latest & has_come_back(run, after - before, max(time), now)
  min(Inf, after[to_future | came_back])
}

# The readings of a `table`'s columns that the first baseline does not know, in the rows where they
# tell the run something new. They are kept for triggers, and for a baseline that learns.
changed_spares <- function(run, table, times) {
  model <- first_model(run)
  known <- c(names(as_readings(model$frame)), spec_of(model)$time, known_columns(model), "")
  is_reading <- \(column) is.numeric(column) && NCOL(column) == 1 && any(is.finite(column))
  columns <- Filter(is_reading, as.list(table)[!names(table) %in% known])
  if (length(columns) == 0 || is.null(known_columns(model))) return(empty_table(.time = 0))
  new <- setdiff(names(columns), spare_names(run))
  if (length(new) > 0) {
    inform_condshm("column",
      "The baseline does not know the new column{?s} {.field {new}}, which {?is/are} not yet
       monitored."
    )
  }
  kept <- with_sensors(list(x = as.list(run$readings), time = run$readings$.time), names(columns))$x
  kept <- take(kept, match(times, run$readings$.time))
  columns <- Map(\(given, old) ifelse(is.finite(given), as.numeric(given), old), columns, kept)
  take(new_table(.time = times, columns), Reduce(`|`, Map(differs, kept, columns)))
}

# The limit counts observations, so it means something else at another sampling rate.
warn_other_rate <- function(run, time) {
  clock <- clock_of(run)
  earlier <- tail(run$readings$.time, 24)
  steps <- diff(c(earlier[which(earlier < time[1])], time))
  if (!has_calendar(run) || length(steps) < 23) return(invisible())
  last <- tail(steps, 23)
  # The last rows alone may be a short gap, or one burst of a logger that reads in bursts.
  is_even <- clock$spacing == clock$step && stats::mad(last) == 0
  steps <- c(median(head(steps, 1e4)), if (is_even) median(last))
  for (step in head(steps[abs(log(steps / clock$step)) > log(1.9)], 1)) {
    warn_condshm("rate",
      "{.arg newdata} has a row every {format_seconds(step)}, and Phase I every
       {format_seconds(clock$step)}, so the limit does not give its ARL0.",
      i = "Bring both to one step with `downsample()`."
    )
  }
}

# The allowance grows without bound, so the chart is nearly blind there.
warn_far_outside <- function(baseline, frame) {
  for (name in if (!is.null(baseline$support)) measured(baseline)) {
    ends <- cpp_range(baseline$frame$z[[name]])
    rows <- which(!in_span(frame$z[[name]], ends + c(-1, 1) * diff(ends)))
    if (length(rows) == 0) next
    warn_condshm("outlier",
      "Confounder {.field {name}} is far outside Phase I's range in {length(rows)}
       row{?s}, first at {format_time(frame$time[rows[1]], baseline)}
       ({frame$z[[name]][rows[1]]}). The chart says little there.",
      i = "`health()` lists the readings that count as faults, and are left out."
    )
  }
}
