data <- small_bridge()
old <- phase(data, "I")
new <- phase(data, "II")
three <- c("s1", "s2", "s3")
chart <- quick_chart(old)
baseline <- chart$baseline
run <- monitor(chart, new)

test_that("fitted values and residuals add up to the data", {
  means <- cond_mean(. ~ temperature, old)
  expect_equal(predict(update(baseline, follow = FALSE), new["temperature"]), predict(means, new))
  expect_equal(fitted(run), predict(baseline, new))
  unsupervised <- fit_baseline(cbind(s1, s2, s3) ~ 1, old, method = "unsupervised")
  for (object in list(baseline, chart, means, unsupervised)) {
    expect_equal(unname(fitted(object) + residuals(object)), sensor_matrix(old, three))
    expect_equal(nobs(object), nrow(old))
  }
  expect_equal(unname(fitted(run) + residuals(run)), sensor_matrix(new, three))
  expect_equal(nobs(run), nrow(new))
  expect_equal(deparse(formula(run)), "cbind(s1, s2, s3) ~ temperature")
})

test_that("a generic without a meaning says what to use", {
  for (generic in list(coef, vcov, logLik, deviance, df.residual, weights)) {
    for (object in list(baseline, chart, run)) expect_problem(generic(object), "predict")
  }
  expect_problem(fitted(cond_pca(baseline)), "no meaning")
  expect_problem(update(run, new), "monitor")
  expect_problem(mewma_chart(chart), "update")
})

test_that("update() equals a fresh fit", {
  same <- \(a, ...) expect_equal(reconstruct(a), reconstruct(fit_baseline(data = old, ...)))
  same(update(baseline, cbind(s1, s2) ~ .), cbind(s1, s2) ~ temperature)
  same(update(baseline, . - s2 ~ .), cbind(s1, s3) ~ temperature)
  same(update(baseline, bandwidth = 2), . ~ temperature, bandwidth = 2)
  same(update(baseline, shrinkage = 0), . ~ temperature, shrinkage = 0)
  same(update(baseline, ~ . + thermal_lag(temperature, "2 days")),
    . ~ temperature + thermal_lag(temperature, "2 days")
  )
  expect_problem(update(baseline, bandwith = 2), "bandwith")

  seeded <- \(code) withr::with_seed(1, code)[c("limit", "block", "kappa", "arl0")]
  first <- mewma_chart(baseline, arl0 = "10 days", reps = 500)
  expect_equal(
    seeded(update(first, kappa = 0.1, bandwidth = 2)),
    seeded(mewma_chart(update(baseline, bandwidth = 2), 0.1, "10 days", reps = 500))
  )
  expect_equal(nobs(update(first, new[1:50, ])), nrow(old) + 50)
})

test_that("objects pass down the line", {
  gappy <- transform(old, s2 = replace(s2, seq(1, 2000, by = 9), NA))
  bands <- \(x) as.data.frame(withr::with_seed(1, cond_bands(x, reps = 100)))
  for (rows in list(old, gappy)) {
    fixed <- fit_baseline(. ~ temperature, rows, follow = FALSE)
    expect_equal(bands(fixed), bands(cond_cov(. ~ temperature, rows)))
  }
  expect_equal(predict(cond_pca(fixed)), predict(cond_pca(cond_cov(. ~ temperature, gappy))))
  expect_equal(predict(cond_pca(run)), predict(cond_pca(baseline)))
  expect_equal(detectable_shift(run), detectable_shift(chart))
  columns <- c("time", three, ".extrapolated")
  expect_equal(c(reconstruct(run)[columns]), c(reconstruct(baseline, new)[columns]))
  expect_problem(cond_bands(update(baseline, method = "partial")), "cond_cov")
  expect_problem(detectable_shift(baseline), "mewma_chart")
})

test_that("tidiers give data frames with the objects' numbers", {
  for (object in list(baseline, chart, run)) {
    expect_s3_class(tidy(object), "data.frame")
    expect_equal(glance(object)$nobs, nrow(augment(object)))
    expect_equal(with(augment(object), .fitted_s2 + .resid_s2 - s2), numeric(nobs(object)))
  }
  expect_equal(tidy(baseline)$sd, unname(sapply(old[three], sd)))
  expect_equal(augment(run)$.statistic, statistic(run))
  expect_equal(augment(chart, new), augment(run))
  expect_equal(glance(run)$status, summary(run)$status)
})

test_that("a sensor can be dropped, and text is left out with a message", {
  fit <- \(formula, rows = old) colnames(fitted(cond_mean(formula, rows)))
  expect_equal(fit(. - s2 ~ temperature), c("s1", "s3"))
  expect_equal(fit(. - s2 - s1 ~ temperature), "s3")
  expect_problem(fit(. - s9 ~ temperature), "s9")
  expect_message(fit(. ~ temperature, transform(old, note = "dry")), "text column note")
  expect_problem(fit(. ~ temperature, transform(old, s2 = replace(s2, 7, "1.2x"))), "row 7")
})

test_that("the index of a time series is the time", {
  skip_if_not_installed("xts")
  for (series in list(xts::xts, zoo::zoo)) {
    as_series <- \(rows) series(as.matrix(rows[c("temperature", three)]), rows$time)
    found <- monitor(quick_chart(as_series(old)), as_series(new))
    expect_equal(as.data.frame(found), as.data.frame(run))
    expect_equal(reconstruct(found, as_series(new))$time, new$time)
  }
})

test_that("sorting a result in place harms neither the input nor the object", {
  table <- data.table::as.data.table(new)
  own <- monitor(chart, table)
  before <- serialize(list(c(table), own), NULL)
  results <- list(
    reconstruct(baseline, table), augment(baseline, table), reconstruct(own$chart),
    reconstruct(own), augment(own), augment(own$chart), as.data.frame(own), as.data.frame(own$chart)
  )
  for (result in results) data.table::setorderv(result, "time", -1)
  expect_identical(serialize(list(c(table), own), NULL), before)
})
