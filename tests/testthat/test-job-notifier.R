skip_on_cran()
skip_on_os("windows")

rows <- small_bridge(load_effect = 0)[c("time", "temperature", "s1", "s2")]
rows$s2[2250:2257] <- rows$s2[2250:2257] + 60
file <- write_rows(rows[1:2400, ], tempfile())

test_that("an excursion that is over is told once, as a mail that says what to do and where", {
  out <- withr::local_tempdir()
  inbox <- tempfile()
  flags <- c("--notify", paste("cat >>", inbox), "--title", "Br\u00fccke")
  gap <- write_rows(rows[c(1:2200, 2300:2400), ], tempfile())
  run_files(gap, out, flags)
  unlink(inbox)
  for (i in 1:2) run_files(c(gap, file), out, flags)
  told <- readLines(inbox, encoding = "UTF-8")
  expect_equal(
    told[1], "Subject: IN CONTROL, after an alarm - =?UTF-8?B?QnLDvGNrZQ==?="
  )
  expect_equal(substr(told[2:4], 1, 14), c("MIME-Version: ", "Content-Type: ", ""))
  expect_no_match(told, "Nothing now")
  expect_length(grep("^ALARM: s2 rose.*2023-12-03", told), 1)
  expect_match(
    paste(told, collapse = "\n"), "What to do: .*\nReport: .*report.html\nFrom: Br\u00fc"
  )
})

test_that("a notice can be JSON, and a quiet job prints its news and nothing else", {
  inbox <- tempfile()
  run_files(file, withr::local_tempdir(), "--notify-format=json", "--notify", paste("cat >", inbox))
  notice <- jsonlite::read_json(inbox, simplifyVector = TRUE)
  expect_match(notice$text, paste("ALARM:", notice$items$text[1]), fixed = TRUE)
  out <- withr::local_tempdir()
  said <- replicate(2, attr(run_files(file, out, "--quiet"), "said"))
  expect_equal(substr(said, 1, 9), c("ALARM: s2", ""))
})

test_that("an edited trigger retells no pass that had ended", {
  out <- withr::local_tempdir()
  news <- function(upper) {
    plan <- write_file(c("sensor,on,level,upper", paste0("s2,change,red,", upper)))
    attr(run_files(file, out, "--quiet", "--triggers", plan), "said")
  }
  expect_equal(grepl("passed", c(news(30), news(25), news(30))), c(TRUE, FALSE, FALSE))
})

test_that("a notifier's children end with its timeout", {
  mark <- tempfile()
  command <- list(
    notify = paste("(sleep 2; touch", mark, ") & sleep 9"), "notify-timeout" = "1 sec"
  )
  expect_problem(run_notifier("news", command), "too long")
  Sys.sleep(1.5)
  expect_false(file.exists(mark))
})

test_that("without room to write, neither the status nor the report goes on saying in control", {
  out <- withr::local_tempdir()
  run_files(
    write_rows(rows[1:2200, ], tempfile()), out, report = \(run, file, ...) writeLines("calm", file)
  )
  local_replacement("write_bytes", \(...) stop("Is the disk full?"))
  expect_exit(run_files(write_rows(rows[1:2256, ], tempfile()), out, report = TRUE), 2, "disk full")
  expect_equal(read_status_file(out)$status, "alarm")
  expect_match(readLines(file.path(out, "report.html")), "out of date")
})

test_that("a clock that is ahead is a fault, and hides no dead logger", {
  out <- withr::local_tempdir()
  own <- write_rows(rows[1:2200, ], tempfile())
  Sys.setFileTime(own, rows$time[2190])
  at <- function(row) {
    flags <- c("--confounders", "temperature", "--phase1-end=2023-11-30", "--max-age=3 hours")
    local_replacement("shm_report", \(run, file, ...) writeLines("report", file))
    run_job(c(flags, "--quiet", "--notify=true", "--out", out, own), rows$time[row])
  }
  expect_equal(c(at(2191), at(2198)), c(4, 3))
})

# What the notifier is told by a run on some `rows`, `days` after the last.
told_at <- function(out, rows, days, ...) {
  local_replacement("shm_report", \(run, file, ...) writeLines("report", file))
  inbox <- withr::local_tempfile(lines = character())
  own <- write_rows(rows, file.path(dirname(out), paste0(basename(out), ".csv")))
  Sys.setFileTime(own, max(rows$time))
  flags <- c("--confounders=temperature", "--phase1-end=2023-11-30", "--quiet", "--out", out)
  suppressMessages(run_job(
    c(flags, "--notify", paste("cat >>", inbox), ..., own), max(rows$time) + days * 86400
  ))
  grep("^[A-Z]+: |^Subject", readLines(inbox), value = TRUE)
}

test_that("readings that have stopped are told once by default, unless that is turned off", {
  out <- withr::local_tempdir()
  expect_length(told_at(out, rows[1:2200, ], 0.9), 0)
  expect_length(told_at(out, rows[1:2200, ], 3, "--max-age", "never"), 0)
  told <- told_at(out, rows[1:2200, ], 3)
  expect_equal(substr(told, 1, 16), c("Subject: NO DATA", "STALE: the last "))
  expect_length(told_at(out, rows[1:2200, ], 4), 0)
  told <- told_at(out, rows[1:2210, ], 30)
  expect_match(told[2], "OVER: Readings arrive again")
})

test_that("an open alarm is told again until it is acknowledged, and an excursion on it is news", {
  out <- withr::local_tempdir()
  stepped <- add_step(rows, "s1", -20, 2300)
  remind <- \(last, ...) told_at(out, stepped[1:last, ], 0, "--remind", "1 day", ...)
  expect_true(any(grepl("^ALARM: s1 fell", remind(2400))))
  expect_length(remind(2410), 0)
  expect_true(any(grepl("^ALARM: Still open: s1 fell", remind(2425))))
  seen <- write_file(c("time,type,sensors", "2023-12-11 02:00,acknowledge,s1"))
  expect_equal(substr(remind(2430, "--events", seen), 1, 14), c("Subject: ALARM", "NOTE: Acknowle"))
  expect_false(any(grepl("Still open: s1 fell by about [12]", remind(2500, "--events", seen))))
  stepped$s1[2600:2607] <- stepped$s1[2600:2607] - 200
  expect_true(any(grepl("^ALARM: s1 fell by about 2\\d\\d", remind(2640, "--events", seen))))
})

test_that("times keep their fractions of a second", {
  times <- utc("2024-01-01") + c(0, 0.2, 59.8)
  expect_equal(substring(exact_iso_time(times), 18), c("00.000Z", "00.200Z", "59.800Z"))
  expect_equal(exact_iso_time(times[1]), "2024-01-01T00:00:00Z")
})
