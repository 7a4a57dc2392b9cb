# The log of the job's rows, from which all else can be made again. It is a folder of numbered,
# sealed pieces, each a list of entries, and is only added to. An entry may have:
#   withdrawn    periods whose earlier rows no longer count
#   rows         readings that are new, or that correct earlier ones
#   settled      means over the job's step, which stand in where the readings are lost
#   about        the files' `zone`, `units` and `date_order`
#   phase1       the job's `settings`, and its `amendments` of Phase I
# In memory a log has the `folder`, the `pieces` (name, seal, from, to), the `entries` of those that
# are loaded, the names of the `damaged` ones, and the entries that are `waiting` to be written.

# Readings in a piece: half a megabyte, which is all that a run writes again.
piece_size <- 2^16

# Tables are lists of columns here, with `time` in seconds.
table_part <- function(table, rows) lapply(table, `[`, rows)

table_span <- function(table) c(min(Inf, table$time), max(-Inf, table$time))

# At a shared time, each channel takes its reading from the last table that has one.
overlay_tables <- function(tables) {
  stacked <- stack_tables(tables)
  if (!is.unsorted(stacked$time, strictly = TRUE)) return(stacked)
  time <- sort(unique(stacked$time))
  row <- match(stacked$time, time)
  lapply(stacked, function(column) {
    seen <- !is.na(column)
    replace(rep(NA_real_, length(time)), row[seen], column[seen])
  })
}

log_folder <- function(out) file.path(out, ".rows")

piece_name <- function(number) sprintf("%07.0f.rds", number)

piece_numbers <- function(folder) as.numeric(sub("\\..*", "", list.files(folder, "^\\d+\\.rds")))

# `known` are the pieces that the state has seen. The others are loaded, and `news` is their span.
open_log <- function(out, known) {
  folder <- log_folder(out)
  name <- list.files(folder, "^\\d+\\.rds$")
  seal <- vapply(file.path(folder, name), seal_of, "", USE.NAMES = FALSE)
  seen <- match(paste(name, seal), paste(known$name, known$seal))
  pieces <- list2DF(
    list(
      name = name, seal = seal, from = as.numeric(known$from)[seen], to = as.numeric(known$to)[seen]
    )
  )
  # The pieces are numbered without gaps, and a damaged one leaves a mark.
  numbers <- piece_numbers(folder)
  damaged <- union(
    setdiff(known$name, name), piece_name(setdiff(seq_len(max(0, numbers)), numbers))
  )
  log <- list(
    folder = folder, pieces = pieces, entries = list(), damaged = damaged
  )
  log <- load_pieces(log, c(name[is.na(seen)], utils::tail(name, 1)))
  is_new <- log$pieces$name %in% name[is.na(seen)]
  c(log, list(news = unlist(log$pieces[is_new, c("from", "to")], use.names = FALSE)))
}

load_pieces <- function(log, names) {
  for (name in setdiff(names, names(log$entries))) {
    log$entries[[name]] <- entries <- read_sealed(file.path(log$folder, name))
    if (is.null(entries)) log$damaged <- c(log$damaged, name)
    log$pieces[log$pieces$name == name, c("from", "to")] <- as.list(entry_span(entries))
  }
  replace(log, "pieces", list(log$pieces[!log$pieces$name %in% log$damaged, ]))
}

load_span <- function(log, span) {
  load_pieces(log, log$pieces$name[log$pieces$to >= span[1] & log$pieces$from <= span[2]])
}

entry_span <- function(entries) {
  times <- unlist(
    lapply(entries, \(own) list(own$rows$time, own$settled$time, own$withdrawn)), use.names = FALSE
  )
  table_span(list(time = times))
}

log_entries <- function(log) c(do.call(c, unname(log$entries[log$pieces$name])), log$waiting)

last_logged <- function(log, part) {
  Find(Negate(is.null), lapply(log_entries(log), `[[`, part), right = TRUE)
}

# What the loaded entries' `rows` or `settled` add up to in a span.
logged_table <- function(log, span, part = "rows") {
  tables <- list()
  for (entry in log_entries(log)) {
    if (!is.null(entry$withdrawn)) {
      tables <- lapply(tables, \(own) table_part(own, !in_periods(own$time, entry$withdrawn)))
    }
    time <- entry[[part]]$time
    if (length(time) > 0) {
      tables[[length(tables) + 1]] <- table_part(entry[[part]], time >= span[1] & time <= span[2])
    }
  }
  overlay_tables(tables)
}

# For each row of a table, whether it has a reading that `known` lacks or has otherwise (`is_new`),
# and whether it is the second (`corrects`).
compare_tables <- function(table, known) {
  row <- match(table$time, known$time)
  found <- list(is_new = is.na(row), corrects = logical(length(row)))
  for (name in names(table)[-1]) {
    before <- c(known[[name]], NA)[row]
    differs <- (abs(table[[name]] - before) > 1e-13 * abs(before)) %in% TRUE
    found$corrects <- found$corrects | differs
    found$is_new <- found$is_new | differs | is.na(before) & !is.na(table[[name]])
  }
  found
}

# Adds those of a table's rows that tell the log something, in entries that fit a piece.
log_rows <- function(log, table, part = "rows") {
  known <- logged_table(log, table_span(table), part)
  rows <- which(compare_tables(table, known)$is_new)
  for (own in split(rows, (seq_along(rows) * length(table)) %/% piece_size)) {
    log <- log_entry(log, stats::setNames(list(table_part(table, own)), part))
  }
  log
}

log_entry <- function(log, entry) replace(log, "waiting", list(c(log$waiting, list(entry))))

# Writes the waiting entries, and returns the `pieces`. They are as open to other accounts as the
# state is.
save_log <- function(log, out) {
  if (dir.create(log$folder, showWarnings = FALSE)) Sys.chmod(log$folder, file.mode(out), FALSE)
  pieces <- log$pieces
  name <- utils::tail(pieces$name, 1)
  entries <- if (length(name) > 0) log$entries[[name]]
  for (entry in log$waiting) {
    if (is.null(entries) || sum(rapply(entries, length)) >= piece_size) {
      name <- piece_name(
        max(0, piece_numbers(log$folder), as.numeric(sub("\\..*", "", log$damaged))) + 1
      )
      entries <- list()
    }
    entries <- join_entries(entries, entry)
    file <- file.path(log$folder, name)
    write_sealed(entries, file, file.mode(file.path(out, "state.rds")))
    pieces[match(name, pieces$name, nrow(pieces) + 1), ] <- c(
      name, seal_of(file), as.list(entry_span(entries))
    )
  }
  for (file in file.path(log$folder, log$damaged)) {
    if (!file.exists(file)) file.create(file)
    file.rename(file, paste0(file, ".damaged"))
  }
  list2DF(as.list(pieces))
}

# Rows that only follow the last entry's join it, or each run's would repeat the channels' names.
join_entries <- function(entries, entry) {
  last <- if (length(entries) > 0) entries[[length(entries)]]$rows
  follows <- identical(names(entry), "rows") && identical(names(last), names(entry$rows)) &&
    entry$rows$time[1] > max(last$time)
  if (!follows) return(c(entries, list(entry)))
  entries[[length(entries)]]$rows <- Map(c, last, entry$rows)
  entries
}
