data <- small_bridge()
old <- phase(data, "I")
new <- phase(data, "II")
fit <- \(data = old, formula = . ~ temperature, ...) fit_baseline(formula, data, ...)
changed <- function(name, rows, value) {
  old[[name]][rows] <- value
  old
}

test_that("bad data are refused with their column or rows", {
  expect_problem(fit(changed("s2", 7, "ERR")), "s2.*ERR.*row 7")
  expect_problem(fit(transform(old, s2 = factor(replace(s2, 7, "ERR")))), "s2.*ERR")
  expect_problem(fit(changed("s1", c(3, 9), -Inf)), "s1.*rows 3, 9")
  expect_problem(fit(changed("s3", TRUE, 2)), "s3 is constant")
  expect_problem(fit(changed("temperature", TRUE, 2)), "temperature is constant")
  expect_problem(fit(transform(old, s4 = s1 - 2 * s3 + 1e8)), "s4 is collinear with s1, s3")
  expect_problem(
    fit(transform(old, fahrenheit = 1.8 * temperature + 32)), "fahrenheit is collinear"
  )
  expect_problem(fit(old[c(1:9, 11, 10, 12:900), ]), "unsorted.*row 11")
  expect_problem(fit(old[c(1:9, 9:900), ]), "repeated times in row 10")
  expect_problem(fit(changed("time", 5, NA)), "time.*row 5")
  expect_problem(fit(old[1:12, ]), "too few rows")
  expect_problem(fit(old[0, ]), "too few rows")
  expect_problem(fit(changed("s1", -(1:5), NA)), "s1 is missing")
  expect_problem(fit(transform(old, logged = time)), "time and logged")
  expect_problem(fit(cbind(old, s1 = 1)), "several columns named s1")
  expect_problem(fit(1:3), "data frame")
  expect_problem(monitor(quick_chart(old), new[-4]), "no column s2")
  expect_problem(monitor(quick_chart(old), transform(new, time = seq_along(time))), "kind of time")
  expect_caution(fit(changed("temperature", 8, -999), method = "partial"), "row 8")
})

test_that("bad formulas say what to write", {
  expect_problem(fit(formula = "s1 ~ temperature"), "formula")
  expect_problem(fit(formula = . ~ wind), "no column wind")
  expect_problem(fit(formula = . ~ temperature - 1), "temperature - 1")
  expect_problem(fit(formula = cbind(s1, temperature) ~ temperature), "twice")
  expect_problem(fit(formula = . ~ mean_only(temperature)), "no plain term")
})

test_that("bad arguments are refused by name, and limits before allocating", {
  baseline <- fit()
  covariance <- cond_cov(. ~ temperature, old)
  calls <- rlang::exprs(
    fit(method = "part"), fit(bandwidth = -1), fit(bandwidth = c(1, 2)), fit(shrinkage = NA),
    fit(bandwidth = matrix(1:9, 3)), fit(smoother = "spline"),
    fit(method = "unsupervised", drop = 3),
    smooth_local(degree = 4), mewma_chart(baseline, kappa = 0), mewma_chart(baseline, arl0 = 1),
    mewma_chart(baseline, arl0 = "soon"), mewma_chart(baseline, reps = 1e7 + 1),
    mewma_chart(baseline, block = "1 year"), mewma_chart(baseline, confidence = 1),
    mewma_chart(fit(old[-1]), arl0 = "30 days"), cond_bands(covariance, level = 95),
    cond_bands(covariance, reps = 1e12), cond_bands(covariance, at = NA),
    cond_bands(covariance, pairs = c("s1", "s9")), predict(covariance, new_data = new),
    monitor(quick_chart(old), new, reset = "yes"), simulate_bridge(sensors = 257),
    detectable_shift(quick_chart(old), within = "80 days")
  )
  for (call in calls) expect_problem(eval(call), paste0("`", rev(names(call))[1], "`"))
  expect_problem(monitor(baseline, new), "mewma_chart")
  expect_problem(mewma_chart(as.data.frame(matrix(1, 2, 257))), "1 to 256")
})

test_that("other forms of the same data give the same chart", {
  expected <- statistic(monitor(quick_chart(old), new))
  forms <- list(
    tibble::as_tibble, data.table::as.data.table, rev,
    \(x) transform(x, time = format(time, "%Y-%m-%dT%H:%M:%SZ"), note = "text"),
    \(x) transform(x, time = format(time + 7200, "%Y-%m-%d %H:%M+02:00")),
    \(x) setNames(x, sub("^s", "gauge {`#", names(x)))
  )
  for (form in forms) {
    expect_equal(statistic(monitor(quick_chart(form(old)), form(new))), expected, tolerance = 0.05)
  }
  expect_equal(statistic(monitor(quick_chart(old), cbind(rev(new), extra = 1))), expected)
  expect_s3_class(reconstruct(fit(), tibble::as_tibble(new)), "tbl_df")

  whole <- \(x) round(100 * as.matrix(x[2:5]))
  as_integers <- \(x) as.data.frame(apply(whole(x), 2, as.integer))
  expect_equal(
    as.data.frame(monitor(quick_chart(as_integers(old)), as_integers(new))),
    as.data.frame(monitor(quick_chart(whole(old)), whole(new)))
  )
})

test_that("changing a data.table in place does not reach the model", {
  table <- data.table::as.data.table(old)
  baseline <- fit(table)
  before <- data.table::copy(reconstruct(baseline))
  data.table::set(table, 1L, "s1", 1e6)
  expect_equal(reconstruct(baseline), before)
})

test_that("one sensor, and one or no new row, just work", {
  for (rotation in c("transport", "eigen")) {
    baseline <- fit(formula = s1 ~ temperature + thermal_lag(temperature, 24), rotation = rotation)
    chart <- mewma_chart(baseline, reps = 1000)
    for (n in 0:1) {
      run <- monitor(chart, new[seq_len(n), ])
      expect_equal(statistic(run), statistic(monitor(chart, new))[seq_len(n)])
      expect_equal(dim(contributions(run)), c(n, 1))
      expect_equal(nrow(reconstruct(baseline, new[seq_len(n), ])), n)
      expect_equal(nrow(alarms(run)), 0)
      expect_output(print(summary(run)), "MEWMA")
    }
  }
  covariance <- cond_cov(s1 ~ temperature, old)
  expect_equal(dim(predict(covariance, new[0, ])), c(1, 1, 0))
  expect_equal(dim(predict(cond_pca(covariance), new[1, ])), c(1, 1))
})

test_that("days follow the data's time zone", {
  time <- seq(as.POSIXct("2023-03-20", tz = "Europe/Berlin"), by = "hour", length.out = 24 * 230)
  clock <- new_clock(read_time(time, "time"))
  days <- block_numbers(as.numeric(time), clock, given_block("1 day", clock, length(time)))
  expect_equal(tabulate(days), as.vector(table(format(time, "%Y-%m-%d"))))
  expect_setequal(tabulate(days), 23:25)
})

test_that("durations count the rows that a day really has", {
  daytime <- old[as.POSIXlt(old$time)$hour %in% 8:15, ]
  expect_equal(mewma_chart(fit(daytime), arl0 = "30 days", calibration = "gaussian")$arl0, 240)
})
