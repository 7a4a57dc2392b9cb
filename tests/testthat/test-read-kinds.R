case <- \(name) test_path("fixtures", "reader-cases", name)
read <- \(file, ...) suppressMessages(read_sensors(file, ...))

expect_first_row <- function(data, first, rows = 6, start = "2023-03-14 20:00") {
  testthat::expect_equal(nrow(data), rows)
  testthat::expect_equal(as.numeric(data$time[1]), as.numeric(utc(start)))
  testthat::expect_equal(unlist(data[1, -1, drop = FALSE]), first)
}

test_that("a zone is taken from a title line, and never from a word", {
  expect_first_row(
    read(case("title_line_offset.csv")), c(Head = 101.25, Water = 4.2), start = "2023-03-15 01:00"
  )
  expect_equal(read(case("side_column_as_zone.csv"))$time[1], utc("2023-03-14 20:00"))
  expect_first_row(read(case("long_east_west.csv")), c(east = 101.25, west = 55.5))
})

test_that("rows that are no readings are left out with a word", {
  expect_caution(data <- read(case("footer_non_latin.csv")), "8")
  expect_equal(data[[2]][c(1, 6, 7)], c(101.25, 101.33, NA))
  expect_problem(read(case("zero_date.csv")), "no date \\(line 11")
  expect_caution(read(case("nul_in_first_row.csv")), "line 2")
  expect_caution(data <- read(case("unlabelled_total_row.xlsx")), "8")
  expect_equal(nrow(data), 6)
})

test_that("names come from the header, and the time is no channel", {
  expect_equal(read(case("header_non_latin_flag_row.csv"))[1, "\u5916\u6c17\u6e29(\u2103)"], 4.2)
  expect_equal(attr(read(case("unit_then_serial.csv")), "units"), c(Head = "m", Water = "C"))
  sections <- suppressWarnings(read(case("sections_no_header.mon")))
  expect_equal(unname(unlist(sections[1, -1])), c(101.25, 4.2))
  expect_false("epoch" %in% names(read(case("second_time_column.csv"))))
  expect_false("100 ms" %in% names(read(case("tenths_column.csv"))))
  expect_first_row(read(case("fields_clock.csv")), c(Gap = 3.75), 4, "2022-11-05 06:15")
  merged <- c("J1 Gap" = 101.25, "J1 Temp" = 4.2, "J2 Gap" = 55.5, "J2 Temp" = 9.1)
  expect_first_row(read(case("merged_two_row_header.xlsx")), merged, start = "2023-03-14")
})

test_that("a long table with two keys keeps its devices apart", {
  for (name in c("long_two_keys.csv", "long_two_keys_staggered.csv")) {
    data <- read(case(name))
    expect_equal(ncol(data), 5)
    first <- vapply(data[c("east_gap", "west_gap")], \(x) without_missing(x)[1], 1)
    expect_equal(unname(first), c(101.25, 55.5))
  }
})

test_that("other languages are read, and a guessed encoding is said", {
  expect_caution(data <- read(case("names_gbk.csv")), "encoding")
  expect_equal(data[["\u6881\u7aef\u4f4d\u79fb(mm)"]][1], 101.25)
  expect_equal(read(case("ampm_before_korean.csv"))$time, utc("2023-03-14 20:00") + 3600 * 0:5)
})

test_that("a workbook is known by its bytes, in either date system", {
  skip_if_not_installed("openxlsx")
  for (is_1904 in c(FALSE, TRUE)) {
    table <- data.frame(date = 45292 - 1462 * is_1904, clock = (0:9) / 24, a = 1:10 / 7)
    book <- openxlsx::buildWorkbook(table)
    openxlsx::addStyle(book, 1, openxlsx::createStyle(numFmt = "yyyy-mm-dd"), 2:11, 1)
    openxlsx::addStyle(book, 1, openxlsx::createStyle(numFmt = "hh:mm"), 2:11, 2)
    if (is_1904) book$workbook$workbookPr <- "<workbookPr date1904=\"1\"/>"
    openxlsx::saveWorkbook(book, file <- tempfile(fileext = ".xlsx"))
    file.rename(file, misnamed <- tempfile(fileext = ".xls"))
    expect_equal(read(misnamed)$time, utc("2024-01-01") + 3600 * 0:9)
  }
})

test_that("forms that cannot be read are named, with a way to their readings", {
  starts <- c(
    "TOB1.*CardConvert" = "\"TOB1\",\"CR1000\"", "TOB3.*CardConvert" = "\"TOB3\",\"CR6\"",
    "MAT.*readMat" = "MATLAB 5.0 MAT-file", "Parquet.*arrow" = "PAR1", "XML.*xml2" = "<?xml ?>"
  )
  for (pattern in names(starts)) {
    expect_problem(
      read(write_file(starts[[pattern]])), gsub(".*", "(.|\n)*", pattern, fixed = TRUE)
    )
  }
})

test_that("loggers whose clocks differ are sent to downsample()", {
  rows <- small_bridge()[1:500, ]
  weather <- transform(rows[c("time", "temperature")], time = time + 420)
  files <- c(write_rows(weather, tempfile()), write_rows(rows[c("time", "s1", "s2")], tempfile()))
  expect_problem(fit_baseline(. ~ temperature, suppressWarnings(read(files))), "downsample")
})

test_that("a table in odd forms comes back, or a refusal's advice gives it back", {
  outcomes <- vapply(1:200, read_odd_back, "")
  expect_equal(which(!outcomes %in% c("exact", "advised")), integer())
  expect_gt(mean(outcomes == "exact"), 0.8)
})

test_that("clocks that are unpadded, first, or beside Excel's days are read", {
  unpadded <- read(case("unpadded_clock.csv"))
  expect_equal(unpadded$time[1:2], utc(c("2023-03-14 20:12:34", "2023-03-14 21:07:25")))
  expect_first_row(read(case("clock_before_date.csv")), c(Gap = 101.25, Temp = 4.2))
  expect_equal(read(case("serial_date_and_clock.csv"))$time, utc("2023-03-14") + 3600 * 0:71)
  expect_problem(read(case("twelve_hour_clock.csv")), "without AM or PM")
  expect_problem(read(case("time_per_channel.csv")), "Time Temp has other times")
  expect_first_row(read(case("settings_as_names.txt")), c(V3 = 101.25, V4 = 4.2, V5 = 12.6))
  expect_equal(nrow(read(case("weekday_number.txt"))), 42)
})

test_that("an abbreviation is the given zone's own", {
  file <- write_file(c("time,a", paste0(six_stamps, " PST,", six_gaps)))
  hours <- \(...) as.numeric(utc(six_stamps[1]) - read(file, ...)$time[1], "hours")
  expect_equal(c(hours(), hours(tz = "Asia/Manila")), c(-8, 8))
})

test_that("a long table whose rows have their own stamps is never one channel", {
  withr::local_seed(1)
  rows <- data.frame(
    time = utc("2024-01-01") + rep(600 * 1:20, each = 3) + c(0, 2, 5),
    what = c("gap", "heat", "cell"), data = round(c(101, 4, 12) + runif(60), 2)
  )[-sample(60, 12), ]
  rows[c(5, 30), c("what", "data")] <- list("door", "opened")
  file <- write_rows(rows, tempfile())
  expect_problem(read(file), "opened")
  found <- attempt(file, na = "opened")
  expect_true("gap" %in% names(found$table) || grepl("long = c(\"what\"", found$said, fixed = TRUE))
})

test_that("zero bytes inside a text cell cost no row", {
  lines <- c("Time,Remark,Gap", paste(six_stamps, c("", "ok@@ay", ""), six_gaps, sep = ","))
  bytes <- charToRaw(paste0(lines, "\n", collapse = ""))
  writeBin(replace(bytes, bytes == charToRaw("@"), raw(1)), file <- withr::local_tempfile())
  expect_equal(read(file)$Gap, six_gaps)
})

test_that("a plan's workbook is read as its text would be", {
  skip_if_not_installed("openxlsx")
  run <- monitor(bridge_chart(), phase2[0, ])
  book <- withr::local_tempfile(fileext = ".xlsx")
  openxlsx::write.xlsx(file = book, keepNA = TRUE, list(
    levels = data.frame(sensor = "s1", on = "reading", level = "red", lower = 1, upper = NA_real_),
    log = data.frame(time = as.Date("2024-03-01"), type = "ignore", end = as.Date("2024-03-02"))
  ))
  expect_problem(read_job_triggers(book, "s1", "s1", clock_of(run)), "#N/A")
  expect_equal(read_events(book, run)$end, as.numeric(utc("2024-03-03")), tolerance = 1e-10)
})
