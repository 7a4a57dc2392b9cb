# From exceedances to episodes, each with the step that explains it. `run$explained` remembers those
# steps, by the rows that they rest on.

# The first and last row of each run of exceedances, and the row before the first that may explain
# it. An event that closes the past ends an episode, and so does a refit.
find_episodes <- function(frame, run) {
  above <- which(is_above(run$chart, frame))
  cuts <- sort(c(closing_events(run)$time, vapply(run[["epochs"]], `[[`, 1, "time")))
  apart <- diff(if (anyNA(frame$statistic)) cumsum(!is.na(frame$statistic))[above] else above) > 1
  if (has_calendar(clock_of(run))) apart <- apart & diff(frame$time[above]) >= day_seconds
  apart <- apart | diff(findInterval(frame$time[above], cuts)) > 0
  some <- length(above) > 0
  episodes <- list2DF(list(first = above[c(some, apart)], last = above[c(apart, some)]))
  cut_rows <- c(0, rows_before(frame, cuts))
  episodes$previous <- pmax(
    c(0, episodes$last)[seq_along(episodes$last)],
    cut_rows[findInterval(episodes$first - 1, cut_rows)]
  )
  episodes
}

# A `table` of `first`, `last` and `onset` (rows), `sensor`, `shift`, `kind` and `ratio`, and what
# is now `explained`.
explain_episodes <- function(run, frame = run_frame(run, c("time", "statistic", "limit"))) {
  episodes <- find_episodes(frame, run)
  steps <- later_steps(run, frame)
  explainer <- new_explainer(run)
  block <- block_rows(model_of(run))
  columns <- as.list(episodes)
  # The steps that begin a block or more into each episode.
  earlier <- findInterval(columns$first + block, steps$onset, left.open = TRUE)
  later <- findInterval(columns$last, steps$onset) - earlier
  progress <- new_progress("Explaining episodes")
  pieces <- lapply(seq_along(later), function(i) {
    if (i %% 10 == 1) progress(i / length(later))
    episode <- lapply(columns, `[`, i)
    if (later[i] <= 0) return(c(episode[c("first", "last")], explainer$explain(episode)))
    split_episode(episode, steps[earlier[i] + seq_len(later[i]), ], explainer$explain, block, frame)
  })
  none <- list(first = 0, last = 0, onset = 0, sensor = "", shift = 0, kind = "", ratio = 0)
  pieces <- c(list(lapply(none, `[`, 0)), pieces)
  table <- list2DF(bind_frames(pieces))
  # An episode that a step of changes() began has that step's onset and size.
  for (i in rev(which(!isTRUE(run$chart[["own_steps"]]) & steps$onset > 0))) {
    is_own <- table$sensor == steps$sensor[i] & table$kind == "mean" &
      table$shift * steps$shift[i] > 0 & abs(table$first - steps$onset[i]) <= 2 * block
    table[is_own, c("onset", "shift")] <- steps[i, c("onset", "shift")]
  }
  list(table = table, explained = explainer$used())
}

# The steps of changes(), some of which the chart cannot show as it is above its limit already.
later_steps <- function(run, frame) {
  steps <- level_records(run)
  steps <- steps[steps$is_step == 1 & !isTRUE(run$chart[["whole_episodes"]]), ]
  steps <- steps[order(steps$onset, -abs(steps$extent / steps$extent_error)), ]
  list2DF(
    list(onset = rows_before(frame, steps$onset) + 1, sensor = steps$sensor, shift = steps$extent)
  )
}

# A step on another sensor, a block or more after the one before, starts an episode of its own.
split_episode <- function(episode, steps, explain, block, frame) {
  found <- explain(replace(episode, "last", steps$onset[1] - 1))
  found <- c(episode[c("first", "last")], found)
  rows <- episode$first:episode$last
  above <- rows[exceeds(frame$statistic[rows], frame$limit[rows])]
  for (i in seq_len(nrow(steps))) {
    n <- length(found$first)
    first <- above[findInterval(steps$onset[i] - 1, above) + 1]
    if (steps$sensor[i] == found$sensor[n] || first < found$first[n] + block) next
    found$last[n] <- above[match(first, above) - 1]
    step <- c(steps[i, ], first = first, last = episode$last, kind = "mean", ratio = NA_real_)
    found <- bind_frames(list(found, step))
  }
  found
}

# explain(episode) gives its step, from memory where it can. used() gives what it has given.
new_explainer <- function(run) {
  chart <- run$chart
  reach <- explaining_reach(chart)
  frozen <- frozen_rows(run)
  known <- run[["explained"]]
  used <- list()
  delayedAssign("usual", usual_covariance(chart))
  explain <- function(episode) {
    key <- sprintf("%.0f", episode$first)
    episode$last <- min(episode$last, episode$first + reach$most_after)
    entry <- known[[key]]
    is_current <- identical(
      c(entry$previous, entry$reach), as.numeric(c(episode$previous, episode$last))
    )
    if (episode$first > frozen && !is_current) {
      step <- explain_rows(run, episode, reach, usual)
      entry <- list(
        previous = as.numeric(episode$previous), reach = as.numeric(episode$last), step = step
      )
    }
    used[[key]] <<- entry
    entry$step
  }
  list(explain = explain, used = \() used)
}

# The rows before and after an episode's start in which its step is sought: a week and a month, and
# no more than a third of a followed level's half-life.
explaining_reach <- function(chart) {
  clock <- clock_of(chart)
  rows_in <- function(days) {
    if (!has_calendar(clock)) return(24 * days)
    min(2000, max(3 * days, round(days * day_seconds / clock$spacing)))
  }
  before <- rows_in(7)
  after <- min(rows_in(30), if (is_following(chart)) ceiling(chart$baseline$follow / 3))
  if (!is.null(chart[["following"]])) after <- max(after, block_rows(chart$baseline))
  spread <- if (!is.null(chart[["spread"]])) spread_reach(chart)
  list(
    before = before, after = after, most_before = max(before, spread),
    most_after = max(after, spread)
  )
}

explain_rows <- function(run, episode, reach, usual) {
  chart <- run$chart
  skipped <- max(episode$previous, episode$first - reach$most_before - 1)
  frame <- tracked_rows(run, skipped + 1, episode$last)
  episode <- lapply(episode[c("first", "last")], `-`, skipped)
  rows <- max(1, episode$first - reach$before):min(episode$last, episode$first + reach$after)
  step <- estimate_step(chart, frame, rows[!is.na(frame$statistic[rows])], episode$first)
  if (!is.null(chart[["spread"]])) step <- with_spread_change(step, chart, frame, episode, usual)
  list(
    onset = step$onset + skipped, sensor = pair_name(sensors_of(chart)[step$sensor]),
    shift = step$shift, kind = step$kind, ratio = step$ratio
  )
}

# The step in one sensor, from one of `rows` up to `first`, that best explains those rows.
estimate_step <- function(chart, frame, rows, first) {
  window <- frame_rows(frame, rows)
  # A level that went on following would hide part of the step.
  if (is_following(chart)) window$level <- hold_levels(frame, rows, first)
  evidence <- step_evidence(chart, window)
  backward <- rev(seq_along(rows))
  onsets <- backward[rows <= first]

  fits <- vapply(seq_along(frame$x), function(sensor) {
    score <- cumsum(evidence$scores[backward, sensor])[onsets]
    information <- cumsum(evidence$information[backward, sensor])[onsets]
    gain <- replace(score^2 / information, information <= 0, -1)
    # Of equal fits, as over a sensor's missing rows, the latest.
    onset <- max(which(gain == max(gain)))
    c(onset = rows[onset], shift = score[onset] / information[onset], gain = gain[onset])
  }, c(onset = 0, shift = 0, gain = 0))
  best <- which.max(fits["gain", ])
  list(
    onset = fits[["onset", best]], sensor = unname(best), shift = fits[["shift", best]],
    kind = "mean", ratio = NA_real_
  )
}

hold_levels <- function(frame, rows, first) {
  held_rows <- pmin(rows, first)
  lapply(frame$level, function(level) {
    held <- level[held_rows]
    if (anyNA(held)) ifelse(is.na(held), level[rows], held) else held
  })
}
