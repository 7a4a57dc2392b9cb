# Plants small faults in the test for changes and in learning, one at a time, and counts those that
# a test notices. Usage: Rscript tools/plant-faults.R [COUNT] [SEED], after `make install`.
arguments <- as.integer(c(commandArgs(trailingOnly = TRUE), NA, NA))
count <- if (is.na(arguments[1])) 30 else arguments[1]
set.seed(if (is.na(arguments[2])) 1 else arguments[2])

files <- c(
  paste0("src/core/", c("model/filter", "model/regression", "model/search", "run/changes"), ".cpp"),
  paste0(
    "R/", c("chart-blocks", "chart-wander", "run-judge", "run-status", "run-learn"), ".R"
  )
)
swaps <- c(
  " < " = " > ", " > " = " < ", " <= " = " > ", " >= " = " < ", " == " = " != ", " != " = " == ",
  " && " = " || ", " || " = " && ", " + " = " - ", " - " = " + ", " += " = " -= ", "(!" = "("
)
places <- do.call(rbind, lapply(files, function(file) {
  lines <- readLines(file)
  lines[grepl("^ *(//|#)", lines)] <- ""
  do.call(rbind, lapply(names(swaps), function(old) {
    line <- grep(old, lines, fixed = TRUE)
    if (length(line) > 0) data.frame(file, line, old)
  }))
}))
chosen <- places[sample(nrow(places), count), ]

# A copy with its object files, so that a fault costs one compilation.
dir.create(copy <- tempfile())
dir.create(library <- tempfile())
parts <- c("DESCRIPTION", "NAMESPACE", "R", "data", "inst", "src", "tests")
invisible(file.copy(parts, copy, recursive = TRUE, copy.date = TRUE))
setwd(copy)

passes <- function(filter) {
  callr::r(libpath = c(library, .libPaths()), timeout = 600, function(filter) {
    testthat::test_dir(
      "tests/testthat", filter, "fail", package = "condshm", load_package = "installed"
    )
    TRUE
  }, list(filter))
}
survives <- function() {
  flags <- c("--no-docs", "--no-byte-compile", paste0("--library=", library), ".")
  stopifnot(system2("R", c("CMD", "INSTALL", flags), FALSE, FALSE) == 0)
  filters <- c("chart-wander", "run-changes", "run-change-events", "run-learn", "legacy")
  tryCatch(is.null(Find(Negate(passes), filters)), error = \(failure) FALSE)
}

stopifnot(survives())
survived <- vapply(split(chosen, seq_len(count)), function(place) {
  lines <- faulty <- readLines(place$file)
  on.exit(writeLines(lines, place$file))
  faulty[place$line] <- sub(place$old, swaps[[place$old]], lines[place$line], fixed = TRUE)
  writeLines(faulty, place$file)
  found <- survives()
  if (found) cat(sprintf("Unnoticed, %s:%d: %s\n", place$file, place$line, faulty[place$line]))
  found
}, TRUE)
cat(sum(!survived), "of", count, "faults failed a test\n")
