# A run of an earlier format. Its rows, statistics and events stay as they are.

upgrade_run <- function(run) {
  run$events$rate <- rep(NA_real_, nrow(run$events))
  run$limits <- lapply(run[["limits"]], c, is_fine = FALSE, day = block_width(model_of(run)))
  if (is.null(run[["ledger"]])) return(with_changes_found(with_faults(run)))
  if (!is.null(run$state[["ledger"]])) run$inherited <- inherited_changes(run)
  run$state$changes <- run[["inherited"]]$state
  if (NROW(run$state[["scatter"]]) > 0) run <- with_inherited_scatter(run)
  run$state$scatter <- NULL
  added <- setdiff(names(change_rows(NULL, clock_of(run))), names(run[["passes"]]))
  if (!is.null(run[["passes"]])) run$passes[added] <- list(rep(NA_real_, nrow(run$passes)))
  run$ledger <- run$state$ledger <- NULL
  for (i in seq_along(run$segments)) run$segments[[i]]$log <- run$segments[[i]]$start$ledger <- NULL
  run
}

# Format 1 had no faults, and format 2 no gaps.
with_faults <- function(run) {
  run$phase1_end <- max(phase1_times(model_of(run)))
  run$began <- min(Inf, utils::head(run$segments[[1]]$frame$time, 1))
  run$limits <- channel_limits(model_of(run))
  if (is.null(run[["scan"]])) {
    return(replace(run, "scan", list(scan_faults(run, raw_rows(run), NULL))))
  }
  run$scan$faults <- rbind(run$scan$faults, find_gaps(run, run_frame(run, "time")$time))
  run
}

# Formats 1 and 2 listed no changes, so their rows are tested now. No earlier state has the test's.
with_changes_found <- function(run) {
  segments <- run$segments
  for (i in seq_along(segments)) {
    frame <- segments[[i]]$frame
    # The test takes the readings without their offsets.
    raw <- segment_raw(segments[[i]], sensors_of(run))
    frame$x <- Map(\(given, seen) replace(given, is.na(seen), NA), raw$x, frame$x)
    for (rows in rows_between(frame, closing_events(run)$time)) {
      previous <- max(-Inf, segment_ends(run)[seq_len(i - 1)], frame$time[rows[1] - 1])
      step <- test_changes(run, frame_rows(frame, rows), previous)
      behaved <- test_behaviour(run, frame_rows(frame, rows), previous)
      run$state[c("changes", "behaviour")] <- list(step$state, behaved$state)
      logs <- c(step[["log"]], behaved[["log"]])
      run$segments[[i]]$log <- join_logs(run$segments[[i]][["log"]], logs)
    }
    run$segments[[i]]$start <- NULL
  }
  run
}

# The records of format 3's ledger.
ledger_fields <- list(
  closed = c(
    "is_step", "is_alarm", "onset", "in_gap", "raised", "base", "size", "extent", "threshold",
    "closed", "is_accepted", "is_slow"
  ),
  marks = c("time", "middle", "level", "reference", "since", "spread", "slow"),
  moves = c("time", "value")
)

# The ledger's changes and references as a `log` up to the time `until`, and the `state` in which
# each open one is a term of known size.
inherited_changes <- function(run) {
  logged <- function(field) {
    logs <- lapply(run$segments, \(segment) segment[["log"]][[field]])
    unpack_records(do.call(c, logs), ledger_fields[[field]])
  }
  now <- \(name, as) unpack_records(lapply(run$state$ledger, `[[`, name), ledger_fields[[as]])
  changes <- rbind(logged("closed"), now("open", "closed"))
  changes[setdiff(log_fields$closed, names(changes))] <- list(rep(NA_real_, nrow(changes)))
  moves <- logged("moves")
  levels <- logged("marks")
  events <- closing_events(run)
  marks <- now("mark", "marks")
  packed <- \(records, field) as.numeric(t(records[log_fields[[field]]]))
  own <- lapply(stats::setNames(nm = all_sensors(run)), function(sensor) {
    found <- changes[changes$sensor == sensor, ]
    shift <- \(time) refit_shifts(run, time, sensor)[, 1]
    times <- sort(c(found$raised, found$closed))
    level_at <- \(time) max(
      0, 1 + found$is_alarm[found$raised <= time & !(found$closed <= time) %in% TRUE]
    )
    mark <- unlist(marks[marks$sensor == sensor, c("level", "reference")]) - shift(run_end(run))
    moved <- moves[moves$sensor == sensor, ]
    moved$value <- moved$value - shift(moved$time)
    # A rezero's jump is that from the level before it to the reference that had settled after it.
    rezeros <- events$time[events$sensor == sensor & events$type == "rezero"]
    before <- logged_at(levels, sensor, rezeros, field = "level") - shift(rezeros)
    mark[3] <- sum(
      logged_at(moved, sensor, rezeros + 4 * run$ledger$rule$settle) - before, na.rm = TRUE
    )
    # The ledger's level may rest on a few readings.
    mark[4] <- run$chart$wander$within[match(sensor, sensors_of(run))]
    list(
      closed = packed(found[!is.na(found$closed), ], "closed"),
      references = c(rbind(moved$time, moved$value)),
      levels = c(rbind(times, vapply(times, level_at, 1), NA * times)),
      state = list(open = packed(found[is.na(found$closed), ], "closed"), mark = mark)
    )
  })
  states <- lapply(own[sensors_of(run)], `[[`, "state")
  place <- run_end(run) / run$chart$wander$width
  states <- cpp_inherit_changes(states, run$chart$wander$variances, place)
  events <- events[events$time <= run_end(run), ]
  list(
    until = run_end(run), events = paste(events$sensor, events$type, events$time),
    state = list(count = 0, sensors = stats::setNames(states, sensors_of(run))),
    log = lapply(
      stats::setNames(nm = c("closed", "references", "levels")), \(x) lapply(own, `[[`, x)
    )
  )
}

# Format 3's changes of variance and correlation, as steps of known size on their tracks.
with_inherited_scatter <- function(run) {
  old <- run$state$scatter
  tracks <- track_table(old$kind, old$first, old$second)
  test <- run$chart$behaviour <- fit_behaviour(run$chart, tracks = tracks)
  is_pair <- old$kind == "correlation"
  fisher <- \(correlation) atanh(pmax(-0.9999, pmin(correlation, 0.9999)))
  old$reference <- ifelse(is_pair, fisher(old$base), log(old$scale))
  old$size <- ifelse(is_pair, fisher(old$base + old$change) - old$reference, old$change)
  old[c("extent", "is_step")] <- list(old$size, 1)
  old[setdiff(log_fields$closed, names(old))] <- NA_real_
  packed <- function(is_wanted) {
    own <- \(name) as.numeric(t(old[is_wanted & tracks$name == name, log_fields$closed]))
    lapply(stats::setNames(nm = unique(tracks$name[is_wanted])), own)
  }
  run$inherited$log$track_closed <- packed(!is.na(old$closed))
  open <- packed(is.na(old$closed))
  open <- open[intersect(names(open), test$sensors)]
  # With no level known, the next block sets it.
  states <- lapply(open, \(own) list(open = own, mark = c(NA, NA, 0, 0)))
  variances <- as.numeric(test$variances[, match(names(open), test$sensors)])
  states <- cpp_inherit_changes(states, variances, run_end(run) / test$width)
  run$inherited$behaviour <- list(count = 0, sensors = stats::setNames(states, names(open)))
  run
}
