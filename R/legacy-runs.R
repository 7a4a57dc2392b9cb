# A run of formats 1 to 4, read into today's tables. Those kept their rows in `segments`, their past
# baselines in `epochs`, and the tests' results as columns of numbers without names.

run_from_segments <- function(old, format) {
  epochs <- old[["epochs"]]
  first <- if (length(epochs) > 0) epochs[[1]]$chart
  run <- empty_run(first %||% old$chart)
  run[c("chart", "first", "triggers")] <- list(old$chart, first, old[["triggers"]])
  run <- with_old_rows(with_old_plan(run, old), old)
  frozen <- max(0, vapply(epochs, `[[`, 1, "segments"))
  start <- if (frozen > 0) c(old$segments, list(list(start = old$state)))[[frozen + 1]]$start
  end <- max(-Inf, run$rows$time)
  run$cache <- new_cache(
    as.list(start)[names(start) %in% c("parts", "offsets")],
    run$rows$time[run$rows$time < last_refit(run)],
    max(end, if (format > 2) old$state[["refitted_at"]])
  )
  # Formats 1 and 2 listed no changes, so their rows are tested now.
  if (format > 2) {
    run[c("given", "judged")] <- list(old_changes(old, clock_of(run)), end)
    run <- with_given_tracks(run)
  }
  explained <- old_episodes(old, run)
  run$episodes <- explained[explained$start < last_refit(run), ]
  run <- advance_run(scan_faults(run, anew = TRUE))
  known <- match(run$episodes$start, explained$start)
  step <- c("onset", "sensor", "shift", "kind", "ratio")
  run$episodes[!is.na(known), step] <- explained[without_missing(known), step]
  if (format == 4 && !isTRUE(old$saved[["own_steps"]])) return(run)
  with_final_episodes(run, step, format > 1 && !isTRUE(old$saved[["whole_episodes"]]))
}

with_old_plan <- function(run, old) {
  if (!is.null(old[["events"]])) run$events <- bind_tables(no_events, old$events)
  resets <- c(vapply(old$segments, `[[`, TRUE, "reset"), old$reset)
  ends <- c(-Inf, vapply(old$segments, \(segment) max(-Inf, segment$frame$time), 1))
  from <- sort(unique(c(ends[diff(c(FALSE, resets)) != 0], old[["learn"]]$from)))
  every <- c(NA_real_, old[["learn"]]$every)[findInterval(from, old[["learn"]]$from) + 1]
  run$plan <- list2DF(named_list(from, every, reset = resets[findInterval(from, ends)]))
  run
}

with_old_rows <- function(run, old) {
  rows <- readings <- list()
  for (segment in old$segments) {
    frame <- segment$frame
    frame$limit <- frame[["limit"]] %||% rep(old$chart$limit, frame_size(frame))
    rows <- c(rows, list(frame[names(run$rows)]))
    raw <- segment[["raw"]]
    readings <- c(readings, list(replace(as_readings(frame), names(raw), raw)))
  }
  run$rows <- bind_tables(run$rows, !!!rows)
  run$readings <- bind_tables(run$readings, !!!readings)
  if (!is.null(old[["held"]])) run$held <- as_readings(old$held)
  for (name in union(names(old[["spares"]]), old[["unknown"]])) {
    spare <- old[["spares"]][[name]]
    for (table in c("readings", "held")) {
      run[[table]][[name]] <- c(spare$value, NA_real_)[match(run[[table]]$.time, spare$time)]
    }
  }
  if (nrow(run$held) > 0) {
    attr(run$held, "is_future") <- isTRUE(old[["held_for_future"]])
    run <- with_clock_fault(run, "future", range(run$held$.time), old$clock_ahead)
  }
  set_back <- old[["set_back"]]
  run$clock_faults <- rbind(run$clock_faults, set_back[set_back$problem != "dead", ])
  earlier <- old[["first_readings"]]
  if (!is.null(earlier)) run$earlier <- list2DF(c(list(.time = earlier$time), earlier[-1]))
  with_old_epochs(run, old[["epochs"]])
}

with_old_epochs <- function(run, epochs) {
  later <- c(fields_of(epochs, "sensors")[-1], list(sensors_of(run)))
  for (i in seq_along(epochs)) {
    epoch <- epochs[[i]]
    rows <- nrow(run$fitted) + seq_len(nrow(epoch$fitted))
    for (what in value_tables) {
      values <- c(list(.time = run$rows$time[rows]), matrix_columns(epoch[[what]]))
      run[[what]] <- bind_tables(run[[what]], values)
    }
    joining <- setdiff(later[[i]], c(unlist(run$refits$sensors), epoch$sensors))
    joined <- if (length(joining) > 0) joined_chart(run, joining, epoch$time)
    run$refits <- bind_tables(run$refits, list(
      time = epoch$time, sensors = list(epoch$sensors), shift = list(epoch$shift),
      correction = list(epoch[["correction"]] %||% (0 * epoch$shift)), joined = list(joined)
    ))
  }
  run
}

# From the readings that some sensors had when they joined.
joined_chart <- function(run, sensors, time) {
  frame <- raw_rows(run, which(run$readings$.time < time), sensors)
  refitted_chart(run$chart, with_readings(frame))
}

# Those that it had `explained`, which it listed by their first rows.
old_episodes <- function(old, run) {
  explained <- Filter(length, old[["explained"]])
  explained <- explained[order(as.numeric(names(explained)))]
  time <- run$rows$time
  start <- time[as.numeric(names(explained))]
  above <- exceedances(run)
  cuts <- c(sort(c(start, run$refits$time)), Inf)
  end <- above[findInterval(cuts[findInterval(start, cuts) + 1], above, left.open = TRUE)]
  episodes <- lapply(seq_along(start), function(i) {
    step <- explained[[i]]$step
    step$onset <- time[step$onset]
    c(list(start = start[i], end = end[i], is_final = FALSE), step)
  })
  bind_tables(run_tables$episodes, !!!episodes)
}

# Before format 4 an episode kept its own `step`, and in format 1 no later step split it.
with_final_episodes <- function(run, step, is_split) {
  episodes <- run$episodes
  if (is_split) {
    episodes <- with_steps(episodes, run$changes[run$changes$kind == "step", ], run)
    episodes[match(run$episodes$start, episodes$start), step] <- run$episodes[step]
  }
  episodes$is_final[] <- TRUE
  replace(run, "episodes", list(episodes))
}
