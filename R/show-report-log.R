# The report's tables of events, faults and availability, for the whole run or a period.

latest_first <- function(table) table[rev(seq_len(nrow(table))), , drop = FALSE]

fault_rows <- function(run, ends = c(-Inf, Inf)) {
  faults <- run_faults(run)
  faults <- faults[faults$end >= ends[1] & faults$start <= ends[2], ]
  faults <- faults[order(faults$open), ]
  latest_first(data.frame(
    Channel = faults$channel, Problem = faults$problem, From = time_cells(faults$start, run),
    To = replace(time_cells(faults$end, run), faults$open, "still")
  ))
}

# Against the readings that a channel's own spacing would give, so that an outage of the logger
# counts, and the days between two rounds by hand do not.
availability_rows <- function(run, ends = c(-Inf, Inf)) {
  ends <- c(max(ends[1], run_start(run)), min(ends[2], run_end(run)))
  frame <- usable_rows(run, which(run$rows$time >= ends[1] & run$rows$time <= ends[2]))
  shares <- sort(vapply(watched_channels(model_of(run), frame), function(values) {
    read <- frame$time[!is.na(values)]
    spacing <- max(clock_of(run)$spacing, stats::median(diff(read)), na.rm = TRUE)
    min(1, length(read) / max(1, floor(diff(ends) / spacing + 1)))
  }, 1))
  data.frame(Channel = names(shares), Usable = paste0(floor(1000 * shares) / 10, "%"))
}

event_rows <- function(run, ends = c(-Inf, Inf)) {
  run$events <- run$events[pmax(run$events$time, run$events$end, na.rm = TRUE) >= ends[1], ]
  log <- events(run)
  rates <- ifelse(is.na(log$rate), "", paste0("(", format_number(log$rate), " a year)"))
  at <- \(time) replace(time_cells(time, run), is.na(time), "")
  latest_first(data.frame(
    What = unname(ifelse(is_retirement(run$events), "Retired", event_words[log$type])),
    From = at(run$events$time), To = at(run$events$end),
    Sensors = replace(log$sensors, log$sensors == "", "all"), Note = trimws(paste(log$note, rates))
  ))
}
