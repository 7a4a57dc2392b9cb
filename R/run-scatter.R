# Changes of variance and correlation, for a chart that watches the covariance. They
# are judged once a block, on the features' moves from row to row, in which a step is a single
# outlier. `run$state$scatter` has a record for each.

# A change of the log standard deviation or of the correlation. The smaller is the least that is
# listed, and the larger, a factor of 1.5, is an alarm.
scatter_sizes <- c(warning = 0.2, alarm = 0.4)

# In deviance. The best of some thousand onsets and pairs gets there by chance once in 10,000 tries.
scatter_evidence <- 30

# Blocks that say whether the scatter is back. A week of hours knows it to 6%.
scatter_blocks <- 7

# Reviews the blocks that end after the row `before`.
review_scatter <- function(run, before) {
  if (is.null(run$chart[["spread"]])) return(run)
  block <- block_rows(model_of(run))
  records <- run$state[["scatter"]]
  for (row in block * (before %/% block + seq_len(run$rows %/% block - before %/% block))) {
    recent <- tracked_rows(run, max(frozen_rows(run) + 1, row - 2 * block + 1), row)
    now <- recent$time[frame_size(recent)]
    records <- accept_scatter(records, run, now)
    is_high <- exceeds(recent[["scatter"]] %||% recent$statistic, row_limits(run$chart, recent))
    # A block after the chart has seen it, there are rows enough to name it.
    is_due <- any(utils::head(is_high, -block))
    if (!is_due && !anyNA(records$closed)) next
    moves <- recent_moves(run, row, 2 * spread_reach(run$chart))
    records <- follow_scatter(records, moves, scatter_blocks * block, now)
    if (is_due) records <- rbind(records, new_scatter(run, records, moves, now))
  }
  run$state["scatter"] <- list(accept_scatter(records, run, run_end(run)))
  run
}

accept_scatter <- function(records, run, now) {
  events <- if (anyNA(records$closed)) closing_events(run)
  for (i in which(is.na(records$closed))) {
    is_own <- events$sensor %in% c(records$first[i], records$second[i])
    times <- events$time[is_own & events$time > records$raised[i] & events$time <= now]
    if (length(times) > 0) records[i, c("closed", "is_accepted")] <- list(times[1], 1)
  }
  records
}

# The `time` and `values` of the last `count` moves up to a row, going back into Phase I if need be.
recent_moves <- function(run, row, count) {
  model <- model_of(run)
  frame <- tracked_rows(run, max(frozen_rows(run) + 1, row - count), row)
  known <- timed_phase1(model)
  earlier <- utils::tail(seq_len(rows_before(known, frame$time[1])), count + 1 - frame_size(frame))
  frames <- list(phase1_rows(model, earlier), frame)[c(length(earlier) > 0, TRUE)]
  features <- do.call(rbind, lapply(frames, \(own) apply_parts(model, own)))
  colnames(features) <- sensors_of(model)
  list(time = c(known$time[earlier], frame$time)[-1], values = diff(features) / sqrt(2))
}

# Without the largest hundredth, so that no step or spike counts.
trimmed <- function(values) {
  bounds <- apply(abs(values), 2, stats::quantile, 0.99, na.rm = TRUE, type = 1)
  bounds <- rep(bounds, each = nrow(values))
  pmin(pmax(values, -bounds), bounds)
}

# A sensor's log standard deviation, or a pair's correlation. NA from too few moves.
scatter_of <- function(values, sensors) {
  if (!all(sensors %in% colnames(values))) return(NA_real_)
  values <- complete_rows(values[, sensors, drop = FALSE])
  if (nrow(values) < 10) return(NA_real_)
  products <- crossprod(trimmed(values)) / nrow(values)
  if (length(sensors) == 1) log(products[[1]]) / 2 else products[1, 2] / sqrt(prod(diag(products)))
}

with_scatter_size <- function(record, change) {
  record$change <- change
  record$size <- if (record$kind == "variance") record$scale * expm1(change) else change
  record$is_alarm <- max(record$is_alarm, abs(change) > scatter_sizes[["alarm"]])
  record
}

follow_scatter <- function(records, moves, count, now) {
  for (i in which(is.na(records$closed))) {
    own <- records[i, ]
    rows <- utils::tail(which(moves$time >= own$onset), count)
    involved <- unique(c(own$first, own$second))
    change <- scatter_of(moves$values[rows, , drop = FALSE], involved) - own$base
    if (is.na(change)) next
    if (change / own$change < 0.5) {
      records$closed[i] <- now
    } else if (length(rows) < count || abs(change) > 1.5 * abs(own$change)) {
      records[i, ] <- with_scatter_size(own, change)
    }
  }
  records
}

# The record of the change that best explains the later half of the moves, or NULL.
new_scatter <- function(run, records, moves, now) {
  model <- model_of(run)
  half <- length(moves$time) %/% 2
  earlier <- moves$values[seq_len(half), , drop = FALSE]
  complete <- complete_rows(earlier)
  if (nrow(complete) < 2 * ncol(complete) + 10) return(NULL)
  later <- (half + 1):length(moves$time)
  usual <- crossprod(trimmed(complete)) / nrow(complete)
  found <- likeliest_change(
    trimmed(moves$values[later, , drop = FALSE]), later, max(later) - block_rows(model), usual,
    feature_rank(model)
  )
  if (!isTRUE(found$gain > scatter_evidence)) return(NULL)
  sensors <- sensors_of(model)[found$sensors]
  base <- scatter_of(earlier, sensors)
  change <- scatter_of(moves$values[found$onset:max(later), , drop = FALSE], sensors) - base
  onset <- max(run$began, moves$time[found$onset])
  if (!isTRUE(abs(change) > scatter_sizes[["warning"]])) return(NULL)
  if (is_known_scatter(run, records, sensors, moves$time[1], onset, now)) return(NULL)
  with_scatter_size(change = change, data.frame(
    sensor = pair_name(sensors), first = sensors[1], second = sensors[length(sensors)],
    kind = found$kind, is_alarm = 0, onset = onset, in_gap = 0, raised = now, base = base,
    scale = sqrt(usual_covariance(run$chart)[found$sensors[1], found$sensors[1]]),
    closed = NA_real_, is_accepted = 0
  ))
}

# The sensors have a change already, or one whose end or acceptance lies in these moves.
is_known_scatter <- function(run, records, sensors, since, onset, now) {
  is_own <- records$first %in% sensors | records$second %in% sensors
  events <- closing_events(run)
  any(is_own & (is.na(records$closed) | records$closed >= since)) ||
    any(events$sensor %in% sensors & events$until >= onset & events$time <= now)
}
