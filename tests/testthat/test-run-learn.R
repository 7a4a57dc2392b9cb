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
  expect_equal(nrow(whole$refits), 3)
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
  stopped <- watched(rows[1:800, ], learning(rows[1:750, ]), learn = FALSE)
  expect_equal(nrow(watched(rows, stopped)$refits), 1)
})

test_that("it learns no change, fault or ignored period, and a refit closes nothing", {
  rows <- add_step(later[1:3000, ], "s2", 60, 1000)
  rows$s1[200:260] <- rows$s1[200]
  run <- log_event(learning(rows), rows$time[400], "ignore", "s3", rows$time[500])
  known <- learnt(run)
  expect_gt(max(known$time), rows$time[2700])
  has <- \(sensor, own) any(!is.na(known[[sensor]][known$time %in% rows$time[own]]))
  expect_false(has("s2", 1000:3000) || has("s1", 201:260) || has("s3", 400:500))
  found <- subset(changes(run), sensor == "s2" & abs(size) > 20)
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

test_that("a refit hides no creep and changes no size", {
  rows <- moved(first_days(100), "s1", 12, 0, 100)
  never <- changes(watched(rows, learn = "1 year"))
  expect_equal(paste(never$sensor, never$kind), "s1 creep")
  expect_equal(changes(watched(rows, learn = "40 days")), never)
})

test_that("a refit does not move what a trigger watches", {
  plan <- data.frame(sensor = "s2", on = "change", level = "red", upper = 1e3)
  rows <- add_step(later[1:1441, ], "s2", 60, 1000)
  before <- add_triggers(learning(rows[1:1440, ]), plan)
  after <- watched(rows, before)
  shift <- median(tail(fitted(before)[, 2] - predict(after, rows[1:1440, ])[, 2], 24))
  expect_gt(abs(shift), 3)
  latest <- vapply(list(before, after), \(run) trigger_room(run)$latest, 1)
  expect_near(diff(latest), diff(residuals(after)[1440:1441, 2]) - shift, 0.05 * abs(shift))
})

test_that("what a refit corrects in the present weather fades, and its new level stays", {
  run <- learning(later[1:1440, ])
  first <- run$refits[1, ]
  added <- lasting_means(run)$s1 - fitted(run)[, "s1"]
  correction <- first$correction[[1]][["s1"]] * expm1(-(0:719) / 720)
  expect_equal(added, c(numeric(720), first$shift[[1]][["s1"]] + correction))
  apart <- fitted(chart) - predict(run, year[1:1440, ])
  expect_near(first$shift[[1]] - first$correction[[1]], apply(apart, 2, median), 0.1)
})

test_that("a refit takes the rows from before a new normal at that new level", {
  rows <- add_step(later[1:1500, ], "s1", 40, 300)
  for (type in c("accept", "rezero")) {
    time <- rows$time[if (type == "accept") 450 else 300]
    run <- learning(rows, log_event(learning(rows[0, ]), time, type, "s1"))
    known <- learnt(run)
    added <- known$s1 - year$s1[match(known$time, year$time)]
    expect_near(range(added, na.rm = TRUE), c(40, 40), 5)
    expect_equal(range(known$time[!is.na(added)]), c(year$time[1], rows$time[1440 - 72]))
    expect_equal(known$s2, year$s2[match(known$time, year$time)])
    expect_false("open" %in% changes(run)$outcome)
  }
})

test_that("refits come at their interval, and do not depend on the caller's generator", {
  rows <- later[1:800, ]
  usual <- learning(rows)
  expect_equal(usual$refits$time, as.numeric(rows$time[721]))
  expect_equal(nrow(learning(rows[1:720, ])$refits), 0)
  withr::local_seed(1, .rng_kind = "L'Ecuyer-CMRG")
  seed <- .Random.seed
  expect_equal(as.data.frame(learning(rows)), as.data.frame(usual))
  expect_identical(.Random.seed, seed)
})

test_that("a baseline keeps its latest rows, and a sensor that is out keeps those that it had", {
  frame <- list(x = list(a = c(1:4, NA, NA, NA), b = 1:7), z = list(), time = 1:7)
  expect_equal(latest_rows(frame, 2)$time, c(3, 4, 6, 7))
  expect_equal(most_learnt_rows(watched(later[0, ], chart)), 2 * 8760)
})

test_that("a sensor that joins is tested alike in one pass and in pieces", {
  two <- start(rows = year[1:1440, -5])
  rows <- add_step(later[1:2600, ], "s3", 40, 2400)
  whole <- learning(rows, two)
  expect_true("s3 step alarm open" %in% told(whole))
  run <- Reduce(\(run, last) learning(rows[1:last, ], run), c(2150, 2170, 2300, 2600), two)
  expect_equal(changes(run), changes(whole))
})
