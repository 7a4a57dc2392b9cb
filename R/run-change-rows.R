# The rows of changes(), which the tests and the triggers all give.

# The standard errors on each side of a 95% interval.
errors_for_95 <- stats::qnorm(0.975)

# From records with `sensor`, `kind`, `is_alarm`, `onset`, `in_gap`, `raised`, `size`, `closed` and
# `is_accepted`, and perhaps the size's `error` and the ends of the onset's interval. `tag`
# tells apart the ids of one sensor and time.
change_rows <- function(records, clock, tag = NULL, trigger = NA_character_) {
  n <- NROW(records)
  if (n == 0) return(no_changes)
  number <- function(name) {
    values <- as.numeric(records[[name]] %||% rep(NA, n))
    replace(values, is.na(values), NA)
  }
  reach <- errors_for_95 * number("error")
  raised <- number("raised")
  stamp <- if (has_calendar(clock)) {
    format(.POSIXct(raised, "UTC"), "%Y%m%dT%H%M%S")
  } else {
    sprintf("%.15g", raised)
  }
  is_open <- is.na(number("closed"))
  list2DF(list(
    id = make.unique(paste0(records$sensor, if (!is.null(tag)) "/", tag, "@", stamp), "+"),
    sensor = records$sensor, kind = records$kind,
    level = c("warning", "alarm")[number("is_alarm") + 1], onset = number("onset"), raised = raised,
    size = number("size"), closed = number("closed"),
    outcome = replace(c("returned", "accepted")[number("is_accepted") + 1], is_open, "open"),
    in_gap = number("in_gap") == 1, trigger = rep_len(trigger, n), lower = number("size") - reach,
    upper = number("size") + reach, onset_lower = number("onset_lower"),
    onset_upper = number("onset_upper"), acknowledged = number("acknowledged"),
    z = number("size") / number("error"), extent = number("extent")
  ))
}

pair_name <- function(sensors) paste(sensors, collapse = " & ")

# Which rows are about this sensor, alone or in a pair.
involves <- function(table, sensor) {
  is_pair <- table$kind == "correlation"
  table$sensor == sensor | is_pair &
    (startsWith(table$sensor, paste(sensor, "& ")) | endsWith(table$sensor, paste(" &", sensor)))
}

# The changes that the tests have found, and those that an earlier release had.
tested_changes <- function(run) {
  clock <- clock_of(run)
  records <- function(test, record) {
    table <- with_times(bind_tables(list(record$closed, record$state$open)), test, record$blocks)
    table$onset_lower <- pmax(table$onset_lower, run_start(run) - test$width)
    table
  }
  levels <- judged_table(run, "wander", function(test, record) {
    table <- records(test, record)
    change_rows(cbind(table, kind = rev(level_kinds)[table$is_step + 1]), clock)
  })
  tracks <- judged_table(run, "behaviour", \(test, own) track_rows(records(test, own), test, clock))
  with_given(bind_tables(list(no_changes, levels, tracks)), run)
}

# In the units of changes(), and not of the tracks.
track_rows <- function(records, test, clock) {
  track <- match(records$sensor, test$sensors)
  records$kind <- sub(" .*", "", records$sensor)
  records$sensor <- sub("^\\S+ ", "", records$sensor)
  order <- order(records$kind != "response")
  table <- rbind(
    change_rows(records[records$kind == "response", ], clock, "response"),
    change_rows(records[records$kind != "response", ], clock, "scatter")
  )
  reference <- records$reference[order]
  clearness <- pmin(c(test$swing / test$scatter, NA)[track[order]]^2, Inf, na.rm = TRUE)
  for (name in c("size", "lower", "upper")) {
    size <- table[[name]]
    sizes <- cbind(
      variance = exp(reference) * expm1(size),
      # Back from with_log_responses(), at the usual swing.
      response = sqrt(pmax(0, exp(2 * size) + expm1(2 * size) / clearness)) - 1,
      correlation = tanh(reference + size) - tanh(reference)
    )
    table[[name]] <- sizes[cbind(seq_along(size), match(table$kind, colnames(sizes)))]
  }
  table[!is_side_effect(table), ]
}

# A sensor with more noise of its own is less correlated with all the others, which is no news.
is_side_effect <- function(table) {
  closed <- replace(table$closed, is.na(table$closed), Inf)
  is_hidden <- logical(nrow(table))
  for (i in which(table$kind != "correlation")) {
    is_hidden <- is_hidden | table$kind == "correlation" & involves(table, table$sensor[i]) &
      table$raised >= table$raised[i] & closed <= closed[i]
  }
  is_hidden
}

# A given change keeps its kind and its onset. Once there are new rows, its size is today's.
with_given <- function(found, run) {
  given <- run$given[run$given$kind != "trigger", ]
  own <- match(given$id, found$id)
  rows <- which(!is.na(own))
  latest <- c(
    "closed", "outcome", "acknowledged",
    if (run_end(run) > run$judged) c("size", "lower", "upper", "z")
  )
  given[rows, latest] <- found[own[rows], latest]
  given$level[rows[found$level[own[rows]] == "alarm" & run_end(run) > run$judged]] <- "alarm"
  rbind(given, found[!found$id %in% given$id, ])
}
