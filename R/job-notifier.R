# A notice, and the command that passes it on.

# Worst first.
news_states <- c("alarm", "failing", "stale", "warning", "fault", "note", "over", "watched")

# As mail: a subject and an empty line come first, or sendmail would take the first item for a
# header.
notice_lines <- function(items, verdict, arguments) {
  items <- items[order(match(items$state, news_states)), ]
  report <- normalizePath(file.path(arguments$out, "report.html"), mustWork = FALSE)
  steps <- c(
    verdict[["steps"]],
    if ("failing" %in% items$state) "Mend the job: it is not watching as it should."
  )
  body <- gsub("[[:cntrl:]]", " ", c(
    paste0(toupper(items$state), ": ", items$text), "",
    paste("What to do:", if (length(steps) > 0) paste(steps, collapse = " ") else "Nothing now."),
    paste("Report:", report), paste("From:", arguments$title)
  ))
  if (identical(arguments[["notify-format"]], "json")) {
    return(json_text(list(
      text = paste(body, collapse = "\n"), title = arguments$title, status = verdict$status,
      report = report, items = items[c("state", "text")]
    )))
  }
  title <- gsub("[^ -~]", "?", arguments$title, useBytes = TRUE)
  c(
    paste0("Subject: ", toupper(items$state[1]), " - ", title),
    if (anyNA(iconv(body, "UTF-8", "ASCII"))) c(
      "MIME-Version: 1.0", "Content-Type: text/plain; charset=UTF-8"
    ),
    "", body
  )
}

json_text <- function(fields) {
  jsonlite::toJSON(
    fields, auto_unbox = TRUE, digits = NA, na = "null", null = "null", pretty = TRUE
  )
}

# At its timeout R interrupts the command's process group, which children in the background ignore.
ending_with_children <- "trap 'kill -KILL 0' INT TERM; exec 3<&0; sh -c \"$0\" <&3 & wait $!"

# The command is the user's own. What the data say reaches it only as input.
run_notifier <- function(lines, arguments) {
  input <- tempfile()
  on.exit(unlink(input), add = TRUE)
  write_lines(lines, input)
  seconds <- ceiling(
    duration_seconds(arguments[["notify-timeout"]] %||% "30 sec", "notify-timeout")
  )
  is_windows <- .Platform$OS.type == "windows"
  shell <- if (is_windows) c("cmd", "/c") else c("sh", "-c", shQuote(ending_with_children))
  # The text is UTF-8, and so is the locale that run_job() has found.
  variable <- if (nzchar(Sys.getenv("LC_ALL"))) "LC_ALL=" else "LC_CTYPE="
  locale <- if (!is_windows) paste0(variable, shQuote(Sys.getlocale("LC_CTYPE")))
  code <- suppressWarnings(system2(
    shell[1], c(shell[-1], shQuote(arguments$notify)), stdin = input, timeout = seconds,
    env = as.character(locale)
  ))
  if (code == 0) return(invisible())
  stop_condshm("notify",
    "The --notify command {if (code == 124) 'took too long' else paste('failed with code', code)}.
     Its news will be told on the next run."
  )
}
