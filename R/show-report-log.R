# The report's tables of events, faults and availability, for the whole run or a period.

latest_first <- function(table) take(table, rev(seq_len(nrow(table))))

fault_rows <- function(run, ends = c(-Inf, Inf)) {
  faults <- run_faults(run)
  faults <- faults[faults$end >= ends[1] & faults$start <= ends[2], ]
  latest_first(take(rows = order(faults$open), new_table(
    Channel = faults$channel, Problem = faults$problem, From = format_time(faults$start, run),
    To = replace(format_time(faults$end, run), faults$open, "still")
  )))
}

# Against the readings that a channel's own spacing would give, so that an outage of the logger
# counts, and the days between two rounds by hand do not.
availability_rows <- function(run, ends = c(-Inf, Inf)) {
  ends <- c(max(ends[1], run_start(run)), min(ends[2], run_end(run)))
  frame <- usable_rows(run, which(in_span(run$rows$time, ends)))
  shares <- sort(vapply(watched_channels(run, frame), function(values) {
    read <- frame$time[!is.na(values)]
    min(1, length(read) / max(1, floor(diff(ends) / own_spacing(read, run) + 1)))
  }, 1))
  new_table(Channel = names(shares), Usable = paste0(floor(1000 * shares) / 10, "%"))
}

event_rows <- function(run, ends = c(-Inf, Inf)) {
  log <- run$events
  rates <- only_if(!is.na(log$rate), glue("({format_number(log$rate)} a year)"))
  rows <- new_table(
    What = event_labels(log), From = format_time(log$time, run),
    To = only_if(!is.na(log$end), format_time(log$end, run)),
    Sensors = sub("^$", "all", events(run)$sensors), Note = trimws(paste(log$note, rates))
  )
  latest_first(take(rows, pmax(log$time, log$end, na.rm = TRUE) >= ends[1]))
}
