skip_on_cran()

small <- small_bridge()
old <- phase(small, "I")
three <- paste0("s", 1:3)

test_that("the paper's preset is its six arguments, and given ones win", {
  baseline <- fit_baseline(. ~ temperature, old, preset = "paper")
  by_hand <- fit_baseline(
    . ~ temperature, old, rotation = "eigen", bandwidth = 1.2, shrinkage = 0, allowance = FALSE,
    follow = FALSE, screen = FALSE
  )
  chart <- \(x, ...) withr::with_seed(1, mewma_chart(x, reps = 500, ...))
  expect_equal(
    chart(baseline)$limit, chart(by_hand, calibration = "in_sample", block = "1 day")$limit
  )
  expect_equal(chart(baseline, calibration = "gaussian")$calibration, "gaussian")
  own <- update(baseline, bandwidth = 3, allowance = TRUE)
  expect_equal(
    list(c(own$bandwidth), own$settings$rotation, own$follow), list(3, "eigen", FALSE),
    ignore_attr = TRUE
  )
  expect_equal(
    reconstruct(update(fit_baseline(. ~ temperature, old), preset = "paper")), reconstruct(baseline)
  )
})

test_that("standard errors of the mean cover the truth under autocorrelation", {
  at <- data.frame(temperature = c(2, 8, 14, 20))
  covered <- vapply(1:25, function(seed) {
    data <- withr::with_seed(seed, simulate_bridge(365, 0, sensors = 3))
    found <- predict(fit_baseline(. ~ temperature, data, method = "partial"), at, se.fit = TRUE)
    truth <- attr(data, "truth")
    mean(
      abs(found$fit - truth$mean[match(at$temperature, truth$temperature), ]) < 1.96 * found$se.fit
    )
  }, 1)
  expect_near(mean(covered), 0.93, 0.05)
})

test_that("standardised residuals have the length that Sigma(z) gives", {
  baseline <- fit_baseline(. ~ temperature, old, preset = "paper")
  sigma <- predict(cond_cov(. ~ temperature, old, bandwidth = 1.2, shrinkage = 0))
  raw <- residuals(baseline)
  lengths <- vapply(1:500, \(i) mahalanobis(raw[i, ], numeric(3), sigma[, , i]), 1)
  expect_equal(
    rowSums(residuals(baseline, type = "standardised")^2)[1:500], lengths, tolerance = 0.01
  )
  expect_identical(residuals(baseline, "standardized"), residuals(baseline, "standardised"))
})

test_that("a run predicts and standardises its own rows as its baseline does new ones", {
  baseline <- fit_baseline(. ~ temperature, old, method = "partial")
  new <- phase(small, "II")
  run <- monitor(mewma_chart(baseline, limit = 60, calibration = "gaussian"), new)
  band <- predict(run, interval = "prediction")
  expect_equal(band, predict(baseline, new, interval = "prediction"))
  raw <- sensor_matrix(new, three) - band$fit
  expect_equal(predict(run), band$fit)
  lengths <- mahalanobis(raw, numeric(3), cov(residuals(baseline)))
  expect_equal(rowSums(residuals(run, "standardised")^2), lengths)
  # The partial method has one variance for all weather.
  error <- qt(0.975, 9) * predict(run, se.fit = TRUE)$se.fit
  reach <- qnorm(0.975) * apply(residuals(baseline), 2, sd)
  expect_equal(sqrt((band$upper - band$fit)^2 - error^2)[9, ], reach)
})

test_that("update() of a mean takes a formula, or rows that have no times", {
  fit <- cond_mean(cbind(s1, s2) ~ temperature, old[1:1000, -1])
  expect_equal(
    fitted(update(fit, old[1001:1500, ])),
    fitted(cond_mean(cbind(s1, s2) ~ temperature, old[1:1500, -1]))
  )
  expect_equal(colnames(fitted(update(fit, s2 ~ .))), "s2")
})

test_that("simulated data have the model's mean, covariance and memory", {
  baseline <- fit_baseline(. ~ temperature, phase1, preset = "paper")
  made <- simulate(baseline, 2, seed = 1)
  expect_equal(
    list(made, made[[1]]$temperature), list(simulate(baseline, 2, seed = 1), phase1$temperature)
  )
  noise <- lapply(list(made[[2]], phase1), \(rows) sensor_matrix(rows) - unname(fitted(baseline)))
  expect_lt(abs(cor(noise[[1]][, 1], noise[[2]][, 1])), 0.1)
  for (rows in split(seq_len(nrow(phase1)), phase1$temperature > 12)) {
    expect_equal(cov(noise[[1]][rows, ]), cov(noise[[2]][rows, ]), tolerance = 0.15)
  }
  expect_near(cor(noise[[1]][-1, 1], head(noise[[1]][, 1], -1)), 0.8, 0.05)
})

test_that("a custom mean predicts as the user's model does, or says that it cannot", {
  rows <- withr::with_seed(
    1, transform(old, wind = runif(2160), lane = factor(sample(c("a", "b"), 2160, TRUE)))
  )
  rows$s1 <- rows$s1 + 3 * rows$wind * rows$temperature + 20 * (rows$lane == "b")
  own <- smooth_custom(\(z, y) lm(y ~ poly(temperature, 2) * wind + lane, z), predict)
  fit <- \(formula) fit_baseline(formula, rows, smoother = own, method = "partial")
  expect_near(
    fitted(fit(cbind(s1, s2) ~ temperature * wind + lane))[, "s1"],
    unname(fitted(lm(s1 ~ poly(temperature, 2) * wind + lane, rows))), 0.02
  )
  expect_problem(fit(cbind(s1, s2) ~ temperature + wind + lane), "not a sum")
  cubic <- smooth_custom(\(z, y) lm(y ~ poly(temperature, 3), z), predict)
  run <- watched(add_step(phase(small, "II"), "s1", 30), quick_chart(old, smoother = cubic))
  expect_equal(told(run)[1], "s1 step alarm open")
})

test_that("features that need no correction can have their level followed", {
  rows <- withr::with_seed(1, data.frame(a = rnorm(3000) + 1:3000 / 300, b = rnorm(3000)))
  baseline <- fit_baseline(. ~ 1, rows[1:2000, ])
  run <- monitor(withr::with_seed(1, mewma_chart(baseline, reps = 500)), rows[-(1:2000), ])
  expect_gt(baseline$follow, 0)
  expect_lt(mean(as.data.frame(run)$alarm), 0.05)
})

test_that("augment() has the features that give the statistic", {
  chart <- quick_chart(old, preset = "paper")
  rows <- augment(monitor(chart, phase(small, "II")))
  averages <- stats::filter(
    0.2 * sweep(rows[paste0(".feature_", three)], 2, chart$center), 0.8, "recursive"
  )
  expect_equal(rows$.statistic, 9 * mahalanobis(unclass(averages), numeric(3), chart$covariance))
})

test_that("run lengths are those of spc for independent normal data", {
  rows <- withr::with_seed(1, data.frame(a = rnorm(40000), b = 2 * rnorm(40000)))
  found <- run_length(
    mewma_chart(rows, 0.1, 200, calibration = "gaussian"), data.frame(a = c(1, 0), b = c(0, 4))
  )
  # mewma.arl(0.1, mewma.crit(0.1, 200, 2), 2, delta), for squared distances of 1 and 4.
  expect_lt(max(abs(found$mean - c(10.121, 4.407)) / found$se), 3)
  expect_lt(max(found$se / found$mean), 0.04)
  expect_no_warning(ggplot2::ggplot_build(autoplot(found)))
  expect_problem(run_length(bridge_chart(), c(s9 = 1)), "shift")
})

test_that("the paper's chart has spc's run length for a small step, which a change can cut short", {
  rows <- withr::with_seed(1, as.data.frame(matrix(rnorm(3e5), ncol = 3)))
  chart <- mewma_chart(fit_baseline(. ~ 1, rows, preset = "paper"), 0.2, 500, NULL, "gaussian")
  alone <- run_length(chart, c(V1 = 0.5), reps = 200)
  # From spc's mewma.arl(), for a squared distance of 0.25.
  expect_lt(abs(alone$mean - 69.303) / alone$se, 3)
  both <- run_length(chart, c(V1 = 0.5), reps = 200, changes = TRUE)
  expect_lt(both$mean, alone$mean)
  expect_equal(autoplot(alone)$labels$x, "Rows to the first alarm")
  expect_equal(autoplot(both)$labels$x, "Rows to the first alarm or change")
})

test_that("a step too small for the chart has the run length of the test for changes", {
  chart <- mewma_chart(site()$charts$followed$baseline, limit = 1e6, calibration = "gaussian")
  found <- run_length(chart, c(s1 = 3 * site()$noise[["s1"]]), reps = 20)
  expect_near(found$median, 36, 12)
})

test_that("the defaults join the comparison, with the share of rows in alarm or warning", {
  is_damaged <- small$load != "none"
  table <- withr::with_seed(1, compare_methods(
    . ~ temperature, small, small$phase == "I", is_damaged, 0.2, reps = 200, limit = 30,
    add_default = TRUE
  ))
  run <- watched(
    phase(small, "II"), mewma_chart(fit_baseline(. ~ temperature, old), reps = 200, limit = 30)
  )
  flagged <- as.data.frame(run)$status[is_damaged[small$phase == "II"]] %in% c("alarm", "warning")
  expect_equal(list(table$method[4], table$pod[4]), list("default", mean(flagged)))
  expect_no_warning(ggplot2::ggplot_build(autoplot(table)))
})

test_that("giving the shrinkage that was chosen changes no other part of the model", {
  baseline <- fit_baseline(. ~ temperature, old)
  again <- expect_silent(update(baseline, shrinkage = baseline$shrinkage))
  expect_equal(reconstruct(again), reconstruct(baseline), tolerance = 1e-3)
  expect_equal(glance(again)$follow, glance(baseline)$follow)
})

test_that("the left side, a dot and subset work as in lm", {
  rows <- data.frame(bridge[c("time", "temperature", "s1", "s2", "s3")], old = bridge$phase == "I")
  formula <- cbind(log(s1 + 900), gap = s3 - s2) ~ temperature
  fit <- fit_baseline(formula, rows, subset = old, method = "partial")
  truth <- model.frame(lm(formula, rows, subset = old))[[1]]
  expect_equal(unname(as.matrix(model.frame(fit)[c("log(s1 + 900)", "gap")])), unname(truth))
  expect_equal(fitted(fit) + residuals(fit), truth, ignore_attr = TRUE)
  expect_equal(fitted(update(fit, formula(fit))), fitted(fit))

  plan <- data.frame(sensor = "gap", on = "change", level = "red", upper = 30)
  chart <- add_triggers(mewma_chart(fit, calibration = "gaussian"), plan)
  found <- changes(watched(add_step(rows[!rows$old, 1:5], "s2", -60, 100), chart))
  expect_equal(unique(found$sensor[found$kind == "trigger"]), "gap")

  dotted <- cond_mean(cbind(s1, s2) ~ . - old, rows, subset = 1:900)
  plain <- lm(cbind(s1, s2) ~ . - old - time, rows)
  expect_equal(all.vars(formula(dotted)[[3]]), labels(terms(plain)))
  expect_problem(cond_mean(. ~ ., rows), "one side")
  expect_problem(cond_mean(cbind(s1 = s1 / 2) ~ temperature, rows), "both a column")
  expect_problem(cond_mean(s1 ~ temperature, rows, subset = "old"), "subset")
})

test_that("prediction intervals hold their share of new readings, in the cold as in the warm", {
  rows <- withr::with_seed(1, simulate_bridge(365, 365, sensors = 2, load_effect = 0))
  new <- phase(rows, "II")
  found <- predict(fit_baseline(. ~ temperature, phase(rows, "I")), new, interval = "prediction")
  readings <- sensor_matrix(new, c("s1", "s2"))
  inside <- readings > found$lower & readings < found$upper
  is_cold <- new$temperature < median(new$temperature)
  expect_near(c(mean(inside[is_cold, ]), mean(inside[!is_cold, ])), c(0.95, 0.95), 0.02)
})

test_that("the four estimators have tidy tables, and the first two can be updated", {
  mean <- cond_mean(cbind(s1, s2) ~ temperature, phase1)
  curve <- subset(tidy(mean), sensor == "s2")
  expect_equal(curve$mean, predict(mean, data.frame(temperature = curve$value))[, "s2"])
  expect_true(all(curve$lower < curve$mean & curve$mean < curve$upper))
  fit <- cond_cov(cbind(s1, s2) ~ temperature, phase1[1:3000, ], bandwidth = 2, shrinkage = 0)
  whole <- cond_cov(cbind(s1, s2) ~ temperature, phase1, bandwidth = 3, shrinkage = 0)
  expect_equal(tidy(update(fit, phase1, bandwidth = 3)), tidy(whole))
  at <- data.frame(temperature = tidy(cond_pca(fit))$temperature[1])
  expect_equal(tidy(cond_pca(fit))$eigenvalue[c(1, 3)], eigen(predict(fit, at)[, , 1])$values)
  expect_named(tidy(cond_bands(fit, reps = 100))[5:7], c("estimate", "lower", "upper"))
  expect_problem(screeplot(fit), "cond_pca")
  reduced <- transform(phase1, s3 = s1 + s2)
  fit <- cond_cov(cbind(s1, s2, s3) ~ temperature, reduced, bandwidth = 2, shrinkage = 0)
  values <- eigen(predict(fit, at)[, , 1])$values
  expect_lt(values[3], 0.02 * values[2])
})
