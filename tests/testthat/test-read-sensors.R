times <- utc("2024-03-04 22:00") + 1800 * (0:7)
readings <- data.frame(time = times, a = c(1.5, -2.25, NA, 4, 1000.5, 0.125, 7, 8), b = 11:18 + 0.5)

as_lines <- function(format = "%Y-%m-%d %H:%M:%S", sep = ",", mark = ".",
                     header = c("time", "a", "b")) {
  number <- \(x) chartr(".", mark, ifelse(is.na(x), "", x))
  rows <- paste(format(times, format), number(readings$a), number(readings$b), sep = sep)
  c(if (!is.null(header)) paste(header, collapse = sep), rows)
}
read_sensors <- \(...) suppressMessages(condshm::read_sensors(...))
read <- \(lines, ...) read_sensors(write_file(lines), ...)
expect_readings <- function(actual) {
  testthat::expect_equal(actual, readings, ignore_attr = c("units", "tzone", "reading"))
}

test_that("separators, decimal marks, encodings and line ends do not matter", {
  for (sep in c(";", "\t", "|")) {
    for (mark in c(".", ",")) expect_readings(read(as_lines(sep = sep, mark = mark)))
  }
  lines <- as_lines(header = c("time", "a [\u00b5m]", "b (\u00b0C)"))
  files <- c(
    write_file(lines, "\r\n", mark = c(0xef, 0xbb, 0xbf)), write_file(lines, "\r", "CP1252"),
    write_file(lines, "\r\n", "UTF-16LE", c(0xff, 0xfe)), write_file(lines, encoding = "UTF-16BE"),
    write_file(lines, final = "")
  )
  for (file in files) {
    expect_readings(read_sensors(file))
    expect_equal(attr(read_sensors(file), "units"), c(a = "\u00b5m", b = "\u00b0C"))
  }
})

test_that("gzip is read, unless it is cut short", {
  file <- withr::local_tempfile(fileext = ".gz")
  connection <- gzfile(file, "w")
  writeLines(as_lines(), connection)
  close(connection)
  expect_readings(read_sensors(file))
  writeBin(head(readBin(file, "raw", 1e4), -20), file)
  expect_problem(read_sensors(file), "Cannot read")
})

test_that("workbooks are read", {
  skip_if_not_installed("openxlsx")
  file <- withr::local_tempfile(fileext = ".xlsx")
  openxlsx::write.xlsx(readings, file, startRow = 3, startCol = 2)
  expect_readings(read_sensors(file))
})

test_that("the usual spellings of times are read", {
  withr::local_locale(c(LC_TIME = "C"))
  formats <- c(
    "%Y-%m-%dT%H:%M:%SZ", "%Y/%m/%d %H:%M", "%d.%m.%Y %H.%M.%S", "%m/%d/%Y %I:%M %p",
    "%d/%m/%y %H:%M",
    "%y.%m.%d %H:%M:%S", "%d-%b-%Y %H:%M:%S.000", "%a %B %d, %Y %I:%M:%S %p", "%Y%m%dT%H%M%S", "%s"
  )
  withr::local_timezone("UTC")
  for (format in formats) expect_readings(read(as_lines(format, ";")))
  expect_readings(read(as_lines("%d/%m/%Y;%H.%M.%S", ";", header = c("Date", "Time", "a", "b"))))
  expect_readings(
    read(as_lines("%Y,%m,%d,%H,%M", header = c("Year", "Month", "Day", "Hour", "Minute", "a", "b")))
  )
  fractions <- read(c("time;a", "2024-01-01 00:00:00,25;1", "2024-01-01 00:00:00,50;2"))
  expect_equal(as.numeric(fractions$time) %% 1, c(0.25, 0.5))
})

test_that("parts of a time in other columns are used, and only those", {
  withr::local_locale(c(LC_TIME = "C"))
  expect_readings(read(as_lines("%F,%I:%M,%p", header = c("Date", "Time", "", "a", "b"))))
  zoned <- read(as_lines("%F %R,CET", header = c("time", "zone", "a", "b")))
  expect_equal(as.numeric(zoned$time), as.numeric(times) - 3600)
  expect_equal(read(c("Date,Hour,a", "2024-01-01,7,1"))$time, utc("2024-01-01 07:00"))
  expect_equal(read(c("Date,Runtime,a", "2024-01-01,130,1"))$Runtime, 130)
  expect_readings(read(as_lines(header = c("Time west pier", "a", "b"))))
  expect_problem(read(as_lines("%F %I:%M")), "without AM or PM")
  expect_caution(read(as_lines()[c(1, 2, 4, 3, 5:9)]), "out of order")
})

test_that("an ambiguous date order is an error that names the argument", {
  lines <- as_lines("%d/%m/%Y %H:%M")
  expect_problem(read(lines[1:5]), "ambiguous.*date_order")
  expect_equal(read(lines[1:5], date_order = "mdy")$time[1], utc("2024-04-03 22:00"))
  expect_problem(read(c("date,a", sprintf("%02d/01/2024,1", 1:12))), "ambiguous")
  expect_problem(read(c("date,a", "13/01/2024,1", "01/14/2024,2")), "no date")
  expect_readings(read_sensors(c(write_file(lines[1:4]), write_file(lines[-2]))))
})

test_that("zones come from the value, the header or the user", {
  expect_equal(as.numeric(read(as_lines("%Y-%m-%d %H:%M-05:30"))$time), as.numeric(times) + 19800)
  lines <- as_lines(header = c("Time (UTC+2)", "a", "b"))
  expect_equal(as.numeric(read(lines, tz = "Asia/Seoul")$time), as.numeric(times) - 7200)
  expect_problem(read(as_lines("%Y-%m-%d %H:%M IST")), "unknown zone")

  autumn <- utc("2023-10-28 23:00") + 1800 * (0:7)
  rows <- paste0(format(autumn, "%Y-%m-%d %H:%M", tz = "Europe/Berlin"), ",", 1:8)
  for (order in list(1:8, 8:1)) {
    data <- read(c("time,a", rows[order]), tz = "Europe/Berlin")
    expect_equal(c(as.numeric(data$time), data$a), c(as.numeric(autumn), 1:8))
  }
  expect_problem(read(c("time,a", rows)), "same time.*tz")
  expect_problem(read(c("time,a", "2024-03-31 02:30,1"), tz = "Europe/Berlin"), "does not exist")
})

test_that("titles, units, empty rows and columns, and no header are handled", {
  lines <- as_lines()
  messy <- c(
    "Bridge 7, \"north", "", "Site,Quay",
    paste0(",", c(lines[1], ",mm,kN", lines[2:4], ",,", lines[-(1:4)]), ",,")
  )
  expect_readings(read(messy))
  expect_equal(attr(read(messy), "units"), c(a = "mm", b = "kN"))
  expect_readings(read(c(lines[1:4], "# restarted", lines[c(1, 5:9)])))
  expect_readings(setNames(read(lines[-1]), names(readings)))
  noted <- write_file(paste0(lines, c(",note", rep(",ok", 8))))
  expect_message(
    data <- condshm::read_sensors(noted), "8 rows.*commas.*time in time.*note \\(text\\)"
  )
  expect_readings(data)
  expect_equal(attr(data, "reading")$left_out, "note (text)")
})

test_that("a half-written last line is left out, wherever it was cut", {
  lines <- c("time,a,b", sprintf("%s,%.2f,%.2f", format(times), 1:8 + 0.25, 11:18 + 0.75))
  for (size in seq_len(nchar(lines[9]) - 1)) {
    file <- write_file(c(lines[1:8], substr(lines[9], 1, size)), final = "")
    expect_caution(data <- read_sensors(file), "half-written")
    expect_equal(data$b, 11:17 + 0.75)
  }
})

test_that("missing values are recognised, declared or warned of", {
  with_code <- \(code) sub(",,", paste0(",", code, ","), as_lines())
  for (code in c("NA", "NaN", "\"NAN\"", "#N/A", "null", "-")) {
    expect_readings(read(with_code(code)))
  }
  expect_caution(read(with_code("-9999")), "-9999 in a")
  expect_readings(expect_silent(read(with_code("-9999.0"), na = -9999)))
  expect_problem(read(with_code("ERR")), "ERR.*line 4.*`na`")
  expect_readings(read(with_code("ERR"), na = "ERR"))
})

test_that("thousands separators are read, or refused where they are ambiguous", {
  values <- \(cells, ...) read(c("time;a", paste0(format(times[1:2]), ";", cells)), ...)$a
  expect_equal(values(c("1.234,5", "2.000")), c(1234.5, 2000))
  expect_equal(values(c("1,234.5", "1 000")), c(1234.5, 1000))
  expect_equal(values(c("(1,5)", "2,25-")), c(-1.5, -2.25))
  expect_equal(values(c("7,870", "100,000")), c(7.87, 100))
  expect_problem(values(c("987", "1,234")), "`decimal`")
  expect_equal(values(c("987", "1,234"), decimal = "."), c(987, 1234))
  expect_problem(values(c("1.5", "2,5")), "`decimal`")
})

test_that("broken files get an error that names the place", {
  lines <- as_lines()
  expect_problem(read(replace(lines, 3, paste0(lines[3], ",5"))), "more fields.*line 3")
  expect_problem(read(as_lines(mark = ",")), "more fields")
  expect_problem(read(replace(lines, 4, "soon,1,2")), "line 4")
  expect_problem(read(replace(lines, 4, "2024-02-30 10:00,1,2")), "line 4")
  expect_problem(read(character()), "empty")
  expect_problem(read(lines[1]), "no row")
  expect_problem(read(c("time,a", "0,1", "0.5,2")), "`origin`")
  expect_problem(read_sensors("absent.csv"), "absent.csv")
  expect_problem(read(lines, zone = "UTC"), "zone")
  binary <- withr::local_tempfile()
  writeBin(as.raw(rep(0:255, 4)), binary)
  expect_problem(read_sensors(binary), "Cannot read")
})

test_that("overlapping files merge, unless they disagree", {
  lines <- as_lines()
  expect_readings(read_sensors(c(write_file(lines[c(1, 5:9)]), write_file(lines[1:6]))))
  expect_problem(
    read_sensors(c(write_file(lines), write_file(sub("12.5", "12.6", lines)))), "b has different"
  )
  units <- \(unit) write_file(as_lines(header = c("time", unit, "b")))
  expect_problem(read_sensors(c(units("a [mm]"), units("a [m]"))), "different units")
})

test_that("the loggers' own forms are read", {
  toa5 <- read(c(
    '"TOA5","pier","CR6","1","CR6.Std.1","CPU:pier.CR6","1","Hourly"',
    '"TIMESTAMP","RECORD","Strain_Avg","T"',
    '"TS","RN","microstrain","Deg C"', '"","","Avg","Smp"', '"2024-01-01 23:00:00",7,"NAN",3.5',
    '"2024-01-01 24:00:00",8,12.25,3.25'
  ))
  expect_equal(structure(toa5, reading = NULL), structure(
    data.frame(
      time = utc("2024-01-01 23:00") + c(0, 3600), Strain_Avg = c(NA, 12.25), T = c(3.5, 3.25)
    ),
    units = c(Strain_Avg = "microstrain", T = "Deg C")
  ))

  hobo <- read(c(
    '"Plot Title: deck"',
    paste0(
      '"#","Date Time, GMT-05:00","Temp, \u00b0C (LGR S/N: 1, SEN S/N: 11)",',
      '"Temp, \u00b0C (LGR S/N: 1, SEN S/N: 12)","End Of File (LGR S/N: 1)"'
    ),
    "1,02/03/24 11:00:00 PM,1.5,2.5,", "2,02/04/24 12:00:00 AM,1.25,2.25,",
    "3,02/04/24 01:00:00 AM,1,2,", "4,02/04/24 01:07:12 AM,,,Logged"
  ))
  expect_named(hobo, c("time", "Temp 11", "Temp 12"))
  expect_equal(as.numeric(hobo$time), as.numeric(utc("2024-02-04 04:00")) + 3600 * (0:2))

  catman <- read_sensors(write_file(c(
    "HBM_CATMAN_DATAFILE_40", "", "01.02.2024", "09:00", "CHANNELS: 3", "",
    "Zeit  1 - Standardmessrate\tDehnung CH=2\tBr\u00fccke CH=3", "s\t\u00b5m/m\t\u00b0C",
    strrep("01.02.2024-09:00\t", 3), strrep("T0 =01.02.2024 08:00:05\t", 3),
    strrep("dt =100 ms\t", 3),
    "CH 0\tCH 1\tCH 2", "", "0\t0,5\t-1000000\t", "0,1000\t-0,25\t7,125\t"
  ), "\r\n", "CP1252"))
  expect_named(catman, c("time", "Dehnung", "Br\u00fccke"))
  expect_equal(as.numeric(catman$time - utc("2024-02-01 08:00:05")), c(0, 0.1), tolerance = 1e-5)
  expect_equal(unlist(catman[-1], use.names = FALSE), c(0.5, -0.25, NA, 7.125))
})
