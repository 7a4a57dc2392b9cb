# Errors and warnings that name the file.

stop_reading <- function(sheet, message, kind = "file", .envir = parent.frame()) {
  scope <- rlang::env(.envir, .path = sheet$path)
  stop_condshm(kind, "Cannot read {.file {(.path)}}.", message, .envir = scope)
}

warn_reading <- function(sheet, message, kind = "file", .envir = parent.frame()) {
  message[1] <- paste("In {.file {(.path)}},", message[1])
  warn_condshm(kind, message, .envir = rlang::env(.envir, .path = sheet$path))
}

check_times_exist <- function(values, text, sheet, problem, remedy = NULL) {
  rows <- which(is.na(values))
  if (length(rows) == 0) return(invisible())
  stop_reading(sheet, c(
    x = "{.val {text[rows[1]]}} {problem} ({describe_rows(sheet$lines[rows], 'line')}).", i = remedy
  ), "time")
}
