# The blocks that the test for changes takes: each sensor's median residual, and what the weather
# says about it. `wander` is the model of chart-wander.R.

# The columns that blocks are made of, from a tracked frame. Any `shifts` are taken from the
# residuals.
block_inputs <- function(model, frame, shifts = NULL) {
  residuals <- residual_columns(model, frame)
  if (!is.null(shifts)) residuals <- Map(`-`, residuals, matrix_columns(shifts))
  axes <- frame_axes(frame, names(model[["covariance"]]$field$grid$lower))
  list(
    time = frame$time, residuals = stats::setNames(residuals, sensors_of(model)),
    weather = c(list(.thin = thin_cover(model, frame)), axes)
  )
}

# The `blocks` that new `rows` complete, and the rows to `carry` on. Those begin with the last whole
# block, in which a jump may have begun, unless they are the `first`.
advance_blocks <- function(wander, rows, carry = NULL) {
  is_repeated <- isTRUE(carry[["has_block"]])
  rows <- join_carry(carry, rows)
  blocks <- cpp_summarise_blocks(
    rows$time, rows$residuals, rows$weather, wander$width, wander$spacing, new_job()
  )
  carry <- frame_rows(rows, which(seq_along(rows$time) >= max(0, blocks$first)))
  carry$has_block <- length(blocks$first) > 0
  blocks$start <- rows$time[blocks$first]
  blocks$place <- (blocks$start + rows$time[blocks$last]) / (2 * wander$width)
  blocks[c("first", "last")] <- NULL
  list(
    blocks = block_subset(blocks, seq_along(blocks$place) > is_repeated), carry = unshared(carry)
  )
}

# A refit may have changed the sensors, or the axes of the weather.
join_carry <- function(carry, rows) {
  if (is.null(carry)) return(rows)
  conform <- function(own, new) {
    lapply(stats::setNames(nm = names(new)), \(name) own[[name]] %||% (NA * carry$time))
  }
  bind_frames(list(c(carry["time"], Map(conform, carry[names(rows)[-1]], rows[-1])), rows))
}

# How much the mean's error adds to the chart's variance in each row.
thin_cover <- function(model, frame) {
  if (is.null(model[["allowance"]])) 0 * frame$time else allowance_variance(model, frame) - 1
}

block_subset <- function(blocks, rows) {
  lapply(blocks, \(own) if (is.matrix(own)) own[rows, , drop = FALSE] else own[rows])
}

bind_blocks <- function(pieces) {
  join <- \(...) if (is.matrix(..1)) rbind(...) else c(...)
  do.call(Map, c(list(join), pieces))
}

# The mean's standard error is taken to be this multiple of the allowance's, which is made for
# hours and not for weeks. Chosen on the season after three months of real series.
doubt_multiple <- 1.5

# A block's variance over the usual one: healthy blocks seldom pass the first, and the second is
# that of an excursion of six standard deviations in a third of the block.
usual_unrest <- 2
full_unrest <- 12

# The blocks with their kind of `weather` (0 for average), the `factor` on the noise there, the
# `extra` variance from missing or disturbed rows, and the mean's `doubt`.
weigh_blocks <- function(wander, blocks) {
  count <- length(blocks$place)
  each <- \(values) rep(values, each = count)
  axes <- lapply(seq_len(ncol(blocks$means))[-1], \(axis) blocks$means[, axis])
  weather <- if (length(axes) > 0) nearest_nodes(wander$grid, axes) else numeric(count)
  blocks$weather <- replace(weather, is.na(weather), 0)
  blocks$factor <- wander$factors[blocks$weather + 1, , drop = FALSE]
  missing <- pmax(1 - blocks$count / each(wander$readings), 0)
  # An excursion can push the median to the edge of the other readings, and no further.
  unrest <- blocks$variance / (blocks$factor * each(wander$within))
  disturbed <- pmin(pmax((unrest - usual_unrest) / full_unrest, 0, na.rm = TRUE), 1)
  blocks$extra <- (missing^2 + disturbed) * each(wander$within)
  thin <- replace(blocks$means[, 1], is.na(blocks$means[, 1]), 0)
  blocks$doubt <- outer(sqrt(thin), doubt_multiple * wander$unit)
  blocks
}

# Phase I's blocks of residuals from the model's own mean. `$unseen` has the medians from means that
# did not see the row, because a mean takes up part of the wandering that it is fitted to.
phase1_blocks <- function(model, wander) {
  p <- sensor_count(model)
  means <- lapply(seq_len(model$layout$folds), \(fold) refit_mean(model, fold))
  pieces <- list()
  carry <- NULL
  for_chunks(seq_len(frame_size(model$frame)), p, function(rows) {
    frame <- timed_phase1_rows(model, rows)
    inputs <- block_inputs(model, frame)
    unseen <- matrix(0, length(rows), p)
    for (own in split(seq_along(rows), model$layout$fold[rows])) {
      unseen[own, ] <- mean_residuals(
        means[[model$layout$fold[rows[own[1]]]]], frame_rows(frame, own)
      )
    }
    inputs$residuals <- stats::setNames(c(inputs$residuals, matrix_columns(unseen)), seq_len(2 * p))
    step <- advance_blocks(wander, inputs, carry)
    carry <<- step$carry
    pieces[[length(pieces) + 1]] <<- step$blocks
  })
  blocks <- bind_blocks(pieces)
  blocks$unseen <- blocks$median[, p + seq_len(p), drop = FALSE]
  own <- c("median", "count", "variance")
  blocks[own] <- lapply(blocks[own], \(values) values[, seq_len(p), drop = FALSE])
  blocks[setdiff(names(blocks), c("jump_at", "jump_after"))]
}
