# "alarm" while an episode is open, which is until a day has passed without an exceedance, or while
# one is lasting. "no data" when nothing could be charted for a day.
run_status <- function(run, episodes = alarms(run)) {
  frame <- run_frame(run, c("time", "statistic"))
  clock <- clock_of(run)
  last <- last_charted(frame)
  if (last == 0) return("no data")
  if (has_open_episode(frame, run$chart) || is_following(run) && any(episodes$lasting)) {
    return("alarm")
  }
  if (is_recent(frame, clock, last, frame_size(frame))) "in control" else "no data"
}

status_sentence <- function(run, episodes = alarms(run)) {
  if (run$rows == 0) return("No data: no rows have been monitored yet.")
  frame <- run_frame(run, c("time", "statistic", "extrapolated"))
  caveat <- if (frame$extrapolated[run$rows]) " Phase I did not cover that weather."
  at <- \(time) format_time(as_clock_time(time, clock_of(run), "time"), clock_of(run))
  now <- format_time(frame$time[run$rows], clock_of(run))
  last <- episodes[nrow(episodes), ]
  lasting <- episodes[episodes$lasting, ]
  switch(run_status(run, episodes),
    alarm = paste0(
      "Alarm: ",
      if (has_open_episode(frame, run$chart)) {
        paste("an episode above the limit began at", at(last$start), "and was still open")
      } else {
        paste(list_of(unique(lasting$sensor)), "moved at", at(lasting$onset[1]), "and had not come back")
      },
      " at the last reading, ", now, ".", caveat
    ),
    "in control" = paste0(
      "In control at the last reading, ", now, ".", caveat,
      if (nrow(last) > 0) paste0(" The latest episode ended at ", at(last$end), ".")
    ),
    paste0("No data: the rows up to ", now, " lack a confounder or every sensor.")
  )
}

describe_run <- function(run, episodes = alarms(run)) {
  if (run$rows == 0) return(status_sentence(run))
  frame <- run_frame(run)
  chart <- run$chart
  charted <- sum(!is.na(frame$statistic))
  gaps <- vapply(frame$x, \(column) sum(is.na(column)), 1)
  stuck <- colnames(run$repeats)[run$repeats[2, ] >= stuck_threshold(chart$baseline)]
  c(
    status_sentence(run, episodes),
    paste0(
      "Monitored: ", count_of(run$rows, "row"), " from ",
      format_time(frame$time[1], clock_of(chart)), "; ",
      format_number(sum(exceeds(frame$statistic, chart$limit))), " above the limit of ",
      format_number(chart$limit, 4), ", ", format_number(sum(frame$extrapolated)), " extrapolated",
      if (charted < run$rows) paste0(", ", format_number(run$rows - charted), " not charted")
    ),
    paste0(
      "Episodes: ", nrow(episodes), ", where a healthy structure would give ",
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
