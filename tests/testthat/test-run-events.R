data <- withr::with_seed(4, simulate_bridge(240, 90, sensors = 3, load_effect = 0))
new <- phase(data, "II")
charts <- lapply(
  list(FALSE, TRUE), \(follow) quick_chart(phase(data, "I"), follow = follow, limit = 90)
)
status <- \(run) glance(run)$status

test_that("after a new normal the alarm is over, and the next step is seen", {
  replaced <- add_step(new, "s2", 300, 200)
  for (chart in charts) {
    expect_equal(status(monitor(chart, replaced)), "alarm")
    for (event in list(list(new$time[195], "rezero", "s2"), list(new$time[400], "accept"))) {
      log <- \(run) rlang::exec(log_event, run, !!!event)
      run <- log(monitor(chart, replaced))
      expect_equal(status(run), "in control")
      expect_false(any(as.data.frame(run)$alarm[-(1:400)], drift(run)$unusual))
      expect_equal(augment(run)$s2, replaced$s2)
      expect_equal(
        mean(tail(reconstruct(run)$s2 - reconstruct(chart, new)$s2, 500)), 300, tolerance = 0.01
      )
      found <- subset(alarms(log(monitor(chart, add_step(replaced, "s2", 15, 1500)))), lasting)
      expect_equal(list(found$sensor, found$lasting), list("s2", TRUE))
      expect_equal(found$shift, 15, tolerance = 0.15)
    }
    expect_equal(
      status(log_event(monitor(chart, replaced[1:300, ]), new$time[301], "accept")), "in control"
    )
    expect_equal(
      status(log_event(monitor(chart, replaced), new$time[300], "rezero", "s1")), "alarm"
    )
  }
})

test_that("an ignored period is as if it had no readings, and a note changes nothing", {
  loaded <- replace(new, "s1", new["s1"] + 50 * (1:2160 %in% 97:144))
  run <- monitor(charts[[2]], loaded)
  expect_equal(statistic(log_event(run, new$time[1], note = "painted")), statistic(run))
  run <- log_event(
    run, as.Date(new$time[97]), "ignore", end = as.Date(new$time[144]), note = "test"
  )
  new[97:144, c("s1", "s2", "s3")] <- NA
  expect_equal(statistic(run), statistic(monitor(charts[[2]], new)))
  expect_equal(nrow(health(run)), 0)
  expect_equal(events(run)[c("time", "type", "note")], data.frame(
    time = new$time[97], type = "ignore", note = "test"
  ))
})

test_that("an event that makes no sense is refused", {
  run <- monitor(charts[[1]], new[1:50, ])
  expect_problem(log_event(run, "soon"), "time")
  expect_problem(log_event(run, new$time[5], "rezero"), "needs `sensors`")
  expect_problem(log_event(run, new$time[5], "ignore"), "or an end")
  expect_problem(log_event(run, new$time[5], "accept", "s9"), "s9")
  expect_problem(log_event(run, new$time[5], "ignore", end = new$time[2]), "before")
})
