skip_on_cran()

data <- small_bridge(load_effect = 0)[c("time", "temperature", "s1", "s2")]
names(data)[3] <- "=cmd, 1"

job <- function(rows, out, ...) {
  file <- tempfile(fileext = ".csv")
  rows$time <- format(rows$time, "%F %T")
  write.csv(rows, file, row.names = FALSE)
  c(run_files(file, out, ...))
}
contents <- \(out) tools::md5sum(file.path(out, c("state.rds", "episodes.csv")))

test_that("the job reports by exit code, continues, and rests when nothing is new", {
  out <- withr::local_tempdir()
  expect_equal(job(data[1:2160, ], out), 3)
  expect_equal(job(data[1:2200, ], out), 0)
  before <- contents(out)
  expect_equal(job(data[1:2200, ], out), 0)
  expect_equal(job(data, out, "--kappa", "0.5"), 1)
  expect_equal(job(data[-4], out), 1)
  expect_identical(contents(out), before)

  damaged <- add_step(data, "=cmd, 1", -30, from = 2500)
  expect_equal(job(damaged[2190:2640, ], out), 2)
  run <- saved_run(out)
  expect_equal(statistic(run), statistic(monitor(run$chart, damaged[2161:2640, ])))
  episodes <- read.csv(file.path(out, "episodes.csv"))
  expect_equal(tail(episodes$sensor, 1), "'=cmd, 1")
  expect_equal(tail(episodes$shift, 1), -30, tolerance = 0.1)
})

test_that("a job that finds nothing new writes only its status", {
  out <- withr::local_tempdir()
  file <- write_rows(data[1:2200, ], withr::local_tempfile())
  run_files(file, out, "--title", "North")
  kept <- file.path(out, c("job.sqlite", "state.rds", "report.html", "episodes.csv"))
  before <- file.mtime(kept)
  run_files(file, out, "--title", "North")
  expect_identical(file.mtime(kept), before)
})

test_that("late rows are worked in, and a crash before the state is made good", {
  out <- withr::local_tempdir()
  job(data[c(1:2200, 2210:2300), ], out)
  state <- readBin(file.path(out, "state.rds"), "raw", 1e8)
  job(data[2195:2400, ], out)
  run <- saved_run(out)
  expect_equal(statistic(run), statistic(monitor(run$chart, data[2161:2400, ])))

  finished <- contents(out)
  writeBin(state, file.path(out, "state.rds"))
  job(data[2195:2400, ], out)
  expect_identical(contents(out), finished)
})

test_that("the script has help, and fails with its cause", {
  script <- system.file("scripts", "monitor.R", package = "condshm")
  run <- \(...) callr::rscript(script, c(...), show = FALSE, fail_on_status = FALSE)
  expect_match(run("--help")$stdout, "Exit codes")
  failed <- run("--confounder", "T")
  expect_equal(failed$status, 1)
  expect_match(failed$stderr, "Unknown option")
})

test_that("a failed write leaves the old file", {
  file <- withr::local_tempfile()
  writeLines("old", file)
  expect_problem(
    replace_file(file, \(path) stop(writeLines("part", path), "disk full")), "disk full"
  )
  expect_equal(readLines(file), "old")
  expect_equal(Sys.glob(paste0(file, "*")), file)
})

plain <- small_bridge(load_effect = 0)[c("time", "temperature", "s1", "s2", "s3")]
damaged <- add_step(plain, "s1", -30, from = 2500)

test_that("an alarm gets out past a failed report, an empty file and a broken one", {
  out <- withr::local_tempdir()
  file <- write_rows(damaged, tempfile())
  expect_exit(run_files(file, out, report = \(...) stop("no fonts")), 2, "no fonts")
  status <- jsonlite::read_json(file.path(out, "status.json"))
  expect_equal(status[c("status", "exit_code")], list(status = "alarm", exit_code = 2))
  expect_equal(unlist(status[c("alarmed", "errors")], use.names = FALSE), c("s1", "no fonts"))
  expect_exit(run_files(c(file, write_file("time,temperature,s1,s2,s3")), out), 2, "no readings")
  expect_true(file.exists(file.path(out, "report.html")))
  broken <- write_file(c("time,s1", "2023-12-31 00:00,1", "2023-13-45 00:00,2"))
  expect_exit(run_files(c(file, broken), out), 2, "Error")
  expect_exit(run_files(c(file, broken), withr::local_tempdir()), 2, "Error")
  expect_exit(run_files(file, out, "--events", write_file("when,what")), 2, "first line")
  expect_exit(run_files(file, out, "--max-age", "1 day"), 2, "Stale")
})

test_that("stale data and faults have their own codes, on every rerun", {
  out <- withr::local_tempdir()
  file <- write_rows(plain[1:2200, ], tempfile())
  expect_exit(run_files(file, out, "--max-age", "2 days"), 3, "Stale")
  expect_exit(run_files(file, out, "--max-age", "100 years"), 0)
  write_rows(transform(plain[1:2230, ], temperature = replace(temperature, 2221:2230, 85)), file)
  for (i in 1:2) expect_exit(run_files(file, out), 4, "temperature has given impossible")
  expect_exit(run_files(file, out, "--na", "85"), 0)
})

test_that("a clock that jumped and was repaired hides nothing", {
  out <- withr::local_tempdir()
  rows <- damaged
  rows$time[2301:2330] <- rows$time[2301:2330] + 365 * 86400
  file <- tempfile()
  run_files(write_rows(rows[1:2330, ], file), out)
  expect_exit(run_files(write_rows(rows, file), out), 2)
  expect_equal(as.data.frame(saved_run(out))$time, rows$time[-c(1:2160, 2301:2330)])
  fresh <- withr::local_tempdir()
  run_files(file, fresh)
  expect_equal(run_outcome(saved_run(fresh)), run_outcome(saved_run(out)))
})

test_that("events come from a spreadsheet's CSV", {
  out <- withr::local_tempdir()
  file <- write_rows(damaged, tempfile())
  log <- write_file(c(
    "Time;Type;Sensors;End;Note", "14.12.2023 03:00;Rezero;s1;;\"new gauge; type B\"", ";;;;",
    "01.12.2023;ignore;s2, s3;02.12.2023;"
  ), "\r\n", mark = c(0xef, 0xbb, 0xbf))
  expect_exit(run_files(file, out, "--events", log), 0)
  found <- events(saved_run(out))
  expect_equal(found$time, utc(c("2023-12-01 00:00", "2023-12-14 03:00")))
  expect_equal(list(found$sensors, found$note[2]), list(c("s2, s3", "s1"), "new gauge; type B"))
  expect_exit(run_files(file, out, "--events", write_file("time,type")), 2)
  expect_exit(run_files(file, out, "--events", write_file(c("time,type", "x,note"))), 2, "Line 2")
})

test_that("however the files were split, delayed and corrected, the result is a fresh run's", {
  skip_long_test()
  set.seed(1)
  fine <- simulate_bridge(40, 12, sensors = 2, start = "2023-10-21", step = "20 min")[1:4]
  flags <- c("--arl0", "5 days", "--every", "1 hour")
  for (seed in 1:6) {
    set.seed(seed)
    out <- withr::local_tempdir()
    own <- flags[seq_len(2 + 2 * seed %% 2)]
    truth <- transform(fine, s1 = replace(s1, 3100:3190, 1), s2 = replace(s2, 3000, 900))
    cuts <- sort(c(0, sample(2700:3700, 3), nrow(fine)))
    parts <- lapply(1:4, \(i) max(1, cuts[i] - sample(0:20, 1)):cuts[i + 1])
    files <- replicate(4, tempfile())
    if (seed <= 4) {
      wrong <- sample(4, 1)
      for (i in c(1, 1 + sample(3))) {
        rows <- head(truth[parts[[i]], ], -sample(50, 1))
        if (i == wrong) rows$s2[-(1:25)][sample(max(1, nrow(rows) - 90), 1)] <- 7
        write_rows(rows, files[i])
        run_files(files[file.exists(files)], out, own)
      }
      for (i in 1:4) write_rows(truth[parts[[i]], ], files[i])
      last <- run_files(files, out, own)
    } else {
      for (part in parts) last <- run_files(write_rows(truth[part, ], files[1]), out, own)
    }
    fresh <- withr::local_tempdir()
    expect_equal(c(last), c(run_files(write_rows(truth, tempfile()), fresh, own)))
    expect_equal(run_outcome(saved_run(out)), run_outcome(saved_run(fresh)), tolerance = 1e-9)
  }
  expect_equal(
    step_table(lapply(fine, as.numeric), 3600, "UTC"), lapply(downsample(fine), as.numeric)
  )
})

test_that("only files that changed are read, and rows outlive their files", {
  out <- withr::local_tempdir()
  files <- vapply(split(plain, seq_len(2640) %/% 240), \(rows) write_rows(rows, tempfile()), "")
  run_files(files[1:11], out)
  reader <- read_file
  read <- character()
  local_replacement("read_file", \(path, ...) reader(rev(read <<- c(read, path))[1], ...))
  run_files(files, out)
  expect_equal(read, normalizePath(files[[12]]))
  before <- saved_run(out)
  run_files(files[12], out)
  run_files(files[12], out, "--na", "-9999")
  expect_identical(saved_run(out), before)
})

test_that("a short write or a damaged state loses nothing", {
  out <- withr::local_tempdir()
  file <- tempfile()
  for (last in c(2200, 2300)) run_files(write_rows(damaged[1:last, ], file), out)
  state <- file.path(out, "state.rds")
  good <- file_bytes(state)
  local({
    whole <- file_bytes
    local_replacement("file_bytes", function(file, ...) {
      head(whole(file, ...), if (grepl("rds.partial", file)) 99 else Inf)
    })
    expect_exit(run_files(write_rows(damaged, file), out), 2, "disk full")
  })
  expect_identical(file_bytes(state), good)
  unlink(state)
  writeBin(head(good, 500), state)
  expect_exit(run_files(file, out), 2, "damaged")
  expect_equal(nobs(saved_run(out)), 480)
})

test_that("a job waits for the lock, which a killed job gives up", {
  skip_long_test()
  out <- withr::local_tempdir()
  holder <- callr::r_bg(function(out) {
    lock <- condshm:::lock_folder(out)
    writeLines("held")
    Sys.sleep(600)
  }, list(out))
  holder$poll_io(30000)
  script <- system.file("scripts", "monitor.R", package = "condshm")
  file <- write_rows(plain[1:10, ], tempfile())
  flags <- c("--confounders", "temperature", "--phase1-end=2023-11-30", "--out", out, file)
  waiting <- callr::rscript_process$new(
    callr::rscript_process_options(script = script, cmdargs = flags)
  )
  waiting$wait(3000)
  expect_equal(list.files(out), character())
  holder$kill()
  waiting$wait(30000)
  expect_equal(waiting$get_exit_status(), 3)
})

test_that("the locale, the decimal mark and the zone of the process change nothing", {
  skip_long_test()
  names(damaged)[2:3] <- c("Au\u00dfen", "Ri\u00df")
  rows <- transform(damaged, time = format(time, "%F %T"))
  file <- write_file(c(paste(names(damaged), collapse = ","), do.call(paste, c(rows, sep = ","))))
  episodes <- function(env, decimal) {
    out <- withr::local_tempdir()
    flags <- c("--confounders", names(damaged)[2], "--phase1-end=2023-11-30", "--out", out, file)
    code <- callr::r(function(flags, decimal) {
      options(OutDec = decimal)
      condshm:::run_job(vapply(flags, rawToChar, ""))
    }, list(lapply(enc2utf8(flags), charToRaw), decimal), env = env)
    status <- jsonlite::read_json(file.path(out, "status.json"))
    list(code, status[names(status) != "checked_at"], file_bytes(file.path(out, "episodes.csv")))
  }
  found <- episodes(c(LC_ALL = "C", TZ = "Asia/Tokyo"), ",")
  expect_equal(found, episodes(c(LC_ALL = "C.UTF-8", TZ = "UTC"), "."))
  expect_equal(
    found[[2]][c("alarmed", "errors")], list(alarmed = list("Ri\u00df"), errors = list())
  )
})
