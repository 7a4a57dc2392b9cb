test_that("a newer format is refused", {
  run <- monitor(bridge_chart(), phase2)
  newer <- \(object) replace(object, "format", 6L)
  expect_problem(monitor(newer(run), phase2), "format 6.*Update condshm")
  expect_problem(print(newer(run$chart)), "format 6")
  expect_problem(reconstruct(newer(run$chart$baseline)), "format 6")
})

test_that("objects are plain data, and print, summarise and convert", {
  covariance <- cond_cov(. ~ temperature + thermal_lag(temperature, 5), small_bridge())
  run <- monitor(bridge_chart(), phase2)
  objects <- list(
    cond_mean(. ~ temperature, phase1), covariance, cond_pca(covariance),
    cond_bands(covariance, reps = 100), run$chart$baseline, run$chart, run
  )
  is_plain <- function(x) {
    parts <- c(if (is.list(x)) unclass(x), attributes(x)[setdiff(names(attributes(x)), "names")])
    (is.null(x) || is.atomic(x) || is.list(x)) && all(vapply(parts, is_plain, TRUE))
  }
  for (object in objects) {
    expect_true(is_plain(object))
    expect_output(print(object), "\\d")
    expect_output(print(summary(object)), "\\d")
    expect_gt(nrow(as.data.frame(object)), 10)
  }
})

test_that("the exports are the documented interface", {
  expect_setequal(getNamespaceExports("condshm"), c(
    "cond_mean", "smooth_pspline", "smooth_local", "smooth_kernel", "cond_cov", "cond_pca",
    "cond_bands", "fit_baseline", "reconstruct", "mewma_chart", "monitor", "alarms",
    "contributions", "movement", "outlook", "run_length", "smooth_custom",
    "detectable_shift", "compare_methods", "simulate_bridge", "read_sensors", "downsample",
    "shm_report", "monitor_fleet", "thermal_lag", "plot_bands", "autoplot", "tidy", "glance",
    "augment", "drift", "backtest", "health", "log_event", "events", "report_parts", "changes",
    "add_triggers", "simulation_studies", "condshm_control"
  ))
})

test_that("an object that has lost a field is refused", {
  run <- monitor(bridge_chart(), phase2[1:48, ])
  run$episodes <- NULL
  expect_problem(changes(run), "lost some of its fields")
  chart <- bridge_chart()
  chart$limit <- NULL
  expect_problem(monitor(chart, phase2), "lost some of its fields")
})
