# Which rows a run takes in, and which it holds back because the logger's clock was ahead.

# A clock that steps back by more than this had run ahead. Less is taken for late rows.
longest_delay <- 30 * day_seconds

# `frame` has rows that are new or changed, and `withdrawn` the times of rows that are gone.
# `written` holds the times of the rows that were written last, the very last at its end.
revise_run <- function(run, frame, now, withdrawn = numeric(), written = max(-Inf, frame$time)) {
  if (frame_size(frame) + length(withdrawn) == 0) return(run)
  held <- frame_rows(run$held, which(!is_superseded(run$held$time, frame$time, withdrawn)))
  appends <- frame_size(held) + length(withdrawn) == 0 && frame$time[1] > run_end(run)
  if (appends) {
    ahead <- is_ahead(run, c(run_end(run)[run$rows > 0], frame$time), now, max(written))
    rows <- seq_along(frame$time)
    ahead <- utils::tail(ahead, length(rows))
    run$held <- frame_rows(frame, rows[ahead])
    run <- extend_run(run, frame_rows(frame, rows[!ahead]))
  } else {
    known <- raw_rows(run)
    all <- merge_frames(
      merge_frames(held, frame_rows(known, which(!known$time %in% withdrawn))), frame
    )
    ahead <- is_ahead(run, all$time, now, max(written), held$time, !max(written) %in% known$time)
    run$held <- frame_rows(all, which(ahead))
    run <- rechart(run, frame_rows(all, which(!ahead)))
  }
  run$clock_ahead <- utils::tail(written, 1) %in% run$held$time
  run$held_for_future <- frame_size(run$held) > 0 &&
    (isTRUE(run$held_for_future) || max(run$held$time) > now + day_seconds)
  run
}

# A held row gives way to the rows that the right clock writes around its time.
is_superseded <- function(held, new, withdrawn) {
  held %in% withdrawn | held >= min(Inf, new) & held <= max(-Inf, new) & near_any(held, new)
}

near_any <- function(time, others) {
  below <- findInterval(time, others)
  pmin(time - c(-Inf, others)[below + 1], c(others, Inf)[below + 1] - time) < day_seconds
}

# A clock that shows the present is right, and earlier rows that arrive are only late.
is_present <- function(time, now, clock) abs(time - now) < max(7 * day_seconds, 5 * clock$spacing)

# Rows are ahead after a jump that lands in the future, or that the `latest` row came back from.
# Simulated rows that run on into the future without a jump are not.
is_ahead <- function(run, time, now, latest, held = numeric(), is_new = TRUE) {
  clock <- clock_of(run)
  if (!has_calendar(clock)) return(logical(length(time)))
  before <- c(min(time[1], max(model_of(run)$frame$time)), time[-length(time)])
  jump <- time - before
  future <- now + day_seconds
  came_back <- is_new && !is_present(max(time), now, clock)
  starts <- jump > max(day_seconds, 5 * clock$spacing) & time > future & before <= future |
    jump > max(longest_delay, 30 * clock$spacing) & before == latest & came_back
  # Held rows that late ones have joined up with were only after an outage.
  joined <- !isTRUE(run$held_for_future) && isTRUE(held[1] - latest <= 2 * clock$step)
  cumsum(starts) > 0 | time %in% held & time > latest & !joined
}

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
