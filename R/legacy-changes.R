# The changes of a run of format 3 or 4, as rows of changes().

# The numbers of one change, in the order in which each format stored them.
stored_fields <- list(
  ledger = c(
    "is_step", "is_alarm", "onset", "in_gap", "raised", "base", "size", "extent", "threshold",
    "closed", "is_accepted", "is_slow"
  ),
  test = c(
    "raised", "is_step", "is_alarm", "onset", "onset_lower", "onset_upper", "in_gap", "size",
    "error", "extent", "extent_error", "peak", "reference", "closed", "is_accepted",
    "acknowledged", "bound"
  )
)

old_changes <- function(old, clock) {
  inherited <- old[["inherited"]]
  # The closed ones in the logs' `field`, and then the open ones of each sensor's state.
  stored <- function(field, states, fields) {
    logs <- lapply(c(list(inherited), old$segments), \(own) own[["log"]][[field]])
    numbers <- c(do.call(c, logs), lapply(states, `[[`, "open"))
    values <- matrix(as.numeric(unlist(numbers)), ncol = length(fields), byrow = TRUE)
    sensor <- rep(as.character(names(numbers)), lengths(numbers) / length(fields))
    cbind(stats::setNames(as.data.frame(values), fields), sensor)
  }
  if (is.null(old[["ledger"]])) {
    states <- (old$state[["changes"]] %||% inherited$state)$sensors
    levels <- stored("closed", states, stored_fields$test)
    states <- (old$state[["behaviour"]] %||% inherited[["behaviour"]])$sensors
    tracks <- stored("track_closed", states, stored_fields$test)
    tracks$onset_lower <- pmax(tracks$onset_lower, old$began)
    levels$onset_lower <- pmax(levels$onset_lower, old$began - old$chart$wander$width)
  } else {
    levels <- stored("closed", old$state[["ledger"]], stored_fields$ledger)
    tracks <- scatter_records(old$state[["scatter"]])
  }
  levels$kind <- rev(level_kinds)[levels$is_step + 1]
  tracks <- if (NROW(tracks) > 0) track_rows(tracks, old$saved[["behaviour"]], clock)
  table <- bind_tables(list(change_rows(levels, clock), tracks, old[["passes"]]))
  table_rows_at(table, order(table$raised, table$id, method = "radix"))
}

# Format 3's changes of variance and correlation, as steps on their tracks.
scatter_records <- function(old) {
  if (NROW(old) == 0) return(NULL)
  is_pair <- old$kind == "correlation"
  fisher <- \(correlation) atanh(pmax(-0.9999, pmin(correlation, 0.9999)))
  old$reference <- ifelse(is_pair, fisher(old$base), log(old$scale))
  old$size <- ifelse(is_pair, fisher(old$base + old$change) - old$reference, old$change)
  replace(old, "sensor", list(track_table(old$kind, old$first, old$second)$name))
}

# An open change of correlation needs its pair among the tracks, or it could never close.
with_given_tracks <- function(run) {
  chart <- first_chart(run)
  open <- run$given[run$given$kind == "correlation" & run$given$outcome == "open", ]
  pairs <- matrix(sensors_of(chart)[all_pairs(sensor_count(chart))], ncol = 2)
  tracks <- track_table(rep("correlation", nrow(pairs)), pairs[, 1], pairs[, 2])
  tracks <- tracks[tracks$name %in% track_names(open), ]
  if (all(tracks$name %in% chart$behaviour$sensors)) return(run)
  chart["behaviour"] <- list(fit_behaviour(chart, tracks))
  replace(run, if (is.null(run$first)) "chart" else "first", list(chart))
}
