skip_on_cran()
skip_on_os("windows")

data <- small_bridge(load_effect = 0)[c("time", "temperature", "s1", "s2")]

test_that("through random accidents no row is lost, and the result is that of one pass", {
  skip_long_test()
  for (seed in 1:2) expect_equal(names(which(!play_history(seed))), character())
})

test_that("corrections keep what they replace, and only a flag withdraws rows", {
  out <- withr::local_tempdir()
  file <- tempfile()
  run_files(write_rows(data[1:2300, ], file), out)
  corrected <- transform(data[c(1:2250, 2281:2310), ], s1 = replace(s1, 2200, 1))
  run_files(write_rows(corrected, file), out)
  expect_equal(
    job_query(out, "SELECT channel, value, fate FROM corrections"),
    data.frame(channel = "s1", value = data$s1[2200], fate = "corrected")
  )
  expect_equal(augment(saved_run(out))$s1, replace(data$s1[2161:2310], 40, 1))
  withdraw <- \() attr(run_files(file, out, "--withdraw", "2023-12-01/2023-12-31"), "said")
  said <- c(withdraw(), withdraw())
  expect_equal(grepl("Withdrawn: readings in 30 rows", said), c(TRUE, FALSE))
  unlink(file.path(out, "state.rds"))
  expect_exit(run_files(write_rows(data[2310, ], file), out), 0, "rebuilt")
  expect_equal(augment(saved_run(out))$s1, corrected$s1[-(1:2160)])
})

test_that("a damaged or missing database is an error that leaves it alone, and a backup mends it", {
  out <- withr::local_tempdir()
  first <- write_rows(data[1:2300, ], tempfile())
  second <- write_rows(add_step(data[2301:2500, ], "s2", 40), tempfile())
  run_files(first, out)
  database <- file.path(out, "job.sqlite")
  backup <- file_bytes(database)
  expect_exit(run_files(c(first, second), out), 2)
  whole <- file_bytes(database)
  is_page <- (seq_along(whole) - 1) %/% 4096 == 12
  for (harmed in list(raw(), head(whole, 20000), replace(whole, is_page, raw(1)), rev(whole))) {
    writeBin(harmed, database)
    expect_exit(run_files(c(first, second), out), 1, "damaged.*Restore")
    expect_identical(file_bytes(database), harmed)
    expect_equal(unlist(read_status_file(out)$alarmed), "s2")
  }
  unlink(database)
  expect_exit(run_files(c(first, second), out), 1, "missing.*Restore")
  writeBin(backup, database)
  expect_exit(run_files(c(first, second), out), 2, "rebuilt")
  expect_equal(nobs(saved_run(out)), 340)
})

test_that("a clock that went back overwrites nothing, and a recalibration is a correction", {
  out <- withr::local_tempdir()
  file <- write_rows(data[1:2400, ], tempfile())
  run_files(file, out)
  before <- statistic(saved_run(out))
  wrong <- transform(data[2401:2640, ], time = time - 5 * 86400)
  expect_exit(run_files(write_rows(wrong[1:30, ], file), out), 4, "set back")
  expect_exit(run_files(write_rows(wrong[1:130, ], file), out), 0, "held\\s+back")
  expect_equal(head(statistic(saved_run(out)), 240), before)
  expect_equal(unique(job_query(out, "SELECT fate FROM corrections")$fate), "set back")
  scaled <- transform(data[2200:2230, ], s1 = s1 + 0.1, s2 = s2 + 0.1)
  run_files(write_rows(scaled, file), out)
  expect_equal(augment(saved_run(out))$s2[40:70], scaled$s2)
})

test_that("a folder or a pattern stands for its files, without the job's own tables", {
  logs <- withr::local_tempdir()
  for (k in 0:1) write_rows(data[1200 * k + 1:1200, ], file.path(logs, paste0(k, ".csv")))
  expect_equal(nrow(suppressMessages(read_sensors(logs))), 2400)
  events <- file.path(logs, "events.txt")
  writeLines(c("time,type", "2023-12-02,note"), events)
  for (files in c(logs, file.path(logs, "*.csv"))) {
    out <- withr::local_tempdir()
    expect_exit(run_files(files, out, "--events", events), 0)
    expect_equal(nobs(saved_run(out)), 240)
  }
})

test_that("triggers see the readings behind the means, but for a glitch", {
  fine <- withr::with_seed(1, simulate_bridge(
    25, 5, sensors = 2, start = "2023-11-05", step = "10 min", load_effect = 0
  ))[1:4]
  red <- ceiling(max(fine$s1)) + 5
  plan <- write_file(c("sensor,on,level,upper", paste0("s1,reading,red,", red)))
  out <- withr::local_tempdir()
  file <- tempfile()
  passes <- function(rows) {
    run_files(write_rows(rows, file), out, "--every=1 hour", "--arl0=5 days", "--triggers", plan)
    subset(changes(saved_run(out)), kind == "trigger")
  }
  fine$s1[c(3700, 4005:4008)] <- red + c(500, 1, 3, 2, 1)
  expect_equal(nrow(passes(fine[1:3900, ])), 0)
  found <- passes(fine[3800:4200, ])
  expect_equal(list(found$onset, found$size), list(fine$time[4005], red + 3))
})

test_that("a file that is cut in mid-number corrects nothing, and a linked state stays a link", {
  out <- withr::local_tempdir()
  file <- write_rows(data[1:2300, ], tempfile())
  run_files(file, out)
  before <- saved_run(out)
  state <- file.path(out, c("state.rds", "elsewhere"))
  file.rename(state[1], state[2])
  file.symlink(state[2], state[1])
  Sys.chmod(state[2], "600")
  bytes <- file_bytes(file)
  writeBin(head(bytes, which(bytes == as.raw(10))[2250] - 12), file)
  run_files(file, out)
  expect_identical(saved_run(out), before)
  run_files(write_rows(data[1:2320, ], file), out)
  expect_equal(list(nobs(readRDS(state[2])$run), format(file.mode(state[2]))), list(160, "600"))
})

test_that("many small files give the rows that each gives alone", {
  days <- split(data[1:1440, ], rep(1:60, each = 24))
  files <- vapply(days, \(rows) write_rows(rows, tempfile()), "", USE.NAMES = FALSE)
  columns <- \(tables) lapply(tables, \(table) c(lapply(table, as.numeric), attr(table, "written")))
  expect_equal(columns(read_batch(files, list())), columns(lapply(files, read_file, list())))
  expect_equal(lengths(read_batch(rev(files), list())), numeric(60))
  write("2023-11-05 00:00:00,4,broken,1", files[60], append = TRUE)
  expect_equal(lengths(read_batch(files, list())), numeric(60))
})

test_that("a garbled line is a fault by name, and its file's other rows are watched", {
  lines <- readLines(write_rows(add_step(data[1:2400, ], "s1", 40, 2350), tempfile()))
  joined <- paste0(lines[9], lines[10])
  for (garbage in c("2023-12-0\xff\xfe,4,,1", "\"2023-12-05 20:00:00\",1,2.x,3", joined)) {
    out <- withr::local_tempdir()
    file <- withr::local_tempfile()
    writeLines(replace(lines, 2300, garbage)[1:2310], file, useBytes = TRUE)
    expect_exit(run_files(file, out), 4, "line 2300 has been garbled")
    writeLines(replace(lines, 2300, garbage), file, useBytes = TRUE)
    expect_exit(run_files(file, out), 2)
    expect_equal(list(nobs(saved_run(out)), health(saved_run(out))$open), list(239, FALSE))
  }
})

test_that("a derived sensor is one in the job and its triggers too", {
  out <- withr::local_tempdir()
  rows <- add_step(data[1:2300, ], "s2", 300, 2290)
  red <- max(data$s2 - data$s1) + 9
  plan <- write_file(c("sensor,on,level,upper", paste0("gap,reading,red,", red)))
  local_replacement("shm_report", \(run, file, ...) writeLines("report", file))
  flags <- c("--formula", "cbind(s1, gap = s2 - s1) ~ temperature", "--phase1-end=2023-11-30")
  for (last in c(2200, 2300)) {
    file <- write_rows(rows[1:last, ], file.path(out, "logger.csv"))
    arguments <- c(flags, "--triggers", plan, "--out", out, file)
    said <- capture.output(suppressMessages(run_job(arguments)))
  }
  expect_match(said[1], "^Alarm: gap passed its alarm level")
  expect_equal(read_status_file(out)$errors, list())
})
