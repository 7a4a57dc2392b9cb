# A saved run, with what its release did not yet keep.

open_run <- function(run, name = "run") {
  run <- open_object(run, "run", name)
  if (!is.null(run[["ledger"]])) return(run)
  run$phase1_end <- max(phase1_times(model_of(run)))
  run$began <- min(Inf, utils::head(run$segments[[1]]$frame$time, 1))
  run$limits <- channel_limits(model_of(run))
  # Format 1 had no faults, and format 2 no gaps.
  if (is.null(run[["scan"]])) {
    run$scan <- scan_faults(run, raw_rows(run), NULL)
  } else {
    run$scan$faults <- rbind(run$scan$faults, find_gaps(run, run_frame(run, "time")$time))
  }
  with_ledger(run)
}

with_ledger <- function(run) {
  run$ledger <- new_ledger(model_of(run))
  previous <- -Inf
  for (i in seq_along(run$segments)) {
    frame <- run$segments[[i]]$frame
    # The ledger takes the readings without their offsets.
    raw <- segment_raw(run$segments[[i]], sensors_of(run))
    frame$x <- Map(\(given, seen) replace(given, is.na(seen), NA), raw$x, frame$x)
    step <- ledger_step(run, frame, run$state[["ledger"]], previous)
    run$state$ledger <- step$state
    run$segments[[i]]$log <- step[["log"]]
    previous <- max(previous, frame$time)
  }
  review_scatter(run, 0)
}

# For methods that take runs among other objects.
open_any <- function(x, ...) {
  x <- open_method(x, ...)
  if (inherits(x, "condshm_run")) open_run(x) else x
}
