# A run in sentences.

sized <- function(values, sensors, units, digits = 2) {
  unit <- c(units, character())[sensors]
  paste0(format_number(signif(values, digits)), ifelse(is.na(unit), "", paste0(" ", unit)))
}

# "s2 rose by 3.1 mm at 2024-02-22 10:00", for each row of a change_table().
describe_changes <- function(table, clock, units) {
  if (nrow(table) == 0) return(character())
  up <- table$size > 0
  size <- sized(abs(table$size), table$sensor, units)
  what <- cbind(
    step = paste(ifelse(up, "rose", "fell"), "by about", size),
    creep = paste("has crept", ifelse(up, "up", "down"), "by", size),
    trigger = paste0(
      "passed its ", table$level, " level (", table$trigger, ") and reached ",
      sized(table$size, table$sensor, units, 4), ","
    ),
    variance = paste0("began to scatter ", ifelse(up, "more", "less"), ", by ", size, ","),
    response = paste0(
      "began to respond ", round(100 * abs(table$size)), "% ", ifelse(up, "more", "less"),
      " than predicted"
    ),
    correlation = paste("began to move", ifelse(up, "more", "less"), "in step")
  )
  what <- what[cbind(seq_len(nrow(table)), match(table$kind, colnames(what)))]
  since <- ifelse(table$kind %in% c("creep", "trigger"), "since", "at")
  when <- ifelse(
    table$in_gap,
    paste(ifelse(since == "at", "in", "since"), "a gap of the readings that ended at"), since
  )
  paste(table$sensor, what, when, format_time(table$onset, clock))
}

# The same for episodes that the test for changes has not yet confirmed.
describe_episodes <- function(episodes, clock, units) {
  if (NROW(episodes) == 0) return(character())
  describe_changes(clock = clock, units = units, data.frame(
    sensor = episodes$sensor, kind = sub("mean", "step", episodes$kind), level = "alarm",
    size = episodes$shift, onset = episodes$onset, in_gap = FALSE, trigger = NA
  ))
}

# "2024-05-01 (2024-04-20 to 2024-06-02)", for each row of an outlook().
describe_windows <- function(outlook, run) {
  if (nrow(outlook) == 0) return(character())
  clock <- clock_of(run)
  is_far <- has_calendar(clock) & as.numeric(outlook$time) - run_end(run) > 10 * day_seconds
  at <- function(time) {
    text <- format_time(as.numeric(if (inherits(time, "Date")) as.POSIXct(time) else time), clock)
    ifelse(is_far, sub(" .*", "", text), text)
  }
  latest <- ifelse(is.na(outlook$latest), "an open end", at(outlook$latest))
  paste0(at(outlook$time), " (", at(outlook$earliest), " to ", latest, ")", recycle0 = TRUE)
}

describe_failures <- function(run, outlook) {
  failing <- outlook[outlook$what == "failure", ]
  paste0(
    failing$sensor, " is speeding up as before a failure. If that goes on, it fails about ",
    describe_windows(failing, run), ".", recycle0 = TRUE
  )
}

first_few <- function(items, most = 3) {
  more <- if (length(items) > most) paste("and", length(items) - most, "more")
  paste(c(utils::head(items, most), more), collapse = "; ")
}

status_sentence <- function(run, verdict) {
  clock <- clock_of(run)
  status <- verdict$found
  open <- verdict$open
  if (status == "degraded") {
    return(paste0("Degraded: ", describe_faults(verdict$faults[verdict$faults$open, ], clock), "."))
  }
  if (run_size(run) == 0 && status != "alarm") return("No data: no rows have been monitored yet.")
  is_outside <- isTRUE(run$rows$extrapolated[run_size(run)])
  lacking <- if (cause_of(run) == "the weather") "that weather" else "those conditions"
  caveat <- if (is_outside) paste0(" Phase I did not cover ", lacking, ".")
  now <- format_time(latest_time(run), clock)
  sudden <- describe_episodes(verdict$sudden, clock, units_of(run))
  moved <- describe_changes(open, clock, units_of(run))
  is_alarm <- open$level == "alarm"
  items <- c(
    moved[is_alarm], paste(sudden, "(not yet confirmed)", recycle0 = TRUE), moved[!is_alarm]
  )
  switch(status,
    "in control" = paste0("In control at the last reading, ", now, ".", caveat),
    "no data" = paste0(
      "No data: the rows up to ", now, " are ignored, or lack a confounder or every sensor."
    ),
    paste0(
      if (status == "alarm") "Alarm: " else "Warning: ", first_few(items), ". ",
      if (nrow(open) > 0) "It had not come back" else "The chart was still above its limit",
      " at the last reading, ", now, ".", caveat
    )
  )
}

describe_run <- function(run, verdict = run_verdict(run)) {
  sentence <- status_sentence(run, verdict)
  if (run_size(run) == 0) return(sentence)
  table <- verdict$changes
  faults <- verdict$faults
  unmonitored <- unmonitored_columns(run)
  c(
    sentence,
    if (any(faults$open) && !startsWith(sentence, "Degraded")) {
      paste0("Faults: ", describe_faults(faults[faults$open, ], clock_of(run)), ".")
    },
    if (any(faults$open)) describe_loss(run, faults),
    if (nrow(table) > 0) {
      paste0(
        "Changes: ", sum(is.na(table$closed)), " open, ", sum(!is.na(table$closed)),
        " closed; see changes()"
      )
    },
    describe_rows_seen(run, nrow(verdict$episodes)),
    if (length(unmonitored) > 0) paste("Not yet monitored:", list_of(unmonitored)),
    describe_learning(run),
    if (any(!faults$open)) paste0("Past faults: ", sum(!faults$open), "; see health()"),
    if (nrow(run$events) > 0) paste0("Events: ", nrow(run$events), "; see events()")
  )
}

# The columns that have readings and are not watched.
unmonitored_columns <- function(run) {
  names <- setdiff(c(spare_names(run), all_sensors(run)), sensors_of(run))
  names[!is_retired(run, names)]
}

describe_rows_seen <- function(run, episodes) {
  size <- run_size(run)
  charted <- sum(!is.na(run$rows$statistic))
  gaps <- lengths(missing_rows(run))
  gaps <- gaps[gaps > 0]
  c(
    paste0(
      "Monitored: ", count_of(size, "row"), " from ", format_time(run_start(run), clock_of(run)),
      "; ", format_number(length(exceedances(run))), " above the limit, ",
      format_number(sum(run$rows$extrapolated)), " extrapolated",
      if (charted < size) paste0(", ", format_number(size - charted), " not charted")
    ),
    paste0(
      "Episodes: ", episodes, ", where a healthy structure would give ",
      format_number(charted / promised_arl(run$chart), 2)
    ),
    if (length(gaps) > 0) paste("Missing readings:", list_of(paste0(names(gaps), " (", gaps, ")")))
  )
}

# What the baseline has learnt, and which weather it still lacks.
describe_learning <- function(run) {
  if (!is_learning(run)) return(NULL)
  model <- model_of(run)
  clock <- clock_of(run)
  names <- Filter(\(name) !is_category(model, name), names(model$frame$z))
  ranges <- vapply(names, function(name) {
    ends <- format_number(range(model$frame$z[[name]], na.rm = TRUE))
    paste(name, "below", ends[1], "or above", ends[2])
  }, "")
  months <- if (has_calendar(clock) && clock$spacing < 20 * day_seconds) {
    seen <- .POSIXct(thin_rows(model$frame$time, 5000), clock$tz)
    month.abb[setdiff(1:12, as.POSIXlt(seen)$mon + 1)]
  }
  c(
    paste0(
      "Learnt: ", count_of(nrow(run$refits), "refit"), "; the baseline has ",
      count_of(frame_size(model$frame), "row"), " up to ",
      format_time(max(model$frame$time), clock), "."
    ),
    if (length(c(ranges, months)) > 0) {
      paste0(
        "It still lacks: ",
        paste(c(ranges, if (length(months) > 0) list_of(months, 12)), collapse = "; "), ".",
        if (length(months) > 0) " Until it has seen a year, creep and a new season look alike."
      )
    },
    if (!is.null(run$cache$refit_problem)) {
      paste("The last refit failed:", run$cache$refit_problem)
    }
  )
}

#' @export
print.condshm_run <- function(x, ...) print_object(x, describe_run)
