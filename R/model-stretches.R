# Stretches of Phase I in which one sensor is far from where it was before and after.

# A stretch stands out if it is shorter than half this many blocks.
stretch_window <- 43

# A data frame of `sensor`, `start`, `end` and `shift`.
find_stretches <- function(model) {
  blocks <- residual_blocks(model)
  noise <- noise_within(model, blocks)
  found <- lapply(seq_along(noise), function(j) {
    seen <- which(blocks$counts[, j] > 0)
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

# Each sensor's scatter about its own block's mean.
noise_within <- function(model, blocks) {
  rows <- thin_rows(seq_len(frame_size(model$frame)), 2e4)
  own <- blocks$means[findInterval(rows, blocks$first), , drop = FALSE]
  column_mads(mean_residuals(model, phase1_rows(model, rows, level = FALSE)) - own)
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
  apart <- mean_residuals(model, phase1_rows(model, rows, level = FALSE))[, sensor] - usual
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
