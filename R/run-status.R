is_active <- function(run, episodes) episodes$lasting | is_open(run, episodes)

# The time of the last row with a reading from some sensor; empty if there is none.
last_reading <- function(run) {
  frame <- raw_rows(run)
  utils::tail(frame$time[Reduce(`|`, lapply(frame$x, Negate(is.na)))], 1)
}

# A sentence if the last reading is older than `max_age`, and otherwise NULL.
describe_staleness <- function(run, max_age, now) {
  if (is.null(max_age)) return(NULL)
  oldest <- now - duration_seconds(max_age, "max_age")
  last <- last_reading(run)
  if (!has_calendar(clock_of(run)) || length(last) == 0 || last >= oldest) return(NULL)
  paste0(
    "Stale: the last reading, ", format_time(last, clock_of(run)), ", is older than ",
    format_seconds(now - oldest), "."
  )
}

run_status <- function(run, episodes = alarms(run)) {
  if (any(is_active(run, episodes))) return("alarm")
  faults <- run_faults(run)
  frame <- run_frame(run, c("time", "statistic"))
  last <- last_charted(frame)
  blind <- last == 0 || !is_recent(frame, clock_of(run), last, frame_size(frame))
  dead <- faults$channel[faults$open & faults$problem == "dead"]
  silent <- all(sensors_of(run) %in% dead | is_retired(run, sensors_of(run)))
  if (any(faults$open) && !silent) "degraded" else if (blind || silent) "no data" else "in control"
}

status_sentence <- function(run, episodes = alarms(run)) {
  clock <- clock_of(run)
  faults <- run_faults(run)
  status <- run_status(run, episodes)
  if (status == "degraded") {
    return(paste0("Degraded: ", describe_faults(faults[faults$open, ], clock), "."))
  }
  if (run$rows == 0) return("No data: no rows have been monitored yet.")
  frame <- run_frame(run, c("time", "extrapolated"))
  caveat <- if (frame$extrapolated[run$rows]) " Phase I did not cover that weather."
  at <- \(time) format_time(as_clock_time(time, clock, "time"), clock)
  now <- format_time(frame$time[run$rows], clock)
  open <- episodes[is_open(run, episodes), ]
  lasting <- episodes[episodes$lasting, ]
  switch(status,
    alarm = paste0(
      "Alarm: ",
      if (nrow(open) > 0) {
        paste("an episode above the limit began at", at(open$start[1]), "and was still open")
      } else {
        sensors <- list_of(unique(lasting$sensor))
        paste(sensors, "moved at", at(lasting$onset[1]), "and had not come back")
      },
      " at the last reading, ", now, ".", caveat
    ),
    "in control" = paste0(
      "In control at the last reading, ", now, ".", caveat,
      if (nrow(episodes) > 0) paste0(" The latest episode ended at ", at(max(episodes$end)), ".")
    ),
    paste0("No data: the rows up to ", now, " are ignored, or lack a confounder or every sensor.")
  )
}

describe_run <- function(run, episodes = alarms(run)) {
  run <- with_scan(run)
  if (run$rows == 0) return(status_sentence(run))
  frame <- run_frame(run)
  chart <- run$chart
  charted <- sum(!is.na(frame$statistic))
  gaps <- vapply(frame$x, \(column) sum(is.na(column)), 1)
  faults <- run_faults(run)
  sentence <- status_sentence(run, episodes)
  c(
    sentence,
    if (any(faults$open) && !startsWith(sentence, "Degraded")) {
      paste0("Faults: ", describe_faults(faults[faults$open, ], clock_of(run)), ".")
    },
    if (any(faults$open)) describe_loss(run, faults),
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
    if (any(!faults$open)) paste0("Past faults: ", sum(!faults$open), "; see health()"),
    if (nrow(run$events) > 0) paste0("Events: ", nrow(run$events), "; see events()")
  )
}

#' @export
print.condshm_run <- function(x, ...) print_object(x, describe_run)
