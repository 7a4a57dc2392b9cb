# Phase I's residuals averaged over blocks of time.

# For the blocks that have rows: their `first` row, and `counts` and `means` (blocks x sensors).
residual_blocks <- function(model) {
  time <- model$frame$time
  sums <- counts <- first <- NULL
  last <- -1
  for_chunks(seq_along(time), sensor_count(model), function(rows) {
    frame <- phase1_rows(model, rows, level = FALSE)
    block <- c(last, floor((frame$time - time[1]) / block_width(model)))
    # The first group is what is left of the block before.
    group <- number_runs(block)[-1]
    own <- cpp_sum_groups(mean_residuals(model, frame), group, group[length(group)], new_job())
    sums <<- join_blocks(sums, own$sums)
    counts <<- join_blocks(counts, own$counts)
    first <<- c(first, rows[utils::head(cumsum(tabulate(group)), -1) + 1])
    last <<- block[length(block)]
  })
  list(first = first, means = sums / counts, counts = counts)
}

join_blocks <- function(earlier, later) {
  if (!is.null(earlier)) earlier[nrow(earlier), ] <- earlier[nrow(earlier), ] + later[1, ]
  rbind(earlier, later[-1, , drop = FALSE])
}
