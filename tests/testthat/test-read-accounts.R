case <- \(name) test_path("fixtures", "reader-cases", name)
read <- \(file, ...) suppressMessages(read_sensors(file, ...))
stamps <- format(utc("2023-03-14 20:00") + 3600 * 0:5)
gaps <- c(101.25, 101.56, 101.42, 101.77, 101.69, 101.33)

# The `table`, or NULL if it was refused, and all that was `said`.
attempt <- function(file, ...) {
  said <- NULL
  hear <- \(note) said <<- c(said, conditionMessage(note))
  table <- tryCatch(condshm_error = \(problem) hear(
    problem
  )[NULL], suppressMessages(suppressWarnings(
    withCallingHandlers(read_sensors(file, ...), warning = hear, message = hear)
  )))
  list(
    table = if (is.data.frame(table)) table, said = gsub("\\s+", " ", paste(said, collapse = " "))
  )
}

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

test_that("a line break in a quoted cell costs no row, wherever it is", {
  for (row in c(1, 4, 6)) {
    remarks <- replace(character(6), row, "\"cleaned, 2 bolts\nand\n\ncover \"\"B\"\" refitted\"")
    data <- read(write_file(c("Time,Remark,Gap", paste(stamps, remarks, gaps, sep = ","))))
    expect_equal(data$Gap, gaps)
  }
  expect_equal(read(case("first_name_par1.csv"))$PAR1_gap, gaps)
})

test_that("the advice in an error or a warning leads to the right result", {
  follow <- function(file, pattern, advice, ..., start = stamps[1]) {
    expect_match(attempt(file, ...)$said, pattern)
    found <- do.call(attempt, c(list(file, ...), advice))
    expect_equal(as.numeric(found$table$time[1]), as.numeric(utc(start)))
    expect_equal(without_missing(found$table$Gap)[1], 101.25)
    expect_no_match(found$said, pattern)
  }
  rows <- \(times, values = gaps) write_file(c("Time;Gap", paste0(times, ";", values)))
  follow(case("zone_bst.csv"), "`tz`", list(tz = "Europe/London"), start = "2023-07-14 19:00")
  follow(case("time_of_day_only.csv"), "`origin`", list(origin = "2023-03-14"), format = "%H:%M:%S")
  follow(case("long_with_text_values.csv"), "`na`", list(na = "opened"))
  follow(rows(3600 * 0:5), "`origin`", list(origin = stamps[1]))
  follow(rows(format(utc(stamps), "%j|%Y|%H")), "`format`", list(format = "%j|%Y|%H"))
  follow(
    rows(sprintf("03/04/2023 %02d:00", 1:6)), "date_order = ", list(date_order = "mdy"),
    start = "2023-03-04 01:00"
  )
  follow(rows(stamps[c(1, 1:5)]), "duplicates", list(duplicates = "first"))
  follow(rows(stamps, replace(gaps, 3, -9999)), "`na`", list(na = -9999))
  follow(
    write_file(c(rep("Notes", 1100), "Time;Gap", paste0(stamps, ";", gaps))), "`skip`",
    list(skip = 1100)
  )
  expect_equal(
    read(case("time_of_day_only.csv"), format = "%H:%M:%S", origin = "2023-03-14")$time[4],
    utc(stamps[4])
  )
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
  expect_problem(sheet("load;reading;red;1;2", header = "sensor;on;level;lower;uper"), "misspelt")
  skip_if_not_installed("readxl")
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
  expect_problem(read_events(write_file(c("time,type", "05/03/2021,note")), run), "year first")
  expect_caution(read_events(case("events_empty.csv"), run), "empty")
  plan <- read_triggers(
    data.frame(sensor = "gap", on = "reading", level = "red", lower = 1.5), "gap", "gap",
    clock_of(run)
  )
  table <- data.frame(gap = 1200 + 1:9)
  expect_caution(suppressMessages(say_triggers(plan, NULL, table, clock_of(run))), "far from")
})
