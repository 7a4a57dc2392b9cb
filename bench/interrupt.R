# How long Ctrl-C takes to stop long work, at several moments. Run by `make bench`.
session <- callr::r_session$new()
invisible(session$run(function() {
  library(condshm)
  set.seed(1)
  long <- simulate_bridge(3473, 0, step = "1 min", autocorrelation = 0.99, sensors = 12)
  wide <- simulate_bridge(365, 0, sensors = 64)
  baseline <- fit_baseline(. ~ temperature, long)
  list2env(list(
    long = long, wide = wide, baseline = baseline, chart = mewma_chart(baseline),
    small = fit_baseline(. ~ temperature, bridge), covariance = cond_cov(. ~ temperature, bridge),
    wide_chart = mewma_chart(fit_baseline(. ~ temperature, wide))
  ), globalenv())
  NULL
}))

# The work is repeated, so that it is still going when the signal comes.
delay <- function(after, work) {
  session$call(\(work) tryCatch(repeat eval(work, globalenv()), interrupt = \(e) TRUE), list(work))
  Sys.sleep(after)
  seconds <- system.time(gcFirst = FALSE, {
    session$interrupt()
    session$poll_process(-1)
  })
  stopifnot(isTRUE(session$read()$result))
  seconds[["elapsed"]]
}

works <- alist(
  fit_baseline(. ~ temperature, long), mewma_chart(baseline), monitor(chart, long),
  fit_baseline(. ~ temperature, wide), detectable_shift(wide_chart),
  mewma_chart(small, reps = 1e7), cond_bands(covariance, reps = 1e7)
)
for (work in works) {
  delays <- vapply(c(0.5, 1, 2, 3, 5, 8), delay, 1, work)
  cat(sprintf("%-40s stops after %.2f s at most\n", deparse(work), max(delays)))
}
session$close()
