# What the job tells people and other programs.

# Returns the status. `failures()` gives what has gone wrong so far, and note() adds to it.
publish <- function(state, arguments, now, is_new, note, failures) {
  run <- state[["run"]]
  path <- \(name) file.path(arguments$out, name)
  episodes <- if (!is.null(run)) alarms(run)
  verdict <- job_verdict(run, episodes, arguments, now)
  end_progress()
  writeLines(verdict$lines)
  status <- function() {
    if (verdict$status == "in control" && length(failures()) > 0) "failure" else verdict$status
  }
  write_status <- function() {
    json <- status_json(status(), verdict, run, episodes, failures())
    or_failure(write_lines(json, path("status.json")), note)
  }
  # The report is slow, and the status must not wait for it.
  if (is_new) write_status()
  if (!is.null(run)) {
    or_failure(write_safe_csv(episodes, path("episodes.csv")), note)
    is_current <- isTRUE(file.mtime(path("report.html")) >= file.mtime(path("state.rds")))
    if (is_new || !is_current || verdict$stale) {
      or_failure(note = note, shm_report(
        run, path("report.html"), arguments$title, state$store$units,
        max_age = arguments$`max-age`, now = .POSIXct(now, "UTC")
      ))
    }
  }
  write_status()
  status()
}

job_verdict <- function(run, episodes, arguments, now) {
  if (is.null(run)) {
    lines <- "No data: Phase I is not yet long enough to fit a baseline."
    return(list(status = "no data", stale = FALSE, lines = lines))
  }
  status <- run_status(run, episodes)
  stale <- describe_staleness(run, arguments$`max-age`, now)
  list(
    status = if (!is.null(stale) && status != "alarm") "no data" else status,
    stale = !is.null(stale), lines = c(stale, describe_run(run, episodes))
  )
}

json_text <- function(text) {
  text <- gsub("([\"\\\\])", "\\\\\\1", enc2utf8(text))
  paste0("\"", gsub("[[:cntrl:]]", " ", text), "\"", recycle0 = TRUE)
}

status_json <- function(status, verdict, run, episodes, failures) {
  json_list <- \(text) paste0("[", list_of(json_text(unique(as.character(text))), Inf), "]")
  last <- if (!is.null(run)) last_reading(run)
  faults <- if (!is.null(run)) run_faults(run)
  fields <- c(
    status = json_text(status), exit_code = exit_codes[[status]],
    message = json_text(verdict$lines[1 + (verdict$stale && status == "alarm")]),
    last_reading = if (length(last) == 0) "null" else json_text(iso_time(.POSIXct(last))),
    stale = tolower(verdict$stale),
    alarmed = json_list(if (!is.null(run)) episodes$sensor[is_active(run, episodes)]),
    faulty = json_list(faults$channel[faults$open]), errors = json_list(failures)
  )
  c("{", paste0("  \"", names(fields), "\": ", fields, c(rep(",", length(fields) - 1), "")), "}")
}

exit_codes <- c("in control" = 0L, failure = 1L, alarm = 2L, "no data" = 3L, degraded = 4L)

# The value of `code`, or NULL after saying what went wrong.
or_failure <- function(code, note = identity) {
  tryCatch(code, error = function(problem) {
    message("Error: ", plain_message(problem))
    note(plain_message(problem))
    NULL
  })
}
