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
  inherited <- old$inherited
  # The closed ones in the logs' `field`, and then the open ones of each sensor's state.
  stored <- function(field, states, fields) {
    logs <- lapply(c(list(inherited), old$segments), \(own) own[["log"]][[field]])
    numbers <- c(do.call(c, logs), fields_of(states, "open"))
    values <- t(matrix(as.numeric(unlist(numbers)), length(fields), dimnames = list(fields, NULL)))
    sensor <- rep(as.character(names(numbers)), lengths(numbers) / length(fields))
    new_table(matrix_columns(values), sensor)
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
  tracks <- if (NROW(tracks) > 0) track_rows(tracks, old$saved[["behaviour"]], clock)
  in_raised_order(bind_tables(level_rows(levels, clock), tracks, old[["passes"]]))
}

# Format 3's changes of variance and correlation, as steps on their tracks.
scatter_records <- function(old) {
  if (NROW(old) == 0) return(NULL)
  is_pair <- old$kind == "correlation"
  old$reference <- ifelse(is_pair, fisher_z(old$base), log(old$scale))
  old$size <- ifelse(is_pair, fisher_z(old$base + old$change) - old$reference, old$change)
  replace(old, "sensor", list(track_table(old$kind, old$first, old$second)$name))
}

# An open change of correlation needs its pair among the tracks, or it could never close.
with_given_tracks <- function(run) {
  chart <- first_chart(run)
  tracks <- pair_tracks(sensors_of(chart), all_pairs(sensor_count(chart)))
  tracks <- tracks[tracks$name %in% track_names(run$given[is_open(run$given), ]), ]
  if (all(tracks$name %in% chart$behaviour$sensors)) return(run)
  with_first_chart(run, replace(chart, "behaviour", list(fit_behaviour(chart, tracks))))
}
