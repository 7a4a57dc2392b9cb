write_rows <- function(rows, file) {
  rows$time <- format(rows$time, "%F %T")
  write.csv(rows, file, row.names = FALSE)
  file
}

# The exit code of one run, with what it said as an attribute. The report is slow, and has tests of
# its own, so it is left out unless `report` is given.
run_files <- function(files, out, ..., report = \(run, file, ...) writeLines("report", file)) {
  if (!isTRUE(report)) local_replacement("shm_report", report)
  flags <- c("--confounders", "temperature", "--phase1-end=2023-11-30", "--out", out, ..., files)
  said <- character()
  printed <- withCallingHandlers(capture.output(code <- run_job(flags)), message = function(note) {
    said <<- c(said, conditionMessage(note))
    invokeRestart("muffleMessage")
  })
  structure(code, said = paste(c(said, printed), collapse = " "))
}

local_replacement <- function(name, value, envir = parent.frame()) {
  old <- get(name, asNamespace("condshm"))
  utils::assignInNamespace(name, value, "condshm")
  withr::defer(utils::assignInNamespace(name, old, "condshm"), envir)
}

expect_exit <- function(result, code, pattern = ".") {
  testthat::expect_equal(c(result), code, info = attr(result, "said"))
  testthat::expect_match(attr(result, "said"), pattern)
}

saved_run <- \(out) readRDS(file.path(out, "state.rds"))$run

run_outcome <- function(run) list(as.data.frame(run), alarms(run), health(run), glance(run))
