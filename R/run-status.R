# "alarm" while an episode is open, which is until a day has passed without an exceedance.
# "no data" when nothing could be charted for as long.
run_status <- function(run) {
  frame <- run_frame(run, c("time", "statistic"))
  clock <- clock_of(run)
  charted <- which(!is.na(frame$statistic))
  if (length(charted) == 0) return("no data")
  last <- charted[length(charted)]
  is_recent <- function(row, now) {
    row == now || has_calendar(clock) && frame$time[now] - frame$time[row] < day_seconds
  }
  above <- which(frame$statistic > run$chart$limit)
  if (length(above) > 0 && is_recent(max(above), last)) return("alarm")
  if (is_recent(last, frame_size(frame))) "in control" else "no data"
}

status_sentence <- function(run) {
  if (run$rows == 0) return("No data: no rows have been monitored yet.")
  frame <- run_frame(run, c("time", "statistic", "extrapolated"))
  clock <- clock_of(run)
  caveat <- if (frame$extrapolated[run$rows]) " Phase I did not cover that weather."
  episodes <- find_episodes(frame, run$chart)
  at <- \(row) format_time(frame$time[row], clock)
  last <- nrow(episodes)
  switch(run_status(run),
    alarm = paste0(
      "Alarm: an episode above the limit began at ", at(episodes$first[last]),
      " and was still open at the last reading, ", at(run$rows), ".", caveat
    ),
    "in control" = paste0(
      "In control at the last reading, ", at(run$rows), ".", caveat,
      if (last > 0) paste0(" The latest episode ended at ", at(episodes$last[last]), ".")
    ),
    paste0("No data: the rows up to ", at(run$rows), " lack a confounder or every sensor.")
  )
}

describe_run <- function(run) {
  if (run$rows == 0) return(status_sentence(run))
  frame <- run_frame(run)
  chart <- run$chart
  charted <- sum(!is.na(frame$statistic))
  gaps <- vapply(frame$x, \(column) sum(is.na(column)), 1)
  stuck <- colnames(run$repeats)[run$repeats[2, ] >= stuck_threshold(chart$baseline)]
  c(
    status_sentence(run),
    paste0(
      "Monitored: ", count_of(run$rows, "row"), " from ",
      format_time(frame$time[1], clock_of(chart)), "; ",
      format_number(sum(exceeds(frame$statistic, chart$limit))), " above the limit of ",
      format_number(chart$limit, 4), ", ", format_number(sum(frame$extrapolated)), " extrapolated",
      if (charted < run$rows) paste0(", ", format_number(run$rows - charted), " not charted")
    ),
    paste0(
      "Episodes: ", nrow(find_episodes(frame, chart)), ", where a healthy structure would give ",
      format_number(charted / promised_arl(chart), 2)
    ),
    if (any(gaps > 0)) {
      paste("Missing readings:", list_of(paste0(names(gaps), " (", gaps, ")")[gaps > 0]))
    },
    if (length(stuck) > 0) paste("Stuck at one value:", list_of(stuck))
  )
}

#' @export
print.condshm_run <- function(x, ...) print_object(x, describe_run)
