# How long Ctrl-C takes to stop long work, and how long that work stays silent. Run by `make bench`.
# The tick is that of a console; cli writes to a log only every three seconds.
session <- callr::r_session$new(callr::r_session_options(env = c(CLI_TICK_TIME = "200")))
invisible(session$run(function() {
  library(condshm)
  set.seed(1)
  long <- simulate_bridge(3473, 0, step = "1 min", autocorrelation = 0.99, sensors = 12)
  wide <- simulate_bridge(365, 0, sensors = 128)
  baseline <- fit_baseline(. ~ temperature, long)
  chart <- mewma_chart(baseline)
  grDevices::pdf(NULL)
  list2env(list(
    long = long, wide = wide, baseline = baseline, chart = chart,
    run = monitor(chart, long[1:1e6, ]),
    years = simulate_bridge(1460, 0, sensors = 24),
    small = fit_baseline(. ~ temperature, bridge), covariance = cond_cov(. ~ temperature, bridge),
    wide_chart = mewma_chart(fit_baseline(. ~ temperature, wide))
  ), globalenv())
  NULL
}))

# The work is repeated, so that it is still going when the signal comes.
delay <- function(after, work) {
  session$call(function(work) {
    options(cli.progress_show_after = Inf)
    tryCatch(repeat eval(work, globalenv()), interrupt = \(e) TRUE)
  }, list(work))
  # The other process needs a moment to begin.
  Sys.sleep(max(after, 0.3))
  seconds <- system.time(gcFirst = FALSE, {
    session$interrupt()
    session$poll_process(-1)
  })
  stopifnot(isTRUE(session$read()$result))
  seconds[["elapsed"]]
}

# The seconds from the call's start to each line of progress, and to its end.
report_times <- function(work) {
  session$run(function(work) {
    options(cli.progress_show_after = NULL)
    times <- numeric()
    note <- \() times <<- c(times, proc.time()[["elapsed"]])
    note()
    withCallingHandlers(eval(work, globalenv()), cli_message = function(condition) {
      if (startsWith(condition$type, "status")) note()
      invokeRestart("cli_message_handled")
    })
    note()
    times[-1] - times[1]
  }, list(work))
}

works <- alist(
  fit_baseline(. ~ temperature, long), mewma_chart(baseline), monitor(chart, long), alarms(run),
  plot(run, "series"), fit_baseline(. ~ temperature, wide), detectable_shift(wide_chart),
  backtest(. ~ temperature, years), mewma_chart(small, kappa = 0.02, reps = 1e7),
  cond_bands(covariance, reps = 1e7)
)
for (work in works) {
  times <- report_times(work)
  delays <- vapply(max(times) * c(0.1, 0.4, 0.7), delay, 1, work)
  cat(sprintf(
    "%-38s %5.1f s; first line or end at %.1f s, then gaps to %.1f s; stops within %.2f s\n",
    deparse(work), max(times), times[1], max(0, diff(times)), max(delays)
  ))
}
session$close()
