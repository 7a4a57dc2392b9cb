# A gauge that repeats one value has usually failed, and looks healthier than a live one.

# A day of readings, and at least 24 of them.
stuck_rows <- function(layout) max(24, if (layout$daily) layout$unit_rows else 0)

no_repeats <- c(NA, 0, 0)

# Each sensor's last value, its current run of repeats and its longest, as columns.
phase1_repeats <- function(frame, layout) {
  repeats <- vapply(frame$x, cpp_count_repeats, no_repeats, state = no_repeats)
  warn_stuck(stuck_in_phase1(repeats, layout), repeats, "Phase I")
  repeats
}

stuck_in_phase1 <- function(repeats, layout) {
  stats::setNames(repeats[3, ] >= 2 * stuck_rows(layout), colnames(repeats))
}

# Continues the counts on new rows. A coarse sensor may repeat for three times as long as it did in
# Phase I, up to six days.
watch_repeats <- function(baseline, frame, repeats) {
  for (sensor in colnames(repeats)) {
    repeats[, sensor] <- cpp_count_repeats(frame$x[[sensor]], repeats[, sensor])
  }
  warn_stuck(repeats[3, ] >= stuck_threshold(baseline), repeats, "the new data")
  repeats
}

stuck_threshold <- function(baseline) {
  least <- stuck_rows(baseline$layout)
  pmin(pmax(least, 3 * baseline$repeats[3, ]), 6 * least)
}

warn_stuck <- function(stuck, repeats, where) {
  if (!any(stuck)) return(invisible())
  warn_condshm("stuck",
    "{cli::qty(sum(stuck))}Sensor{?s} {.field {colnames(repeats)[stuck]}} {?is/are} stuck at one
     value in {where}, for up to {max(repeats[3, stuck])} readings in a row.",
    i = "If the gauge has failed, set those readings to NA. The chart then uses the others."
  )
}
