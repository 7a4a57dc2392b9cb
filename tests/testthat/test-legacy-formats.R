# Later methods have corrected these verdicts. Later releases may also add columns.
comparable <- function(found, expected) {
  if (is.data.frame(expected)) return(found[setdiff(names(expected), c("lasting", "status"))])
  if (!is.list(expected) || is.null(names(expected))) return(found)
  kept <- setdiff(names(expected), c("status", "printed", "bands"))
  Map(comparable, found[kept], expected[kept])
}

corrects_itself <- function(x) {
  if (inherits(x, "condshm_fleet")) x <- attr(x, "runs")[[1]]
  !is.null((x[["chart"]] %||% x)[["correction"]])
}

for (format in 1:3) {
  saved <- readRDS(test_path("fixtures", paste0("format-", format), "objects.rds"))

  test_that(paste("every class of format", format, "opens and goes on with the numbers of then"), {
    rows <- saved$data[saved$data$phase == "II", ]
    for (name in names(saved$objects)) {
      found <- quietly(saved_results(saved$objects[[name]], rows))
      expected <- saved$expected[[name]]
      # Fitted again, a baseline keeps its kind of level. Format 2 chose anew, and here chose
      # another.
      if (format == 2 && name == "transport") expected$updated <- NULL
      # A limit that corrects itself hears of changes, and so judges new rows by today's method.
      if (format == 3 && corrects_itself(saved$objects[[name]])) {
        expected[c("run", "continued", "alarms", "contributions", "plot", "shifts")] <- NULL
      }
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
    kept <- setdiff(names(job$run), if (format == 3) c("limit", "alarm"))
    expect_equal(as.data.frame(saved_run(out))[kept], job$run[kept])
    if (format == 3) job$episodes$end <- NULL
    episodes <- read.csv(file.path(out, "episodes.csv"))
    expect_equal(comparable(episodes, job$episodes), comparable(job$episodes, job$episodes))
  })
}

test_that("a saved run gets the changes that its chart gives for the same rows and events", {
  objects <- readRDS(test_path("fixtures", "format-2", "objects.rds"))$objects
  for (run in objects[c("run", "followed_run", "fixed_run", "both_run")]) {
    fresh <- suppressMessages(monitor(run$chart, augment(run)))
    expect_equal(changes(run), changes(with_events(fresh, run$events)))
  }
  expect_gt(nrow(changes(objects$run)), 0)
})

life <- readRDS(test_path("fixtures", "format-3", "objects.rds"))$life
later <- life$data[life$data$time > max(life$rows$time), ]
as_saved <- \(run) changes(run)[1:4, names(life$changes)]

test_that("a run of format 3 keeps its rows, episodes and changes, and open ones stay open", {
  expect_equal(as.data.frame(life$run)[names(life$rows)], life$rows)
  expect_equal(alarms(life$run), life$alarms)
  expect_equal(changes(life$run)[names(life$changes)], life$changes)
  expect_near(drift(life$run)$level, life$drift$level, 1.5)
  status <- as.data.frame(life$run)$status
  expect_equal(status[24 * c(4, 9, 20, 34, 45)] == "in control", c(TRUE, FALSE, TRUE, FALSE, FALSE))

  run <- watched(later, life$run)
  expect_length(run$epochs, 2)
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
  saved <- readRDS(test_path("fixtures", "format-3", "scatter.rds"))
  expect_equal(changes(saved$run)[names(saved$changes)], saved$changes)
  run <- watched(saved$later[1:500, ], saved$run)
  expect_equal(changes(run)[names(saved$changes)], saved$changes)
  expect_equal(changes(log_event(run, 2000, "accept", "X3"))$outcome, c("returned", "accepted"))
  expect_equal(changes(watched(saved$later[-(1:500), ], run))$outcome, c("returned", "returned"))
})
