# The job's memory of its files, so that only those that changed are read again.
#
# A store has `sources`, a data frame with a row for each file's content and for each stretch that
# has rolled off one: its `hash`, whether it is `present` in a file, its first and last time, and
# its `rows` (job-rows.R). Later sources are newer. `table` is what they add up to, on the job's
# step.
#
# An index has each file's `path`, `stamp` and `hash`, and the hash `before`. It is kept apart, so
# that the state does not change when files are only touched or renamed.

new_store <- function(table = NULL) {
  sources <- list2DF(list(
    hash = character(), present = logical(), from = numeric(), to = numeric(), rows = list(),
    channels = list()
  ))
  list(sources = sources, table = table, settled = table, units = character())
}

no_index <- data.frame(path = "", stamp = "", hash = "", before = "")[0, ]

file_stamps <- function(files) {
  info <- file.info(files, extra_cols = FALSE)
  sprintf("%.0f %.6f %.6f", info$size, as.numeric(info$mtime), as.numeric(info$ctime))
}

add_source <- function(sources, table, hash = rlang::hash(table)) {
  if (hash %in% sources$hash) return(sources)
  list2DF(Map(c, sources, list(
    hash, FALSE, min(Inf, table$time), max(-Inf, table$time), list(serialize(table, NULL)),
    list(names(table)[-1])
  )))
}

# Returns the `store` and its `index`; the last times `written` to the files that changed, the
# newest file's last; and the `problems` of files that could not be read, which keep what they gave
# before. `lost` has the hashes of the sources whose rows are gone.
update_store <- function(store, index, files, options, step, lost) {
  check_files_exist(files)
  known <- store$sources
  store$sources <- list2DF(table_part(known, !known$hash %in% lost))
  files <- unique(normalizePath(files))
  index <- data.frame(path = files, index[match(files, index$path), -1], row.names = NULL)
  # After a step back to the previous state, the index is one run ahead.
  ahead <- !index$hash %in% store$sources$hash
  index[ahead, c("stamp", "hash")] <- list(rep(NA, sum(ahead)), index$before[ahead])
  stamps <- file_stamps(files)
  same_options <- identical(options, store[["options"]])
  changed <- which(!(same_options & stamps == index$stamp) %in% TRUE)
  changed <- changed[order(file.mtime(files[changed]))]
  read <- read_changed_files(store, files[changed], index$hash[changed], options)
  done <- changed[!is.na(read$hashes)]
  index$before[done] <- index$hash[done]
  index[done, c("stamp", "hash")] <- list(stamps[done], without_missing(read$hashes))

  store <- settle_sources(read$store, known[!known$hash %in% read$store$sources$hash, ])
  sources <- store$sources
  present <- sources$hash %in% index$hash
  replaced <- sources$hash %in% index$before[done] & !present
  moved <- sources$present != present & !sources$hash %in% unlist(index[done, c("hash", "before")])
  touched <- c(read$touched, sources$from[moved], sources$to[moved])
  sources$present <- present
  store$sources <- list2DF(table_part(sources, !replaced))
  if (is.null(read$problems)) store$options <- options
  touched <- if (same_options) touched[is.finite(touched)] else c(-Inf, Inf)
  if (length(touched) > 0) store <- rebuild_table(store, range(touched), step, options)
  c(read[c("written", "problems")], list(store = settle_old_rows(store, step), index = index))
}

# update_store(), which goes on without the rows that it cannot read.
update_from_folder <- function(store, folder, ...) {
  sources <- store$sources
  is_absent <- lengths(sources$rows) == 0 & !rows_file(sources$hash) %in% list.files(folder)
  lost <- sources$hash[is_absent]
  store$folder <- folder
  repeat {
    read <- tryCatch(update_store(store, ..., lost = lost), condshm_lost_rows = \(own) own$hash)
    if (is.list(read)) break
    lost <- c(lost, read)
  }
  if (length(lost) > 0) {
    warn_condshm("file",
      "{length(lost)} file{?s} in {.file {folder}} {?is/are} missing or damaged. The logger's files
       are read again, and rows that those no longer have stay as they were monitored."
    )
  }
  read$store$folder <- NULL
  read
}

# Adds each file's content, and what rolled off its `earlier` content, to the store's sources.
read_changed_files <- function(store, files, earlier, options) {
  hashes <- rep(NA_character_, length(files))
  touched <- written <- problems <- notes <- NULL
  take <- function(table, position) {
    store$zone <<- store[["zone"]] %||% attr(table$time, "tzone")
    units <- attr(table, "units")
    store$units[names(units)] <<- units
    written <<- c(written, attr(table, "written"))
    notes <<- c(notes, list(attr(table, "reading")))
    table <- lapply(table, as.numeric)
    old <- match(earlier[position], store$sources$hash)
    before <- if (is.na(old)) list(time = numeric()) else source_table(store, old)
    rolled <- before$time < min(Inf, table$time)
    if (any(rolled)) store$sources <<- add_source(store$sources, table_part(before, rolled))
    touched <<- c(touched, changed_span(table_part(before, !rolled), table))
    hashes[position] <<- rlang::hash(table)
    store$sources <<- add_source(store$sources, table, hashes[position])
  }
  fail <- function(problem, position) {
    if (!inherits(problem, "condshm_error_empty")) {
      return(problems <<- c(problems, plain_message(problem)))
    }
    warn_condshm("empty", "{.file {files[position]}} has no readings yet.")
    take(list(time = numeric()), position)
  }
  if (length(files) > 0) {
    store$date_order <- for_each_file(files, options, take, fail, store[["date_order"]])
  }
  say_reading(do.call(rbind, as.list(notes)))
  list(store = store, hashes = hashes, touched = touched, written = written, problems = problems)
}

# The first and last time at which two tables differ.
changed_span <- function(old, new) {
  shared <- seq_len(min(length(old$time), length(new$time)))
  same <- length(shared) > 0 && identical(table_part(old, shared), table_part(new, shared))
  times <- if (same) c(old$time[-shared], new$time[-shared]) else c(old$time, new$time)
  if (length(times) > 0) range(times)
}
