check_writable <- function(file) {
  folder <- dirname(file)
  if (!dir.exists(folder) || dir.exists(file) || file.access(folder, 2) != 0) {
    stop_condshm("file",
      "Cannot write {.file {file}}.", i = "Give a file's path in a folder that can be written to."
    )
  }
}

# write(path) fills a file beside the target, and once that is on the disk a rename puts it in
# place. So a reader, a crash or a power cut sees the old file or the new one and never a part.
# A link's target is replaced, and keeps its mode. A new file gets `mode`, unless that is NA.
replace_file <- function(file, write, mode = NA) {
  file <- link_target(file)
  if (file.exists(file)) mode <- file.mode(file)
  if (!is.na(mode)) {
    mask <- Sys.umask("077")
    on.exit(Sys.umask(mask), add = TRUE)
  }
  partial <- paste0(file, ".partial-", Sys.getpid())
  unlink(partial)
  on.exit(unlink(partial), add = TRUE)
  fail <- function(problem) {
    stop_condshm("file", "Cannot write {.file {file}}: {conditionMessage(problem)}")
  }
  flush <- \(path) cpp_flush_file(enc2native(path.expand(path)))
  tryCatch(
    {
      write(partial)
      if (!flush(partial)) stop("it did not reach the disk")
      if (!is.na(mode)) Sys.chmod(partial, mode, use_umask = FALSE)
      file.rename(partial, file)
      flush(dirname(file))
    },
    warning = fail, error = fail
  )
}

# Also where the target is not there yet. The system gives up after as many links.
link_target <- function(file) {
  for (link in 1:40) {
    target <- Sys.readlink(file)
    if (is.na(target) || target == "") return(file)
    file <- if (startsWith(target, "/")) target else file.path(dirname(file), target)
  }
  stop_condshm("file", "Cannot write {.file {file}}: its links go round in a circle.")
}

# Text that a spreadsheet would run as a formula gets an apostrophe in front.
write_safe_csv <- function(table, file) {
  quoted <- \(text) csv_quoted(sub("^(\\s*[-=+@\t\r])", "'\\1", enc2utf8(text)))
  columns <- lapply(table, function(column) {
    if (inherits(column, "POSIXct")) return(exact_iso_time(column))
    if (is.numeric(column)) return(sprintf("%.15g", column))
    if (is.character(column)) quoted(column) else as.character(column)
  })
  names <- ifelse(grepl("^[A-Za-z0-9._]*$", names(table)), names(table), quoted(names(table)))
  lines <- c(paste(names, collapse = ","), do.call(paste, c(unname(columns), sep = ",")))
  # Excel needs the byte-order mark to read anything but ASCII.
  if (!is_ascii(lines)) lines[1] <- paste0("\ufeff", lines[1])
  write_lines(lines, file)
}

csv_quoted <- function(text) sprintf("\"%s\"", gsub("\"", "\"\"", text, fixed = TRUE))

# NULL if there is no such file.
file_bytes <- function(file, most = Inf) {
  if (!file.exists(file)) return(NULL)
  connection <- file(file, "rb", raw = TRUE)
  on.exit(close(connection), add = TRUE)
  readBin(connection, "raw", min(most, file.size(file)))
}

# NULL if the file is missing or damaged.
read_saved <- function(file) or_null(suppressWarnings(readRDS(file)))

# Reads the bytes back, because a full disk can cut a write short without a word.
write_bytes <- function(bytes, file, mode = NA) {
  # A warning from making them is no failure to write.
  force(bytes)
  replace_file(file, mode = mode, function(path) {
    writeBin(bytes, path)
    if (!identical(file_bytes(path), bytes)) stop("it came out short. Is the disk full?")
  })
}

line_bytes <- function(lines) charToRaw(paste0(enc2utf8(lines), "\n", collapse = ""))

# Leaves a file alone that has these lines already.
write_lines <- function(lines, file) {
  bytes <- line_bytes(lines)
  if (!identical(file_bytes(file), bytes)) write_bytes(bytes, file)
}
