check_writable <- function(file) {
  folder <- dirname(file)
  if (!dir.exists(folder) || dir.exists(file) || file.access(folder, 2) != 0) {
    stop_condshm("file",
      "Cannot write {.file {file}}.", i = "Give a file's path in a folder that can be written to."
    )
  }
}

# write(path) fills a file beside the target, and a rename puts it in place. So a reader, or a
# crash, sees the old file or the new one and never a part.
replace_file <- function(file, write) {
  partial <- paste0(file, ".partial-", Sys.getpid())
  unlink(partial)
  on.exit(unlink(partial))
  fail <- function(problem) {
    stop_condshm("file", "Cannot write {.file {file}}: {conditionMessage(problem)}")
  }
  tryCatch(
    {
      write(partial)
      file.rename(partial, file)
    },
    warning = fail, error = fail
  )
}

# Text that a spreadsheet would run as a formula gets an apostrophe in front.
write_safe_csv <- function(table, file) {
  columns <- lapply(table, function(column) {
    if (inherits(column, "POSIXct")) return(format(column, "%Y-%m-%dT%H:%M:%SZ", tz = "UTC"))
    if (!is.character(column)) return(as.character(column))
    text <- sub("^(\\s*[-=+@\t\r])", "'\\1", enc2utf8(column))
    paste0("\"", gsub("\"", "\"\"", text, fixed = TRUE), "\"", recycle0 = TRUE)
  })
  lines <- c(paste(names(table), collapse = ","), do.call(paste, c(unname(columns), sep = ",")))
  # Excel needs the byte-order mark to read anything but ASCII.
  if (anyNA(iconv(lines, "UTF-8", "ASCII"))) lines[1] <- paste0("\ufeff", lines[1])
  replace_file(file, \(path) writeLines(lines, path, useBytes = TRUE))
}
