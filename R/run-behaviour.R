# Changes of scatter, response and correlation: the test of run-change-test.R on the tracks of
# chart-behaviour.R. Its state also has the `pending` blocks of the next median.

test_behaviour <- function(run, frame, previous) {
  test <- run$chart[["behaviour"]]
  inherited <- run[["inherited"]]
  state <- run$state[["behaviour"]] %||% inherited[["behaviour"]] %||% list(count = 0)
  rows <- which(frame$time > max(-Inf, inherited$until))
  if (is.null(test) || length(rows) == 0) return(list(state = run$state[["behaviour"]]))
  inputs <- frame_rows(behaviour_inputs(test, model_of(run), frame), rows)
  step <- advance_behaviour(test, inputs, state[["carry"]])
  state$carry <- step$carry
  events <- track_events(test, due_events(run, previous, frame$time[1]), sensors_of(run))
  if (length(step$blocks$place) + nrow(events) == 0 &&
    all(test$sensors %in% names(state[["sensors"]]))) {
    return(list(state = state))
  }
  blocks <- adjust_behaviour(test, with_log_responses(test, step$blocks))
  if (identical(state[["tracks"]], test$sensors)) {
    # A new gauge's level is not to be set by the old one's blocks.
    state$pending$median[, events$sensor[test_events[events$type] == "rezero"]] <- NA
    blocks <- bind_blocks(list(state$pending, blocks))
  }
  count <- length(blocks$place)
  state$pending <- block_subset(blocks, seq_len(count) > count - count %% behaviour_blocks)
  state$tracks <- test$sensors
  found <- advance_test(
    run, test, state, median_blocks(blocks), events, inputs$time[1], behaviour_logs
  )
  list(state = found$state, log = stats::setNames(found$log[names(behaviour_logs)], behaviour_logs))
}

# What the run's log calls the parts of this test's.
behaviour_logs <- c(blocks = "track_blocks", cells = "track_cells", closed = "track_closed")

# A sensor's events, for each of its tracks. An expected rate says nothing about those.
track_events <- function(test, events, sensors) {
  events <- events[test_events[events$type] != "expect", ]
  tracks <- lapply(
    sensors[events$sensor], \(own) which(test$tracks$first == own | test$tracks$second == own)
  )
  events <- events[rep(seq_along(tracks), lengths(tracks)), ]
  replace(events, "sensor", list(as.numeric(unlist(tracks))))
}

# As rows of changes().
behaviour_changes <- function(run) {
  state <- run$state[["behaviour"]] %||% run[["inherited"]][["behaviour"]]
  closed <- logged_records(run, "track_closed", log_fields$closed)
  records <- list2DF(bind_frames(list(closed, open_records(state))))
  records$kind <- sub(" .*", "", records$sensor)
  records$sensor <- sub("^\\S+ ", "", records$sensor)
  clock <- clock_of(run)
  records$onset_lower <- pmax(records$onset_lower, run$began)
  is_response <- records$kind == "response"
  table <- rbind(
    change_rows(records[is_response, ], clock, "response"),
    change_rows(records[!is_response, ], clock, "scatter")
  )
  reference <- records$reference[order(!is_response)]
  test <- run$chart[["behaviour"]]
  track <- match(paste(table$kind, table$sensor), test$sensors)
  clearness <- pmin(c(test$swing / test$scatter, NA)[track]^2, Inf, na.rm = TRUE)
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
