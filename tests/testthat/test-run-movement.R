skip_on_cran()

in_noise <- function(table, column, sensor = "s1") {
  table[[column]][table$sensor == sensor] / site()$noise[[sensor]]
}

test_that("the smoother is that of KFAS, with a gap, a step and a rezero", {
  skip_if_not_installed("KFAS")
  withr::local_seed(1)
  day <- 1:80
  value <- 0.2 * day + cumsum(rnorm(80, sd = 0.3)) + rnorm(80) + 9 * (day >= 30) + 40 * (day >= 60)
  value[41:47] <- NA
  basis <- runif(80)
  kept <- exp(-1 / 6)
  # The datum, the movement, its slope, the swing, the mean's error, the step and the rezero.
  passage <- diag(c(1, 1, 1, kept, 1, 1, 1))
  passage[2, 3] <- 1
  noise <- diag(c(0, 0.1, 0, 2 * (1 - kept^2), 0, 0, 0))
  noise[2:3, 2:3] <- noise[2:3, 2:3] + 0.001 * c(1 / 3, 1 / 2, 1 / 2, 1)
  SSMcustom <- KFAS::SSMcustom # nolint: object_name_linter.
  exact <- KFAS::KFS(KFAS::SSModel(H = 1.5, value ~ -1 + SSMcustom(
    Z = array(rbind(1, 1, 0, 1, basis, day >= 30, day >= 60), c(1, 7, 80)), T = passage,
    R = diag(7), Q = noise, P1 = diag(c(0, 0, 0, 2, 0.5, 0, 0)),
    P1inf = diag(c(1, 0, 1, 0, 0, 1, 1))
  )))
  seen <- !is.na(value)
  marks <- lapply(
    list(
      median = value, step_variance = 1e6 * (day == 30), is_fresh = day == 60, has_kink = day == 1
    ),
    \(values) cbind(values[seen] + 0)
  )
  blocks <- c(marks, list(place = day[seen] + 0, basis = t(basis[seen]), prior = cbind(0.5)))
  variances <- replace(first_variances(4, 0.1), c("noise", "bend"), list(1.5, 0.001))
  found <- cpp_smooth_levels(list(blocks), variances, FALSE, new_job())$paths[[1]]
  total <- cbind(0, 1, 0, 0, 0, day >= 30, 0)
  variance <- vapply(day, \(t) c(total[t, ] %*% exact$V[, , t] %*% total[t, ]), 1)
  expect_near(found$total, rowSums(total * exact$alphahat)[seen], 0.01)
  expect_near(found$total_variance, variance[seen], 0.01)
  expect_near(found$rate, exact$alphahat[seen, 3], 1e-3)
  expect_near(found$rate_variance, exact$V[3, 3, seen], 1e-4)
})

test_that("a step is no rate, and creep is no step", {
  table <- movement(watched(moved(moved(site()$new, "s1", 8, 60), "s2", -10, 0, 150)))
  expect_near(c(in_noise(table, "total"), in_noise(table, "steps")), c(8, 8), 0.6)
  expect_near(c(in_noise(table, "total", "s2"), in_noise(table, "steps", "s2")), c(-10, 0), 0.6)
  expect_near(in_noise(table, "rate", "s2"), -10 * 365 / 150, 3)
  expect_equal(table$trend, c("none", "steady", "none"))
  weather <- c(
    fitted(site()$charts$followed)[, "s3"], predict(site()$charts$fixed, site()$new)[, 3]
  )
  expect_equal(table$reversible[3], diff(range(weather)), tolerance = 0.1)
})

test_that("the total counts across accepts and refits, and leaves out a rezero", {
  rows <- moved(moved(moved(site()$new, "s1", 6, 20), "s1", 6, 50), "s1", -40, 100)
  run <- watched(rows[0, ], learn = "60 days")
  run <- log_event(log_event(run, on_day(35), "accept"), on_day(70), "accept", "s1")
  run <- watched(rows, log_event(run, on_day(100), "rezero", "s1"))
  expect_gt(nrow(run$refits), 0)
  expect_near(in_noise(movement(run), "total"), 12, 1)
  expect_near(in_noise(movement(run, on_day(30), on_day(120)), "total"), 6, 1)
  months <- movement(run, on_day(0), by = "month")
  expect_near(in_noise(months, "total"), c(6, 6, 0, 0, 0), 1)
  expect_equal(sum(in_noise(months, "total")), in_noise(movement(run, on_day(0)), "total"))
  expect_no_warning(ggplot2::ggplot_build(autoplot(months)))
})

test_that("the rate is the present one, and says when it changes", {
  slow <- moved(site()$new, "s1", 15, 0, 150)
  faster <- movement(watched(moved(slow, "s1", 30, 120, 150)))
  expect_near(in_noise(faster, "rate") / 365, 1.1, 0.2)
  slower <- movement(watched(moved(moved(slow, "s1", 90, 0, 90), "s1", 6, 90, 150)))
  expect_equal(c(faster$trend[1], slower$trend[1]), c("speeding up", "slowing"))
})

test_that("a period without readings has no movement, and a bad period is refused", {
  run <- watched(silenced(first_days(90), "s1", 25, 90))
  expect_equal(is.na(movement(run, on_day(40))$total), c(TRUE, FALSE, FALSE))
  expect_problem(movement(run, on_day(50), on_day(40)), "in order")
  expect_problem(movement(run, by = "week"), "by")
})

test_that("an expected rate is normal, and a departure is raised as on data without that rate", {
  yearly <- 40 * site()$noise[["s1"]]
  creeping <- \(rows) transform(rows, s1 = s1 + yearly * day_of(time) / 365.25)
  chart <- withr::with_seed(1, mewma_chart(
    fit_baseline(. ~ temperature, creeping(site()$old), rate = c(s1 = yearly)), reps = 1000
  ))
  run <- watched(creeping(site()$new), chart)
  expect_equal(c(told(run), status_of(run)), "in control")
  expect_near(in_noise(movement(run), "total"), 40 * 515 / 365.25, 1)
  for (gain in c(-10, 10)) {
    rows <- moved(site()$new, "s1", gain, 59, 150)
    by_hand <- changes(watched(rows))
    expect_equal(by_hand$kind, "creep")
    expect_near(day_of(changes(watched(creeping(rows), chart))$raised), day_of(by_hand$raised), 2)
  }
  expect_problem(fit_baseline(. ~ temperature, site()$old, rate = c(s9 = 1)), "rate")
})

test_that("an expect closes creep and keeps it quiet, where an accept does not", {
  run <- watched(moved(site()$new, "s1", 20, 0, 150))
  expected <- log_event(run, on_day(70), "expect", "s1")
  expect_near(events(expected)$rate / site()$noise[["s1"]], 20 * 365 / 150, 4)
  expect_equal(c(changes(expected)$outcome, status_of(expected)), c("accepted", "in control"))
  expect_near(in_noise(movement(expected), "total"), 20, 1)
  expect_equal(changes(log_event(run, on_day(70), "accept"))$outcome, c("accepted", "open"))
  expect_problem(log_event(run, on_day(70), "accept", rate = 2), "rate")
})

test_that("an acknowledged change stays open, and is news again only if it grows", {
  rows <- moved(moved(first_days(90), "s1", 6, 20), "s2", 15, 0, 90)
  run <- log_event(watched(rows), on_day(50), "acknowledge")
  found <- changes(run)[order(changes(run)$sensor), ]
  expect_equal(as.numeric(found$acknowledged), c(as.numeric(on_day(50)), NA))
  expect_equal(c(found$outcome, status_of(run)), c("open", "open", "alarm"))
  expect_equal(statistic(run), statistic(watched(rows)))
})

test_that("a trigger on the total outlasts accepts, which say what they reset", {
  plan <- data.frame(
    sensor = "s1", on = c("change", "total"), level = "red", upper = 10 * site()$noise[["s1"]]
  )
  run <- watched(moved(site()$new, "s1", 15, 0, 150), add_triggers(site()$charts$followed, plan))
  expect_message(run <- log_event(run, on_day(70), "accept"), "back\\s+to\\s+zero.*total")
  run <- suppressMessages(log_event(run, on_day(130), "accept"))
  passed <- subset(changes(run), kind == "trigger")
  expect_equal(c(substr(passed$trigger, 1, 5), passed$outcome), c("total", "open"))
  expect_near(day_of(passed$raised), 100, 8)
})

test_that("a change inside its tolerance is a note, until the sensor's changes add up to more", {
  bound <- 6 * site()$noise[["s1"]]
  plan <- data.frame(
    sensor = "s1", on = "change", level = "tolerance", lower = -bound, upper = bound
  )
  chart <- add_triggers(site()$charts$followed, plan)
  rows <- moved(moved(first_days(80), "s1", 4, 20), "s1", 4, 60)
  run <- watched(first_days(50, rows), chart)
  expect_equal(c(told(run), status_of(run)), c("s1 step note open", "in control"))
  run <- watched(rows, chart)
  expect_equal(told(run), rep("s1 step alarm open", 2))
  expect_equal(as.data.frame(run)$status[24 * c(50, 70)], c("in control", "alarm"))
})
