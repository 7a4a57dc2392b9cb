# The ledger has corrected these verdicts. Later releases may also add columns.
comparable <- function(found, expected) {
  if (is.data.frame(expected)) return(found[setdiff(names(expected), "lasting")])
  if (!is.list(expected) || is.null(names(expected))) return(found)
  kept <- setdiff(names(expected), c("status", "printed", "bands"))
  Map(comparable, found[kept], expected[kept])
}

for (format in 1:2) {
  saved <- readRDS(test_path("fixtures", paste0("format-", format), "objects.rds"))

  test_that(paste("every class of format", format, "opens and goes on with the numbers of then"), {
    rows <- saved$data[saved$data$phase == "II", ]
    for (name in names(saved$objects)) {
      found <- quietly(saved_results(saved$objects[[name]], rows))
      expected <- saved$expected[[name]]
      # Fitted again, a baseline keeps its kind of level. Format 2 chose anew, and here chose
      # another.
      if (format == 2 && name == "transport") expected$updated <- NULL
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
    expect_equal(as.data.frame(saved_run(out)), job$run)
    episodes <- read.csv(file.path(out, "episodes.csv"))
    expect_equal(comparable(episodes, job$episodes), comparable(job$episodes, job$episodes))
  })
}

test_that("a saved run gets the ledger that its chart gives for the same rows and events", {
  objects <- readRDS(test_path("fixtures", "format-2", "objects.rds"))$objects
  for (run in objects[c("run", "followed_run", "fixed_run", "both_run")]) {
    fresh <- suppressMessages(monitor(run$chart, augment(run)))
    expect_equal(changes(run), changes(with_events(fresh, run$events)))
  }
  expect_gt(nrow(changes(objects$run)), 0)
})
