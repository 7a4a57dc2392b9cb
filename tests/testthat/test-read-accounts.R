case <- reader_case
read <- \(file, ...) suppressMessages(read_sensors(file, ...))
stamps <- six_stamps
gaps <- six_gaps

test_that("every line is a header or a row, or is named in a message", {
  withr::local_seed(1)
  extras <- c(
    "Site 7,,", "# checked", "clock not set,100.91,3.6", "Door opened", "Total,608.02,29.7"
  )
  for (i in 1:40) {
    lines <- c("Time,Gap,Temp", paste(stamps, gaps, 4.2, sep = ","))
    after <- sample(0:7, 1)
    found <- attempt(write_file(append(lines, sample(extras, 1), after)))
    if (!is.null(found$table)) expect_equal(found$table$Gap, gaps)
    expect_match(found$said, paste0("line ", after + 1, "\\b"))
  }
})

test_that("every word beside the time's name that could be a zone is used or named", {
  hours <- c(
    ADT = -3, AEST = 10, "Etc/GMT-1" = 1, "GMT+5.5" = 5.5, "UTC+5.45" = 5.75, "UTC+0530" = 5.5,
    "Asia/Tokyo" = 9, BST = NA, IST = NA, "CET/CEST" = NA, "Europe/Berln" = NA, "+02:00" = NA,
    WAT = NA
  )
  hours[["UTC\u221205:00"]] <- -5
  for (form in c("Time (%s)", "Date Time [%s]", "Timestamp %s")) {
    for (zone in names(hours)) {
      found <- attempt(
        write_file(c(paste0(sprintf(form, zone), ",Gap"), paste0(stamps, ",", gaps)))
      )
      if (is.na(hours[[zone]])) {
        expect_match(found$said, "is unknown.*`tz`", label = zone)
      } else {
        expect_equal(as.numeric(utc(stamps[1]) - found$table$time[1], "hours"), hours[[zone]])
      }
    }
  }
})

test_that("a cell becomes a number only if all of it is one", {
  withr::local_seed(1)
  junk <- c("x", "-3", ".5.", " 7", ",118,118,118,118", "e", "/2", ":1", "0x")
  for (i in 1:40) {
    cells <- as.character(gaps)
    row <- sample(6, 1)
    cells[row] <- paste0(cells[row], sample(junk, 1))
    found <- attempt(write_file(c("Time,Gap,Temp", paste0(stamps, ",\"", cells, "\",4.2"))))
    expect_null(found$table, label = cells[row])
  }
  expect_caution(data <- read(case("list_in_cell.csv")), "Echoes")
  expect_named(data, c("time", "Gap"))
})

test_that("a dash in the row of units is no unit", {
  file <- write_file(c("Time,Gap,Ratio", "-,mm,-", paste(stamps, gaps, 0.5, sep = ",")))
  expect_equal(attr(read(file), "units"), c(Gap = "mm"))
})

test_that("UTF-32 without a byte order mark is not taken for an empty file", {
  lines <- c("Time,Gap", paste(stamps, gaps, sep = ","))
  expect_equal(read(write_file(lines, encoding = "UTF-32LE"))$Gap, gaps)
})

test_that("a line break in a quoted cell costs no row, wherever it is", {
  for (row in c(1, 4, 6)) {
    remarks <- replace(character(6), row, "\"cleaned, 2 bolts\nand\n\ncover \"\"B\"\" refitted\"")
    data <- read(write_file(c("Time,Remark,Gap", paste(stamps, remarks, gaps, sep = ","))))
    expect_equal(data$Gap, gaps)
  }
  expect_equal(read(case("first_name_par1.csv"))$PAR1_gap, gaps)
})

test_that("numbers of every length are read exactly, wherever their line ends", {
  withr::local_seed(1)
  digits <- \(count) paste(sample(0:9, count, TRUE), collapse = "")
  lengths <- expand.grid(whole = 1:10, decimals = 0:9)
  cells <- with(lengths, paste0(
    c("", "-"), sapply(whole, digits), ifelse(decimals > 0, ".", ""), sapply(decimals, digits),
    c("", "", "e-3")
  ))
  times <- format(utc(stamps[1]) + 60 * seq_along(cells))
  for (end in c("\n", "\r\n")) {
    lines <- c("Time,a,b", paste(times, cells, rev(cells), sep = ","))
    found <- quietly(read(write_file(lines, end)))
    expect_equal(found$a / as.numeric(cells), rep(1, 100), tolerance = 1e-15)
    expect_equal(rev(found$b), found$a, tolerance = 0)
  }
})

levels_of <- function(file) {
  channels <- c("load", "head", "gap", "1")
  found <- read_job_triggers(file, channels, channels, table_clock(utc(stamps)))$triggers
  paste(found$sensor, pmin(found$lower, found$upper, na.rm = TRUE))
}

test_that("a sheet of triggers is read as it was meant, or refused", {
  for (name in c("extra_column", "title_row")) {
    expect_equal(levels_of(case(paste0("triggers_", name, ".csv"))), "load 1500")
  }
  for (name in c("grouped_negative", "unicode_minus")) {
    expect_equal(levels_of(case(paste0("triggers_", name, ".csv"))), "head -1250.5")
  }
  expect_equal(levels_of(case("triggers_hash_name.csv")), "1 40")
  expect_problem(
    levels_of(case("triggers_thousands_comma.csv")), "1500 or 1.5.*1,5000 for decimals"
  )
  expect_problem(levels_of(case("triggers_thousands_point.csv")), "1.5 or 1500")
  sheet <- \(..., header = "sensor;on;level;upper") levels_of(write_file(c(header, ...)))
  expect_equal(sheet("load;reading;red;1,5000", "#gap;reading;red;3"), "load 1.5")
  expect_equal(sheet("load,reading,red,1.125", header = "Sensor,On,Level,Upper"), "load 1.125")
  expect_equal(sheet("load,reading,red,NA,2", header = "sensor,on,level,lower,upper"), "load 2")
  expect_equal(sheet("load;reading;red;-;2", header = "sensor;on;level;lower;upper"), "load 2")
  expect_equal(sheet(";;;kN", "load;reading;red;2", "Checked by the site engineer"), "load 2")
  expect_problem(sheet("load;reading;red;-"), "line 2.*needs a lower or an upper")
  expect_problem(sheet(";;;2"), "line 2")
  expect_problem(sheet("load;reading;red;1;2", header = "sensor;on;level;lower;uper"), "misspells")
  skip_if_not_installed("openxlsx")
  plan <- data.frame(sensor = "load", on = "reading", level = "red", upper = 1.125)
  openxlsx::write.xlsx(plan, book <- withr::local_tempfile(fileext = ".xlsx"))
  expect_equal(levels_of(book), "load 1.125")
})

test_that("a sheet of events keeps each line, and says what it has understood", {
  run <- monitor(
    quick_chart(setNames(phase1[1:500, 1:4], c("time", "temperature", "gap", "s2"))),
    phase2[0, 1:4] |> setNames(c("time", "temperature", "gap", "s2"))
  )
  found <- read_events(case("events_hash_in_note.csv"), run)
  expect_equal(
    found$note, c("Bearings inspected\n#2 needs grease", "New gauge", "Shim added: 1/4\"")
  )
  expect_message(say_events(with_events(run, found)), "2021-03-05 10:00, rezero: gap")
  found <- read_events(write_file(c("time,type,by", "#2021-03-05,accept,Site", "Signed")), run)
  expect_message(say_events(run, attr(found, "passed")), "not used: by, line 2, line 3")
  expect_problem(read_events(write_file(c("time,type", "05/03/2021,note")), run), "year first")
  time_of <- function(text) {
    as.numeric(read_events(write_file(c("time;type", paste0(text, ";note"))), run)$time)
  }
  forms <- c("25.03.2024 10:00 +02:00", "25 Mar 2024 09:00 CET", "3/25/2024 8:00 AM")
  for (text in c(forms, "45376,3333333333")) {
    expect_equal(time_of(text), as.numeric(utc("2024-03-25 08:00")))
  }
  expect_problem(time_of("25.03.2024 10:00 BST"), "Line 2: the cell 'time'")
  named <- read_events(write_file(c("time,type,sensors", "2021-03-05,accept,GAP S2")), run)
  expect_equal(named$sensors[[1]], c("gap", "s2"))
  expect_caution(read_events(case("events_empty.csv"), run), "empty")
  plan <- read_triggers(
    data.frame(sensor = "gap", on = "reading", level = "red", lower = 1.5), "gap", "gap",
    clock_of(run)
  )
  table <- data.frame(gap = 1200 + 1:9)
  expect_caution(suppressMessages(say_triggers(plan, NULL, table, clock_of(run))), "far from")
})
