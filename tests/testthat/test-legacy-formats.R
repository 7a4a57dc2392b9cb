# The fixtures are too large for the tarball.
skip_if_not(dir.exists(test_path("fixtures", "format-1")))

fixture <- \(format, name) readRDS(test_path("fixtures", paste0("format-", format), name))

# Later methods have corrected these verdicts. Later releases may also add columns.
comparable <- function(found, expected) {
  if (is.data.frame(expected)) return(found[setdiff(names(expected), c("lasting", "status"))])
  if (!is.list(expected) || is.null(names(expected))) return(found)
  kept <- setdiff(names(expected), c("status", "printed", "bands"))
  Map(comparable, found[kept], expected[kept])
}

# What rests on today's method: new episodes, and with a followed level all that is new.
judged_anew <- function(x) {
  if (inherits(x, "condshm_fleet")) x <- attr(x, "runs")[[1]]
  model <- x[["chart"]][["baseline"]] %||% x[["baseline"]] %||% x
  if (is.null(model[["level"]])) {
    # A run's plot no longer shows all of Phase I.
    return(c("alarms", "shifts", if (inherits(x, "condshm_run")) "plot"))
  }
  c(
    "run", "continued", "alarms", "contributions", "plot", "shifts", "phase1", "new", "updated",
    "limit"
  )
}

test_that("objects saved in format 1 open whole and give the results of then", {
  saved <- fixture(1, "run.rds")
  expect_equal(reconstruct(saved$baseline, saved$rows), saved$expected$reconstructed)
  expect_equal(as.data.frame(monitor(saved$chart, saved$rows))[1:6], saved$expected$run)
  continued <- monitor(saved$run, saved$rows)
  expect_equal(as.data.frame(continued)[1:6], saved$expected$run)
  expect_equal(alarms(continued)[1:5], saved$expected$alarms[1:5])
  expect_equal(detectable_shift(saved$chart)$shift, saved$expected$shifts)
  expect_equal(nrow(reconstruct(update(saved$baseline, saved$rows))), 960)
  for (object in saved[c("baseline", "chart", "run")]) {
    expect_output(print(summary(object)), "Verdict")
    expect_s3_class(ggplot2::ggplot_build(autoplot(object))$data[[1]], "data.frame")
  }
})

for (format in 1:4) {
  saved <- fixture(format, "objects.rds")

  test_that(paste("every class of format", format, "opens and goes on with the numbers of then"), {
    rows <- saved$data[saved$data$phase == "II", ]
    for (name in names(saved$objects)) {
      found <- quietly(saved_results(saved$objects[[name]], rows))
      expected <- saved$expected[[name]]
      # Fitted again, a lag now searches for its start.
      if (format < 3 && name == "transport") expected$updated <- NULL
      expected[judged_anew(saved$objects[[name]])] <- NULL
      if (name == "fleet") expected[["run"]][c("alarms", "plot")] <- NULL
      # Bands are summed in single precision, whose last digit depends on the compiler.
      expect_equal(found[["bands"]], expected[["bands"]], tolerance = 1e-6, label = name)
      expect_equal(
        comparable(found, expected), comparable(expected, expected), tolerance = 1e-8, label = name
      )
      if (identical(expected[["status"]], "alarm")) {
        expect_equal(found$status, "alarm", label = name)
      }
    }
  })

  test_that(paste("a job's state of format", format, "continues under the same command line"), {
    job <- saved$job
    out <- withr::local_tempdir()
    saveRDS(job$state, file.path(out, "state.rds"))
    file <- write_rows(saved$data[770:912, 1:6], withr::local_tempfile(fileext = ".csv"))
    capture.output(exit <- suppressMessages(run_job(c(job$flags, "--out", out, file))))
    expect_equal(exit, job$exit)
    rows <- as.data.frame(saved_run(out))
    expect_equal(rows$time, job$run$time)
    kept <- seq_len(if (format == 1) nrow(rows) else 70)
    expect_equal(rows[kept, c("statistic", "limit")], job$run[kept, c("statistic", "limit")])
  })
}

test_that("a saved run gets the changes that its chart gives for the same rows and events", {
  objects <- fixture(2, "objects.rds")$objects
  for (run in objects[c("run", "followed_run", "fixed_run", "both_run")]) {
    fresh <- suppressMessages(monitor(run$chart, augment(run)))
    expect_equal(changes(run), changes(with_events(fresh, open_run(run)$events)))
  }
  expect_gt(nrow(changes(objects$run)), 0)
})

life <- fixture(3, "objects.rds")$life
later <- life$data[life$data$time > max(life$rows$time), ]
as_saved <- \(run) changes(run)[1:4, names(life$changes)]

test_that("a run of format 3 keeps its rows, episodes and changes, and open ones stay open", {
  expect_equal(as.data.frame(life$run)[names(life$rows)], life$rows)
  expect_equal(alarms(life$run), life$alarms)
  expect_equal(changes(life$run)[names(life$changes)], life$changes)
  # What was added to the data: half a unit a day for 25 days, and a step.
  expect_near(drift(life$run)$level, c(12.5, -25, 0), 2.5)
  status <- as.data.frame(life$run)$status
  expect_equal(status[24 * c(4, 9, 20, 34, 45)] == "in control", c(TRUE, FALSE, TRUE, FALSE, FALSE))

  run <- watched(later, life$run)
  expect_equal(nrow(run$refits), 2)
  expect_equal(as_saved(run)[-c(4, 7)], life$changes[-c(4, 7)])
  expect_near(as_saved(run)$size[c(2, 4)], c(35 - 10, -25), 4)
  expect_equal(changes(watched(later, watched(later[1:30, ], life$run))), changes(run))
})

test_that("its changes outlast a revision of old rows, and close as any others do", {
  revised <- life$data[life$data$time %in% life$rows$time[c(300, 1190)], ]
  revised$s3 <- revised$s3 + 0.1
  expect_equal(as_saved(watched(revised, life$run, revise = TRUE)), life$changes, tolerance = 1e-3)

  step <- life$changes$onset[4]
  outcome <- \(run) with(changes(run), outcome[id == life$changes$id[4]])
  for (run in list(life$run, watched(later[1:100, ], life$run))) {
    expect_equal(outcome(log_event(run, step + 5 * 86400, "accept", "s2")), "accepted")
    expect_equal(outcome(log_event(run, step - 5 * 86400, "accept", "s2")), "open")
  }
  back <- watched(add_step(later[1:200, ], "s2", 25, 100), life$run)
  expect_equal(outcome(back), "returned")
  expect_false("s2 step alarm open" %in% told(back))
})

test_that("format 3's changes of variance and correlation are kept, and can still close", {
  saved <- fixture(3, "scatter.rds")
  expect_equal(changes(saved$run)[names(saved$changes)], saved$changes)
  run <- watched(saved$later[1:500, ], saved$run)
  kept <- setdiff(names(saved$changes), "size")
  expect_equal(changes(run)[kept], saved$changes[kept])
  expect_equal(changes(log_event(run, 2000, "accept", "X3"))$outcome, c("returned", "accepted"))
  expect_equal(changes(watched(saved$later[-(1:500), ], run))$outcome, c("returned", "returned"))
})

test_that("a very long Phase I of format 4 gets back the columns that it replayed", {
  saved <- fixture(4, "long.rds")
  expect_null(saved$long$baseline$frame$level)
  expect_equal(reconstruct(saved$long), reconstruct(saved$short))
  rows <- \(chart) as.data.frame(monitor(chart, saved$later))
  expect_equal(rows(saved$long), rows(saved$short))
})

test_that("runs of format 4 keep their rows, episodes, events, faults and changes", {
  saved <- fixture(4, "runs.rds")
  for (name in names(saved$runs)) {
    expected <- saved$expected[[name]]
    run <- monitor(saved$runs[[name]], saved$later[0, ])
    rows <- as.data.frame(run)
    kept <- setdiff(names(rows), "status")
    expect_equal(rows[kept], expected$rows[kept], label = name)
    expect_equal(rows$status == "in control", expected$rows$status == "in control", label = name)
    expect_equal(changes(run)[names(expected$changes)], expected$changes, label = name)
    expect_equal(events(run), expected$events, label = name)
    # That release stored the steps of only some episodes, and worked out the others when asked.
    kept <- c("start", "end", "peak", "extrapolated")
    expect_equal(alarms(run)[kept], expected$alarms[kept], label = name)
    expect_equal(head(alarms(run), 3), head(expected$alarms, 3), label = name)
    expect_equal(health(run), expected$health, label = name)
    expect_equal(fitted(run)[seq(1, 2160, by = 20), ], expected$fitted, label = name)

    later <- watched(saved$later, run)
    found <- changes(later)[match(expected$changes$id, changes(later)$id), ]
    expect_equal(found$raised, expected$changes$raised, label = name)
    is_large <- abs(expected$changes$size) > 15 & expected$changes$kind != "trigger"
    expect_equal(found$outcome[is_large], expected$changes$outcome[is_large], label = name)
    if (name == "paper") expect_equal(tail(statistic(later), 480), expected$continued)
  }
})
