# A notice, and the command that passes it on.

# Worst first.
news_states <- c("alarm", "failing", "stale", "warning", "fault", "note", "over", "watched")

# Returns whether a notice went out. A refit alone waits for other news.
tell_news <- function(news, verdict, status, arguments) {
  waiting <- news[news$is_told == 0, ]
  if (all(grepl("^(refit|learnt) ", waiting$subject))) return(FALSE)
  lines <- notice_lines(waiting, verdict, status, arguments)
  if (is.null(arguments[["notify"]])) {
    writeLines(lines[seq_along(lines) > match("", lines, 0)])
  } else {
    run_notifier(lines, arguments)
  }
  TRUE
}

# As mail: a subject and an empty line come first, or sendmail would take the first item for a
# header.
notice_lines <- function(items, verdict, status, arguments) {
  is_danger <- startsWith(items$subject, "accelerating")
  items <- take(items, order(match(items$state, news_states), !is_danger))
  was_alarm <- status != "alarm" && "alarm" %in% items$state
  report <- normalizePath(file.path(arguments$out, "report.html"), mustWork = FALSE)
  steps <- c(
    verdict$steps,
    if (was_alarm) "The alarm is over. Find out whether work, a load or the weather explains it.",
    if ("failing" %in% items$state) "Mend the job: it is not watching as it should."
  )
  body <- gsub("[[:cntrl:]]", " ", c(
    glue("{toupper(items$state)}: {items$text}"), "",
    paste("What to do:", if (length(steps) > 0) paste(steps, collapse = " ") else "Nothing now."),
    paste("Report:", report), paste("From:", arguments$title)
  ))
  if (identical(arguments$`notify-format`, "json")) {
    return(json_text(list(
      text = paste(body, collapse = "\n"), title = arguments$title, status = verdict$status,
      report = report, items = items[c("state", "text")]
    )))
  }
  c(
    glue("Subject: {toupper(status)}{only_if(was_alarm, ', after an alarm')} -
      {header_text(arguments$title)}"),
    if (!is_ascii(body)) c("MIME-Version: 1.0", "Content-Type: text/plain; charset=UTF-8"), "", body
  )
}

# Beyond ASCII, as the encoded words of RFC 2047, which may have 75 characters each.
header_text <- function(text) {
  text <- gsub("[[:cntrl:]]", " ", enc2utf8(text))
  if (is_ascii(text)) return(text)
  letters <- strsplit(text, "")[[1]]
  words <- split(letters, (cumsum(nchar(letters, "bytes")) - 1) %/% 40)
  encoded <- vapply(words, \(own) jsonlite::base64_enc(paste(own, collapse = "")), "")
  paste0("=?UTF-8?B?", encoded, "?=", collapse = "\n ")
}

json_text <- function(fields) {
  jsonlite::toJSON(
    fields, auto_unbox = TRUE, digits = NA, na = "null", null = "null", pretty = TRUE
  )
}

# The command is the user's own. What the data say reaches it only as input.
run_notifier <- function(lines, arguments) {
  input <- withr::local_tempfile()
  write_lines(lines, input)
  seconds <- duration_seconds(arguments[["notify-timeout"]] %||% "30 sec", "notify-timeout")
  shell <- if (.Platform$OS.type == "windows") c("cmd", "/c") else c("sh", "-c")
  # The text is UTF-8, and so is the locale that run_job() has found.
  variable <- if (nzchar(Sys.getenv("LC_ALL"))) "LC_ALL" else "LC_CTYPE"
  withr::local_envvar(setNames(Sys.getlocale("LC_CTYPE"), variable))
  command <- processx::process$new(
    shell[1], c(shell[2], arguments$notify), stdin = input, stdout = "", stderr = "",
    windows_verbatim_args = TRUE
  )
  code <- command$wait(1000 * seconds)$get_exit_status()
  if (identical(code, 0L)) return(invisible())
  if (is.null(code)) command$kill_tree()
  stop_condshm("notify",
    "The --notify command {if (is.null(code)) 'took too long' else paste('failed with code', code)}.
     Its news will be told on the next run."
  )
}
