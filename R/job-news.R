# The job's news. Each subject, such as a change or a fault, has a state, and an item is a state
# that differs from the last one on record. The database has the items, and which were told.

# As rows of the database's table.
new_items <- function(verdict, outcome, arguments, now) {
  record <- outcome$db$news %||% empty_table(time = "", subject = "", state = "", text = "")
  saved <- outcome$saved$run
  since <- max(-Inf, if (!is.null(saved)) run_end(saved) else verdict$last[nrow(record) > 0])
  present <- as_on_record(present_states(verdict, outcome$state), record, verdict$block)
  # What ended before anyone watched for its class is history.
  last <- record[!duplicated(record$subject, fromLast = TRUE), ]
  is_watched <- paste("class", present$class) %in% last$subject[last$state == "watched"] |
    is.na(present$class) & nrow(record) > 0
  items <- find_news(present, last, ifelse(is_watched, -Inf, since), outcome$has_run)
  if (!is.null(arguments$remind)) {
    is_due <- now - as.numeric(parse_iso(last$time)) >= duration_seconds(arguments$remind, "remind")
    due <- setdiff(last$subject[is_due & last$is_told == 1], items$subject)
    is_alarm <- present$state == "alarm" & is.na(present$ended) & nzchar(present$text)
    open <- present[is_alarm & present$subject %in% due, ]
    items <- rbind(items, news_rows(open$subject, "alarm", glue("Still open: {open$text}")))
  }
  new_table(time = iso_time(now), items, is_told = 1 - nzchar(items$text))
}

news_rows <- function(subject, state, text, ...) {
  if (length(subject) > 0) new_table(subject, state, text, ...)
}

write_news <- function(news, file) {
  items <- new_table(news[names(news) != "is_told"])
  lines <- utils::capture.output(jsonlite::stream_out(items, verbose = FALSE))
  if (nrow(news) > 0) write_lines(lines, file)
}

# The items for the `present` states. A subject that has gone is over, if the job got far enough to
# know. One that began and ended since the last run has an item for each.
find_news <- function(present, last, since, has_run) {
  before <- last$state[match(present$subject, last$subject)]
  is_over <- !is.na(present$ended)
  is_past <- is.na(before) & is_over & present$ended <= since
  present$ending[is_past] <- ""
  begun <- present[!is_past & (is.na(before) | !is_over & present$state != before), ]
  ended <- present[is_over & !before %in% "over", ]
  gone <- last[has_run & !last$subject %in% present$subject & !last$state %in% c("over", "note"), ]
  # What goes on under a new name is not over: an episode that a change has confirmed, the pass of a
  # trigger whose bound was edited, or a change that is now raised at another time.
  family <- \(subject) sub("(/(alarm|warning)/[a-z]+)-.*|@[^@]*$", "\\1", subject)
  is_silent <- !nzchar(gone$text) | gone$subject %in% paste("sudden", present$sensor[!is_over]) |
    family(gone$subject) %in% family(begun$subject[is.na(begun$ended)])
  endings <- news_endings[sub(" .*", "", gone$subject)]
  endings[is.na(endings)] <- "Withdrawn, after new rows or events"
  bind_tables(
    begun[c("subject", "state", "text")], news_rows(ended$subject, "over", ended$ending),
    news_rows(gone$subject, "over", only_if(!is_silent, glue("{endings}: {gone$text}")))
  )
}

news_endings <- c(
  failure = "The job no longer fails with", stale = "Readings arrive again. It was",
  sudden = "The chart is back below its limit. It was", spiking = "The spikes have stopped. It was",
  accelerating = "It no longer speeds up in that way. It was"
)

# Each subject's `state` and `text`, the time at which it `ended` with the text of that `ending`,
# for a change its `sensor`, and its `class` if that can come and go, as a trigger can.
present_states <- function(verdict, state) {
  clock <- verdict$clock
  about <- \(kind, names, ...) news_rows(sprintf("%s %s", kind, names), ...)
  table <- verdict$changes
  moved <- describe_changes(table, clock, verdict$units)
  # So it is told again if it outgrows that.
  is_seen <- !is.na(table$acknowledged)
  is_spike <- verdict$faults$problem == "spike"
  spiking <- verdict$faults$channel[is_spike & verdict$faults$open]
  faults <- verdict$faults[verdict$faults$problem %in% names(fault_words) & !is_spike, ]
  faulty <- vapply(each_row(faults), describe_faults, "", clock)
  failures <- session$failures
  learnt <- state$run$refits$time
  present <- bind_tables(
    empty_table(
      subject = "", state = "", text = "", ended = 0, ending = "", sensor = "", class = ""
    ),
    about(
      "change", table$id, replace(table$level, is_seen, "note"),
      glue("{only_if(is_seen, 'Acknowledged: ')}{moved}."), ended = table$closed,
      sensor = table$sensor,
      ending = glue("{capitalised(table$outcome)} at {format_time(table$closed, clock)}: {moved}."),
      class = replace(pass_class(table$id), table$kind != "trigger", NA)
    ),
    if (NROW(verdict$spells) > 0) episode_news(verdict),
    about("class", c(if (!is.null(verdict$spells)) "episodes", verdict$triggers), "watched", ""),
    about(
      "fault", fault_keys(faults), "fault", glue("{faulty}."),
      ended = replace(faults$end, faults$open, NA), ending = glue("This fault has ended: {faulty}.")
    ),
    news_rows(if (!is.null(verdict$stale)) "stale", "stale", sub("^Stale: ", "", verdict$stale)),
    # Numbers in a message may differ from run to run.
    about("failure", gsub("[0-9]+", "#", failures), "failing", failures),
    about("spiking", spiking, "fault", glue("{spiking} has had frequent spikes.")),
    about("accelerating", names(verdict$failures), "alarm", verdict$failures),
    about("reset", verdict$resets, "note", verdict$resets),
    about("refit", seq_along(state$refits), "note", state$refits),
    about("learnt", learnt, "note", glue("The baseline was refitted at
      {format_time(learnt, clock)}.")),
    about("column", verdict$unmonitored, "note", glue("{verdict$unmonitored} is not yet
      monitored."))
  )
  present[!duplicated(present$subject), ]
}

# Every episode is news, unless a change of its sensor was raised with it, or is about as large.
episode_news <- function(verdict) {
  spells <- verdict$spells
  table <- verdict$changes
  has_change <- function(spell) {
    own <- table[table$sensor == spell$sensor & ends_of(table) >= spell$start, ]
    is_raised <- in_span(own$raised, c(spell$start, spell$end) + c(-1, 2) * verdict$block)
    moved <- sum(abs(own$size[own$kind %in% c(level_kinds, "variance") & own$onset <= spell$end]))
    any(is_raised & own$level == "alarm" & own$kind == "trigger") || abs(spell$shift) < 2 * moved
  }
  is_news <- !vapply(each_row(spells), has_change, TRUE) & !(spells$lasting & spells$kind != "mean")
  words <- describe_episodes(spells, verdict$clock, verdict$units)
  until <- format_time(spells$end, verdict$clock)
  text <- paste(words, ifelse(spells$is_running, "(not yet confirmed).", "(over since)."))
  ending <- glue("The chart has been back below its limit since {until}. It was: {words}.")
  news_rows(
    sprintf("episode %.0f", spells$start), "alarm", only_if(is_news, text),
    ended = replace(spells$end, spells$is_running & is_news, NA), sensor = spells$sensor,
    class = "episodes", ending = only_if(is_news, ending)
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
