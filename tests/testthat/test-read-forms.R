# Rarer forms of files, each against the readings that were written into it.
six_times <- utc(six_stamps)

read_lines <- \(..., options = list()) rlang::exec(attempt, write_file(c(...)), !!!options)

expect_gaps <- function(found, names = "gap") {
  expect_equal(names(found$table), c("time", names), info = found$said)
  expect_equal(as.numeric(found$table$time), as.numeric(six_times))
  expect_equal(found$table[[2]], six_gaps)
}

test_that("a header with one name for a date and a time that spaces part is aligned", {
  expect_gaps(read_lines("timestamp gap", paste(six_stamps, six_gaps)))
})

test_that("columns that restate the hour are left out", {
  hours <- as.POSIXlt(six_times)$hour
  expect_gaps(read_lines("time,gap,hour", paste(six_stamps, six_gaps, hours, sep = ",")))
})

test_that("a date in three unnamed columns takes the time of day that follows it", {
  found <- read_lines(paste0(format(six_times, "%Y,%m,%d,%H:%M,"), six_gaps))
  expect_gaps(found, "V5")
})

test_that("a format with an offset gives instants", {
  stamps <- format(six_times + 3600, "%d|%m|%Y %H%M+01:00")
  options <- list(format = "%d|%m|%Y %H%M%z")
  expect_gaps(read_lines("time;gap", paste(stamps, six_gaps, sep = ";"), options = options))
})

test_that("merged names above a header complete it, and units below it are kept", {
  rows <- paste(six_stamps, six_gaps, six_gaps + 1, six_gaps + 2, six_gaps + 3, sep = ",")
  found <- read_lines(",East,,West,", "time,gap,tilt,gap,tilt", ",mm,deg,mm,deg", rows)
  names <- c("East gap", "East tilt", "West gap", "West tilt")
  expect_gaps(found, names)
  expect_equal(attr(found$table, "units"), setNames(rep(c("mm", "deg"), 2), names))
})

test_that("a long table's column of units names its keys, and gives each channel its unit", {
  rows <- paste(six_stamps, rep(c("gap", "air"), each = 6), c(six_gaps, 1:6 / 4), sep = ",")
  found <- read_lines("time,what,value,unit", paste0(rows, rep(c(",mm", ",C"), each = 6)))
  expect_gaps(found, c("gap", "air"))
  expect_equal(attr(found$table, "units"), c(gap = "mm", air = "C"))
})

test_that("a long table says where a key is missing, or was left out", {
  keys <- paste(rep(c("east", "west"), each = 6), "gap", sep = ",")
  lines <- c("time,site,field,value", paste(six_stamps, keys, six_gaps, sep = ","))
  found <- read_lines(lines, options = list(long = c("field", "value")))
  expect_match(found$said, "site seems to tell channels apart")
  found <- read_lines(sub("west", "", lines), options = list(long = c("site", "value")))
  expect_match(found$said, "names no channel in lines 8, 9")
})

test_that("rows that spaces part are refused where one is short", {
  rows <- paste(six_stamps, six_gaps, c(1:2, "", 4:6))
  expect_match(read_lines("date time gap air", rows)$said, "Fields are missing in line 4")
})

test_that("a clock that was reset to 1970 gets a warning", {
  stamps <- c("1970-01-01 00:00:05", six_stamps[-1])
  found <- read_lines("time,gap", paste(stamps, six_gaps, sep = ","))
  expect_match(found$said, "in 1970 in line 2")
})

test_that("a last line that stops inside its quotes is left out", {
  rows <- sprintf("\"%s\",\"%s\"", six_stamps, six_gaps)
  found <- attempt(write_file(c("time,gap", rows, "\"2023-03-15 02:00:00\",\"10"), final = ""))
  expect_gaps(found)
  expect_match(found$said, "half-written last line")
})

test_that("Excel's days keep the fractions of a second of a fast logger", {
  found <- read_lines("time,gap", sprintf("%.10f,%s", 45000 + 0:5 / 864000, six_gaps))
  expect_equal(diff(as.numeric(found$table$time)), rep(0.1, 5), tolerance = 1e-4)
})

test_that("a workbook's sheet is chosen by its name or number, and others are mentioned", {
  skip_if_not_installed("openxlsx")
  sheets <- list(empty = data.frame(), a = data.frame(time = six_stamps, gap = six_gaps))
  sheets$b <- setNames(sheets$a, c("time", "tilt"))
  openxlsx::write.xlsx(sheets, book <- withr::local_tempfile(fileext = ".xlsx"))
  expect_gaps(attempt(book))
  expect_match(attempt(book)$said, "only the sheet \"a\" was read")
  expect_gaps(attempt(book, sheet = 3), "tilt")
  expect_match(attempt(book, sheet = "c")$said, "one of empty, a, b")
  expect_match(attempt(book, sheet = "empty")$said, "It is empty")
})

test_that("a Western file whose one accent is its last byte is read without a warning", {
  file <- withr::local_tempfile()
  text <- "time,gap,note\n2023-03-14 20:00,1.5,x\n2023-03-14 21:00,2.5,caf"
  writeBin(c(charToRaw(text), as.raw(0xe9)), file)
  expect_no_warning(found <- suppressMessages(read_sensors(file)))
  expect_equal(found$gap, c(1.5, 2.5))
})
