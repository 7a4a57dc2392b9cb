# With a step, triggers on readings must see what the means hide. So the job keeps a few of the
# readings that passed a bound in each step.

# The `store` with its `peaks`, which are the `rows` that were found for these `sides` and `spikes`.
with_peaks <- function(store, read, triggers, limits, arguments) {
  triggers <- triggers[triggers$on == "reading", ]
  if (is.null(read$raw) || NROW(triggers) == 0) return(replace(store, "peaks", list(NULL)))
  sides <- as.list(trigger_sides(triggers, table_clock(read$table$time)))
  peaks <- list(
    sides = sides[c("sensor", "bound", "sign")],
    spikes = lapply(sides$sensor, \(name) limits[[name]]$spike %||% Inf)
  )
  known <- store[["peaks"]]
  raw <- read$raw(sides$sensor, !identical(known[names(peaks)], peaks))
  step <- duration_seconds(arguments$every, "--every")
  found <- Map(function(name, bound, sign, spike) {
    rows <- list(time = raw$rows$time, raw$rows[[name]] %||% (NA * raw$rows$time))
    rows <- stats::setNames(table_part(rows, !is.na(rows[[2]])), c("time", name))
    starts <- step_starts(rows$time, step, store$about$zone %||% "UTC")
    table_part(rows, peak_rows(sign * (rows[[2]] - bound), spike, starts))
  }, sides$sensor, sides$bound, sides$sign, peaks$spikes)
  found <- overlay_tables(found)
  peaks$rows <- overlay_tables(list(
    table_part(known$rows, !in_span(known$rows$time, raw$span)),
    table_part(found, in_span(found$time, raw$span))
  ))
  replace(store, "peaks", list(peaks))
}

# In each step, the worst and the first four, which are more than any glitch has.
peak_rows <- function(excess, spike, starts) {
  if (!any(excess > 0)) return(integer())
  glitches <- if (length(excess) >= 7) which(abs(excess - stats::runmed(excess, 7, "keep")) > spike)
  rows <- which(without_glitches(excess, glitches) > 0)
  kept <- \(own) c(utils::head(own, 4), own[which.max(excess[own])])
  unlist(lapply(split(rows, starts[rows]), kept), use.names = FALSE)
}

# Some `channels` of the `table`, with the peaks from `first` to `last` among them.
with_peak_rows <- function(table, channels, store, first, last) {
  peaks <- store[["peaks"]]$rows
  table <- lapply(table[c("time", channels)], as.numeric)
  overlay_tables(list(table, table_part(peaks, in_span(peaks$time, c(as.numeric(first), last)))))
}
