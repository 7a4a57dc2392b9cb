# Rows cut into blocks: each sensor's median residual, and the block's weather.

# A day's median has no daily cycle. Other data get a thirtieth of `arl0`, as far as that leaves
# Phase I enough blocks to fit, and not so many that they show only short times.
change_block_rows <- function(model, arl0) {
  if (model$layout$daily) return(model$layout$unit_rows)
  rows <- frame_size(model$frame)
  max(1, round(min(max(arl0 / 30, rows / 2000), rows / 30)))
}

# The covariance's axes come first.
weather_columns <- function(model, frame) {
  if (length(terms_of(model)) == 0) return(list())
  names <- union(plain_of(model), if (is.null(model$indexes)) measured(model))
  frame_axes(frame, head(names, most_plain_terms))
}

# The columns that blocks are made of, from a frame with the weather's history.
block_inputs <- function(model, frame) {
  list(
    time = frame$time, x = frame$x[sensors_of(model)], weather = weather_columns(model, frame),
    residuals = setNames(residual_columns(model, frame), sensors_of(model))
  )
}

phase1_inputs <- function(model) block_inputs(model, timed_phase1(model))

# The `blocks` that new `rows` complete, and the rows to `carry` on. Those begin with the last whole
# block, in which a jump may have begun. The rows may have a `shift` for each sensor's position.
level_blocks <- function(test, rows) {
  cut <- cut_blocks(rows$time, test, rows$residuals, c(rows$weather, rows$shift))
  is_weather <- seq_len(ncol(cut$means)) <= length(rows$weather)
  blocks <- c(
    block_times(rows$time, cut, test$width),
    cut[c("median", "count", "variance", "jump_at", "jump_after")],
    list(weather = cut$means[, is_weather, drop = FALSE], shift = array(0, dim(cut$median)))
  )
  if (!all(is_weather)) blocks$shift[] <- cut$means[, !is_weather]
  carry <- take(rows, seq_along(rows$time) >= max(0, cut$first))
  list(
    blocks = take(blocks, seq_along(cut$first) > isTRUE(attr(rows, "has_block"))),
    carry = structure(carry, has_block = length(cut$first) > 0)
  )
}

block_times <- function(time, cut, width) {
  start <- time[cut$first]
  end <- time[cut$last]
  named_list(start, end, place = (start + end) / (2 * width), known_at = cut$known_at)
}

# The rows that were carried on, and then new ones.
after_carry <- function(carry, rows) {
  if (is.null(carry)) return(rows)
  if (is.null(carry[["shift"]])) carry$shift <- lapply(rows[["shift"]], \(own) 0 * carry$time)
  structure(stack_rows(list(carry[names(rows)], rows)), has_block = attr(carry, "has_block"))
}

# A block's variance over the usual one. Healthy blocks seldom pass the first. With the second, that
# of six standard deviations in a third of the block, the median is as unsure as a single reading.
usual_unrest <- 2
full_unrest <- 12

# The blocks with the `factor` that Sigma(z) puts on their noise, and the `extra` variance of a
# median whose block is incomplete or disturbed.
weigh_blocks <- function(blocks, test, model) {
  each <- \(values) rep(values, each = length(blocks$place))
  blocks$factor <- array(1, dim(blocks$median))
  if (!is.null(model$covariance)) {
    axes <- lapply(seq_along(plain_of(model)), \(axis) blocks$weather[, axis])
    shares <- variances_at(model, axes) / diag(model$covariance$partial)
    blocks$factor[] <- fill_missing(t(shares), 1)
  }
  # Missing readings leave part of the day unseen, and fewer of them average out less noise.
  share <- pmin(blocks$count / each(test$readings), 1)
  missing <- pmax((1 - share)^2, pi / 2 * (1 - share) / pmax(blocks$count, 1))
  unrest <- blocks$variance / (blocks$factor * each(test$within))
  disturbed <- pmax((unrest - usual_unrest) / full_unrest, 0, na.rm = TRUE)
  blocks$extra <- (missing + replace(disturbed, disturbed == Inf, 0)) * each(test$within)
  blocks
}

# The rows without a sensor's readings from the start of the block in which something began `at` a
# time, `until` that was over. They would leave a median halfway.
without_unsettled <- function(rows, marks, test) {
  if (nrow(marks) == 0 || frame_size(rows) == 0) return(rows)
  starts <- without_missing(rows$time[c(1, cut_blocks(rows$time, test)$last + 1)])
  start <- pmax(c(-Inf, starts)[findInterval(marks$time, starts) + 1], marks$time - test$width)
  periods <- new_table(channel = marks$sensor, start, end = marks$until - test$spacing / 2)
  rows$residuals <- without_faults(list(x = rows$residuals, time = rows$time), periods)$x
  rows
}
