# The job's files for people and other programs.

# Returns the status. `outcome` has the `state`, the one that was `saved` and whether it `is_same`;
# the `db` and the `changes` for it; and whether the job `can_run` and `has_run`.
#
# Neither file is ever silently behind the other: the old report is marked before the status
# changes, and the status says whether the report is current.
publish <- function(outcome, arguments, now) {
  report <- file.path(arguments$out, "report.html")
  max_age <- if (outcome$can_run) job_max_age(arguments, outcome$state$store, now)
  verdict <- or_failure(job_verdict(outcome$state, max_age, now))
  if (is.null(verdict)) outcome[c("state", "has_run")] <- list(NULL, FALSE)
  verdict <- verdict %||% job_verdict(NULL, NULL, now)
  if (outcome$has_run && is.null(arguments$quiet)) writeLines(verdict$lines)
  before <- read_status_file(arguments$out)
  findings <- or_failure(job_findings(outcome, before)) %||% list()
  write_status <- function(is_current) {
    fields <- status_fields(verdict, outcome, arguments$title, now)
    # A state that cannot be read must not take an alarm off the list.
    kept <- intersect(c("alarmed", "changes", "faulty", "last_reading"), names(before))
    if (is.null(outcome$state)) fields[kept] <- before[kept]
    fields <- c(fields, named_list(findings, report_current = is_current))
    succeeds(write_status_file(fields, arguments$out))
  }
  is_current <- outcome$has_run && is_report_current(outcome, verdict, before, report)
  if (!is_current) {
    succeeds(mark_report(report, outcome$has_run, now))
    write_status(FALSE)
  }
  if (outcome$has_run) {
    is_current <- succeeds(write_tables(outcome$state$run, verdict, arguments, is_current)) &
      (is_current || succeeds(write_report(verdict, report, arguments$title)))
  }
  save_and_tell(verdict, outcome, arguments, now)
  has_failed <- job_status(verdict, outcome) == "failure"
  if (has_failed) succeeds(mark_report(report, FALSE, now))
  write_status(is_current && !has_failed)
  job_status(verdict, outcome)
}

# The rows and their news are saved together. News that cannot be saved is told all the same.
save_and_tell <- function(verdict, outcome, arguments, now) {
  tells <- !is.null(c(arguments[["notify"]], arguments$quiet))
  find <- \() if (tells) or_failure(new_items(verdict, outcome, arguments, now))
  items <- find()
  state <- if (outcome$has_run && !outcome$is_same) outcome$state
  changes <- c(outcome$changes, list(news = items))
  is_saved <- !is.null(outcome$db) && succeeds(save_job(outcome$db, state, changes, arguments$out))
  if (!tells) return(invisible())
  # The failure to save is news too.
  news <- rbind(outcome$db$news, if (is_saved) items else find())
  if (is_saved) succeeds(write_news(news, file.path(arguments$out, "news.jsonl")))
  status <- job_status(verdict, outcome)
  succeeds(if (tell_news(news, verdict, status, arguments) && is_saved) mark_news_told(outcome$db))
}

is_report_current <- function(outcome, verdict, before, report) {
  same <- list(
    report_current = TRUE, status = verdict$status, stale = FALSE,
    last_reading = iso_time(verdict$last)
  )
  outcome$is_same && identical(before[names(same)], same) && is.null(verdict$stale) &&
    file.exists(report) && !any(is_notice(readLines(report, 200, warn = FALSE)))
}

write_status_file <- function(fields, out) {
  gist <- c(
    fields[c("status", "exit_code", "checked_at")],
    message = "The full status could not be written.", report_current = FALSE
  )
  write_or_overwrite(json_text(fields), json_text(gist), file.path(out, "status.json"))
}

# On a full disk the old file must not stand. Emptying it needs no room, and may make enough for the
# `gist` of the new one.
write_or_overwrite <- function(lines, gist, file) {
  overwrite <- \(problem) or_null(suppressWarnings(writeBin(line_bytes(gist), file)))
  withCallingHandlers(write_lines(lines, file), error = overwrite)
}

is_notice <- function(lines) startsWith(lines, "<p class=\"notice\">")

mark_report <- function(file, has_run, now) {
  if (!file.exists(file)) return(invisible())
  lines <- Filter(Negate(is_notice), readLines(file, encoding = "UTF-8", warn = FALSE))
  fate <- if (has_run) "has not yet replaced it" else "failed"
  notice <- html_text(class = "notice", glue("This page may be out of date: the check of
    {utc_minutes(now)} {fate}. status.json has the present status."))
  write_or_overwrite(append(lines, notice, match("<body>", lines, 0)), notice, file)
}

write_tables <- function(run, verdict, arguments, is_current) {
  if (is.null(run)) return(invisible())
  write_safe_csv(shown_episodes(verdict$episodes, run), file.path(arguments$out, "episodes.csv"))
  file <- arguments$corrected
  if (is.null(file)) return(invisible())
  check_writable(file)
  if (normalizePath(file, mustWork = FALSE) %in% job_inputs(arguments)) {
    stop_condshm("file", "--corrected names {.file {file}}, which is one of the files to read.")
  }
  if (!is_current || !file.exists(file)) write_safe_csv(reconstruct(run), file)
}

write_report <- function(verdict, file, title) {
  if (!is.null(verdict$run)) {
    now <- .POSIXct(verdict$now)
    return(shm_report(verdict$run, file, title, max_age = verdict$max_age, now = now))
  }
  brief <- list(
    status = verdict$status, headline = verdict$lines[1], what = verdict$lines[-1], period = "",
    do = verdict$steps
  )
  write_lines(html_page(title, status_section(brief)), file)
}
