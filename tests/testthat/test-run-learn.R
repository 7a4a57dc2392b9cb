year <- withr::with_seed(2, simulate_bridge(60, 330, sensors = 3, load_effect = 0))
year <- data.frame(year[1:5], row.names = NULL)
later <- year[-(1:1440), ]
start <- function(formula = . ~ temperature, rows = year[1:1440, ]) {
  withr::with_seed(1, mewma_chart(fit_baseline(formula, rows), arl0 = "10 days", reps = 300))
}
chart <- start()
learning <- \(rows, x = chart) suppressMessages(watched(rows, x, learn = "30 days"))
learnt <- \(run) phase1_table(model_of(run))

test_that("the result does not depend on how the rows arrived, and the past stays as it was", {
  rows <- add_step(later[1:2400, ], "s2", 60, 1000)
  whole <- learning(rows)
  expect_length(whole$epochs, 3)
  run <- learning(rows[1:700, ])
  before <- as.data.frame(run)
  for (last in c(720, 721, 1500)) run <- watched(rows[setdiff(1:last, 1400:1410), ], run)
  run <- watched(rows, run, revise = TRUE)
  expect_equal(run_outcome(run), run_outcome(whole))
  expect_equal(changes(run), changes(whole))
  expect_equal(as.data.frame(run)[1:700, ], before)
  expect_equal(rowSums(contributions(run)), statistic(run))
  expect_equal(fitted(run) + residuals(run), sensor_matrix(rows, 3:5), ignore_attr = TRUE)
  expect_output(print(run), "3 refits.*still lacks")
  expect_length(
    watched(rows, watched(rows[1:800, ], learning(rows[1:750, ]), learn = FALSE))$epochs, 1
  )
})

test_that("it learns no change, fault or ignored period, and a refit closes nothing", {
  rows <- add_step(later[1:3000, ], "s2", 60, 1000)
  rows$s1[200:260] <- rows$s1[200]
  run <- log_event(learning(rows), rows$time[400], "ignore", "s3", rows$time[500])
  known <- learnt(run)
  expect_gt(max(known$time), rows$time[2700])
  has <- \(sensor, own) any(!is.na(known[[sensor]][known$time %in% rows$time[own]]))
  expect_false(has("s2", 1000:3000) || has("s1", 201:260) || has("s3", 400:500))
  found <- subset(changes(run), sensor == "s2" & kind == "step")
  expect_equal(found$outcome, "open")
  expect_near(found$size, 60, 5)
})

test_that("a new sensor is listed, joins, and has its step found in the eleventh month", {
  two <- start(rows = year[1:1440, -5])
  rows <- add_step(transform(later, s3 = replace(s3, 1:1000, NA)), "s3", 60, 7500)
  expect_message(run <- monitor(two, rows[1:1100, ]), "s3")
  expect_equal(summary(run)$unmonitored, "s3")
  run <- learning(rows, two)
  expect_equal(summary(run)$unmonitored, character())
  found <- subset(changes(run), sensor == "s3" & kind == "step" & outcome == "open")
  expect_near(as.numeric(found$onset), as.numeric(rows$time[7500]), 4 * 3600)
  named <- learning(rows[1:3700, ], start(cbind(s1, s2) ~ temperature, year[1:1440, -5]))
  expect_equal(summary(named)$unmonitored, "s3")
})

test_that("a retired sensor leaves at the next refit", {
  run <- log_event(learning(later[1:500, ]), later$time[400], "ignore", "s3")
  run <- watched(later[501:900, -5], run)
  expect_equal(sensors_of(run), c("s1", "s2"))
  expect_equal(nrow(health(run)), 0)
  expect_s3_class(ggplot2::ggplot_build(autoplot(run, "series")), "ggplot_built")
})

test_that("a backtest can try it, and a senseless interval is refused", {
  try_with <- \(learn) quietly(backtest(
    . ~ temperature, year[1:3000, ], year$time[1441], "60 days", arl0 = 240, reps = 200,
    learn = learn
  ))
  expect_false(identical(try_with("20 days")$above, try_with(NULL)$above))
  expect_problem(monitor(chart, later, learn = "1 hour"), "learn")
})

test_that("creep is only a warning while a learning baseline has seasons still to see", {
  rows <- later[1:1400, ]
  rows$s1 <- rows$s1 + seq(0, 40, length.out = 1400)
  creep_level <- \(run) subset(changes(run), sensor == "s1" & kind == "creep")$level
  expect_equal(creep_level(watched(rows, chart)), "alarm")
  expect_equal(creep_level(watched(rows, chart, learn = "1 year")), "warning")
  steep <- moved(first_days(60), "s1", 6, 0, 60)
  expect_equal(told(watched(steep, learn = "1 year")), "s1 creep alarm open")
})
