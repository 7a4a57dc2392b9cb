# Each sensor's level and rate over the whole record, from the smoother of src/core/model/trend.h.

smoothed_fields <- c(
  "level", "level_variance", "rate", "rate_variance", "covariance", "total", "total_variance",
  "steps"
)

# The smoother takes its fitted variances and the times of steps as known. In simulation the errors
# of totals have this much more variance than it says.
total_inflation <- 1.5

# Phase I and the run's rows up to `until`: their `time`, usable readings `x`, and the `weather`'s
# part of those.
whole_record <- function(run, until = Inf) {
  model <- first_chart(run)$baseline
  sensors <- all_sensors(run)
  known <- timed_phase1_rows(model, seq_len(rows_before(timed_phase1(model), run$began)))
  earlier <- list(x = matrix_columns(frame_means(model, known)), time = known$time)
  known <- with_sensors(known, sensors)
  known$x <- add_expected(known$x, known$time, fitted_rates(model))
  known$x <- add_jumps(known$x, known$time, found_jumps(model), -1)
  new <- mask_frame(run, run_readings(run))
  record <- bind_frames(list(
    list(time = known$time, x = known$x, weather = with_sensors(earlier, sensors)$x),
    list(
      time = new$time, x = new$x[sensors], weather = matrix_columns(lasting_means(run, new$time))
    )
  ))
  frame_rows(record, seq_len(findInterval(until, record$time)))
}

# The `record`, the `width` of a block, and for each sensor a `path` of its blocks (their `time` and
# smoothed_fields) and its `trend`. Movement counts anew at each of the times `starts`,
# which may be a list with those of each sensor.
smooth_record <- function(run, starts = numeric(), until = Inf) {
  record <- whole_record(run, until)
  wander <- first_chart(run)$wander
  # A slide can change its speed within the test's block, so sparser rows get finer ones.
  is_daily <- model_of(run)$layout$daily
  finest <- wander$spacing * max(1, frame_size(record) %/% 2500)
  width <- if (is_daily) wander$width else min(wander$width, finest)
  marks <- trend_marks(run)
  first <- record$time[c(1, cut_record(record$time, width, wander$spacing)$last + 1)]
  residuals <- Map(function(x, weather, sensor) {
    own <- marks[marks$sensor == sensor & marks$kind != "kink", ]
    # A block's readings from before a jump in it would pull its median.
    periods <- list(
      start = c(-Inf, first[!is.na(first)])[findInterval(own$time, first[!is.na(first)]) + 1],
      end = own$until - wander$spacing / 2
    )
    replace(x - weather, in_periods(record$time, periods), NA)
  }, record$x, record$weather, names(record$x))
  summaries <- cut_record(record$time, width, wander$spacing, residuals)
  weights <- block_weights(run)
  blocks <- lapply(stats::setNames(seq_along(residuals), names(residuals)), function(j) {
    sensor <- names(residuals)[j]
    trend_blocks(
      summaries, j, record$time, width, marks[marks$sensor == sensor, ],
      if (is.list(starts)) starts[[sensor]] else starts, weights(sensor)
    )
  })
  # A run may bring the whole record along, whose variances then need no second fit.
  known <- if (until == Inf) run[["smoothed"]]$trends
  found <- cpp_smooth_trends(
    lapply(blocks, \(own) c(do.call(rbind, own[-1]))),
    known %||% vapply(blocks, first_trend, numeric(8)), is.null(known), new_job()
  )
  paths <- Map(function(own, smoothed) {
    path <- as.list(unpack_records(list(x = smoothed), smoothed_fields)[-1])
    inflated <- c("level_variance", "total_variance")
    path[inflated] <- lapply(path[inflated], `*`, total_inflation)
    c(own[c("time", "value", "has_step", "has_rezero")], path)
  }, blocks, found$smoothed)
  trends <- matrix(
    found$trends, 8,
    dimnames = list(c("walk", "swing", "noise", "", "", "bend", "surge", "error"), names(blocks))
  )
  list(record = record, width = width, paths = paths, trends = trends)
}

cut_record <- function(time, width, spacing, columns = NULL) {
  cpp_summarise_blocks(time, columns, NULL, width, spacing, new_job())
}

# The `time` of each sensor's steps, rezeros and kinks, and `until` when its readings are unsettled.
trend_marks <- function(run) {
  state <- run$state[["changes"]]
  terms <- unpack_records(lapply(state[["sensors"]], `[[`, "terms"), term_fields)
  terms <- terms[is.finite(terms$onset), ]
  closed <- unpack_records(run[["inherited"]]$log$closed, log_fields$closed)
  old <- rbind(closed, open_records(run[["inherited"]]$state))
  old <- old[old$is_step == 1, ]
  # The time of an inherited step's way back is known only to within the blocks before it closed.
  back <- old[rep(which(!is.na(old$closed) & old$is_accepted == 0), each = 4), ]
  back$onset <- back$closed - rep_len(0:3, nrow(back)) * first_chart(run)$wander$width
  jumps <- found_jumps(first_chart(run)$baseline)
  old <- rbind(
    old[c("sensor", "onset")], back[c("sensor", "onset")],
    list(sensor = jumps$sensor, onset = jumps$time)
  )
  events <- closing_events(run)
  rezeros <- events[events$type == "rezero", ]
  # Creep that was found again after an event has not changed its speed there.
  ends <- paste(terms$sensor, floor(terms$end / 4 + rep(-1:1, each = nrow(terms))))
  terms <- terms[terms$is_ramp == 0 | !paste(terms$sensor, floor(terms$onset / 4)) %in% ends, ]
  time <- c(terms$time, old$onset, rezeros$time)
  list2DF(list(
    sensor = c(terms$sensor, old$sensor, rezeros$sensor), time = time,
    until = c(terms$time, old$onset, rezeros$until),
    kind = c(
      c("step", "kink")[terms$is_ramp + 1], rep(c("step", "rezero"), c(nrow(old), nrow(rezeros)))
    )
  ))
}

# A function of a sensor, which gives the `factor` and `doubt` that the test took at each `time`.
block_weights <- function(run) {
  wander <- first_chart(run)$wander
  logs <- lapply(run$segments, `[[`, "log")
  times <- lapply(logs, \(log) matrix(as.numeric(log$blocks$all), 4)[1, ] * wander$width)
  function(sensor) {
    cells <- lapply(logs, \(log) matrix(as.numeric(log$cells[[sensor]]), cell_size))
    known <- wander$phase1$place * wander$width < run$began & sensor %in% wander$sensors
    earlier <- \(name) wander$phase1[[name]][known, match(sensor, wander$sensors, 1)]
    later <- \(field) unlist(lapply(cells, \(own) own[field, ]))
    list(
      time = c(
        wander$phase1$place[known] * wander$width,
        unlist(Map(\(time, own) utils::tail(time, ncol(own)), times, cells))
      ),
      factor = c(earlier("factor"), later(2)), doubt = c(earlier("doubt"), later(4))
    )
  }
}

# The `time` and the fields of TrendBlock, for one sensor's blocks that have readings.
trend_blocks <- function(summaries, j, time, width, marks, starts, weights) {
  seen <- which(summaries$count[, j] > 0)
  last <- time[summaries$last[seen]]
  middle <- (time[summaries$first[seen]] + last) / 2
  is_first_after <- function(times, of) {
    tabulate(findInterval(times, of, left.open = TRUE) + 1, length(seen)) > 0
  }
  marked <- \(kind) is_first_after(marks$until[marks$kind == kind], last)
  nearest <- pmax(1, findInterval(middle, weights$time - width / 2))
  missing <- pmax(0, 1 - summaries$count[seen, j] / stats::median(summaries$count[seen, j]))
  list(
    time = middle, place = middle / width, value = summaries$median[seen, j],
    factor = c(weights$factor, 1)[nearest],
    extra = missing^2 * stats::median(summaries$variance[seen, j]),
    doubt = c(weights$doubt, 0)[nearest], has_step = marked("step"), has_rezero = marked("rezero"),
    has_kink = marked("kink"),
    begins_period = seq_along(seen) %in% (period_blocks(starts, middle) + 1)
  )
}

# The block that stands for each time: the last before it, or else the first.
period_blocks <- function(times, middles) pmax(1, findInterval(times, middles))

# The fields of Trend from which the fit starts, in proportion to the moves from block to block.
first_trend <- function(blocks) {
  moves <- diff(blocks$value)[!(blocks$has_step | blocks$has_rezero)[-1]]
  size <- max(mean(moves^2), 1e-20 * blocks$value^2, 1e-100, na.rm = TRUE)
  c(size * c(1 / 4096, 1 / 8, 1 / 4), swing_memories[1], error_memory, size / 16^7, 16^-5, 1)
}
