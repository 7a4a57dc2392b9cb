topics <- \(x) summary(x)$findings$topic
fit <- \(data, ...) fit_baseline(. ~ temperature, data, ...)

test_that("a sound baseline gets one line", {
  expect_output(print(summary(bridge_chart())), "Verdict: no problem")
})

test_that("each planted fault is found, with a remedy", {
  holed <- summary(fit(phase1[abs(phase1$temperature - 12) > 3, ]))$findings
  expect_match(holed$finding[holed$topic == "cover"], "with a hole")
  expect_match(holed$remedy, "update")
  expect_true("dependence" %in% topics(fit(phase1, method = "partial")))
  expect_true("season" %in% topics(fit(phase1[1:2000, ])))
  expect_true("drift" %in% topics(fit(add_step(phase1, "s2", 4, from = 4600), follow = FALSE)))
  scarce <- summary(fit(transform(phase1, s4 = replace(s4, 1:3500, NA))))$findings
  expect_match(scarce$finding[scarce$topic == "missing"], "most of Phase I: s4")
  spiked <- summary(fit(transform(phase1, s1 = s1 + 60 * (seq_along(s1) == 30))))$findings
  expect_match(spiked$finding, "s1 at 2023-07-03 05:00")

  chart <- \(...) withr::with_seed(1, mewma_chart(bridge_chart()$baseline, reps = 1000, ...))
  expect_equal(topics(chart(arl0 = "100 days")), "limit")
  expect_equal(topics(chart(calibration = "in_sample")), "calibration")
  expect_equal(topics(chart(block = 3)), "block")
})

test_that("a summary leaves the random numbers alone", {
  chart <- bridge_chart()
  set.seed(1)
  before <- .Random.seed
  summary(monitor(chart, phase2))
  expect_identical(.Random.seed, before)
})

test_that("a stretch of Phase I that was filled in is a finding", {
  rows <- small_bridge(load_effect = 0)[1:2160, c("time", "temperature", "s1", "s2", "s3")]
  rows[500:560, -1] <- lapply(rows[-1], \(own) seq(own[500], own[560], length.out = 61))
  findings <- summary(fit_baseline(. ~ temperature, rows))$findings
  expect_match(findings$finding[findings$topic == "stuck"], "straight line")
})
