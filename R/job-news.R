# The job's news. Each subject, such as a change or a fault, has a state, and an item is a state
# that differs from the last one on record. news.jsonl has the items, and .news.told how many were
# told.

# Worst first.
news_states <- c("alarm", "failing", "stale", "warning", "fault", "note", "over")

news_rows <- function(subject, state, text) {
  n <- length(subject)
  list2DF(list(subject = as.character(subject), state = rep_len(state, n), text = rep_len(text, n)))
}

tell_news <- function(verdict, outcome, arguments, now) {
  file <- file.path(arguments$out, "news.jsonl")
  counter <- file.path(arguments$out, ".news.told")
  record <- read_news(file)
  told <- min(nrow(record), count_told(counter))
  write_lines(format(told, scientific = FALSE), counter)
  # What ended before anyone asked to be told is history.
  saved <- outcome$saved[["run"]]
  since <- if (!file.exists(file) && !is.null(saved)) run_end(saved) else -Inf
  items <- find_news(present_states(verdict, outcome), record, since, outcome$has_run)
  append_news(items, file, now)
  waiting <- rbind(record[seq_len(nrow(record)) > told, ], items[names(record)])
  waiting <- waiting[nzchar(waiting$text), ]
  if (nrow(waiting) > 0) run_notifier(news_message(waiting, arguments$title), arguments)
  write_lines(format(nrow(record) + nrow(items), scientific = FALSE), counter)
}

count_told <- function(counter) {
  if (!file.exists(counter)) return(0)
  max(0, suppressWarnings(as.numeric(readLines(counter, 1, warn = FALSE))), na.rm = TRUE)
}

# A line that a kill has cut short is passed over.
read_news <- function(file) {
  lines <- if (file.exists(file)) readLines(file, encoding = "UTF-8", warn = FALSE)
  items <- lapply(lines, \(line) tryCatch(jsonlite::parse_json(line), error = \(problem) NULL))
  fields <- c(subject = "subject", state = "state", text = "text")
  items <- Filter(\(item) is.list(item) && all(vapply(item[fields], is_string, TRUE)), items)
  list2DF(lapply(fields, \(name) vapply(items, `[[`, "", name)))
}

append_news <- function(items, file, now) {
  lines <- vapply(seq_len(nrow(items)), function(i) {
    item <- c(time = iso_time(.POSIXct(now)), items[i, c("subject", "state", "text")])
    as.character(jsonlite::toJSON(item, auto_unbox = TRUE))
  }, "")
  is_torn <- isTRUE(utils::tail(file_bytes(file), 1) != charToRaw("\n"))
  connection <- file(file, "ab")
  if (length(lines) > 0) writeBin(line_bytes(c(if (is_torn) "", lines)), connection)
  close(connection)
  cpp_flush_file(enc2native(path.expand(file)))
}

# The items for the `present` states. A subject that has gone is over, if the job got far enough to
# know. One that began and ended since the last run has an item for each.
find_news <- function(present, record, since, has_run) {
  last <- record[!duplicated(record$subject, fromLast = TRUE), ]
  before <- last$state[match(present$subject, last$subject)]
  is_over <- !is.na(present$ended)
  is_past <- is.na(before) & is_over & present$ended <= since
  now <- ifelse(is_over, "over", present$state)
  begun <- present[!is_past & (is.na(before) | !is_over & now != before), ]
  ended <- present[is_over & !before %in% "over", ]
  gone <- last[!last$subject %in% present$subject & !last$state %in% c("over", "note"), ]
  if (!has_run) gone <- gone[0, ]
  # A sudden change that has been confirmed goes on under its own name.
  confirmed <- paste0("sudden ", present$sensor[!is_over])
  endings <- c(
    failure = "The job no longer fails with", stale = "Readings arrive again. It was",
    sudden = "The chart is back below its limit. It was",
    spiking = "The spikes have stopped. It was",
    accelerating = "It no longer speeds up in that way. It was"
  )[sub(" .*", "", gone$subject)]
  endings <- paste0(
    replace(endings, is.na(endings), "Withdrawn, after new rows or events"), ": ", gone$text
  )
  rbind(
    news_rows(begun$subject, begun$state, begun$text),
    news_rows(
      ended$subject, "over", ifelse(ended$subject %in% present$subject[is_past], "", ended$ending)
    ),
    news_rows(gone$subject, "over", ifelse(gone$subject %in% confirmed, "", endings))
  )
}

# Each subject's `state` and `text`, the time at which it `ended` with the text of that `ending`,
# and for a change its `sensor`.
present_states <- function(verdict, outcome) {
  clock <- verdict$clock
  states <- function(subject, state, text, ended = NA_real_, ending = "", sensor = "") {
    rows <- news_rows(subject, state, text)
    rows[c("ended", "ending", "sensor")] <- lapply(list(ended, ending, sensor), rep_len, nrow(rows))
    rows
  }
  named <- \(prefix, names) paste(prefix, names, recycle0 = TRUE)
  table <- verdict$changes
  moved <- describe_changes(table, clock, verdict$units)
  # So it is told again if it outgrows that.
  is_seen <- !is.na(table$acknowledged)
  failing <- verdict[["outlook"]]$sensor[verdict[["outlook"]]$what == "failure"]
  sudden <- describe_episodes(verdict[["sudden"]], clock, verdict$units)
  is_spike <- verdict$faults$problem == "spike"
  spiking <- verdict$faults$channel[is_spike & verdict$faults$open]
  faults <- verdict$faults[verdict$faults$problem %in% names(fault_words) & !is_spike, ]
  faulty <- vapply(seq_len(nrow(faults)), \(i) describe_faults(faults[i, ], clock), "")
  failures <- outcome$failures()
  refits <- outcome$state[["refits"]]
  learnt <- vapply(outcome$state[["run"]][["epochs"]], `[[`, 1, "time")
  present <- rbind(
    states(
      named("change", table$id), replace(table$level, is_seen, "note"),
      paste0(ifelse(is_seen, "Acknowledged: ", ""), moved, "."), table$closed,
      paste0(
        sub("^(.)", "\\U\\1", table$outcome, perl = TRUE), " at ", format_time(table$closed, clock),
        ": ", moved, "."
      ),
      table$sensor
    ),
    states(
      named("sudden", verdict[["sudden"]]$sensor), "alarm", paste(sudden, "(not yet confirmed).")
    ),
    states(
      named("fault", fault_keys(faults)), "fault", paste0(faulty, "."),
      ifelse(faults$open, NA, faults$end), paste0("This fault has ended: ", faulty, ".")
    ),
    states(
      if (!is.null(verdict$stale)) "stale", "stale", sub("^Stale: ", "", verdict$stale %||% "")
    ),
    # Numbers in a message may differ from run to run.
    states(named("failure", gsub("[0-9]+", "#", failures)), "failing", failures),
    states(
      named("spiking", spiking), "fault",
      paste(spiking, "has had frequent spikes.", recycle0 = TRUE)
    ),
    states(named("accelerating", failing), "alarm", verdict[["failures"]] %||% ""),
    states(named("reset", verdict[["resets"]]), "note", verdict[["resets"]] %||% ""),
    states(named("refit", seq_along(refits)), "note", refits %||% ""),
    states(
      named("learnt", learnt), "note",
      paste0("The baseline was refitted at ", format_time(learnt, clock), ".")
    ),
    states(
      named("column", verdict[["unmonitored"]]), "note",
      paste(verdict[["unmonitored"]], "is not yet monitored.")
    )
  )
  present[!duplicated(present$subject), ]
}

news_message <- function(items, title) {
  items <- items[order(match(items$state, news_states)), ]
  lines <- paste0(toupper(items$state), ": ", items$text)
  gsub("[[:cntrl:]]", " ", c(lines, "", paste("From:", title)))
}

# The command is the user's own. What the data say reaches it only as input.
run_notifier <- function(lines, arguments) {
  input <- tempfile()
  on.exit(unlink(input), add = TRUE)
  writeBin(line_bytes(lines), input)
  seconds <- ceiling(
    duration_seconds(arguments[["notify-timeout"]] %||% "30 sec", "notify-timeout")
  )
  shell <- if (.Platform$OS.type == "windows") c("cmd", "/c") else c("sh", "-c")
  code <- suppressWarnings(system2(
    shell[1], c(shell[2], shQuote(arguments$notify)), stdin = input, timeout = seconds
  ))
  if (code == 0) return(invisible())
  stop_condshm("notify",
    "The --notify command {if (code == 124) 'took too long' else paste('failed with code', code)}.
     Its news will be told on the next run."
  )
}
