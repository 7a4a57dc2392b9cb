test_that("the table counts as its definition says", {
  damaged <- bridge$load != "none"
  table <- compare_methods(
    . ~ temperature, bridge, bridge$phase == "I", damaged,
    kappa = c(0.3, 1), scenario = bridge$load, bandwidth = 2, calibration = "gaussian", arl0 = 5000
  )
  expect_named(table, c(
    "method", "kappa", "limit", "false_alarms", "false_alarm_rate", "pod", "pod_A", "pod_B",
    "pod_C", "new_above", "delay"
  ))
  for (i in seq_len(nrow(table))) {
    baseline <- fit_baseline(
      . ~ temperature, phase1, method = table$method[i], bandwidth = 2, follow = FALSE
    )
    chart <- mewma_chart(baseline, table$kappa[i], 5000, calibration = "gaussian")
    healthy <- as.data.frame(monitor(chart, bridge[!damaged, ], reset = TRUE))$alarm
    above <- as.data.frame(monitor(chart, phase2))$alarm
    expect_equal(
      unlist(
        table[i, c("limit", "false_alarms", "false_alarm_rate", "pod", "pod_B")], use.names = FALSE
      ),
      c(
        chart$limit, sum(healthy), mean(healthy), mean(above[phase2$load != "none"]),
        mean(above[phase2$load == "B"])
      )
    )
  }
  expect_output(print(table), "conditional.*%")
  expect_length(knitr::kable(table, format = "pipe"), 8)
})

test_that("bad flags and unknown arguments are refused", {
  compare <- \(...) compare_methods(. ~ temperature, bridge, ...)
  early <- bridge$phase == "I"
  expect_problem(compare(early[-1], !early), "`phase1`")
  expect_problem(compare(early, early), "must be healthy")
  expect_problem(compare(early, !early, bandwith = 1), "bandwith")
})

test_that("without damaged rows it says so, and prints no NaN", {
  rows <- small_bridge()
  compare <- \(...) compare_methods(. ~ temperature, rows, rows$phase == "I", ..., kappa = 1)
  expect_problem(compare(), "damaged")
  printed <- capture.output(print(compare(logical(nrow(rows)), calibration = "gaussian")))
  expect_no_match(printed, "NaN")
})

test_that("new healthy rows and the delay are counted on the chart without restarts", {
  rows <- bridge[c("time", "temperature", "s2", "s3")]
  is_old <- bridge$phase == "I"
  is_loaded <- bridge$load != "none"
  table <- compare_methods(. ~ temperature, rows, is_old, is_loaded, 0.2, calibration = "gaussian")
  baseline <- fit_baseline(. ~ temperature, rows[is_old, ], method = "partial")
  chart <- mewma_chart(baseline, calibration = "gaussian")
  alarm <- as.data.frame(monitor(chart, rows[!is_old, ]))$alarm
  expect_equal(table$new_above[2], mean(alarm[!is_loaded[!is_old]]))
  expect_equal(table$delay[2], match(TRUE, alarm[is_loaded[!is_old]]) - 1)
  expect_output(print(table), "new_above")
})
