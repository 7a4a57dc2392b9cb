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
  names <- union(plain_of(model), if (is.null(model[["indexes"]])) names(frame$z))
  frame_axes(frame, utils::head(names[!is_category(model, names)], most_plain_terms))
}

# The columns that blocks are made of, from a frame with the weather's history.
block_inputs <- function(model, frame) {
  list(
    time = frame$time, x = frame$x[sensors_of(model)], weather = weather_columns(model, frame),
    residuals = stats::setNames(residual_columns(model, frame), sensors_of(model))
  )
}

# The `blocks` that new `rows` complete, and the rows to `carry` on. Those begin with the last whole
# block, in which a jump may have begun. The rows may have a `shift` for each sensor's position.
level_blocks <- function(test, rows) {
  is_repeated <- isTRUE(attr(rows, "has_block"))
  cut <- cut_blocks(
    rows$time, test$width, test$spacing, rows$residuals, c(rows$weather, rows[["shift"]])
  )
  is_weather <- seq_len(ncol(cut$means)) <= length(rows$weather)
  blocks <- c(
    block_times(rows$time, cut, test$width),
    cut[c("median", "count", "variance", "jump_at", "jump_after")],
    list(weather = cut$means[, is_weather, drop = FALSE], shift = array(0, dim(cut$median)))
  )
  if (!all(is_weather)) blocks$shift[] <- cut$means[, !is_weather]
  carry <- unshared(frame_rows(rows, which(seq_along(rows$time) >= max(0, cut$first))))
  list(
    blocks = block_subset(blocks, seq_along(cut$first) > is_repeated),
    carry = structure(carry, has_block = length(cut$first) > 0)
  )
}

block_times <- function(time, cut, width) {
  start <- time[cut$first]
  end <- time[cut$last]
  list(start = start, end = end, place = (start + end) / (2 * width), known_at = cut$known_at)
}

block_subset <- function(blocks, rows) {
  lapply(blocks, \(own) if (is.matrix(own)) own[rows, , drop = FALSE] else own[rows])
}

# With the fields of the first.
bind_blocks <- function(pieces) {
  pieces <- Filter(length, pieces)
  join <- \(...) if (is.matrix(..1)) rbind(...) else c(...)
  do.call(Map, c(list(join), lapply(pieces, `[`, names(pieces[[1]]))))
}

# The rows that were carried on, and then new ones.
after_carry <- function(carry, rows) {
  if (is.null(carry)) return(rows)
  if (is.null(carry[["shift"]])) carry$shift <- lapply(rows[["shift"]], \(own) 0 * carry$time)
  structure(bind_frames(list(carry[names(rows)], rows)), has_block = attr(carry, "has_block"))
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
  field <- model[["covariance"]]$field
  if (!is.null(field)) {
    own <- match(test$sensors, sensors_of(model))
    axes <- lapply(seq_along(field$grid$lower), \(axis) blocks$weather[, axis])
    diagonal <- field$sigma[diagonal_rows(sensor_count(model))[own], , drop = FALSE]
    factors <- t(cpp_interpolate(diagonal, field$grid, axes) / diag(model$covariance$partial)[own])
    blocks$factor[!is.na(factors)] <- factors[!is.na(factors)]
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
without_unsettled <- function(rows, marks, width, spacing) {
  if (nrow(marks) == 0 || frame_size(rows) == 0) return(rows)
  starts <- without_missing(rows$time[c(1, cut_blocks(rows$time, width, spacing)$last + 1)])
  marks$start <- pmin(marks$time, c(-Inf, starts)[findInterval(marks$time, starts) + 1])
  marks$start <- pmax(marks$start, marks$time - width)
  marks$end <- marks$until - spacing / 2
  for (sensor in intersect(marks$sensor, names(rows$residuals))) {
    rows$residuals[[sensor]][in_periods(rows$time, marks[marks$sensor == sensor, ])] <- NA
  }
  rows
}
