# From a run's inputs to its results. Rows after its end are appended. Anything that changes the
# past has the results from there worked out again.

# The `cache` is the filters' state at the run's `end`, after `size` rows. Its `start` is the
# chart's state at the last refit.
new_cache <- function(start = list(), time = numeric(), refitted_at = -Inf) {
  named_list(
    size = length(time), end = last_of(time, -Inf), start, state = start, recent = NULL,
    judges = list(), limits = NULL, scan = NULL, refitted_at, refit_problem = NULL,
    spells = list()
  )
}

# After its inputs have changed from the time `from` on.
update_run <- function(run, from = Inf) {
  run$cache <- run$cache %||% new_cache()
  end <- run_end(run)
  known <- run$faults
  watched <- c(sensors_of(first_chart(run)), ready_spares(run))
  anew <- from <= end || !all(watched %in% names(run$cache$limits))
  run <- scan_faults(run, anew)
  # A frozen value or a spike shows only some readings after it began.
  from <- min(from, first_difference(known, run$faults, anew))
  advance_run(if (from <= end) rewind(run, from) else run)
}

new_run <- function(chart) update_run(empty_run(chart), -Inf)

# The run at its last refit if that is before `from`, or else at its start. It keeps what it has
# published of the rows before `from`.
rewind <- function(run, from) {
  cache <- run$cache
  if (any(run$refits$time >= from)) {
    run[c("chart", "first", "refits")] <- list(first_chart(run), NULL, run_tables$refits)
    cache$start <- list()
  }
  kept <- which(run$readings$.time < last_refit(run))
  run[value_tables] <- lapply(run[value_tables], take, kept)
  run$rows <- take(run$rows, run$rows$time < from)
  run$episodes <- take(run$episodes, run$episodes$end < from)
  run$standings <- run_tables$standings
  run$cache <- new_cache(cache$start, run$readings$.time[kept], last_refit(run))
  run$cache[c("limits", "scan")] <- cache[c("limits", "scan")]
  run
}

# The path of the rows after the run's end, with a refit wherever one is due among them.
advance_run <- function(run) {
  time <- run$readings$.time
  refits <- refit_times(run, last_of(time, -Inf))
  # Of several refits in one outage, the last.
  refits <- refits[!duplicated(count_before(time, refits), fromLast = TRUE)]
  progress <- new_progress("Monitoring")
  for (until in c(refits, Inf)) {
    size <- if (until < Inf) sum(time < until) else length(time)
    run <- judge_rows(chart_rows(run, seq2(run_size(run) + 1, size)))
    run$changes <- in_raised_order(bind_tables(tested_changes(run), run_passes(run)))
    if (until < Inf) run <- refit_run(run, until)
    progress(size / max(1, length(time)))
  }
  run$cache$spells <- explain_spells(run)
  run
}

chart_rows <- function(run, rows) {
  if (length(rows) == 0) return(run)
  reach <- explaining_reach(run$chart)
  needed <- reach$most_before + reach$most_after + episode_gap(run) + 1
  steps <- list()
  for (piece in chart_pieces(run, rows)) {
    step <- chart_piece(run, piece, run$cache$state)
    kept <- piece[piece <= nrow(run$rows)]
    for (name in names(run$rows)) step$rows[[name]][seq_along(kept)] <- run$rows[[name]][kept]
    charted <- c(step$frame, step$rows[c("statistic", "limit")])
    charted <- frame_rows(charted, which(!is.na(charted$statistic)))
    charted <- stack_rows(list(run$cache$recent, charted))
    run$episodes <- with_episodes(run$episodes, charted, run)
    recent <- take(charted, tail(seq_along(charted$time), needed))
    run$cache[c("state", "recent")] <- list(step$state, recent)
    steps <- c(steps, list(step[c("rows", "fitted")]))
  }
  new <- bind_tables(!!!fields_of(steps, "rows"))
  if (rows[1] <= nrow(run$rows)) new <- take(new, rows > nrow(run$rows))
  run$rows <- bind_tables(run$rows, new)
  run$fitted <- bind_tables(run$fitted, !!!fields_of(steps, "fitted"))
  run$cache[c("size", "end")] <- list(max(rows), run$readings$.time[max(rows)])
  run
}
