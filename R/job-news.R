# The job's news. Each subject, such as a change or a fault, has a state, and an item is a state
# that differs from the last one on record. The database has the items, and which were told.

news_rows <- function(subject, state, text) {
  n <- length(subject)
  list2DF(list(subject = as.character(subject), state = rep_len(state, n), text = rep_len(text, n)))
}

# As rows of the database's table.
new_items <- function(verdict, outcome, arguments, now) {
  record <- outcome$db$news %||% cbind(time = character(), news_rows(NULL, "", ""))
  saved <- outcome$saved[["run"]]
  since <- max(-Inf, if (!is.null(saved)) run_end(saved) else verdict$last[nrow(record) > 0])
  present <- as_on_record(present_states(verdict, outcome), record, verdict[["block"]])
  # What ended before anyone watched for its class is history.
  last <- record[!duplicated(record$subject, fromLast = TRUE), ]
  is_watched <- paste("class", present$class) %in% last$subject[last$state == "watched"] |
    present$class == "" & nrow(record) > 0
  items <- find_news(present, last, ifelse(is_watched, -Inf, since), outcome$has_run)
  if (!is.null(arguments[["remind"]])) {
    is_due <- now - as.numeric(parse_iso(last$time)) >= duration_seconds(arguments$remind, "remind")
    due <- setdiff(last$subject[is_due & last$is_told == 1], items$subject)
    open <- present[present$subject %in% due & present$state == "alarm" & is.na(present$ended), ]
    open <- open[nzchar(open$text), ]
    items <- rbind(items, news_rows(open$subject, "alarm", paste("Still open:", open$text)))
  }
  cbind(time = rep(iso_time(.POSIXct(now)), nrow(items)), items, is_told = 1 - nzchar(items$text))
}

write_news <- function(news, file) {
  items <- data.frame(news[names(news) != "is_told"], row.names = NULL)
  lines <- utils::capture.output(jsonlite::stream_out(items, verbose = FALSE))
  if (nrow(news) > 0) write_lines(lines, file)
}

# The items for the `present` states. A subject that has gone is over, if the job got far enough to
# know. One that began and ended since the last run has an item for each.
find_news <- function(present, last, since, has_run) {
  before <- last$state[match(present$subject, last$subject)]
  is_over <- !is.na(present$ended)
  is_past <- is.na(before) & is_over & present$ended <= since
  now <- ifelse(is_over, "over", present$state)
  begun <- present[!is_past & (is.na(before) | !is_over & now != before), ]
  ended <- present[is_over & !before %in% "over", ]
  gone <- last[!last$subject %in% present$subject & !last$state %in% c("over", "note"), ]
  if (!has_run) gone <- gone[0, ]
  # What goes on under a new name is not over: an episode that a change has confirmed, the pass of a
  # trigger whose bound was edited, or a change that is now raised at another time.
  family <- \(subject) sub("(/(alarm|warning)/[a-z]+)-.*|@[^@]*$", "\\1", subject)
  is_silent <- gone$state == "watched" | !nzchar(gone$text) |
    gone$subject %in% paste("sudden", present$sensor[!is_over]) |
    family(gone$subject) %in% family(begun$subject[is.na(begun$ended)])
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
    news_rows(gone$subject, "over", replace(endings, is_silent, ""))
  )
}

# Each subject's `state` and `text`, the time at which it `ended` with the text of that `ending`,
# for a change its `sensor`, and its `class` if that can come and go, as a trigger can.
present_states <- function(verdict, outcome) {
  clock <- verdict$clock
  states <- function(subject, state, text, ended = NA_real_, ending = "", sensor = "", class = "") {
    rows <- news_rows(subject, state, text)
    rows[c("ended", "ending", "sensor", "class")] <- lapply(
      list(ended, ending, sensor, class), rep_len, nrow(rows)
    )
    rows
  }
  named <- \(prefix, names) paste(prefix, names, recycle0 = TRUE)
  table <- verdict$changes
  moved <- describe_changes(table, clock, verdict$units)
  # So it is told again if it outgrows that.
  is_seen <- !is.na(table$acknowledged)
  failing <- verdict[["outlook"]]$sensor[verdict[["outlook"]]$what == "failure"]
  spells <- episode_news(verdict)
  is_spike <- verdict$faults$problem == "spike"
  spiking <- verdict$faults$channel[is_spike & verdict$faults$open]
  faults <- verdict$faults[verdict$faults$problem %in% names(fault_words) & !is_spike, ]
  faulty <- vapply(seq_len(nrow(faults)), \(i) describe_faults(faults[i, ], clock), "")
  failures <- outcome$failures()
  refits <- outcome$state[["refits"]]
  learnt <- as.numeric(outcome$state[["run"]]$refits$time)
  present <- rbind(
    states(
      named("change", table$id), replace(table$level, is_seen, "note"),
      paste0(ifelse(is_seen, "Acknowledged: ", ""), moved, "."), table$closed,
      paste0(
        sub("^(.)", "\\U\\1", table$outcome, perl = TRUE), " at ", format_time(table$closed, clock),
        ": ", moved, "."
      ),
      table$sensor, ifelse(table$kind == "trigger", pass_class(table$id), "")
    ),
    states(
      spells$subject, "alarm", spells$text, spells$ended, spells$ending, spells$sensor, "episodes"
    ),
    states(
      named("class", c("episodes"[!is.null(verdict[["spells"]])], verdict[["triggers"]])),
      "watched", ""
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

# Every episode is news, unless a change of its sensor was raised with it, or is about as large.
episode_news <- function(verdict) {
  spells <- verdict[["spells"]]
  if (NROW(spells) == 0) {
    return(list(subject = NULL, text = "", ended = NA_real_, ending = "", sensor = ""))
  }
  table <- verdict$changes
  has_change <- function(sensor, start, end, shift) {
    own <- table[table$sensor == sensor & !(table$closed < start) %in% TRUE, ]
    is_raised <- in_span(own$raised, c(start - verdict$block, end + 2 * verdict$block))
    moved <- sum(abs(own$size[own$kind %in% c(level_kinds, "variance") & own$onset <= end]))
    any(is_raised & own$level == "alarm" & own$kind == "trigger") || abs(shift) < 2 * moved
  }
  is_told <- mapply(has_change, spells$sensor, spells$start, spells$end, spells$shift) |
    spells$lasting & spells$kind != "mean"
  words <- describe_episodes(spells, verdict$clock, verdict$units)
  until <- format_time(spells$end, verdict$clock)
  list(
    subject = sprintf("episode %.0f", spells$start), sensor = spells$sensor,
    text = replace(
      paste(words, ifelse(spells$is_running, "(not yet confirmed).", "(over since).")), is_told, ""
    ),
    ended = replace(spells$end, spells$is_running & !is_told, NA),
    ending = replace(
      paste0("The chart has been back below its limit since ", until, ". It was: ", words, "."),
      is_told, ""
    )
  )
}

# Late rows and events can move an episode's start a little, and it is still the one on record.
as_on_record <- function(present, record, block) {
  start_of <- \(subjects) as.numeric(sub("^episode ", "", subjects))
  known <- setdiff(grep("^episode ", record$subject, value = TRUE), present$subject)
  for (i in which(startsWith(present$subject, "episode ") & !present$subject %in% record$subject)) {
    near <- which(abs(start_of(known) - start_of(present$subject[i])) < block)[1]
    if (is.na(near)) next
    present$subject[i] <- known[near]
    known <- known[-near]
  }
  present
}
