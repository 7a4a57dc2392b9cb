skip_on_cran()

new <- site()$new

# Adds `extra` to a sensor between two days.
altered <- function(rows, sensor, extra, from = 20, to = Inf) {
  rows[[sensor]] <- rows[[sensor]] + extra * (day_of(rows$time) >= from & day_of(rows$time) < to)
  rows
}
within_days <- \(values) values - ave(values, floor(day_of(new$time)))
predicted <- predict(site()$charts$followed, new)
hiss <- withr::with_seed(1, rnorm(nrow(new), sd = 3 * site()$noise[["s2"]]))

test_that("a block's scatter, response and correlation are those of lm() and cor()", {
  withr::local_seed(1)
  time <- 1e9 + 3600 * 1:24
  means <- 1e6 + cbind(10 * sin(1:24 / 4), 1:24)
  residuals <- matrix(rnorm(48), 24) + (means - 1e6) / 3
  residuals[5, 1] <- NA
  found <- cpp_block_behaviour(time, residuals, means + residuals, 1, 24, cbind(1, 2), new_job())
  fit <- lm(residuals[, 1] ~ seq_along(time) + I(means[, 1] - 1e6))
  expect_equal(c(found$scatter[1], found$response[1]), c(sigma(fit), coef(fit)[[3]]))
  expect_equal(c(found$correlation), cor(diff(residuals), use = "complete.obs")[1, 2])
  # A prediction that only drifts says nothing of the response.
  expect_equal(found$response[2], NaN)
})

test_that("more scatter is one change of its size, which lasts, returns and can be accepted", {
  run <- watched(altered(new, "s2", hiss))
  expect_equal(c(told(run), status_of(run)), c("s2 variance alarm open", "alarm"))
  expect_near(day_of(changes(run)$onset), 20, 3)
  usual <- sd(within_days(new$s2 - predicted[, "s2"])[1:720])
  expect_equal(changes(run)$size, sqrt(usual^2 + var(hiss)) - usual, tolerance = 0.3)
  expect_equal(told(log_event(run, on_day(50), "accept", "s2")), "s2 variance alarm accepted")
  back <- watched(altered(new, "s2", hiss, to = 60))
  expect_equal(told(back), "s2 variance alarm returned")
  expect_near(day_of(changes(back)$closed), 65, 5)
  expect_equal(told(log_event(run, on_day(20), "rezero", "s2")), character())
})

test_that("a halved response is named, sized and drawn", {
  run <- watched(altered(new, "s1", -within_days(predicted[, "s1"]) / 2))
  expect_equal(told(run), "s1 response alarm open")
  expect_near(changes(run)$size, -0.5, 0.1)
  expect_output(print(run), "s1 began to respond [45]\\d% less")
  points <- autoplot(run, "behaviour")$data
  points <- points[points$panel == "Against temperature", ]
  spreads <- tapply(points$y, points$period, sd)
  expect_gt(spreads[["After"]], 1.4 * spreads[["Before"]])
  expect_problem(autoplot(watched(new), "behaviour"), "no change")
})

test_that("two sensors that stop moving together are named as a pair", {
  withr::local_seed(1)
  rows <- data.frame(matrix(rnorm(4 * 6000), ncol = 4))
  together <- ifelse(1:6000 <= 5000, 0.8, 0.3)
  rows$X3 <- together * rows$X1 + sqrt(1 - together^2) * rows$X3
  run <- monitor(mewma_chart(rows[1:4500, ], reps = 200), rows[-(1:4500), ])
  expect_equal(told(run), "X1 & X3 correlation alarm open")
  expect_near(changes(run)$size, -0.5, 0.12)
})

test_that("a step or a passing load is no change of behaviour", {
  rows <- altered(moved(first_days(60), "s1", 40, 20.5), "s2", 10 * hiss[1:1440], 30.2, 30.9)
  expect_equal(told(watched(rows)), "s1 step alarm open")
})

test_that("any split into chunks equals one pass, with events and learning", {
  rows <- first_days(75, altered(new, "s2", 2 * hiss))
  start <- log_event(watched(rows[0, ], learn = "60 days"), on_day(10.3), "rezero", "s1")
  whole <- watched(rows, start)
  pieces <- split(rows, findInterval(day_of(rows$time), c(0.5, 4.1, 11, 22, 22.1, 26, 61)))
  run <- Reduce(\(run, own) watched(own, unserialize(serialize(run, NULL))), pieces, start)
  expect_equal(told(run), "s2 variance alarm open")
  expect_equal(list(changes(run), as.data.frame(run)), list(changes(whole), as.data.frame(whole)))
})
