# Each piece of advice in the reader's errors and warnings is followed here, and must give the six
# readings at their six times.
stamps <- six_stamps
gaps <- six_gaps
rows <- function(times = stamps, values = gaps, header = "Time;Gap") {
  c(header, paste0(times, ";", values))
}
written <- \(format) format(utc(stamps), format)

# `advice` holds the arguments to add or replace, of which `file` may be mended lines.
follow <- function(file, pattern, advice, ..., times = stamps, values = gaps) {
  as_path <- \(file) if (is.list(file) || all(file.exists(file))) unlist(file) else write_file(file)
  arguments <- list(file = as_path(file), ...)
  testthat::expect_match(do.call(attempt, arguments)$said, pattern)
  arguments <- utils::modifyList(arguments, advice)
  found <- do.call(attempt, replace(arguments, "file", list(as_path(arguments$file))))
  testthat::expect_no_match(found$said, pattern)
  testthat::expect_equal(as.numeric(found$table$time), as.numeric(utc(times)), label = pattern)
  testthat::expect_equal(found$table[[grep("Gap", names(found$table))[1]]], values, label = pattern)
}

test_that("advice on times leads to the right ones", {
  follow(rows(written("%T")), "`origin`", list(origin = "2023-03-14"), format = "%H:%M:%S")
  follow(rows(3600 * 0:5), "start in `origin`", list(origin = stamps[1]))
  follow(rows(written("%j|%Y|%H")), "`format` in the codes", list(format = "%j|%Y|%H"))
  follow(rows(), "cover the whole time", list(format = "%F %T"), format = "%F")
  follow(
    rows(written("%d.%m. %H:%M")), "Add it to the file",
    list(file = rows(written("%d.%m.%Y %H:%M")), format = "%d.%m.%Y %H:%M"), format = "%d.%m. %H:%M"
  )
  follow(rows(3600 * 0:5, header = "n;Gap"), "`origin`", list(time = "n", origin = stamps[1]))
  follow(
    rows(paste0(written("%F;"), 71:76, ";", written("%H")), header = "Date;Code;Hour;Gap"),
    "Check `time`", list(time = c("Date", "Hour")), time = c("Date", "Code")
  )
  follow(
    paste0(written("%Y;%m;%d;%H;50;"), gaps), "`time = 1:4` or `time = 1:5`",
    list(time = 1:5, header = c("y", "m", "d", "h", "n", "Gap")), times = utc(stamps) + 3000
  )
  halves <- utc("2017-03-14 20:00") + 1800 * 0:5
  packed <- rows(format(halves, "%y%m%d%H%M"))
  follow(packed, "%y%m%d%H%M\"` for 2017-03-14", list(format = "%y%m%d%H%M"), times = halves)
  unix <- .POSIXct(as.numeric(format(halves, "%y%m%d%H%M")), "UTC")
  follow(packed, paste("unix\"` for", unix[1]), list(format = "unix"), times = unix)
  for (order in c("dmy", "mdy")) {
    day <- if (order == "dmy") "2023-04-03" else "2023-03-04"
    follow(
      rows(sprintf("03/04/2023 %02d:00", 1:6)), paste0(order, "\"` for ", day),
      list(date_order = order), times = utc(day) + 3600 * 1:6
    )
  }
  follow(rows(as.numeric(utc(stamps))), "check `format`", list(format = "unix"), format = "excel")
  follow(append(rows(), "2023-03-14 2x:00:00;1.5", 3), "Correct or remove", list(file = rows()))
})

test_that("advice on zones and repeated times leads to the right ones", {
  summer <- utc("2023-07-14 20:00") + 3600 * 0:5
  london <- list(tz = "Europe/London")
  clock <- format(summer)
  follow(rows(clock, header = "Time (BST);Gap"), "Give `tz`", london, times = summer - 3600)
  follow(rows(paste(clock, "BST")), "zone in `tz`", london, times = summer - 3600)
  spring <- utc("2023-03-26 00:00") + 3600 * 0:5
  follow(
    rows(format(spring, "%F %T")), "fixed `tz`", list(tz = "Etc/GMT-1"), tz = "Europe/Berlin",
    times = spring - 3600
  )
  autumn <- utc("2023-10-28 22:00") + 3600 * 0:5
  follow(
    rows(format(autumn, "%F %T", tz = "Europe/Berlin")), "changed in autumn",
    list(tz = "Europe/Berlin"), times = autumn
  )
  twice <- rows(stamps[c(1, 1:6)], c(gaps[1] + 1, gaps))
  follow(twice, "duplicates", list(duplicates = "last"))
  follow(twice, "duplicates", list(duplicates = "first"), values = gaps + (1:6 == 1))
  follow(twice, "duplicates", list(duplicates = "mean"), values = gaps + (1:6 == 1) / 2)
  follow(
    rows(paste0("2023-03-14;", 1:6), header = "Date;h;Gap"), "name them all in `time`",
    list(time = c("Date", "h")), time = "Date", times = utc("2023-03-14") + 3600 * 1:6
  )
})

test_that("advice on numbers leads to the right ones", {
  holed <- replace(gaps, 3, NA)
  follow(rows(values = replace(gaps, 3, -9999)), "to `na`", list(na = -9999), values = holed)
  follow(rows(values = replace(gaps, 3, "open")), "to `na`", list(na = "open"), values = holed)
  commas <- rows(values = replace(chartr(".", ",", gaps), 1, "101"))
  follow(commas, "Check `decimal`", list(decimal = ","), decimal = ".", values = c(101, gaps[-1]))
  grouped <- c("Time,Gap", paste0(stamps, ",\"1,25", 1:6, "\""))
  follow(grouped, "Say which", list(decimal = "."), values = 1250 + 1:6)
  follow(grouped, "Say which", list(decimal = ","), values = 1.25 + 1:6 / 1000)
  plain <- chartr(";", ",", rows())
  follow(replace(plain, 4, paste0(stamps[3], ",101,42")), "stray separator", list(file = plain))
})

test_that("advice on a file's form leads to its readings", {
  follow(c(rep("Notes", 1100), rows()), "`skip`", list(skip = 1100))
  parts <- list(
    rows(stamps[1:3], gaps[1:3]), rows(stamps[4:6], paste0("4.2;", gaps[4:6]), "Time;T;Gap")
  )
  follow(unlist(parts), "Split the file", list(file = lapply(parts, write_file)))
  long <- rows(rep(stamps, each = 2), paste0(7:8, ";", rbind(gaps, 4.2)), "Time;Gap;x")
  found <- attempt(write_file(long))
  expect_match(found$said, "long = c(\"Gap\", \"x\")", fixed = TRUE)
  expect_equal(attempt(write_file(long), long = c("Gap", "x"))$table[[2]], gaps)
  korean <- write_file(rows(header = "Time;Gap \uade0\uc5f4 \ubcc0\uc704"), encoding = "CP949")
  follow(korean, "give `encoding`", list(encoding = "CP949"))
  follow(korean, "name its `encoding`", list(encoding = "CP949"), encoding = "ASCII")
  apart <- lapply(c("mm", "in"), \(unit) write_file(rows(header = paste0("Time;Gap [", unit, "]"))))
  follow(apart, "Read these files apart", list(file = apart[[1]]))
  whole <- withr::local_tempfile(fileext = ".gz")
  withr::with_connection(list(archive = gzfile(whole, "w")), writeLines(rows(), archive))
  cut <- withr::local_tempfile()
  writeBin(utils::head(readBin(whole, "raw", 1e4), -12), cut)
  follow(cut, "Copy it again", list(file = whole))
})

test_that("advice on a workbook leads to its readings", {
  skip_if_not_installed("openxlsx")
  book <- function(mistake = identity) {
    workbook <- openxlsx::buildWorkbook(data.frame(Time = stamps, Gap = gaps))
    mistake(workbook)
    openxlsx::saveWorkbook(workbook, path <- tempfile(fileext = ".xlsx"))
    path
  }
  stray <- book(\(own) openxlsx::writeData(own, 1, "x", 600, 2000))
  follow(stray, "Delete the cells", list(file = book()))
  dated <- book(\(own) openxlsx::addStyle(own, 1, openxlsx::createStyle(numFmt = "DATE"), 2:7, 2))
  follow(dated, "Format them as numbers", list(file = book()))
})

test_that("advice on averaging leads to the averages", {
  bursts <- data.frame(time = rep(utc(stamps), each = 10) + 0:9, Gap = rep(gaps, each = 10))
  expect_match(attempt(bursts, reader = downsample)$said, "min_share = 0")
  expect_equal(downsample(bursts, min_share = 0)$Gap, gaps)
  stray <- data.frame(time = utc(c("1970-01-01 00:00:00", stamps)), Gap = c(1, gaps))
  expect_problem(downsample(stray), "Remove the rows.*longer `every`")
  expect_equal(downsample(stray[-1, ])$Gap, gaps)
  expect_equal(tail(downsample(stray, "1 day", min_share = 0)$Gap, 1), mean(gaps[5:6]))
})

test_that("advice on a sheet leads to what was meant", {
  upper <- function(...) {
    read_job_triggers(write_file(c(...)), "Gap", "Gap", table_clock(utc(stamps)))$triggers$upper
  }
  semicolons <- \(level) upper("sensor;on;level;upper", paste0("Gap;reading;red;", level))
  expect_problem(semicolons("1,500"), "Write 1500 for thousands, or 1,5000 for decimals")
  expect_equal(c(semicolons("1500"), semicolons("1,5000")), c(1500, 1.5))
  expect_problem(upper("sensor,on,level,upper", "Gap,reading,red,1,5"), "needs quotes")
  expect_equal(upper("sensor,on,level,upper", "Gap,reading,red,\"1,5\""), 1.5)
  expect_problem(upper(""), "leave its header line")
  expect_null(upper("sensor,on,level,upper"))
  expect_problem(iso_from_sheet("05/03/2024", NULL), "year first")
  expect_equal(iso_from_sheet("2024/03/05", NULL), "2024-03-05")
})
