# Each sensor's level and rate over the record: the smoother of the test's model, with a slope.

# The smoother takes its fitted variances and the times of steps as known. In simulation the errors
# of totals have this much more variance than it says.
total_inflation <- 1.5

# The readings that a trend needs, and the blocks beyond which they are joined.
fewest_readings <- 8
most_blocks <- 2500

# A judge's Phase I and the run's rows up to `until`, as block_inputs() gives them. The residuals
# keep the jumps and the expected movement that the baseline leaves out.
judged_record <- function(judge, run, until) {
  model <- judge$chart$baseline
  start <- max(judge$from, run_start(run))
  known <- with_expected(phase1_before(model, start), fitted_rates(model))
  known <- with_jumps(known, found_jumps(model), -1)
  new <- usable_rows(run, rows_since(run, start), sensors_of(model))
  new <- track_parts(weather_model(model), new)
  record <- stack_rows(lapply(list(known, new$frame), function(frame) {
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
  records <- lapply(judges, judged_record, run, until)
  time <- records[[1]]$time
  wander <- first_chart(run)$wander
  # A slide can change its speed within the test's block, so sparser rows get finer ones.
  finest <- wander$spacing * max(1, length(time) %/% most_blocks)
  width <- if (model_of(run)$layout$daily) wander$width else min(wander$width, finest)
  marks <- trend_marks(run)
  blocks <- do.call(c, Map(function(judge, record) {
    test <- list(width = width, spacing = wander$spacing, sensors = sensors_of(judge$chart))
    trend_blocks(test, judge$chart$baseline, record, marks, starts, lacks_seasons(run))
  }, judges, records))
  later <- lapply(records[-1], \(own) take(own, match(time, own$time)))
  joined <- \(part) do.call(c, fields_of(c(records[1], later), part))
  record <- list(time = time, x = joined("x"), weather = joined("means"))
  # A run may bring the whole record along, whose variances then need no second fit.
  smoothed <- smooth_blocks(blocks, run, record, width, if (until == Inf) run$cache$smoothed$trends)
  smoothed$paths <- Map(function(path, x, weather) {
    with_row_rates(path, time, x - weather, time < run_start(run), width)
  }, smoothed$paths, record$x, record$weather)
  smoothed
}

smooth_table <- function(input, starts = numeric()) {
  frame <- input$frame
  size <- max(1, frame_size(frame) %/% most_blocks)
  width <- size * spacing_of(input)
  blocks <- lapply(frame$x, function(values) {
    seen <- which(!is.na(values))
    middle <- \(own) as.vector(tapply(own[seen], (seen - 1) %/% size, median))
    shown <- new_table(
      time = middle(frame$time), value = middle(values), has_step = FALSE, has_rezero = FALSE,
      steps = 0
    )
    c(plain_blocks(shown$time / width, cbind(shown$value)), period_marks(shown$time, starts), list(
      is_phase1 = shown$has_step, shown = shown
    ))
  })
  record <- c(frame[c("time", "x")], list(weather = lapply(frame$x, `*`, NA)))
  smooth_blocks(blocks, input, record, width)
}

# A run, or a plain table of times and readings, which has no weather and no healthy period.
open_record <- function(x) {
  if (!is.data.frame(x)) return(open_run(x))
  input <- read_phase1(. ~ 1, x, NULL)
  few <- names(Filter(\(values) sum(!is.na(values)) < fewest_readings, input$frame$x))
  if (length(few) == 0) return(input)
  stop_condshm("size", "A trend needs {fewest_readings} readings, and {list_of(few)} has fewer.")
}

# For blocks at these times: the slope is free at the first, and movement counts anew after
# `starts`.
period_marks <- function(time, starts) {
  begins <- seq_along(time) %in% (period_blocks(starts, time) + 1)
  list(has_kink = cbind(0 + (seq_along(time) == 1)), begins_period = cbind(0 + begins))
}

# The `paths` and their `trends`, which are fitted unless they are `known`, with what they are of.
smooth_blocks <- function(blocks, model, record, width, known = NULL) {
  first <- known %||% bind_each(first_trend, blocks)
  found <- cpp_smooth_levels(blocks, first, is.null(known), new_job())
  paths <- Map(function(own, path) {
    path$total_variance <- total_inflation * path$total_variance + healthy_moves(own, path$total)
    c(own$shown, path)
  }, blocks, found$paths)
  named_list(
    paths, trends = data.frame(found$variances, row.names = names(blocks)), record,
    width, clock = clock_of(model), units = units_of(model), cause = cause_of(model),
    events = model$events
  )
}

# A speed is beyond doubt at this multiple of one that Phase I had a tenth of the time, which is
# five standard deviations of normal noise.
fast_multiple <- 3

# The `path` with the speed of the last eight readings, or the last block's, as its rate wherever
# that is beyond doubt. They must nearly all go one way, and not in one step. The smoother would
# wait for more blocks, or take a surge for a step.
with_row_rates <- function(path, time, residuals, is_phase1, width) {
  seen <- which(!is.na(residuals))
  moves <- max(fewest_readings - 1, round(width / median(diff(time[seen]))), na.rm = TRUE)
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

# As in src/core/model/regression.h.
rezero_term <- -3

# The `sensor`, `type`, `time` and `size` of the steps, kinks and rezeros, and `until` when their
# readings are unsettled.
trend_marks <- function(run) {
  terms <- judged_table(run, "wander", function(test, record) {
    terms <- list2DF(record$state$terms)
    # Creep that was found again after an event has not changed its speed there.
    is_after <- abs(outer(record$blocks$place[terms$onset + 1], terms$end, `-`)) < 6
    goes_on <- rowSums(is_after & outer(terms$sensor, terms$sensor, `==`)) > 0
    is_mark <- terms$change != rezero_term & !(terms$is_ramp & goes_on)
    terms <- with_times(terms, test, record$blocks)[is_mark, ]
    type <- c("step", "kink")[terms$is_ramp + 1]
    new_table(terms[c("sensor", "size")], type, time = terms$onset)
  })
  given <- run$given[run$given$kind == "step" & !is_open(run$given), ]
  # The time of a given step's way back is known only to within the blocks before it closed.
  back <- given[rep(which(given$outcome == "returned"), each = 4), ]
  back$onset <- back$closed - rep_len(0:3, nrow(back)) * first_chart(run)$wander$width
  back$size <- -back$size / 4
  given <- rbind(given, back)
  steps <- new_table(given[c("sensor", "size")], time = given$onset)
  steps <- bind_tables(steps, found_jumps(first_model(run)))
  marks <- bind_tables(new_table(steps, type = "step"), terms)
  events <- closing_events(run)
  bind_tables(new_table(marks, until = marks$time), events[events$type == "rezero", ])
}

# For each sensor, its blocks that have readings, as the core takes them, and what is `shown`.
trend_blocks <- function(test, model, record, marks, starts, has_seasons) {
  settled <- without_unsettled(record, marks[marks$type != "kink", ], test)
  blocks <- level_blocks(test, settled)$blocks
  blocks$is_phase1 <- blocks$end <= max(phase1_times(model)) | seq_along(blocks$end) <= 3
  test <- with_usual_blocks(test, take(blocks, blocks$is_phase1), model)
  blocks <- with_basis(weigh_blocks(blocks, test, model), test, has_seasons)
  Map(function(sensor, j) {
    seen <- which(blocks$count[, j] > 0)
    time <- blocks$place[seen] * test$width
    own <- marks[marks$sensor == sensor, ]
    first_after <- factor(count_before(blocks$end[seen], own$until) + 1, seq_along(seen))
    summed <- function(type, values = 1) {
      values <- replace(rep_len(values, nrow(own)), own$type != type, 0)
      cbind(as.numeric(tapply(values, first_after, sum, default = 0)))
    }
    cells <- c(
      lapply(blocks[c("median", "factor", "extra")], \(own) own[seen, j, drop = FALSE]),
      take(blocks[c("is_phase1", "place")], seen),
      period_marks(time, if (is.list(starts)) starts[[sensor]] else starts)
    )
    cells$extra <- cells$extra + lone_distances(c(cells$median), cells$is_phase1)^2
    cells$has_kink <- cells$has_kink + summed("kink")
    c(cells, list(
      is_fresh = summed("rezero"), basis = blocks$basis[, seen, drop = FALSE],
      prior = blocks$prior[, j, drop = FALSE],
      # The smoother finds a step's size for itself, in blocks that may be finer than the test's.
      step_variance = summed("step", (10 * own$size)^2),
      shown = list(
        time = time, value = c(cells$median), has_step = c(summed("step") > 0),
        has_rezero = c(summed("rezero") > 0),
        steps = stats::ave(c(summed("step", own$size)), cumsum(cells$begins_period), FUN = cumsum)
      )
    ))
  }, test$sensors, seq_along(test$sensors))
}

# In median moves from block to block. Normal noise is seldom so far from both neighbours.
lone_moves <- 5

# How far each lone wild one of Phase I's `values` is from its neighbours, and otherwise zero. A
# block of one row has no median to shed it.
lone_distances <- function(values, is_phase1) {
  if (sum(is_phase1) < 5) return(0 * values)
  distances <- abs(values - stats::runmed(values, 3))
  distances * (is_phase1 & distances > lone_moves * median(abs(diff(values[is_phase1]))))
}

# At each block, the mean square by which the level came and went in Phase I, beside its steps and
# its trend, over as long as the period has lasted. So much of a total need not be irreversible.
healthy_moves <- function(blocks, total) {
  periods <- cumsum(blocks$begins_period)
  moved <- total - blocks$shown$steps
  before <- c(0, head(moved, -1)) * (1 - blocks$begins_period)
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
