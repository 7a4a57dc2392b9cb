skip_on_cran()

data <- small_bridge(load_effect = 0)[c("time", "temperature", "s1", "s2")]

test_that("a run writes only the rows that are new, and drops those that no state needs", {
  out <- withr::local_tempdir()
  stored <- \() list.files(rows_folder(out))
  files <- c(write_rows(data[1:2200, ], tempfile()), write_rows(data[2201:2300, ], tempfile()))
  run_files(files, out)
  expect_length(stored(), 2)
  expect_equal(lengths(readRDS(file.path(out, "state.rds"))$store$sources$rows), c(0, 0))

  written <- character()
  write <- write_bytes
  local_replacement("write_bytes", function(bytes, file, ...) {
    if (dirname(file) == rows_folder(out)) written <<- c(written, file)
    write(bytes, file, ...)
  })
  for (last in c(2350, 2400)) {
    write_rows(data[2201:last, ], files[2])
    run_files(files, out)
  }
  expect_length(written, 2)
  # The first file, and the second as each of the two states has it.
  expect_length(stored(), 3)
})

test_that("rows that are missing or damaged on the disk cost no monitored row", {
  for (harm in list(unlink, \(files) lapply(files, writeLines, text = "damaged"))) {
    out <- withr::local_tempdir()
    parts <- list(gone = 1:2200, kept = 2201:2250, rolling = 2251:2400)
    files <- vapply(parts, \(rows) write_rows(data[rows, ], tempfile()), "")
    run_files(files, out)
    harm(list.files(rows_folder(out), full.names = TRUE))
    write_rows(data[2301:2500, ], files[["rolling"]])
    # Another --na has the whole table built again.
    job <- \() run_files(files[-1], out, "--na", "-9999")
    expect_exit(job(), 0, "missing or damaged")
    run <- saved_run(out)
    expect_equal(statistic(run), statistic(monitor(run$chart, data[2161:2500, ])))
    expect_no_match(attr(job(), "said"), "missing or damaged")
  }
})
