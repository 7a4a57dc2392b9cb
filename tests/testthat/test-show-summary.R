test_that("every kind of run can be summed up, drawn and told of an event", {
  skip_long_test()
  data <- withr::with_seed(1, add_wander(small_bridge(load_effect = 0), 6))[1:5]
  daily <- withr::with_seed(1, simulate_bridge(600, 100, step = "1 day", sensors = 2))[1:4]
  cases <- list(
    list(data[1:3]), list(data[-1]),
    list(transform(data, time = 2.5 * seq_along(time)), time = "time"),
    list(transform(daily, time = as.Date(time))), list(data, method = "unsupervised"),
    list(data[-1], exclude = 5:60), list(data, smoother = smooth_local())
  )
  for (case in cases) {
    rows <- case[[1]]
    old <- seq_len(0.85 * nrow(rows))
    baseline <- rlang::exec(fit_baseline, . ~ temperature, rows[old, ], follow = TRUE, !!!case[-1])
    chart <- withr::with_seed(1, quietly(mewma_chart(baseline, arl0 = 150, reps = 200)))
    run <- monitor(chart, add_step(rows[-old, ], "s1", 80, 20))
    expect_equal(report_parts(run)$brief$status, "alarm")
    accepted <- log_event(run, as.data.frame(run)$time[nobs(run)], "accept")
    expect_equal(summary(accepted)$status, "in control")
    expect_equal(nrow(augment(baseline)), length(old))
    for (type in c("chart", "sensor")) expect_silent(
      ggplot2::ggplot_build(autoplot(accepted, type))
    )
  }
})
