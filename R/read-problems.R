# Errors and warnings that name the file.

stop_reading <- function(sheet, message, kind = "file", .envir = parent.frame()) {
  scope <- rlang::env(.envir, .path = sheet$path)
  stop_condshm(kind, "Cannot read {.file {(.path)}}.", message, .envir = scope)
}

# The error has the `lines` that are at fault, so that the job can read the others.
stop_lines <- function(sheet, lines, message, kind = "file", .envir = parent.frame()) {
  problem <- rlang::catch_cnd(stop_reading(sheet, message, kind, .envir), "error")
  stop(replace(problem, "lines", list(lines)))
}

warn_reading <- function(sheet, message, kind = "file", .envir = parent.frame()) {
  message[1] <- paste("In {.file {(.path)}},", message[1])
  warn_condshm(kind, message, .envir = rlang::env(.envir, .path = sheet$path))
}

# `sheet$stamp(row)` gives a row's time as it was written.
check_times_exist <- function(values, sheet, problem, remedy = NULL) {
  if (!anyNA(values)) return(invisible())
  rows <- which(is.na(values))
  stop_lines(sheet, sheet$lines[rows], c(
    x = "{.val {sheet$stamp(rows[1])}} {problem} ({describe_rows(sheet$lines[rows], 'line')}).",
    i = remedy
  ), "time")
}

# Adds to what the message says was left out.
leave_out <- function(sheet, what, why) {
  if (length(what) > 0) sheet$left_out <- c(sheet$left_out, paste0(list_of(what), " (", why, ")"))
  sheet
}
