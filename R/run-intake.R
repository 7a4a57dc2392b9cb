# Which rows a run takes in, and what it makes of the logger's clock.

# A clock that steps back by more than this had run ahead. Less is taken for late rows.
longest_delay <- 30 * day_seconds

# Takes in a user's `table`, whose rows are at `times`, and of which `frame` has those that are new
# or changed. `withdrawn` has the times of rows that are gone, and `written` those of the rows that
# were written last, the very last at its end.
take_rows <- function(run, frame, table, times, now, withdrawn = numeric(),
                      written = max(-Inf, frame$time)) {
  frozen <- long_frozen(run$faults, model_of(run))
  check_new_rows(run, frame)
  from <- min(Inf, frame$time, withdrawn)
  if (from < Inf) {
    from <- min(from, run$held$.time)
    run <- place_rows(run, as_readings(frame), now, withdrawn, written)
    from <- min(from, run$held$.time)
  }
  spares <- changed_spares(run, table, times)
  for (name in c("readings", "held")[ncol(spares) > 1]) {
    own <- table_rows_at(spares, spares$.time %in% run[[name]]$.time)
    run[[name]] <- upsert_rows(run[[name]], own)
  }
  if (is_learning(run)) from <- min(from, spares$.time)
  if (from < Inf || nrow(spares) > 0) run <- update_run(run, from)
  found <- long_frozen(run$faults, model_of(run))
  warn_frozen(found[!fault_keys(found) %in% fault_keys(frozen), ], "the new data")
  run
}

# The run with `new` rows among its readings, or among those that it holds back because the clock
# had jumped ahead.
place_rows <- function(run, new, now, withdrawn, written) {
  known <- run$readings
  if (length(withdrawn) > 0) known <- table_rows_at(known, !known$.time %in% withdrawn)
  held <- table_rows_at(run$held, !is_superseded(run$held$.time, new$.time, withdrawn))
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
  run$readings <- if (any(is_ahead)) table_rows_at(all, !is_ahead) else all
  run$held <- table_rows_at(all, which(is_ahead))
  time <- run$held$.time
  if (length(time) == 0) return(with_clock_fault(run, "future"))
  attr(run$held, "is_future") <- is_future || max(time) > now + day_seconds
  with_clock_fault(run, "future", range(time), utils::tail(written, 1) %in% time)
}

# The run with this `span` as its clock's fault of one kind, or without one.
with_clock_fault <- function(run, problem, span = NULL, open = TRUE) {
  faults <- run$clock_faults[run$clock_faults$problem != problem, ]
  fault <- if (!is.null(span)) new_fault(spec_of(run)$time, problem, span[1], span[2], open)
  faults <- rbind(faults, fault)
  replace(run, "clock_faults", list(table_rows_at(faults, order(faults$problem))))
}

clock_fault <- function(run, problem) run$clock_faults[run$clock_faults$problem == problem, ]

is_clock_ahead <- function(run) any(clock_fault(run, "future")$open)

# The run whose `last` row is stamped so far `ahead` of when it was written. Rows more than a month
# ahead are taken for a trial on simulated data, unless the run `is_live`.
with_clock_speed <- function(run, last, ahead, is_live = FALSE) {
  clock <- clock_of(run)
  # A row may be stamped with the end of its period.
  slack <- clock_slack + clock$spacing * (clock$spacing >= day_seconds)
  is_fast <- has_calendar(clock) && ahead > slack && (is_live || ahead <= longest_delay) &&
    !is_clock_ahead(run)
  with_clock_fault(run, "fast", if (is_fast) c(c(clock_fault(run, "fast")$start, last)[1], last))
}

# A held row gives way to the rows that the right clock writes around its time.
is_superseded <- function(held, new, withdrawn) {
  if (length(held) == 0) return(logical())
  held %in% withdrawn | held >= min(Inf, new) & held <= max(-Inf, new) & near_any(held, new)
}

near_any <- function(time, others) {
  below <- findInterval(time, others)
  pmin(time - c(-Inf, others)[below + 1], c(others, Inf)[below + 1] - time) < day_seconds
}

# A clock that shows the present is right, and earlier rows that arrive are only late.
is_present <- function(time, now, clock) abs(time - now) < max(7 * day_seconds, 5 * clock$spacing)

# The rows of `frame` that the run lacks. Unless `revise`, those that change its past are an error.
unseen_rows <- function(run, frame, revise, now) {
  clock <- clock_of(run)
  if (clock$kind == "row") return(replace(frame, "time", list(frame$time + run_size(run))))
  frame <- changed_rows(frame, table_frame(run, run$held, sensors = names(frame$x)))
  end <- run_end(run)
  if (frame_size(frame) == 0 || frame$time[1] > end) return(frame)
  known <- raw_rows(run, rows_since(run, frame$time[1] - 2 * longest_delay), names(frame$x))
  if (revise) return(changed_rows(frame, known))

  past <- which(frame$time <= end & !frame$time %in% known$time)
  after <- c(known$time[known$time > max(-Inf, frame$time[past])], -Inf)[1]
  came_back <- has_calendar(clock) && length(past) > 0 && max(past) == frame_size(frame) &&
    after - max(frame$time) > max(longest_delay, 30 * clock$spacing) && !is_present(end, now, clock)
  if (length(past) > 0 && !came_back) {
    stop_condshm("past",
      "{.arg newdata} goes back before the end of the run ({format_time(end, clock)})
       with rows that the run does not have: {describe_rows(past)}.",
      i = "To take these late rows in, call `monitor(run, newdata, revise = TRUE)`."
    )
  }
  drop_known_rows(frame, known, "the run", clock, "To correct the run, give `revise = TRUE`.")
}

# The time after the first jump that lands in the future, or that the `latest` new row came back
# from; Inf if there is none. Simulated rows that run on into the future without a jump are not
# ahead.
first_ahead <- function(run, time, previous, now, latest) {
  clock <- clock_of(run)
  if (!has_calendar(clock) || length(time) == 0) return(Inf)
  if (previous == -Inf) previous <- min(time[1], baseline_end(run))
  jumps <- c(1, rows_after_gaps(time, day_seconds))
  after <- time[jumps]
  before <- c(previous, time[jumps[-1] - 1])
  future <- now + day_seconds
  to_future <- after - before > max(day_seconds, 5 * clock$spacing) & after > future &
    before <= future
  came_back <- after - before > max(longest_delay, 30 * clock$spacing) & before %in% latest &
    !is_present(max(time), now, clock)
  min(Inf, after[to_future | came_back])
}

# The readings of a `table`'s columns that the first baseline does not know, in the rows where they
# tell the run something new. They are kept for triggers, and for a baseline that learns.
changed_spares <- function(run, table, times) {
  model <- first_model(run)
  known <- c(names(model$frame$x), names(model$frame$z), spec_of(model)$time, known_columns(model))
  is_reading <- \(column) is.numeric(column) && NCOL(column) == 1 && any(is.finite(column))
  is_spare <- !names(table) %in% c(known, "", ".time") & !is.null(known_columns(model))
  columns <- Filter(is_reading, as.list(table)[is_spare])
  new <- setdiff(names(columns), spare_names(run))
  if (length(new) > 0) {
    inform_condshm("column",
      "The baseline does not know the new column{?s} {.field {new}}, which {?is/are} not yet
       monitored."
    )
  }
  rows <- if (length(columns) > 0) match(times, run$readings$.time)
  is_changed <- logical(length(rows))
  for (name in names(columns)) {
    kept <- c(run$readings[[name]], NA_real_)[rows]
    given <- ifelse(is.finite(columns[[name]]), as.numeric(columns[[name]]), kept)
    is_changed <- is_changed | !is.na(given) & is.na(kept) | is_other(kept, given)
    columns[[name]] <- given
  }
  table_rows_at(c(list(.time = times), columns), which(is_changed))
}

# Warns of what would make the chart mislead.
check_new_rows <- function(run, frame) {
  if (frame_size(frame) == 0) return(invisible())
  earlier <- utils::tail(run$readings$.time, 24)
  warn_other_rate(c(earlier[earlier < frame$time[1]], frame$time), clock_of(run))
  warn_far_outside(model_of(run), without_ignored(run, frame))
}

# The limit counts observations, so it means something else at another sampling rate.
warn_other_rate <- function(time, clock) {
  if (!has_calendar(clock) || length(time) < 24) return(invisible())
  steps <- c(
    stats::median(diff(utils::head(time, 1e4))), stats::median(diff(utils::tail(time, 24)))
  )
  step <- steps[abs(log(steps / clock$step)) > log(1.9)]
  # The last rows alone may be a short gap, or one burst of a logger that reads in bursts.
  if (length(step) > 0 && (steps[1] %in% step || clock$spacing == clock$step && is_even(time))) {
    warn_condshm("rate",
      "{.arg newdata} has a row every {format_seconds(step[1])}, and Phase I every
       {format_seconds(clock$step)}, so the limit does not give its ARL0.",
      i = "Bring both to one step with `downsample()`."
    )
  }
}

is_even <- function(time) stats::mad(diff(utils::tail(time, 24))) == 0

# The allowance grows without bound, so the chart is nearly blind there.
warn_far_outside <- function(baseline, frame) {
  if (is.null(baseline[["support"]])) return(invisible())
  for (name in Filter(\(name) !is_category(baseline, name), names(frame$z))) {
    ends <- cpp_range(baseline$frame$z[[name]])
    values <- frame$z[[name]]
    rows <- rows_outside(values, ends + c(-1, 1) * diff(ends))
    if (length(rows) == 0) next
    warn_condshm("outlier",
      "Confounder {.field {name}} is far outside Phase I's range in {length(rows)}
       row{?s}, first at {format_time(frame$time[rows[1]], clock_of(baseline))}
       ({values[rows[1]]}). The chart says little there.",
      i = "`health()` lists the readings that count as faults, and are left out."
    )
  }
}
