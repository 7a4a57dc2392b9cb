skip_on_cran()
skip_on_os("windows")

plain <- small_bridge(load_effect = 0)[c("time", "temperature", "s1", "s2", "s3")]
damaged <- add_step(plain, "s1", -30, from = 2300)
status_in <- \(out) jsonlite::read_json(file.path(out, "status.json"), simplifyVector = TRUE)
lines_in <- \(file) if (file.exists(file)) readLines(file) else character()

test_that("status.json is written by a run that fails, and keeps the alarm", {
  out <- withr::local_tempdir()
  file <- write_rows(plain[1:2250, ], tempfile())
  expect_exit(run_files(file, out), 0)
  expect_match(status_in(out)$findings$topic, "season", all = FALSE)
  binary <- write_file(c("\001\002", "\003", "\004"))
  for (failing in list("no-such-*.csv", c(file, binary), c(file, "--kappa=0.5"))) {
    expect_exit(run_files(failing, out), 1)
    expect_equal(status_in(out)[c("status", "exit_code")], list(status = "failure", exit_code = 1))
    expect_match(lines_in(file.path(out, "report.html")), "out of date", all = FALSE)
  }
  expect_exit(run_files(write_rows(damaged, file), out, "--units", "mm"), 2)
  expect_match(status_in(out)$message, "s1 fell by about [23]\\d mm")
  code <- run_files("no-such-*.csv", out)
  found <- status_in(out)
  expect_equal(
    list(found$exit_code, found$alarmed, found$changes$kind), list(c(code), "s1", "step")
  )
  expect_lt(abs(as.numeric(parse_iso(found$checked_at)) - as.numeric(Sys.time())), 600)
})

test_that("each item is told once, worst first, and again if the command failed", {
  out <- withr::local_tempdir()
  file <- tempfile()
  inbox <- tempfile()
  news <- function(rows, command = paste("cat >>", inbox), ...) {
    unlink(inbox)
    run_files(write_rows(rows, file), out, "--notify", command, ...)
    grep("^[A-Z]+: ", lines_in(inbox), value = TRUE)
  }
  names(damaged)[4] <- "$(touch bad); `s2`"
  expect_equal(news(damaged[1:2250, ]), character())
  expect_equal(substr(news(damaged[1:2400, ]), 1, 14), "ALARM: s1 fell")
  expect_equal(news(damaged[1:2420, ]), character())
  worse <- add_step(damaged, 4, 50, 2450)
  worse$s3[2430:2560] <- NA
  expect_equal(news(worse[1:2520, ], "exit 7"), character())
  expect_match(status_in(out)$errors, "code 7")
  expect_equal(news(worse[1:2520, ], "sleep 60", "--notify-timeout", "1 sec"), character())
  expect_match(status_in(out)$errors, "too long")
  items <- news(worse[1:2520, ])
  expect_equal(substr(items, 1, 14), c("ALARM: $(touch", "FAULT: s3 has "))
  expect_false(file.exists("bad"))
  expect_true(grepl("^OVER: .*s3", news(worse)))
  expect_true(grepl("^STALE", news(worse, paste("cat >>", inbox), "--max-age", "1 day")))
  accepted <- write_file(c("time,type,sensors", "2023-12-18,accept,s1"))
  items <- news(worse, paste("cat >>", inbox), "--events", accepted)
  expect_match(items, "Accepted.*s1", all = FALSE)
})

test_that("triggers come from a spreadsheet, and work before there is a baseline", {
  out <- withr::local_tempdir()
  sheet <- \(...) write_file(c("Sensor;On;Level;Lower;Upper;Hold", ...), "\r\n")
  amber <- paste0("S1;Reading;Amber;;", chartr(".", ",", round(min(plain$s1) - 0.5, 1)), ";")
  file <- write_rows(plain[1:5, ], tempfile())
  expect_exit(run_files(file, out, "--triggers", sheet(sub("Amber", "Red", amber))), 2, "s1 passed")
  expect_exit(run_files(write_rows(plain[1:2250, ], file), out, "--triggers", sheet(amber)), 5)
  expect_equal(
    status_in(out)$changes[c("kind", "level")], data.frame(kind = "trigger", level = "warning")
  )
  expect_exit(run_files(file, out, "--triggers", sheet(amber, "s9;rate;red;;1;")), 5, "line 3.*s9")
  expect_exit(run_files(file, out, "--triggers", write_file("")), 5, "is empty")
  expect_exit(run_files(file, out, "--triggers", sheet()), 0)
})

test_that("a new logger's header is no data, and a trigger without readings is a fault", {
  out <- withr::local_tempdir()
  sheet <- write_file(c("sensor,on,level,upper", "s3,reading,red,900"))
  rows <- setNames(transform(plain[1:2250, ], s3 = NA), c("time", "TEMPERATURE", "s1", "s2", "s3"))
  file <- write_rows(rows[0, ], tempfile())
  expect_exit(run_files(file, out, "--triggers", sheet), 3, "No data")
  expect_exit(run_files(write_rows(rows, file), out, "--triggers", sheet), 4, "s3 has.*No trigger")
  rows$s3[2240:2250] <- 1
  expect_exit(run_files(write_rows(rows, file), out, "--triggers", sheet), 0)
})

test_that("a clock that was reset is a fault, and trains nothing", {
  for (is_same_file in c(TRUE, FALSE)) {
    out <- withr::local_tempdir()
    files <- write_rows(damaged[1:2299, ], tempfile())
    run_files(files, out)
    chart <- saved_run(out)$chart
    reset <- transform(damaged[2300:2640, ], time = utc("2000-01-01") + 3600 * 0:340)
    if (is_same_file) write_rows(rbind(damaged[1:2299, ], reset), files)
    if (!is_same_file) files <- c(files, write_rows(reset, tempfile()))
    for (i in 1:2) expect_exit(run_files(files, out), 4, "set back")
    expect_identical(saved_run(out)$chart, chart)
  }
})

test_that("late older rows and a later end of Phase I refit, which is listed and not sent", {
  out <- withr::local_tempdir()
  inbox <- tempfile()
  flags <- c(
    "--notify", paste("cat >>", inbox), "--events", write_file(c("time,type", "2023-12-02,note"))
  )
  file <- write_rows(plain[500:2640, ], tempfile())
  run_files(file, out, flags)
  files <- c(file, write_rows(plain[1:499, ], tempfile()))
  run_files(files, out, flags)
  expect_equal(nobs(saved_run(out)$chart), 2160)
  run_files(files, out, flags, "--phase1-end", "2023-12-10")
  expect_equal(c(nobs(saved_run(out)$chart), nrow(events(saved_run(out)))), c(2400, 1))
  expect_length(grep("fitted again", lines_in(file.path(out, "news.jsonl"))), 2)
  expect_equal(sum(startsWith(lines_in(inbox), "Subject")), sum(grepl("^ALARM", lines_in(inbox))))
  expect_exit(run_files(files, out, flags), 1, "another --phase1-end")
})

test_that("the job can do what the console can, and its errors name its flags", {
  out <- withr::local_tempdir()
  file <- write_rows(transform(plain, s4 = ifelse(seq_along(s1) > 2400, s1, NA)), tempfile())
  job <- function(..., out = withr::local_tempdir()) {
    flags <- c("--phase1-end=2023-11-30", "--out", out, ..., file)
    capture_messages(capture.output(run_job(flags)))
  }
  corrected <- tempfile(fileext = ".csv")
  job(
    "--formula", ". - s3 ~ temperature", "--exclude", "2023-10-01/2023-10-02", "--corrected",
    corrected, "--learn", "15 days", out = out
  )
  run <- saved_run(out)
  expect_equal(list(sensors_of(run), nrow(run$refits)), list(c("s1", "s2"), 1))
  expect_equal(frame_size(first_chart(run)$baseline$frame), 2160 - 48)
  expect_equal(read.csv(corrected)$s1, reconstruct(run)$s1)
  expect_equal(status_in(out)$unmonitored, "s4")
  planted <- tempfile()
  expect_match(job("--formula", sprintf(". ~ file.create('%s')", planted)), "Error", all = FALSE)
  expect_false(file.exists(planted))
  expect_match(job("--confounders", "temperature", "--kappa", "7"), "--kappa", all = FALSE)
  expect_setequal(chartr("-", "_", flags_of("reading")), names(formals(read_sensors))[-(1:2)])
  expect_equal(lengths(lapply(c("model", "monitoring", "output"), flags_of)), c(15, 6, 9))
})

test_that("an events file settles its date order over all lines, and has notes of two lines", {
  run <- monitor(bridge_chart(), phase2[0, ])
  read <- \(name) read_events(test_path("fixtures", "reader-cases", name), run)
  times <- as.numeric(utc(c("2024-02-20 10:00", "2024-03-04 14:30")))
  expect_equal(read("events_day_first.csv")$time, times)
  found <- read("events_note_two_lines.csv")
  expect_equal(list(found$time, found$note[1]), list(times, "Gauge swapped\nby the night crew"))
})

test_that("a shared folder stays shared, and a link or a private file stays so", {
  mask <- Sys.umask("002")
  withr::defer(Sys.umask(mask))
  out <- withr::local_tempdir()
  filelock::unlock(lock_folder(out))
  expect_equal(format(file.mode(file.path(out, ".lock"))), "664")
  served <- file.path(out, "served")
  writeLines("old", served)
  Sys.chmod(served, "600")
  file.symlink(served, file.path(out, "link"))
  write_lines("new", file.path(out, "link"))
  expect_equal(c(readLines(served), format(file.mode(served))), c("new", "600"))
})

test_that("job folders make one table, worst first", {
  home <- withr::local_tempdir()
  folders <- file.path(home, c("calm", "hurt", "lost", "old"))
  run_files(write_rows(plain[1:2520, ], tempfile()), folders[1])
  run_files(write_rows(damaged, tempfile()), folders[2])
  dir.create(folders[4])
  old <- replace(status_in(folders[1]), "checked_at", "2020-01-01T00:00:00Z")
  jsonlite::write_json(auto_unbox = TRUE, old, file.path(folders[4], "status.json"))
  expect_match(
    readLines(shm_report(folders[1], file.path(home, "a.html"), max_age = "1 day")), "no data",
    all = FALSE
  )
  page <- readLines(shm_report(folders, file.path(home, "fleet.html")))
  rows <- grep("^<tr", page, value = TRUE)
  expect_match(rows[1], "hurt/report.html.*alarm.*s1 fell")
  expect_match(rows[4], "calm.*in control")
  expect_match(paste(rows[2:3], collapse = ""), "lost.*unreadable")
  expect_match(paste(rows[2:3], collapse = ""), "old.*not checked")
})

test_that("movement, outlook, acknowledgements and expected rates pass through the job", {
  out <- withr::local_tempdir()
  inbox <- tempfile()
  rows <- plain
  rows$s2 <- rows$s2 + 365 * as.numeric(rows$time - rows$time[1], units = "days") / 365.25
  file <- write_rows(add_step(rows, "s1", -30, from = 2300), tempfile())
  plan <- write_file(c("sensor,on,level,upper", "s2,total,red,200", "s1,change,amber,50"))
  news <- function(...) {
    unlink(inbox)
    events <- write_file(c("time,type,sensors,rate", ...))
    run_files(
      file, out, "--notify", paste("cat >>", inbox), "--rate", "s2=365", "--triggers", plan,
      "--events", events
    )
    grep("^[A-Z]+: ", lines_in(inbox), value = TRUE)
  }
  expect_equal(substr(news(), 1, 14), "ALARM: s1 fell")
  found <- status_in(out)
  expect_near(found$movement$total, c(-30, 110, 0), 4)
  expect_near(as.numeric(parse_iso(found$outlook$time) - as.numeric(rows$time[1])) / 86400, 200, 12)
  expect_true(grepl("Acknowledged: s1", news("2023-12-15,acknowledge,s1,")))
  expect_equal(status_in(out)$status, "alarm")
  expect_true(any(grepl("total", news("2023-12-15,accept,s1,", "2023-12-16,expect,s3,1.5"))))
  expect_equal(events(saved_run(out))$rate, c(NA, 1.5))
  expect_exit(run_files(file, tempfile(), "--rate", "s2=3,5"), 1, "decimal\\s+points")
})
