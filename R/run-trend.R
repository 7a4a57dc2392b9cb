# Each sensor's level and rate over the record: the smoother of the test's model, with a slope.

# The smoother takes its fitted variances and the times of steps as known. In simulation the errors
# of totals have this much more variance than it says.
total_inflation <- 1.5

# The readings that a trend needs, and the blocks beyond which they are joined.
fewest_readings <- 8
most_blocks <- 2500

# A judge's Phase I and the run's rows up to `until`, as block_inputs() gives them. The residuals
# keep the jumps and the expected movement that the baseline leaves out.
judged_record <- function(run, judge, until) {
  model <- judge$chart$baseline
  sensors <- sensors_of(model)
  start <- max(judge$from, run_start(run))
  known <- phase1_before(model, start)
  known$x <- add_expected(known$x, known$time, fitted_rates(model))
  known$x <- add_jumps(known$x, known$time, found_jumps(model), -1)
  new <- track_parts(weather_model(model), usable_rows(run, rows_since(run, start), sensors))$frame
  record <- bind_frames(lapply(list(known, new), function(frame) {
    means <- matrix_columns(frame_means(model, frame))
    frame$residuals <- Map(`-`, frame$x, means)
    c(block_inputs(model, frame), list(means = means))
  }))
  frame_rows(record, seq_len(findInterval(until, record$time)))
}

# The `record` of readings `x` and the `weather`'s part of them, the `width` of a block, and for
# each sensor a `path` of its blocks and its `trends`, which are its variances. Movement counts anew
# at each of the times `starts`, which may be a list with those of each sensor.
smooth_record <- function(run, starts = numeric(), until = Inf) {
  judges <- judges_of(run)
  records <- lapply(judges, judged_record, run = run, until = until)
  wander <- first_chart(run)$wander
  # A slide can change its speed within the test's block, so sparser rows get finer ones.
  finest <- wander$spacing * max(1, frame_size(records[[1]]) %/% most_blocks)
  width <- if (model_of(run)$layout$daily) wander$width else min(wander$width, finest)
  marks <- trend_marks(run)
  blocks <- do.call(c, Map(function(judge, record) {
    test <- list(width = width, spacing = wander$spacing, sensors = sensors_of(judge$chart))
    trend_blocks(test, judge$chart$baseline, record, marks, starts, lacks_seasons(run))
  }, judges, records))
  # A run may bring the whole record along, whose variances then need no second fit.
  known <- if (until == Inf) run$cache[["smoothed"]]$trends
  record <- shown_record(records)
  smoothed <- c(smooth_blocks(blocks, known), list(
    record = record, width = width, clock = clock_of(run), units = units_of(run),
    events = run$events, cause = cause_of(run)
  ))
  smoothed$paths <- Map(function(path, x, weather) {
    with_row_rates(path, record$time, x - weather, record$time < run_start(run), width)
  }, smoothed$paths, record$x, record$weather)
  smoothed
}

# A plain table of times and readings has no weather and no healthy period.
trend_input <- function(data) {
  input <- read_phase1(. ~ 1, data, NULL)
  few <- names(Filter(\(values) sum(!is.na(values)) < fewest_readings, input$frame$x))
  if (length(few) == 0) return(input)
  stop_condshm("size", "A trend needs {fewest_readings} readings, and {list_of(few)} has fewer.")
}

smooth_table <- function(input, starts = numeric()) {
  frame <- input$frame
  clock <- clock_of(input)
  size <- max(1, frame_size(frame) %/% most_blocks)
  width <- size * clock$spacing
  blocks <- lapply(frame$x, function(values) {
    seen <- which(!is.na(values))
    middle <- \(own) as.vector(tapply(own[seen], (seen - 1) %/% size, stats::median))
    time <- middle(frame$time)
    none <- logical(length(time))
    c(plain_blocks(time / width, cbind(middle(values))), list(
      has_kink = cbind(as.numeric(time == time[1])), is_phase1 = none,
      begins_period = cbind(as.numeric(seq_along(time) %in% (period_blocks(starts, time) + 1))),
      shown = list(
        time = time, value = middle(values), has_step = none, has_rezero = none, steps = 0 * time
      )
    ))
  })
  record <- c(frame[c("time", "x")], list(weather = lapply(frame$x, \(own) NA * own)))
  about <- list(record = record, width = width, clock = clock, units = units_of(input))
  c(smooth_blocks(blocks), about)
}

# The `paths` and their `trends`, which are fitted unless they are `known`.
smooth_blocks <- function(blocks, known = NULL) {
  found <- cpp_smooth_levels(
    blocks, known %||% bind_tables(lapply(blocks, first_trend)), is.null(known), new_job()
  )
  paths <- Map(function(own, path) {
    path$total_variance <- total_inflation * path$total_variance + healthy_moves(own, path$total)
    c(own$shown, path)
  }, blocks, found$paths)
  trends <- data.frame(found$variances, row.names = names(blocks))
  list(paths = paths, trends = trends)
}

# A speed is beyond doubt at this multiple of one that Phase I had a tenth of the time, which is
# five standard deviations of normal noise.
fast_multiple <- 3

# The `path` with the speed of the last eight readings, or the last block's, as its rate wherever
# that is beyond doubt. They must nearly all go one way, and not in one step. The smoother would
# wait for more blocks, or take a surge for a step.
with_row_rates <- function(path, time, residuals, is_phase1, width) {
  seen <- which(!is.na(residuals))
  moves <- max(fewest_readings - 1, round(width / stats::median(diff(time[seen]))), na.rm = TRUE)
  if (sum(is_phase1[seen]) < 3 * moves || length(path$time) == 0) return(path)
  speeds <- c(rep(NA, moves), diff(residuals[seen], moves) / diff(time[seen], moves)) * width
  usual <- stats::quantile(abs(speeds[is_phase1[seen]]), 0.9, na.rm = TRUE, names = FALSE)
  last <- c(findInterval(path$time[-length(path$time)] + width / 2, time[seen]), length(seen))
  for (block in which(abs(speeds[last]) > fast_multiple * usual)) {
    own <- diff(residuals[seen[last[block] - moves:0]])
    if (max(abs(own)) > 2 / 3 * abs(sum(own)) || abs(sum(own)) < 0.8 * sum(abs(own))) next
    path$rate[block] <- speeds[last[block]]
    path$rate_variance[block] <- (usual / stats::qnorm(0.95))^2
  }
  path
}

# On the first record's times.
shown_record <- function(records) {
  time <- records[[1]]$time
  joined <- function(part) {
    do.call(c, lapply(records, function(record) {
      if (identical(record$time, time)) return(record[[part]])
      lapply(record[[part]], `[`, match(time, record$time))
    }))
  }
  list(time = time, x = joined("x"), weather = joined("means"))
}

# As in src/core/model/regression.h.
rezero_term <- -3

# The `sensor`, `kind`, `time` and `size` of the steps, kinks and rezeros, and `until` when their
# readings are unsettled.
trend_marks <- function(run) {
  terms <- judged_table(run, "wander", function(test, record) {
    terms <- list2DF(record$state$terms)
    # Creep that was found again after an event has not changed its speed there.
    places <- record$blocks$place[terms$onset + 1]
    goes_on <- \(i) any(terms$sensor == terms$sensor[i] & abs(terms$end - places[i]) < 6)
    is_kept <- terms$change != rezero_term &
      (terms$is_ramp == 0 | !vapply(seq_along(places), goes_on, TRUE))
    terms <- with_times(terms, test, record$blocks)[is_kept, ]
    list(
      sensor = terms$sensor, kind = c("step", "kink")[terms$is_ramp + 1], time = terms$onset,
      size = terms$size
    )
  })
  given <- run$given[run$given$kind == "step" & run$given$outcome != "open", ]
  # The time of a given step's way back is known only to within the blocks before it closed.
  back <- given[rep(which(given$outcome == "returned"), each = 4), ]
  back$onset <- back$closed - rep_len(0:3, nrow(back)) * first_chart(run)$wander$width
  back$size <- -back$size / 4
  jumps <- found_jumps(first_model(run))
  steps <- list2DF(list(
    sensor = c(given$sensor, back$sensor, jumps$sensor),
    time = c(given$onset, back$onset, jumps$time), size = c(given$size, back$size, jumps$size)
  ))
  marks <- bind_tables(list(cbind(steps, kind = rep("step", nrow(steps))), terms))
  events <- closing_events(run)
  rezeros <- events[events$type == "rezero", ]
  names(rezeros)[names(rezeros) == "type"] <- "kind"
  bind_tables(list(cbind(marks, until = marks$time), rezeros))
}

# For each sensor, its blocks that have readings, as the core takes them, and what is `shown`.
trend_blocks <- function(test, model, record, marks, starts, has_seasons) {
  record <- without_unsettled(record, marks[marks$kind != "kink", ], test$width, test$spacing)
  blocks <- level_blocks(test, record)$blocks
  is_phase1 <- blocks$end <= max(phase1_times(model)) | seq_along(blocks$end) <= 3
  test <- with_usual_blocks(test, block_subset(blocks, is_phase1), model)
  blocks <- weigh_blocks(blocks, test, model)
  basis <- with_basis(blocks, test, has_seasons)
  lapply(stats::setNames(seq_along(test$sensors), test$sensors), function(j) {
    seen <- which(blocks$count[, j] > 0)
    time <- blocks$place[seen] * test$width
    own <- marks[marks$sensor == test$sensors[j], ]
    first_after <- findInterval(own$until, blocks$end[seen], left.open = TRUE) + 1
    summed <- function(kind, values = 1) {
      values <- (own$kind == kind) * replace(rep_len(values, nrow(own)), own$kind != kind, 0)
      cbind(as.numeric(tapply(values, factor(first_after, seq_along(seen)), sum, default = 0)))
    }
    periods <- period_blocks(if (is.list(starts)) starts[[test$sensors[j]]] else starts, time) + 1
    begins <- seq_along(seen) %in% periods
    cells <- lapply(blocks[c("median", "factor", "extra")], \(own) own[seen, j, drop = FALSE])
    cells$extra <- cells$extra + lone_distances(c(cells$median), is_phase1[seen])^2
    c(cells, list(
      is_phase1 = is_phase1[seen], place = blocks$place[seen], is_fresh = summed("rezero"),
      basis = basis$basis[, seen, drop = FALSE], prior = basis$prior[, j, drop = FALSE],
      has_kink = summed("kink") + (seq_along(seen) == 1), begins_period = cbind(begins + 0),
      # The smoother finds a step's size for itself, in blocks that may be finer than the test's.
      step_variance = summed("step", (10 * own$size)^2),
      shown = list(
        time = time, value = c(cells$median), has_step = c(summed("step") > 0),
        has_rezero = c(summed("rezero") > 0),
        steps = stats::ave(c(summed("step", own$size)), cumsum(begins), FUN = cumsum)
      )
    ))
  })
}

# In median moves from block to block. Normal noise is seldom so far from both neighbours.
lone_moves <- 5

# How far each lone wild one of Phase I's `values` is from its neighbours, and otherwise zero. A
# block of one row has no median to shed it.
lone_distances <- function(values, is_phase1) {
  if (sum(is_phase1) < 5) return(0 * values)
  distances <- abs(values - stats::runmed(values, 3))
  distances * (is_phase1 & distances > lone_moves * stats::median(abs(diff(values[is_phase1]))))
}

# At each block, the mean square by which the level came and went in Phase I, beside its steps and
# its trend, over as long as the period has lasted. So much of a total need not be irreversible.
healthy_moves <- function(blocks, total) {
  periods <- cumsum(blocks$begins_period)
  moved <- total - blocks$shown$steps
  before <- c(0, utils::head(moved, -1)) * (1 - blocks$begins_period)
  level <- cumsum(moved - before)[blocks$is_phase1]
  if (length(level) < 5) return(0)
  left <- stats::lm.fit(cbind(1, blocks$place[blocks$is_phase1] - blocks$place[1]), level)$residuals
  covariances <- c(stats::acf(left, length(left) %/% 2, "covariance", plot = FALSE)$acf)
  lags <- stats::ave(periods, periods, FUN = seq_along) - (periods == 0)
  cummax(2 * (covariances[1] - covariances))[pmin(lags + 1, length(covariances))]
}

# The block that stands for each time: the last before it, or else the first.
period_blocks <- function(times, middles) pmax(1, findInterval(times, middles))

# The variances from which the fit starts, in proportion to the moves from block to block.
first_trend <- function(blocks) {
  own <- blocks$shown
  moves <- diff(own$value)[!(own$has_step | own$has_rezero)[-1]]
  size <- max(mean(moves^2), 1e-20 * own$value^2, 1e-100, na.rm = TRUE)
  replace(first_variances(size, size / 4096), c("bend", "surge"), list(size / 16^7, 16^-5))
}
