# The fixtures are too large for the tarball.
skip_if_not(dir.exists(test_path("fixtures", "format-1")))

# Puts a saved folder into the working directory, with a new file of later rows, and runs the job.
continue_folder <- function(saved) {
  for (path in names(saved$files)) {
    dir.create(dirname(path), showWarnings = FALSE, recursive = TRUE)
    writeBin(saved$files[[path]], path)
  }
  write_rows(saved$later, "logs/later.csv")
  local_replacement("shm_report", \(run, file, ...) writeLines("report", file))
  flags <- c(saved$flags, "--out", "out", list.files("logs", full.names = TRUE))
  capture.output(exit <- suppressMessages(run_job(flags)))
  exit
}

for (format in 1:4) for (kind in c("folder", "stepped")) {
  test_that(paste("a job's", kind, "of format", format, "goes on, and tells nothing again"), {
    saved <- readRDS(test_path("fixtures", paste0("format-", format), paste0(kind, ".rds")))
    is_stepped <- kind == "stepped"
    withr::local_dir(withr::local_tempdir())
    expect_equal(continue_folder(saved), 2)
    run <- saved_run("out")
    expect_equal(nobs(run), 24 * 24)
    # All 54 days, also those of the archived file. One day was withdrawn in format 4.
    readings <- if (is_stepped) 72 * (54 - (format == 4)) else 24 * 54
    expect_equal(job_query("out", "SELECT count(*) FROM readings")[[1]], readings)
    kept <- c("time", "statistic", "limit")
    # The last step was still filling.
    whole <- seq_len(nrow(saved$rows) - is_stepped)
    expect_equal(as.data.frame(run)[whole, kept], saved$rows[whole, kept])
    if (format < 3) return()
    kept <- c("id", "raised", "outcome")
    expect_equal(changes(run)[1:2, kept], saved$changes[kept])
    # Those releases held only a step's mean against a trigger.
    expect_equal(changes(run)$sensor[-(1:2)], "s3"[is_stepped])
    told <- \(lines) grep("^ALARM: s2 (passed|.*not come|rose.*[0-9]\\.$)", lines, value = TRUE)
    before <- told(strsplit(rawToChar(saved$files[["mail.txt"]]), "\n")[[1]])
    expect_gt(length(before), 0)
    expect_equal(told(readLines("mail.txt")), before)
  })
}
