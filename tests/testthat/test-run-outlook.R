skip_on_cran()

with_plan <- function(...) {
  plan <- data.frame(...)
  bounds <- intersect(c("lower", "upper"), names(plan))
  plan[bounds] <- plan[bounds] * site()$noise[plan$sensor]
  add_triggers(site()$charts$followed, plan)
}

test_that("steady creep has a date for each trigger ahead, and no failure", {
  chart <- with_plan(
    sensor = c("s1", "s1", "s1", "s2"), on = c("total", "change", "total", "total"),
    level = c("red", "red", "amber", "red"), lower = c(-30, -20, -5, -10)
  )
  found <- outlook(watched(moved(site()$new, "s1", -15, 0, 150), chart))
  expect_equal(paste(found$sensor, found$what), rep("s1 trigger", 2))
  expect_near(day_of(found$time), c(200, 300), 12)
  expect_true(all(day_of(found$earliest) < c(200, 300) & day_of(found$latest) > c(200, 300)))
  expect_lt(max(day_of(found$latest) - day_of(found$earliest)), 100)
  expect_output(print(found), "No sensor speeds up.*cannot tell.*s1\\s+\\(warning.*s2")
})

test_that("an inverse rate that falls along a line gives its time of failure", {
  rows <- site()$new
  rows$s1 <- rows$s1 - 150 * site()$noise[["s1"]] * log1p(-day_of(rows$time) / 160)
  found <- outlook(watched(rows))
  expect_equal(paste(found$sensor, found$what), "s1 failure")
  expect_near(day_of(found$time), 160, 3)
  expect_true(day_of(found$earliest) < 160 && !isTRUE(day_of(found$latest) < 160))
})

test_that("neither steps nor one change of speed give a time of failure", {
  stairs <- moved(moved(moved(site()$new, "s1", 5, 90), "s1", 15, 120), "s1", 45, 145)
  kinked <- moved(moved(site()$new, "s1", 15, 0, 150), "s1", 60, 120, 150)
  for (rows in list(stairs, kinked)) expect_equal(nrow(outlook(watched(rows))), 0)
})

# A slope that fails on `day`, read daily.
slope_of <- function(count, day, noise) {
  crack <- -40 * log(1 - seq_len(count) / day)
  data.frame(time = as.Date("2024-03-01") + seq_len(count), crack = rnorm(count, crack, noise))
}

test_that("a plain table has the movement and the outlook of its line", {
  withr::local_seed(1)
  rows <- data.frame(time = as.Date("2024-01-01") + 7 * 0:11, a = 2 * 0:11 + rnorm(12, sd = 0.1))
  moved <- movement(rows)
  expect_near(c(moved$total, moved$rate * 7 / 365), c(22, 2), 0.3)
  expect_equal(moved$trend, "steady")
  found <- outlook(rows, data.frame(sensor = "a", on = "reading", level = "red", upper = 30))
  expect_near(as.numeric(found$time - rows$time[1]), 7 * 15, 3)
  expect_problem(movement(rows[1:7, ]), "needs 8 readings")
  expect_problem(outlook(rows[12:1, ]), "unsorted")
})

test_that("the windows of simulated failures hold them, and the figure has their line", {
  withr::local_seed(1)
  holds <- replicate(30, {
    count <- sample(20:60, 1)
    day <- count * runif(1, 1.03, 1.3)
    found <- outlook(slope_of(count, day, 0.3))
    failure <- as.Date("2024-03-01") + day
    c(found$earliest <= failure & !(found$latest < failure) %in% TRUE, NA)[1]
  })
  expect_gt(mean(!is.na(holds)), 0.7)
  expect_gte(mean(holds, na.rm = TRUE), 0.9)
  layers <- ggplot2::ggplot_build(autoplot(outlook(slope_of(30, 33, 0.01))))$data
  line <- Find(\(layer) NROW(layer) == 2 && "y" %in% names(layer), layers)
  expect_near(c(line$x[2] - as.numeric(as.Date("2024-03-01")), line$y[2]), c(33, 0), 0.5)
})

test_that("a time of failure leads the headline and the summary", {
  rows <- site()$new
  rows$s1 <- rows$s1 - 150 * site()$noise[["s1"]] * log1p(-day_of(rows$time) / 160)
  run <- watched(rows)
  expect_match(report_parts(run)$brief$headline, "^Danger: s1")
  expect_output(print(summary(run)), "^s1 is speeding up as before a failure")
})

test_that("on daily rows a surge has its rate, and passes a level on the total, within days", {
  withr::local_seed(1)
  rows <- data.frame(time = as.Date("2020-01-01") + 1:1100, toe = rnorm(1100, sd = 0.2))
  rows$toe <- rows$toe + 3 * pmax(0, 1:1100 - 1085)
  chart <- mewma_chart(fit_baseline(toe ~ 1, rows[1:1000, ]), arl0 = "365 days", reps = 500)
  plan <- data.frame(sensor = "toe", on = "total", level = "red", upper = c(20, 99))
  run <- watched(rows[-(1:1000), ], add_triggers(chart, plan[1, ]))
  expect_equal(subset(changes(run), kind == "trigger")$raised, rows$time[1092])
  expect_near(movement(run)$rate / 365, 3, 0.2)
  expect_near(as.numeric(outlook(run, plan[2, ])$time - rows$time[1085]), 33, 2)
})
