skip_if_not_installed("future.apply")

fleet_data <- function(count) {
  lapply(setNames(seq_len(count), paste0("b", seq_len(count))), function(i) {
    set.seed(i)
    simulate_bridge(50, 10, sensors = 2 + i %% 2, structure = i, autocorrelation = 0.3)
  })
}
run_fleet <- function(data, ...) {
  withr::with_seed(1, monitor_fleet(. ~ temperature, data, ..., arl0 = 200, reps = 500))
}

test_that("a fleet is the same in sequence and on a cluster", {
  skip_long_test()
  data <- fleet_data(8)
  sequential <- run_fleet(data, "2023-08-21")
  previous <- future::plan(future::cluster, workers = c("localhost", "localhost"))
  withr::defer(future::plan(previous))
  expect_identical(run_fleet(data, "2023-08-21"), sequential)
  expect_equal(sequential$rows, rep(240, 8))
})

test_that("a long table equals a list, and one failure stops nothing", {
  data <- fleet_data(3)
  data$b2$s1 <- 0
  long <- data.table::rbindlist(data, fill = TRUE, idcol = "site")
  expect_caution(from_list <- run_fleet(data, utc("2023-08-21")), "1 structure failed: b2")
  from_table <- quietly(run_fleet(long, long$phase == "I", by = "site"))
  expect_equal(from_table, from_list, ignore_attr = TRUE)
  expect_equal(from_list$status == "failed", c(FALSE, TRUE, FALSE))
  expect_match(from_list$message[2], "s1 is constant")
  expect_output(print(from_list), "b2: Sensor s1")

  alone <- mewma_chart(
    fit_baseline(. ~ temperature, phase(data$b3, "I")), limit = from_list$limit[3]
  )
  expect_equal(from_list$peak[3], max(statistic(monitor(alone, phase(data$b3, "II")))))
  expect_silent(cells <- ggplot2::ggplot_build(autoplot(from_list))$data[[1]])
  expect_length(unique(cells$y), 2)
})

test_that("a worker that dies loses no other structure's result", {
  skip_long_test()
  data <- fleet_data(4)
  expected <- run_fleet(data, "2023-08-21")
  withr::defer(try(future::plan(future::sequential), silent = TRUE))
  future::plan(future::cluster, workers = c("localhost", "localhost"))
  future::value(lapply(1:2, \(i) {
    future::future(registerS3method("[", "fatal", \(x, ...) tools::pskill(Sys.getpid(), 9)))
  }))
  class(data$b2$s1) <- "fatal"
  expect_equal(quietly(run_fleet(data, "2023-08-21"))[-2, ], expected[-2, ], ignore_attr = TRUE)
})

test_that("the thread option reaches the workers", {
  skip_on_cran()
  withr::defer(future::plan(future::sequential))
  future::plan(future::multisession, workers = 2)
  withr::local_options(condshm.threads = 3)
  # Reading this column fails with the worker's own setting as the message.
  spy <- structure(phase1$s1, class = "spy")
  plant <- function() {
    tell <- \(x, ...) stop("threads: ", getOption("condshm.threads"))
    registerS3method("[", "spy", tell)
  }
  future::value(lapply(1:2, \(i) future::future(plant())))
  data <- replace(phase1, "s1", list(spy))
  fleet <- quietly(monitor_fleet(. ~ temperature, list(a = data, b = data), "2024-01-01"))
  expect_match(fleet$message, "threads: 3")
})

test_that("each site has its own plan, the fleet goes on as a whole, and a stale site says so", {
  skip_if_not_installed("future.apply")
  rows <- small_bridge(load_effect = 0)[1:5]
  rows <- add_step(rows, "s1", 40, 2300)
  start <- list(north = rows[1:2250, ], south = rows[1:2250, ], old = rows[1:2250, ])
  fleet <- withr::with_seed(1, monitor_fleet(
    list(north = . ~ temperature, south = cbind(s2, s3) ~ temperature, old = . ~ temperature),
    start,
    "2023-11-30", reps = 200, arl0 = list(south = 500), learn = list(south = "15 days"),
    triggers = data.frame(
      structure = "south", sensor = "s2", on = "reading", level = "amber", upper = -1e3
    ),
    events = list(north = data.frame(time = rows$time[2300], type = "rezero", sensors = "s1"))
  ))
  later <- monitor(fleet, list(north = rows[-(1:2200), ], south = rows[-(1:2250), ]))
  runs <- attr(later, "runs")
  expect_equal(later$status, c("in control", "warning", "no data"))
  expect_equal(vapply(runs, \(run) run$chart$arl0, 1), c(north = 720, south = 500, old = 720))
  expect_equal(vapply(runs, \(run) nrow(run$refits), 1), c(north = 0, south = 1, old = 0))
  expect_equal(
    statistic(runs$north), statistic(monitor(attr(fleet, "runs")$north, rows[-(1:2250), ]))
  )
  expect_caution(failed <- monitor(fleet, list(old = rows[2300, -3])), "1 structure failed")
  expect_equal(nobs(attr(failed, "runs")$old), 90)
  expect_problem(
    monitor_fleet(. ~ temperature, start, "2023-11-30", kappa = list(west = 1)), "west"
  )
  aged <- monitor_fleet(. ~ temperature, start[1], "2023-11-30", reps = 200, max_age = "1 day")
  expect_equal(aged$status, "no data")
})
