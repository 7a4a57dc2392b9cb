rows <- withr::with_seed(2, simulate_bridge(
  90, 30, sensors = 3, start = "2023-09-01", load_effect = 0, autocorrelation = 0.5
))[1:5]
rows[-1] <- round(rows[-1], 3)
day <- (seq_len(nrow(rows)) - 2161) / 24

test_that("a later end of Phase I waits for its rows, and learns nothing that was ignored", {
  out <- withr::local_tempdir()
  is_worked_on <- day >= 4 & day < 6
  worked <- transform(rows, s1 = s1 + 5 * is_worked_on)
  events <- write_file(c("time,type,sensors,end", "2023-12-04,ignore,s1,2023-12-05"))
  file <- withr::local_tempfile()
  job <- function(days, ...) {
    run_files(write_rows(worked[day < days, ], file), out, "--events", events, ...)
  }
  job(10)
  job(15, "--phase1-end=2023-12-20")
  expect_equal(c(nobs(saved_run(out)$chart), nobs(saved_run(out))), 24 * c(90, 15))
  job(30, "--phase1-end=2023-12-20")
  learnt <- model.frame(saved_run(out))
  expect_equal(learnt$s1, replace(worked$s1, is_worked_on, NA)[day < 20])
  expect_equal(learnt$s2, worked$s2[day < 20])
})

test_that("the job takes the start of Phase I, its sensors and a lag from its flags", {
  out <- withr::local_tempdir()
  flags <- c("--phase1-start=2023-09-11", "--sensors=S1,s3", "--lag=temperature")
  run_files(write_rows(rows, withr::local_tempfile()), out, flags)
  run <- saved_run(out)
  expect_equal(deparse1(formula(run)), "cbind(s1, s3) ~ temperature + thermal_lag(temperature)")
  expect_equal(range(model.frame(run)$time), rows$time[c(241, 2160)])
})

test_that("a wrong command line fails, and says what it lacks", {
  withr::local_dir(withr::local_tempdir())
  file <- write_rows(rows[1:2200, ], "logger.csv")
  expect_message(code <- run_job(character()), "--confounders, --phase1-end, and a data file")
  expect_equal(c(code, length(list.files())), c(1, 1))
  expect_exit(run_files(NULL, "out", file, "--title"), 1, "--title needs a value")
  expect_exit(run_files(file, "out", "--formula", ". ~ temperature"), 1, "takes the place of")
  expect_exit(run_files(file, "other", "--exclude", "2023-10-01"), 1, "periods such as")
  before <- readLines(file)
  expect_match(attr(run_files(file, "last", "--corrected", file), "said"), "files to read")
  expect_equal(readLines(file), before)
})

test_that("a column that has left the files does not hold back an alarm", {
  out <- withr::local_tempdir()
  file <- write_rows(rows[day < 5, ], withr::local_tempfile())
  run_files(file, out)
  write_rows(transform(rows, s1 = s1 + 60)[day >= 5, -5], file)
  expect_exit(run_files(file, out), 2, "no column s3")
})
