skip_on_cran()
skip_on_os("windows")

data <- small_bridge(load_effect = 0)[c("time", "temperature", "s1", "s2")]

test_that("through random accidents no row is lost, and the result is that of one pass", {
  for (seed in 1:2) expect_equal(names(which(!play_history(seed))), character())
})

test_that("a sealed file opens as any other, and any changed byte shows", {
  file <- withr::local_tempfile()
  write_sealed(1:3 / 2, file)
  expect_equal(list(readRDS(file), read_sealed(file)), list(1:3 / 2, 1:3 / 2))
  bytes <- file_bytes(file)
  opens <- function(at) {
    writeBin(replace(bytes, at, xor(bytes[at], as.raw(1))), file)
    !is.null(read_sealed(file))
  }
  expect_false(any(vapply(seq_along(bytes), opens, TRUE)))
})

test_that("the log is only added to, with corrections as entries, until a flag withdraws rows", {
  out <- withr::local_tempdir()
  file <- tempfile()
  logged <- \() lapply(log_entries(open_log(out, NULL)), \(entry) entry$rows$s1) |> unlist()
  run_files(write_rows(data[1:2300, ], file), out)
  corrected <- transform(data[c(1:2250, 2281:2310), ], s1 = replace(s1, 2200, 1))
  run_files(write_rows(corrected, file), out)
  expect_equal(logged(), c(data$s1[1:2300], 1, data$s1[2301:2310]))
  expect_equal(raw_rows(saved_run(out))$x$s1, replace(data$s1[2161:2310], 40, 1))
  withdraw <- \() attr(run_files(file, out, "--withdraw", "2023-12-01/2023-12-31"), "said")
  said <- c(withdraw(), withdraw())
  expect_equal(grepl("Withdrawn: readings in 30 rows", said), c(TRUE, FALSE))
  unlink(file.path(out, "state.rds"))
  expect_exit(run_files(write_rows(data[2310, ], file), out), 0, "rebuilt")
  expect_equal(raw_rows(saved_run(out))$x$s1, corrected$s1[-(1:2160)])
})

test_that("a piece that is missing or damaged is named, and costs no monitored row", {
  for (harm in list(unlink, \(file) writeLines("damaged", file))) {
    out <- withr::local_tempdir()
    file <- tempfile()
    run_files(write_rows(data[1:2400, ], file), out)
    harm(file.path(log_folder(out), "0000001.rds"))
    write_rows(data[2301:2500, ], file)
    expect_exit(run_files(file, out), 0, "0000001.rds.\\s+is\\s+missing\\s+or\\s+damaged")
    unlink(file.path(out, "state.rds"))
    expect_no_match(attr(run_files(file, out), "said"), "0000001")
    run <- saved_run(out)
    expect_equal(statistic(run), statistic(monitor(run$chart, data[2161:2500, ])))
  }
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
