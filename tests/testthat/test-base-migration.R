format_1 <- readRDS(test_path("fixtures", "format-1", "objects.rds"))

test_that("every class saved in format 1 opens, continues and plots with the numbers of then", {
  rows <- format_1$data[format_1$data$phase == "II", ]
  for (name in names(format_1$objects)) {
    found <- quietly(saved_results(format_1$objects[[name]], rows))
    expected <- format_1$expected[[name]]
    # Later releases may add columns.
    for (table in names(Filter(is.data.frame, expected))) {
      found[[table]] <- found[[table]][names(expected[[table]])]
    }
    if (name == "fleet") found$run$alarms <- found$run$alarms[names(expected$run$alarms)]
    # Bands are summed in single precision, whose last digit depends on the compiler.
    expect_equal(found[["bands"]], expected[["bands"]], tolerance = 1e-6, label = name)
    found$bands <- expected$bands <- NULL
    expect_equal(found, expected, tolerance = 1e-8, label = name)
  }
})

test_that("a job's state of format 1 continues under the same command line", {
  job <- format_1$job
  out <- withr::local_tempdir()
  saveRDS(job$state, file.path(out, "state.rds"))
  file <- withr::local_tempfile(fileext = ".csv")
  rows <- format_1$data[770:912, 1:6]
  write.csv(transform(rows, time = format(time, "%F %T")), file, row.names = FALSE)
  skip_without_pandoc()
  capture.output(exit <- suppressMessages(condshm:::run_job(c(job$flags, "--out", out, file))))
  expect_equal(exit, job$exit)
  expect_equal(as.data.frame(readRDS(file.path(out, "state.rds"))$run), job$run)
  expect_equal(read.csv(file.path(out, "episodes.csv"))[names(job$episodes)], job$episodes)
})
