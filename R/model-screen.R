# What is taken out of Phase I, as seen in its residuals over blocks of time.

# The fields of cut_blocks(), with each block's `start` and the rows' `residuals`.
residual_blocks <- function(model) {
  residuals <- residual_columns(model, model$frame)
  time <- model$frame$time
  blocks <- cut_blocks(time, block_width(model), clock_of(model)$spacing, residuals, residuals)
  c(blocks, list(start = time[blocks$first], residuals = residuals))
}

# Stretches of Phase I in which one sensor is far from where it was before and after.

# A stretch stands out if it is shorter than half this many blocks.
stretch_window <- 43

# A data frame of `sensor`, `start`, `end` and `shift`.
find_stretches <- function(model) {
  blocks <- residual_blocks(model)
  noise <- sqrt(column_quantiles(blocks$variance, 0.5))
  found <- lapply(seq_along(noise), function(j) {
    seen <- which(blocks$count[, j] > 0)
    if (length(seen) < 20) return(NULL)
    means <- blocks$means[seen, j]
    usual <- stats::runmed(means, min(stretch_window, (length(seen) - 1) %/% 2 * 2 + 1), "constant")
    apart <- means - usual
    spread <- column_mads(matrix(apart))
    threshold <- max(8 * spread, 4 * sqrt(noise[j]^2 + spread^2))
    # A stretch takes in the blocks beside it that are half as far off.
    group <- number_runs(sign(apart) * (abs(apart) > threshold / 2))
    do.call(rbind, lapply(unique(group[abs(apart) > threshold]), function(own) {
      own <- which(group == own)
      bound_stretch(model, j, blocks, range(seen[own]), usual[own[1]], mean(apart[own]))
    }))
  })
  none <- data.frame(sensor = "", start = 0, end = 0, shift = 0)[0, ]
  do.call(rbind, c(list(none), found))
}

# As mad(na.rm = TRUE).
column_mads <- function(x) {
  1.4826 * column_quantiles(abs(subtract_row(x, column_quantiles(x, 0.5))), 0.5)
}

# The rows, from a block before `ends` to one after, whose readings add up to most beyond halfway.
bound_stretch <- function(model, sensor, blocks, ends, usual, shift) {
  frame <- model$frame
  edges <- c(blocks$first, frame_size(frame) + 1)
  rows <- edges[max(1, ends[1] - 1)]:(edges[min(length(edges), ends[2] + 2)] - 1)
  apart <- blocks$residuals[[sensor]][rows] - usual
  sums <- c(0, cumsum(replace(apart / shift - 0.5, is.na(apart), 0)))
  last <- which.max(sums - cummin(sums))
  first <- max(which(sums[seq_len(last)] == min(sums[seq_len(last)])))
  if (first == last) return(NULL)
  data.frame(
    sensor = names(frame$x)[sensor], start = frame$time[rows[first]],
    end = frame$time[rows[last - 1]], shift = mean(apart[first:(last - 1)], na.rm = TRUE)
  )
}

without_stretches <- function(input, stretches) {
  input <- set_aside(input, which(in_periods(input$frame$time, stretches)))
  for (own in split(stretches, stretches$sensor)) {
    input$frame$x[[own$sensor[1]]][in_periods(input$frame$time, own)] <- NA
    check_varies(
      input$frame$x[[own$sensor[1]]], own$sensor[1], "Sensor", ", but for a few readings"
    )
  }
  input$stretches <- stretches
  input
}

# The input without its stretches, and a model of its mean. A stretch bends the first fit towards
# itself, so the search is repeated with the second.
screen_phase1 <- function(input, settings) {
  model <- first <- new_model(input, settings)
  screened <- input
  for (pass in seq_len(2 * settings$screen)) {
    stretches <- find_stretches(replace(model, "frame", list(first$frame)))
    share <- mean(in_periods(input$frame$time, stretches))
    if (nrow(stretches) == 0 || share > 0.25 || identical(stretches, model$stretches)) break
    screened <- without_stretches(input, stretches)
    model <- new_model(screened, settings)
  }
  list(input = screened, model = model)
}

# Lasting jumps inside Phase I, as from a new gauge. Each is a step of the model in
# vignette("method"). The readings before it are moved by its size, so that the baseline is fitted
# to one level, the last. A table of them has `sensor`, `time`, `size` and `is_rezero`.

no_jumps <- list2DF(
  list(sensor = character(), time = numeric(), size = numeric(), is_rezero = logical())
)

# In standard errors. Healthy real series have heavy tails.
jump_threshold <- 10

# In standard deviations of the blocks' means between the jumps. Smaller ones are part of how the
# sensor wanders, and will come again.
least_jump <- 6

# Blocks on each side of a jump, whose medians give its size.
jump_blocks <- 5

# A jump bends the first fit towards itself, so it is measured again with the next.
jump_passes <- 3

# Only a level that is followed can take a jump in.
fits_jumps <- function(model) model$settings$screen && is_following(model)

# The `model` that fit(input) gives, from the `input` without its jumps. `rezeros` are known ones.
fit_without_jumps <- function(input, fit, rezeros = NULL) {
  model <- fit(input)
  if (!fits_jumps(model)) return(model)
  jumps <- no_jumps
  for (i in which(rezeros$sensor %in% sensors_of(model))) {
    jumps[nrow(jumps) + 1, ] <- list(rezeros$sensor[i], rezeros$time[i], 0, TRUE)
  }
  adjusted <- input
  for (pass in seq_len(jump_passes)) {
    blocks <- residual_blocks(model)
    found <- find_jumps(model, blocks)
    for (i in which(is_large_jump(model, blocks, found))) {
      # One in mid-block is found as two, with no block between them to tell them apart.
      is_seen <- blocks$count[, match(found$sensor[i], sensors_of(model))] > 0
      times <- c(found$time[i], jumps$time[jumps$sensor == found$sensor[i]])
      places <- findInterval(times, blocks$start[is_seen])
      if (all(abs(places[-1] - places[1]) > 2)) jumps <- rbind(jumps, found[i, ])
    }
    if (nrow(jumps) == 0) break
    # The readings after a late rezero may have been screened out as a stretch.
    model$frame$x <- adjusted$frame$x
    jumps$size <- jumps$size + jump_sizes(model, residual_blocks(model), jumps)
    adjusted <- without_jumps(input, jumps, block_width(model))
    model <- fit(adjusted)
    model$jumps <- data.frame(jumps[order(jumps$time), ], row.names = NULL)
  }
  model
}

# The steps that the test for changes, run over Phase I, has open at its end. Each sensor is taken
# alone, with variances from its median move, which no jump inflates.
find_jumps <- function(model, blocks) {
  if (length(blocks$start) < 4 * jump_blocks) return(no_jumps)
  moves <- column_mads(diff(blocks$means))
  sensors <- which(moves > 0)
  if (length(sensors) == 0) return(no_jumps)
  means <- blocks$means[, sensors, drop = FALSE]
  variances <- first_variances(moves[sensors]^2, moves[sensors]^2 / 4)
  # A jump this large shows at once, or never.
  rule <- new_rule(1, window = 64, step = jump_threshold)
  series <- plain_blocks(blocks$start / block_width(model), means)
  state <- first_state(variances, numeric(), 1)
  terms <- list2DF(cpp_test_changes(series, rule, state, list(), 0, new_job())$state$terms)
  cells <- cbind(terms$onset + 1, sensors[terms$sensor + 1])[terms$change >= 0, , drop = FALSE]
  list2DF(list(
    sensor = sensors_of(model)[cells[, 2]], time = blocks$jump_at[cells], size = 0 * cells[, 1],
    is_rezero = logical(nrow(cells))
  ))
}

is_large_jump <- function(model, blocks, jumps) {
  vapply(seq_len(nrow(jumps)), function(i) {
    means <- blocks$means[, match(jumps$sensor[i], sensors_of(model))]
    sides <- tabulate(1 + (blocks$start[!is.na(means)] >= jumps$time[i]), 2)
    if (min(sides) < jump_blocks) return(FALSE)
    times <- sort(jumps$time[jumps$sensor == jumps$sensor[i]])
    stretch <- findInterval(blocks$start, times)
    # The block of a jump lies on neither side.
    means[findInterval(times, blocks$start)] <- NA
    apart <- means - stats::ave(means, stretch, FUN = \(own) stats::median(own, na.rm = TRUE))
    # What goes back slowly, as the mean's error after a gap does, is still open to the test.
    sizes <- vapply(
      c(1, 10) * jump_blocks, \(count) jump_sizes(model, blocks, jumps[i, ], count), 1
    )
    min(sizes * sign(sizes[1])) > least_jump * stats::sd(apart, na.rm = TRUE)
  }, TRUE)
}

# What is left of each in the model's residuals.
jump_sizes <- function(model, blocks, jumps, count = jump_blocks) {
  block <- findInterval(jumps$time, blocks$start)
  sizes <- vapply(seq_along(block), function(i) {
    means <- blocks$means[, match(jumps$sensor[i], sensors_of(model))]
    # Neither its own block counts, nor any beyond the sensor's other jumps.
    others <- block[-i][jumps$sensor[-i] == jumps$sensor[i]]
    seen <- which(!is.na(means))
    before <- seen[seen < block[i] & seen > max(0, others[others < block[i]])]
    after <- seen[seen > block[i] & seen < min(Inf, others[others > block[i]])]
    stats::median(means[utils::head(after, count)]) -
      stats::median(means[utils::tail(before, count)])
  }, 1)
  replace(sizes, is.na(sizes), 0)
}

# A rezero's time may be some hours early, so the block after it is left out.
without_jumps <- function(input, jumps, width) {
  time <- input$frame$time
  input <- set_aside(input, which(time < max(jumps$time) + width))
  input$frame$x <- add_jumps(input$frame$x, time, jumps)
  for (i in which(jumps$is_rezero)) {
    input$frame$x[[jumps$sensor[i]]][time >= jumps$time[i] & time < jumps$time[i] + width] <- NA
  }
  input
}

# Adds `times` each jump to the readings before it.
add_jumps <- function(columns, time, jumps, times = 1) {
  for (i in which(jumps$sensor %in% names(columns))) {
    moved <- times * jumps$size[i] * (time < jumps$time[i])
    columns[[jumps$sensor[i]]] <- columns[[jumps$sensor[i]]] + moved
  }
  columns
}

# Those that nobody has explained, and which therefore count as movement.
found_jumps <- function(model) {
  jumps <- model[["jumps"]] %||% no_jumps
  jumps[!jumps$is_rezero, ]
}

describe_jumps <- function(jumps, clock) {
  sizes <- format_number(signif(jumps$size, 3))
  list_of(paste(jumps$sensor, "by", sizes, "at", format_time(jumps$time, clock)))
}
