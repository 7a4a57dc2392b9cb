skip_on_cran()
skip_without_pandoc()

data <- small_bridge(load_effect = 0)[c("time", "temperature", "s1", "s2")]
names(data)[3] <- "=cmd, 1"

job <- function(rows, out, ...) {
  file <- tempfile(fileext = ".csv")
  rows$time <- format(rows$time, "%F %T")
  write.csv(rows, file, row.names = FALSE)
  arguments <- c("--confounders", "temperature", "--phase1-end=2023-11-30", "--out", out, ..., file)
  utils::capture.output(status <- suppressMessages(run_job(arguments)))
  status
}
contents <- \(out) tools::md5sum(list.files(out, full.names = TRUE))
saved_run <- \(out) readRDS(file.path(out, "state.rds"))$run

test_that("the job reports by exit code, continues, and rests when nothing is new", {
  out <- withr::local_tempdir()
  expect_equal(job(data[1:2160, ], out), 3)
  expect_equal(job(data[1:2200, ], out), 0)
  before <- contents(out)
  expect_equal(job(data[1:2200, ], out), 0)
  expect_equal(job(data, out, "--kappa", "0.5"), 1)
  expect_equal(job(data[-4], out), 1)
  expect_identical(contents(out), before)

  damaged <- add_step(data, "=cmd, 1", -30, from = 2500)
  expect_equal(job(damaged[2190:2640, ], out), 2)
  run <- saved_run(out)
  expect_equal(statistic(run), statistic(monitor(run$chart, damaged[2161:2640, ])))
  episodes <- read.csv(file.path(out, "episodes.csv"))
  expect_equal(tail(episodes$sensor, 1), "'=cmd, 1")
  expect_equal(tail(episodes$shift, 1), -30, tolerance = 0.1)
})

test_that("late rows are worked in, and a crash before the state is made good", {
  out <- withr::local_tempdir()
  job(data[c(1:2200, 2210:2300), ], out)
  state <- readBin(file.path(out, "state.rds"), "raw", 1e8)
  job(data[2195:2400, ], out)
  run <- saved_run(out)
  expect_equal(statistic(run), statistic(monitor(run$chart, data[2161:2400, ])))

  finished <- contents(out)
  writeBin(state, file.path(out, "state.rds"))
  job(data[2195:2400, ], out)
  expect_identical(contents(out), finished)
})

test_that("the script has help, and fails with its cause", {
  script <- system.file("scripts", "monitor.R", package = "condshm")
  run <- \(...) callr::rscript(script, c(...), show = FALSE, fail_on_status = FALSE)
  expect_match(run("--help")$stdout, "Exit codes")
  failed <- run("--confounder", "T")
  expect_equal(failed$status, 1)
  expect_match(failed$stderr, "Unknown option")
})

test_that("a failed write leaves the old file", {
  file <- withr::local_tempfile()
  writeLines("old", file)
  expect_problem(
    replace_file(file, \(path) stop(writeLines("part", path), "disk full")), "disk full"
  )
  expect_equal(readLines(file), "old")
  expect_equal(Sys.glob(paste0(file, "*")), file)
})
