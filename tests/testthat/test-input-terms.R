data <- small_bridge(load_effect = 0, humidity_effect = 1)
data$day <- ifelse(format(data$time, "%u") > "5", "weekend", "weekday")
data$s1 <- data$s1 + 10 * (data$day == "weekend")
old <- phase(data, "I")
new <- phase(data, "II")
means <- \(formula, rows = new) predict(cond_mean(formula, old), rows)

test_that("a factor is what lm() makes of it, however it is written", {
  stiff <- smooth_pspline(lambda = 1e9)
  expected <- unname(predict(lm(s1 ~ temperature + day, old), new))
  for (term in c("day", "factor(day)", "I(day == 'weekend')", "I(format(time, '%u') > '5')")) {
    fit <- cond_mean(reformulate(c("temperature", term), "s1"), old, smoother = stiff)
    expect_equal(c(predict(fit, new)), expected, tolerance = 0.005)
  }
})

test_that("a new level is extrapolated, until update() learns it", {
  chart <- quick_chart(old, cbind(s1, s2) ~ temperature * day)
  rows <- transform(
    old[1001:1100, ], time = time + 200 * 86400, day = replace(day, 1:30, "holiday")
  )
  expect_equal(as.data.frame(monitor(chart, rows))$extrapolated, 1:100 <= 30)
  expect_false(any(reconstruct(update(chart$baseline, rows), rows)$.extrapolated))
  expect_equal(fitted(update(chart$baseline, . ~ .)), fitted(chart))
})

test_that("a transformation is replayed with Phase I's constants, or refused", {
  shift <- 3
  expected <- predict(
    cond_mean(s1 ~ z, transform(old, z = log(humidity + 3))), transform(new, z = log(humidity + 3))
  )
  expect_equal(means(s1 ~ log(humidity + shift)), expected)
  for (formula in c(s1 ~ scale(humidity), s1 ~ I(humidity - mean(humidity)))) {
    expect_equal(means(formula, new[1, ]), means(s1 ~ humidity, new[1, ]))
  }
  expect_problem(means(s1 ~ cumsum(humidity)), "other rows")
  expect_problem(means(s1 ~ poly(humidity, 2)), "one value")
  expect_problem(means(s1 ~ temperature * humidity * day), "cannot use")
})

test_that("seasons follow the data's zone, and a short year is a finding", {
  local <- old
  attr(local$time, "tzone") <- "Europe/Berlin"
  cycle <- \(rows) 20 * sinpi(as.POSIXlt(rows$time)$hour / 12)
  local$s2 <- local$s2 + cycle(local)
  fit <- cond_mean(s2 ~ temperature + humidity + season("day") + season("week"), local)
  expect_lt(abs(coef(lm(residuals(fit) ~ cycle(local)))[2]), 0.02)
  expect_lt(sd(residuals(fit)), 3)
  yearly <- fit_baseline(s2 ~ temperature + season("year"), old)
  expect_true("year" %in% summary(yearly)$findings$topic)
  expect_problem(cond_mean(s2 ~ season("day"), old[-1]), "date-time")
  expect_problem(cond_mean(s2 ~ season("month"), old), "season")
})

test_that("every kind of term is monitored in chunks, and has its panel", {
  chart <- quick_chart(
    old, cbind(s1, s2) ~ temperature * humidity + day * season("day") + I(humidity^2)
  )
  expect_equal(statistic(monitor(monitor(chart, new[1, ]), new)), statistic(monitor(chart, new)))
  panels <- ggplot2::ggplot_build(autoplot(chart$baseline, "mean"))$layout$layout
  expect_equal(nrow(panels), 2 * 7)
  expect_output(
    print(summary(monitor(quick_chart(old, s1 ~ day, method = "partial"), new))), "Verdict"
  )
})

test_that("many thermometers become an index, and stand in for a failed one", {
  many <- withr::with_seed(1, with_thermometers(bridge, 4))
  many$t5 <- many$t4
  chart <- quick_chart(phase(many, "I"), . ~ t1 + t2 + t3 + t4 + t5, limit = 150)
  expect_output(print(chart$baseline), "index1 = 0.2 t1 \\+0.2 t2")
  rows <- phase(many, "II")[1:96, ]
  run <- quietly(monitor(chart, transform(rows, t2 = -127)))
  expect_equal(statistic(run), statistic(monitor(chart, rows)), tolerance = 0.2)
  expect_equal(glance(run)$status, "degraded")
  expect_named(as.data.frame(cond_bands(chart, reps = 50))[1], "index1")
  expect_equal(dim(predict(cond_pca(chart), rows, type = "values")), c(96, 6))
})

test_that("the wider terms leave little behind, and are as accurate as mgcv's", {
  skip_on_cran()
  skip_if_not_installed("mgcv")
  found <- rowMeans(sapply(1:2, study_terms))
  expect_lt(max(found[1:3]), 0.1)
  expect_lt(found[["ours"]], 1.2 * found[["bam"]])
})
