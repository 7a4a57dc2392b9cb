# Reads each real logger file in the shared folder and compares it with its known result.
# Usage: Rscript tools/check-logger-files.R [SHARED_FOLDER]
library(condshm)
library(testthat)
shared <- c(commandArgs(trailingOnly = TRUE), "../shared")[1]
path_of <- function(name) file.path(shared, "logger-files", name)
read <- function(file, ...) suppressMessages(read_sensors(path_of(file), ...))
expect_start <- function(data, utc) {
  expect_equal(format(data$time[1], "%Y-%m-%d %H:%M:%S", tz = "UTC"), utc)
}

test_that("Campbell TOA5", {
  data <- suppressWarnings(read("campbell_toa5.dat"), classes = "condshm_warning_missing_code")
  expect_equal(nrow(data), 1151)
  expect_start(data, "2019-05-26 12:00:00")
  expect_equal(data$Temperature_Avg[1], -2.071)
  expect_equal(attr(data, "units")[["AirPressure_Avg"]], "hPa")
})

test_that("HOBO", {
  data <- read("hobo_decimal_comma.txt")
  expect_start(data, "2023-10-09 05:00:00")
  expect_equal(unlist(data[1, -1]), c(Temp = 7.87, RH = 100))

  data <- read("hobo_semicolon.txt")
  expect_start(data, "2021-04-08 21:00:00")
  expect_equal(data$Temp[1], 18.771)
  top <- tempfile()
  writeLines(readLines(path_of("hobo_semicolon.txt"), 6), top)
  expect_error(read_sensors(top), "ambiguous.*date_order", class = "condshm_error")

  data <- read("hobo_am_pm.csv")
  expect_start(data, "2019-11-05 13:00:00")
  expect_equal(data$Temp[1], 21.855)
})

test_that("a trailing separator", {
  data <- read("trailing_separator.csv")
  expect_equal(nrow(data), 100)
  expect_equal(data[["2. Temperature"]][1], 20.9963)
})

test_that("catman", {
  data <- read("catman_load_test.txt")
  expect_equal(nrow(data), 10398)
  expect_start(data, "2025-05-06 11:30:30")
  expect_equal(range(diff(as.numeric(data$time))), c(0.2, 0.2), tolerance = 1e-5)
  expect_equal(data$DMS_1[1], 0.3768)
  expect_false(any(data[-1] == -1e6, na.rm = TRUE))
})

test_that("a spreadsheet's export", {
  expect_warning(read("excel_date_and_time.csv"), "-200", class = "condshm_warning")
  data <- read("excel_date_and_time.csv", na = -200)
  known <- read.csv(file.path(shared, "data", "gas_sensors_hourly.csv"))
  expect_equal(format(data$time, "%Y-%m-%dT%H:%M:%SZ"), known$time)
  expect_equal(
    data[c("T", "RH", grep("^PT08", names(data), value = TRUE))], known[-1], ignore_attr = TRUE
  )
})

test_that("the scheduled job goes from that export to a report, and then rests", {
  out <- tempfile()
  job <- function() {
    arguments <- c(
      system.file("scripts", "monitor.R", package = "condshm"), "--confounders", "T,RH",
      "--phase1-end", "2004-12-01", "--na", "-200", "--out", out, path_of("excel_date_and_time.csv")
    )
    system2(file.path(R.home("bin"), "Rscript"), shQuote(arguments))
  }
  status <- job()
  expect_true(status %in% c(0, 2, 4))
  written <- file.info(list.files(out, full.names = TRUE))[c("size", "mtime")]
  expect_equal(
    basename(rownames(written)),
    c("episodes.csv", "job.sqlite", "report.html", "state.rds", "status.json")
  )
  expect_equal(job(), status)
  # Only the status is written again, with the time of this check.
  expect_identical(file.info(rownames(written)[1:4])[c("size", "mtime")], written[1:4, ])
})
