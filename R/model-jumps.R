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
      is_seen <- blocks$counts[, match(found$sensor[i], sensors_of(model))] > 0
      times <- c(found$time[i], jumps$time[jumps$sensor == found$sensor[i]])
      places <- findInterval(times, model$frame$time[blocks$first[is_seen]])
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
  width <- block_width(model)
  time <- model$frame$time[blocks$first]
  moves <- column_mads(diff(blocks$means))
  sensors <- which(moves > 0)
  if (length(time) < 4 * jump_blocks || length(sensors) == 0) return(no_jumps)
  means <- blocks$means[, sensors, drop = FALSE]
  variances <- first_variances(moves[sensors]^2, moves[sensors]^2 / 4)
  # A jump this large shows at once, or never.
  rule <- new_rule(1, window = 64, step = jump_threshold)
  terms <- cpp_test_changes(
    plain_blocks(time / width, means), rule, first_state(variances, numeric(), 1), list(), 0,
    new_job()
  )$state$terms
  jumps <- no_jumps
  for (j in seq_along(sensors)) {
    for (block in terms$onset[terms$sensor == j - 1 & terms$change >= 0] + 1) {
      if (any(tabulate(1 + (which(!is.na(means[, j])) >= block), 2) < jump_blocks)) next
      onset <- jump_time(model, blocks, sensors[j], block)
      jumps[nrow(jumps) + 1, ] <- list(sensors_of(model)[sensors[j]], onset, 0, FALSE)
    }
  }
  jumps
}

# Where one jump best fits the rows of a block and of the one with readings before it.
jump_time <- function(model, blocks, sensor, block) {
  edges <- c(blocks$first, frame_size(model$frame) + 1)
  before <- max(1, which(blocks$counts[seq_len(block - 1), sensor] > 0))
  rows <- edges[before]:(edges[min(block + 2, length(edges))] - 1)
  values <- mean_residuals(model, phase1_rows(model, rows, level = FALSE))[, sensor]
  rows <- rows[!is.na(values)]
  sums <- cumsum(without_missing(values) - mean(values, na.rm = TRUE))
  count <- seq_along(rows)
  model$frame$time[rows[which.max(utils::head(sums^2 / count / (length(rows) - count), -1)) + 1]]
}

is_large_jump <- function(model, blocks, jumps) {
  time <- model$frame$time[blocks$first]
  vapply(seq_len(nrow(jumps)), function(i) {
    means <- blocks$means[, match(jumps$sensor[i], sensors_of(model))]
    stretch <- findInterval(time, sort(jumps$time[jumps$sensor == jumps$sensor[i]]))
    # The block of a jump lies on neither side.
    means[findInterval(jumps$time[jumps$sensor == jumps$sensor[i]], time)] <- NA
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
  block <- findInterval(jumps$time, model$frame$time[blocks$first])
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
