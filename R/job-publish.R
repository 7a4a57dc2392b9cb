# The job's files for people and other programs.

# Returns the status. `outcome` has the `state`, the one that was `saved` and whether it `is_same`;
# the `db` and the `changes` for it; whether the job `can_run` and `has_run`; its `failures()` so
# far, and note() to add one.
#
# Neither file is ever silently behind the other: the old report is marked before the status
# changes, and the status says whether the report is current.
publish <- function(outcome, arguments, now) {
  path <- \(name) file.path(arguments$out, name)
  attempt <- \(code) !is.null(or_failure(list(code), outcome$note))
  max_age <- if (outcome$can_run) job_max_age(arguments, outcome$state$store, now)
  verdict <- or_failure(job_verdict(outcome$state, max_age, now), outcome$note)
  if (is.null(verdict)) outcome[c("state", "has_run")] <- list(NULL, FALSE)
  verdict <- verdict %||% job_verdict(NULL, NULL, now)
  if (outcome$has_run && !isTRUE(arguments[["quiet"]])) writeLines(verdict$lines)

  before <- read_status_file(arguments$out)
  findings <- or_failure(job_findings(outcome, before), outcome$note)
  is_current <- outcome$has_run && is_report_current(outcome, verdict, before, path)
  write_status <- function() {
    fields <- status_fields(verdict, outcome, arguments$title, now)
    # A state that cannot be read must not take an alarm off the list.
    kept <- intersect(c("alarmed", "changes", "faulty", "last_reading"), names(before))
    if (is.null(outcome$state)) fields[kept] <- before[kept]
    write_status_file(
      c(fields, list(findings = findings %||% list(), report_current = is_current)),
      path("status.json")
    )
  }
  if (!is_current) {
    attempt(mark_report(path("report.html"), outcome$has_run, now))
    attempt(write_status())
  }
  if (outcome$has_run) {
    has_tables <- attempt(write_tables(outcome$state[["run"]], verdict, arguments, is_current))
    is_current <- is_current || attempt(write_report(outcome$state, verdict, arguments, now))
    is_current <- is_current && has_tables
  }
  save_and_tell(verdict, outcome, arguments, now)
  if (job_status(verdict, outcome) == "failure") {
    attempt(mark_report(path("report.html"), FALSE, now))
    is_current <- FALSE
  }
  attempt(write_status())
  job_status(verdict, outcome)
}

# The rows and their news are saved together. News that cannot be saved is told all the same.
save_and_tell <- function(verdict, outcome, arguments, now) {
  attempt <- \(code) or_failure(list(code), outcome$note)
  tells <- !is.null(arguments[["notify"]]) || isTRUE(arguments[["quiet"]])
  find <- \() if (tells) attempt(new_items(verdict, outcome, arguments, now))[[1]]
  items <- find()
  is_saved <- save_outcome(outcome, items, arguments$out)
  if (!tells) return(invisible())
  # The failure to save is news too.
  news <- rbind(outcome$db$news, if (is_saved) items else find())
  if (is_saved) attempt(write_news(news, file.path(arguments$out, "news.jsonl")))
  status <- job_status(verdict, outcome)
  attempt(if (tell_news(news, verdict, status, arguments) && is_saved) mark_news_told(outcome$db))
}

# Whether the database has taken it.
save_outcome <- function(outcome, items, out) {
  if (is.null(outcome$db)) return(FALSE)
  state <- if (outcome$has_run && !outcome$is_same) outcome$state
  changes <- c(outcome$changes, if (!is.null(items)) list(news = items))
  saved <- or_failure(list(save_job(outcome$db, state, changes, out)), outcome$note)
  if (!is.null(saved[[1]])) {
    or_failure(write_bytes(saved[[1]], file.path(out, "state.rds")), outcome$note)
    remove_earlier_files(out)
  }
  !is.null(saved)
}

is_report_current <- function(outcome, verdict, before, path) {
  same <- list(
    report_current = TRUE, status = verdict$status, stale = FALSE,
    last_reading = iso_time(.POSIXct(verdict$last))
  )
  outcome$is_same && identical(before[names(same)], same) && is.null(verdict$stale) &&
    file.exists(path("report.html")) &&
    !any(is_notice(readLines(path("report.html"), 200, warn = FALSE)))
}

# On a full disk the old status must not stand. Emptying its file needs no room, and may make enough
# for the gist of the new one.
write_status_file <- function(fields, file) {
  withCallingHandlers(write_lines(json_text(fields), file), error = function(problem) {
    gist <- fields[c("status", "exit_code", "checked_at")]
    gist[c("message", "report_current")] <- list("The full status could not be written.", FALSE)
    try(suppressWarnings(writeBin(line_bytes(json_text(gist)), file)), silent = TRUE)
  })
}

is_notice <- function(lines) startsWith(lines, "<p class=\"notice\">")

mark_report <- function(file, has_run, now) {
  if (!file.exists(file)) return(invisible())
  lines <- readLines(file, encoding = "UTF-8", warn = FALSE)
  lines <- lines[!is_notice(lines)]
  notice <- html_text(
    class = "notice", "This page may be out of date: the check of", utc_minutes(.POSIXct(now)),
    if (has_run) "has not yet replaced it." else "failed.", "status.json has the present status."
  )
  # Without room for a marked copy, the notice takes the page's place.
  withCallingHandlers(
    write_lines(append(lines, notice, match("<body>", lines, 0)), file),
    error = \(problem) try(suppressWarnings(writeBin(line_bytes(notice), file)), silent = TRUE)
  )
}

write_tables <- function(run, verdict, arguments, is_current) {
  if (is.null(run)) return(invisible())
  write_safe_csv(verdict$episodes, file.path(arguments$out, "episodes.csv"))
  file <- arguments[["corrected"]]
  if (is.null(file)) return(invisible())
  check_writable(file)
  if (normalizePath(file, mustWork = FALSE) %in% job_inputs(arguments)) {
    stop_condshm("file", "--corrected names {.file {file}}, which is one of the files to read.")
  }
  if (!is_current || !file.exists(file)) write_safe_csv(reconstruct(run), file)
}

write_report <- function(state, verdict, arguments, now) {
  file <- file.path(arguments$out, "report.html")
  if (!is.null(state[["run"]])) {
    state$run$cache$smoothed <- verdict$smoothed
    return(shm_report(
      state$run, file, arguments$title, verdict$units, max_age = verdict$max_age,
      now = .POSIXct(logger_time(state, now), "UTC")
    ))
  }
  brief <- list(
    status = verdict$status, headline = verdict$lines[1], what = verdict$lines[-1], period = "",
    do = if (any(verdict$changes$outcome == "open")) {
      "Follow the monitoring plan for that level."
    } else {
      "Check that readings arrive."
    }
  )
  write_bytes(line_bytes(html_page(arguments$title, status_section(brief))), file)
}

# The value of `code`, or NULL after saying what went wrong.
or_failure <- function(code, note = identity) {
  tryCatch(code, error = function(problem) {
    text <- in_job_words(plain_message(problem))
    message("Error: ", text)
    note(text)
    NULL
  })
}
