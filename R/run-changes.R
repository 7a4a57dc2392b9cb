#' What has moved
#'
#' Lists every lasting change, with its sensor, time and size, and whether it is still there.
#'
#' The chart asks whether something has just happened, and forgets. This ledger does not. It holds
#' each sensor's level, the median of three days (and five readings) once the weather is removed,
#' against a reference: the level at the end of Phase I, which only [log_event()] moves. The
#' yardstick is how far that level moved in Phase I in as long a time, and is wider in weather that
#' Phase I hardly saw, or in which the sensor is noisy.
#'
#' | `kind` | Meaning | `level` |
#' |---|---|---|
#' | `"step"` | A jump of 5 yardsticks that stayed | alarm |
#' | `"creep"` | 2.75 yardsticks away for three days | warning; alarm at 5, or if it speeds up |
#' | `"trigger"` | A level of [add_triggers()] was passed | as given |
#' | `"variance"`, `"correlation"` | Found by a chart of the covariance | alarm if large |
#'
#' Where four months or more of Phase I show mostly weekly swings, creep is also sought in the
#' level's 15-day average.
#'
#' A change closes when most of it has gone back, or by an event on its sensor. Time closes none.
#'
#' @param run A result of [monitor()].
#' @return A data frame with a row for each change, in the order in which they were raised:
#'   * `id`: text that stays the same as the run grows;
#'   * `sensor`, `kind`, `level`;
#'   * `onset`, when it began, and `raised`, when it was first reported;
#'   * `size`, in the sensor's units: the jump, the whole creep, the worst value beyond a trigger,
#'     or the change of the standard deviation or correlation;
#'   * `closed`, a time or `NA`, and `outcome`: `"open"`, `"returned"` or `"accepted"`;
#'   * `in_gap`: `TRUE` if it began in a gap of the readings, which `onset` then ends;
#'   * `trigger`: the trigger in words, or `NA`.
#' @seealso [drift()] for where every sensor is, [alarms()] for the chart's episodes.
#' @examples
#' chart <- mewma_chart(fit_baseline(. ~ temperature, subset(bridge, phase == "I")))
#' changes(monitor(chart, subset(bridge, phase == "II")))
#' @export
changes <- function(run) {
  run <- open_run(run)
  shown_changes(change_table(run), clock_of(run))
}

shown_changes <- function(table, clock) {
  times <- c("onset", "raised", "closed")
  table[times] <- lapply(table[times], restore_time, clock)
  table
}

# With times on the clock's scale.
change_table <- function(run) {
  levels <- level_records(run)
  levels$kind <- c("creep", "step")[levels$is_step + 1]
  levels$onset <- pmax(levels$onset, run$began)
  clock <- clock_of(run)
  table <- rbind(
    change_rows(levels, clock), change_rows(run$state[["scatter"]], clock, "scatter"),
    run[["passes"]]
  )
  table <- table[order(table$raised, table$id, method = "radix"), ]
  rownames(table) <- NULL
  close_by_pending_events(table, run)
}

open_changes <- function(run) {
  table <- change_table(run)
  worst_changes_first(table[table$outcome == "open", ])
}

worst_changes_first <- function(table) {
  table[order(table$level != "alarm", table$kind != "trigger", table$raised), ]
}

# An event after the last row and before the next takes effect at once. It does not move a reading
# back inside its trigger.
close_by_pending_events <- function(table, run) {
  events <- past_closings(run)
  events <- events[events$time > run_end(run), ]
  for (i in seq_len(nrow(events))) {
    is_reading <- startsWith(table$trigger, "reading") %in% TRUE & events$type[i] != "ignore"
    closes <- table$outcome == "open" & involves(table, events$sensor[i]) & !is_reading
    table$closed[closes] <- events$time[i]
    table$outcome[closes] <- "accepted"
  }
  table
}
