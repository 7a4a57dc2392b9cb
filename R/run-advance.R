# From a run's inputs to its results. Rows after its end are appended. Anything that changes the
# past has the results from there worked out again.

new_run <- function(chart) update_run(empty_run(chart), -Inf)

# The `cache` is the filters' state at the run's `end`. Its `start` is the chart's state at the last
# refit.
new_cache <- function(start = list()) {
  list(
    size = 0, end = -Inf, start = start, state = start, recent = NULL,
    judges = list(), limits = NULL, scan = NULL, refitted_at = -Inf, refit_problem = NULL,
    spells = list()
  )
}

# After its inputs have changed from the time `from` on.
update_run <- function(run, from = Inf) {
  if (is.null(run$cache)) run$cache <- new_cache()
  end <- run_end(run)
  known <- run$faults
  anew <- from <= end || is.null(run$cache$limits) ||
    !all(ready_spares(run) %in% names(run$cache$limits))
  run <- scan_faults(run, anew)
  # A frozen value or a spike shows only some readings after it began.
  found <- run$faults
  is_late <- found$problem %in% bad_readings & !fault_keys(found) %in% fault_keys(known)
  from <- min(from, if (anew) first_difference(known, found) else found$start[is_late])
  advance_run(if (from <= end) rewind(run, from) else run)
}

# The run at its last refit if that is before `from`, or else at its start. It keeps what it has
# published of the rows before `from`.
rewind <- function(run, from) {
  cache <- run$cache
  if (any(run$refits$time >= from)) {
    run[c("chart", "first", "refits")] <- list(first_chart(run), NULL, run_tables$refits)
    cache$start <- list()
  }
  refitted_at <- max(-Inf, run$refits$time)
  size <- sum(run$readings$.time < refitted_at)
  for (name in c("fitted", "corrected", "contributions")) {
    run[[name]] <- table_rows_at(run[[name]], seq_len(size))
  }
  run$rows <- table_rows_at(run$rows, run$rows$time < from)
  run$episodes <- table_rows_at(run$episodes, run$episodes$end < from)
  run$standings <- run_tables$standings
  run$cache <- new_cache(cache$start)
  run$cache[c("size", "end", "refitted_at", "limits", "scan")] <- list(
    size, max(-Inf, run$readings$.time[size]), refitted_at, cache$limits, cache$scan
  )
  run
}

# The path of the rows after the run's end, with a refit wherever one is due among them.
advance_run <- function(run) {
  time <- run$readings$.time
  refits <- refit_times(run, max(-Inf, time[length(time)]))
  # Of several refits in one outage, the last.
  refits <- refits[!duplicated(rows_before(list(time = time), refits), fromLast = TRUE)]
  progress <- new_progress("Monitoring")
  for (until in c(refits, Inf)) {
    size <- if (until < Inf) sum(time < until) else length(time)
    run <- judge_rows(chart_rows(run, run_size(run) + seq_len(size - run_size(run))))
    changes <- rbind(tested_changes(run), run_passes(run))
    run$changes <- table_rows_at(changes, order(changes$raised, changes$id, method = "radix"))
    if (until < Inf) run <- refit_run(run, until)
    progress(size / max(1, length(time)))
  }
  run$cache$spells <- explain_spells(run)
  run
}

chart_rows <- function(run, rows) {
  if (length(rows) == 0) return(run)
  reach <- explaining_reach(run$chart)
  needed <- reach$most_before + reach$most_after + episode_gap(clock_of(run)) + 1
  cache <- run$cache
  steps <- list()
  for (piece in chart_pieces(run, rows)) {
    step <- chart_piece(run, piece, cache$state)
    kept <- piece[piece <= nrow(run$rows)]
    for (name in names(run$rows)) step$rows[[name]][seq_along(kept)] <- run$rows[[name]][kept]
    charted <- c(step$frame, step$rows[c("statistic", "limit")])
    charted <- frame_rows(charted, which(!is.na(charted$statistic)))
    charted <- bind_frames(c(if (!is.null(cache$recent)) list(cache$recent), list(charted)))
    run$episodes <- with_episodes(run$episodes, charted, run)
    recent <- unshared(frame_rows(charted, utils::tail(seq_along(charted$time), needed)))
    cache[c("state", "recent")] <- list(step$state, recent)
    steps <- c(steps, list(step[c("rows", "fitted")]))
  }
  earlier <- run$rows
  if (nrow(earlier) >= rows[1]) earlier <- table_rows_at(earlier, seq_len(rows[1] - 1))
  later <- table_rows_at(run$rows, seq_len(max(0, nrow(run$rows) - max(rows))) + max(rows))
  run$rows <- bind_tables(c(list(earlier), lapply(steps, `[[`, "rows"), list(later)))
  run$fitted <- bind_tables(c(list(run$fitted), lapply(steps, `[[`, "fitted")))
  cache[c("size", "end")] <- list(max(rows), run$readings$.time[max(rows)])
  replace(run, "cache", list(cache))
}
