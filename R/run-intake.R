# Which rows a run takes in, and which it holds back because the logger's clock was ahead.

# A clock that steps back by more than this had run ahead. Less is taken for late rows.
longest_delay <- 30 * day_seconds

# `frame` has rows that are new or changed, and `withdrawn` the times of rows that are gone.
# `written` holds the times of the rows that were written last, the very last at its end.
revise_run <- function(run, frame, now, withdrawn = numeric(), written = max(-Inf, frame$time)) {
  if (frame_size(frame) + length(withdrawn) == 0) return(run)
  from <- min(frame$time, withdrawn, run$held$time)
  held <- frame_rows(run$held, which(!is_superseded(run$held$time, frame$time, withdrawn)))
  appends <- frame_size(held) + length(withdrawn) == 0 && frame$time[1] > run_end(run)
  if (appends) {
    first <- first_ahead(run, frame$time, run_end(run), now, max(written))
    taken <- rows_before(frame, first)
    run$held <- frame_rows(frame, taken + seq_len(frame_size(frame) - taken))
    run <- extend_run(run, frame_rows(frame, seq_len(taken)))
  } else {
    known <- raw_rows(run)
    all <- merge_frames(
      merge_frames(held, frame_rows(known, which(!known$time %in% withdrawn))), frame
    )
    latest <- max(written)
    ahead <- all$time >= first_ahead(run, all$time, -Inf, now, setdiff(latest, known$time)) |
      all$time %in% still_held(run, held$time, latest)
    run$held <- frame_rows(all, which(ahead))
    from <- min(from, run$held$time)
    run <- rechart(run, frame_rows(all, which(!ahead)), from)
  }
  run$clock_ahead <- utils::tail(written, 1) %in% run$held$time
  run$held_for_future <- frame_size(run$held) > 0 &&
    (isTRUE(run$held_for_future) || max(run$held$time) > now + day_seconds)
  settle_run(run, from)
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
  if (clock$kind == "row") return(replace(frame, "time", list(frame$time + run$rows)))
  frame <- changed_rows(frame, run$held)
  end <- run_end(run)
  if (frame_size(frame) == 0 || frame$time[1] > end) return(frame)
  known <- raw_rows(run, frame$time[1] - 2 * longest_delay)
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
  if (previous == -Inf) previous <- min(time[1], run$phase1_end)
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

# Held rows that late ones have joined up with were only after an outage.
still_held <- function(run, held, latest) {
  joined <- !isTRUE(run$held_for_future) && isTRUE(held[1] - latest <= 2 * clock_of(run)$step)
  if (!joined) held[held > latest]
}

# Takes in a user's table, of which `frame` has the rows that are new or changed.
take_rows <- function(run, frame, table, times, now, ...) {
  frozen <- long_frozen(run$scan$faults, model_of(run))
  kept <- keep_spares(check_new_rows(run, frame), table, times)
  run <- kept$run
  if (kept$from < Inf && run$rows > 0) {
    run <- settle_run(rechart(run, raw_rows(run), kept$from), kept$from)
  }
  run <- revise_run(run, frame, now, ...)
  found <- long_frozen(run$scan$faults, model_of(run))
  warn_frozen(found[!fault_keys(found) %in% fault_keys(frozen), ], "the new data")
  run
}
