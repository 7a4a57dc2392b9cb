case <- \(name) test_path("fixtures", "reader-cases", name)
read <- \(file, ...) suppressMessages(read_sensors(file, ...))
from <- \(lines, ...) read(write_file(lines), ...)

test_that("each invented logger file gives its known result", {
  expect_case <- function(name, first, ..., rows = 6, start = "2023-03-14 20:00:00") {
    data <- read(case(name), ...)
    expect_equal(nrow(data), rows, label = name)
    expect_lt(abs(as.numeric(data$time[1]) - as.numeric(utc(start))), 1e-4, label = name)
    expect_equal(unlist(Filter(Negate(is.na), data[1, -1, drop = FALSE])), first, label = name)
  }
  expect_case("stamp_yyyymmddhh.txt", c(STATIONS_ID = 9001, QN_9 = 3, TT_TU = 4.2, RF_TU = 80))
  expect_case("stamp_yyyymmddhh_24.csv", c(temp = 4.2))
  expect_case("stamp_colon_hhmm.csv", c(T2m = 4.2, WS = 101.25))
  expect_case(
    "stamp_yyyymmddhh_colon.txt", c(STATIONS_ID = 9001, FG = 4.2), start = "2023-03-14 20:28"
  )
  expect_case("date_with_spaces.csv", c(Power = 101.25, Wind = 4.2))
  expect_case("dotted_short_date_and_time.csv", c(Temp = 4.2))
  expect_case("dotted_short_date_daily.csv", c(Temp = 4.2), date_order = "dmy")
  expect_case("dotted_short_date_late.csv", c(Temp = 4.2), date_order = "dmy", start = "2023-03-24")
  expect_case("fields_min.csv", c(Temp = 4.2), start = "2023-03-14 20:50")
  expect_case("knmi_hour_column.txt", c(STN = 901, DD = 200, T = 42, U = 90))
  expect_case("knmi_legend_as_header.txt", c(STN = 901, DD = 200, T = 42, U = 90), time = 2:3)
  expect_case("meteostat_headerless.csv", c(V3 = 4.2, V4 = 101.25, V6 = 80))
  for (time in list(NULL, 2:4)) {
    expect_case("year_doy_hhmm.dat", c(V1 = 110, V5 = 12.6, V6 = 101.25, V7 = 4.2), time = time)
  }
  expect_case("solinst_ms_column.csv", c(LEVEL = 101.25, TEMPERATURE = 4.2))
  expect_case("labview_1904_seconds.txt", c(Strain = 101.25, Temp = 4.2))
  expect_case("matlab_datenum.csv", c(disp = 101.25))
  expect_case("epoch_nanoseconds.csv", c(temp = 4.2))
  for (name in c("labview.lvm", "labview_notes.lvm")) {
    expect_case(name, c(Gap = 101.25, Temp = 4.2), start = "2023-03-14 20:00:00.125")
  }
  expect_case(
    "title_line_zone.csv", c("freq-Ch1" = 101.25, "temp-Ch1" = 4.2), start = "2023-03-14 18:00"
  )
  expect_case("grafana_sep_notime.csv", c(a = 4.2, b = 101.25), start = "2023-03-14 19:00")
  expect_case("toaci1_recnbr.dat", c(Gap = 101.25, Temp = 4.2))
  expect_case("thingspeak_entry_id.csv", c(field1 = 101.25, field2 = 4.2))
  expect_case("tinytag.csv", c(Temperature = 4.2, Humidity = 60.5))
  expect_case(
    "names_like_events.csv", c("Coupler strain" = 501.5, button_cell_V = 3.1, temp = 1.5), rows = 8
  )
  expect_case("long_same_times.csv", c(temp = 4.2, gauge = 101.25))
  expect_case("long_staggered.csv", c(temp = 4.2), rows = 12)
  expect_caution(
    expect_case("solinst_lev_names.lev", c(V3 = 101.25, V4 = 4.2), rows = 12), "line 22"
  )
  expect_caution(
    expect_case("event_lines_many.txt", c(Gap = 101.25, Temp = 4.2), rows = 520), "522"
  )
  expect_caution(expect_case("zeros_after_power_cut.csv", c(a = 1.5, b = 2.1), rows = 8), "line 9")
  expect_equal(
    unlist(read(case("second_header_reordered.csv"))[8, -1]), c(strain = 508.5, temp = 8.5)
  )
  expect_caution(read(case(c("toa5_arrays.dat", "toa5_header_only.dat"))), "header_only.*left out")
  expect_problem(read(case("toa5_header_only.dat")), "no row")
  expect_problem(read(case("stray_quote.csv")), "line 5")
  expect_caution(suppressMessages(downsample(case("burst_each_hour.csv"))), "min_share")
  minute <- suppressMessages(
    downsample(case("same_second.csv"), "1 min", duplicates = "mean", min_share = 0)
  )
  expect_equal(minute$LEVEL, 100.825)
  expect_problem(read(case("readings_typed_as_dates.xlsx")), "formatted as dates")
})

test_that("every argument that an error spells out works", {
  hours <- sprintf("%02d", 20:23)
  files <- c(
    case(c("dotted_short_date_daily.csv", "isd_value_comma_flag.csv", "same_second.csv")),
    write_file(
      c("time,id,x,y", paste0("2024-01-01 ", rep(hours, each = 2), ":00,", 1:2, ",1.5,2.5"))
    ),
    write_file(paste0("2023,3,14,", hours, ",50,4.2")),
    write_file(c("time,a", paste0("170314", rep(hours, each = 2), c("00", "30"), ",1.5")))
  )
  for (file in files) {
    problem <- plain_message(expect_problem(read(file), "Give|give|Say"))
    advice <- gsub("`", "", regmatches(problem, gregexpr("`\\w+ = [^`]+`", problem))[[1]])
    expect_gt(length(advice), 0)
    for (argument in setdiff(advice, "long = FALSE")) {
      found <- quietly(eval(str2lang(paste0("read(file, ", argument, ")"))))
      expect_gte(nrow(found), 4)
    }
  }
})

test_that("what cannot be guessed can be stated", {
  lines <- c(
    "junk,1,2", "when,a,b", "day 73 of 2023 at 20h,1.5,2.5", "day 73 of 2023 at 21h,3.5,4.5"
  )
  expect_problem(from(lines, skip = 1), "unknown.*format")
  format <- "day %j of %Y at %Hh"
  expected <- data.frame(
    time = utc("2023-03-14 20:00") + c(0, 3600), a = c(1.5, 3.5), b = c(2.5, 4.5)
  )
  expect_same <- \(data) expect_equal(data, expected, ignore_attr = c("units", "reading"))
  expect_same(from(lines, format = format, header = 2))
  expect_same(from(lines, format = format, skip = 1, header = TRUE))
  expect_same(from(lines, format = format, skip = 2, header = c("t", "a", "b")))
  expect_named(from(lines[-1], format = format, header = FALSE), c("time", "V2", "V3"))
  expect_problem(from(lines, format = "day %j of %Y", skip = 1), "No times fit")
  expect_same(from(c("t,a,b", "20,1.5,2.5", "21,3.5,4.5"), origin = "2023-03-14", format = "hours"))
  expect_equal(from(c("2023,74,100,1.5"), format = "%Y %j %H%M")$time, utc("2023-03-15 01:00"))
  expect_problem(read(case("epoch_nanoseconds.csv"), origin = "1970-01-01"), "believable")
  twice <- c("time,a", "2024-01-01,1.5", "2024-01-01,2.5")
  rules <- c(first = 1.5, last = 2.5, mean = 2)
  for (rule in names(rules)) expect_equal(from(twice, duplicates = rule)$a, rules[[rule]])
})

test_that("a random table comes back exactly or is refused, and mostly the first", {
  outcomes <- vapply(1:150, read_back, "")
  expect_equal(which(outcomes == "wrong"), integer())
  expect_gt(mean(outcomes == "exact"), 0.8)
})

test_that("a fault far beyond the sample is found, on any number of threads", {
  time <- utc("2024-01-01") + 60 * (1:30000)
  lines <- c("time;a", paste0(format(time, "%d.%m.%Y %H:%M"), ";", 1:30000 %% 97, ",25"))
  lines[20001] <- "14.1.2024 21:20;1.018,5"
  data <- from(lines)
  expect_equal(data$time, time)
  expect_equal(data$a, replace(1:30000 %% 97 + 0.25, 20000, 1018.5))
  expect_identical(c(withr::with_options(list(condshm.threads = 1), from(lines))), c(data))
  expect_problem(from(replace(lines, 25000, "18.01.2024 08:39;err")), "err.*line 25000")
})

test_that("hostile sizes get the right result or a quick refusal", {
  lines <- c("time,a", "2024-01-01 00:00,1.5", "2024-01-01 01:00,2.5")
  expect_equal(from(paste0(lines, strrep(",", 16384)))$a, c(1.5, 2.5))
  expect_equal(from(append(lines, strrep(",", 16384), 2))$a, c(1.5, 2.5))
  expect_problem(from(paste0(lines, strrep(",1", 16384))), "4096 fields")
  stray <- data.frame(time = c(utc("1970-01-01"), utc("2024-01-01") + 1:100), x = 1)
  expect_problem(downsample(stray, "1 min"), "no readings from 1970")
  skip_if_not_installed("openxlsx")
  book <- openxlsx::buildWorkbook(stray[-1, ])
  openxlsx::writeData(book, 1, "x", 16000, 1e6)
  openxlsx::saveWorkbook(book, file <- tempfile(fileext = ".xlsx"))
  expect_problem(read(file), "far from the table")
})
