# The job's one file of record. Every other file in its folder is written from this one.
#
# An open database has its `file`, its `connection`, and its `facts`, `channels` and `news`. A new
# one is in memory until it is saved, so a file that is there must be whole.

# `readings` and their `means` over the job's step get a column for each of the `channels`, named by
# its id. A fact is a compressed R object.
database_tables <- c(
  "facts (name TEXT PRIMARY KEY, value BLOB NOT NULL)",
  "channels (id INTEGER PRIMARY KEY, name TEXT NOT NULL UNIQUE)",
  "readings (time REAL PRIMARY KEY) WITHOUT ROWID", "means (time REAL PRIMARY KEY) WITHOUT ROWID",
  "corrections (time REAL, channel TEXT, value REAL, fate TEXT, checked_at REAL)",
  "news (time TEXT, subject TEXT, state TEXT, text TEXT, is_told INTEGER)"
)

database_file <- function(out) file.path(out, "job.sqlite")

open_database <- function(out) {
  file <- database_file(out)
  db <- list(file = file, is_new = !file.exists(file))
  fail <- function(problem) {
    if (!is.null(db$connection)) DBI::dbDisconnect(db$connection)
    stop_condshm("file",
      "{.file {file}} is damaged ({conditionMessage(problem)}), and has been left as it is.",
      i = "Restore that one file from a backup. Newer rows are then read from the logger's files."
    )
  }
  tryCatch(error = fail, {
    name <- if (db$is_new) ":memory:" else file
    db$connection <- DBI::dbConnect(RSQLite::SQLite(), name, synchronous = NULL)
    DBI::dbExecute(db$connection, "PRAGMA synchronous = FULL")
    # In milliseconds: a backup may be reading.
    DBI::dbExecute(db$connection, "PRAGMA busy_timeout = 60000")
    for (table in database_tables[db$is_new]) {
      DBI::dbExecute(db$connection, paste("CREATE TABLE", table))
    }
    found <- DBI::dbGetQuery(db$connection, "PRAGMA quick_check(1)")[[1]]
    if (found != "ok") stop(found)
    with_contents(db)
  })
}

with_contents <- function(db) {
  all_of <- \(table) DBI::dbGetQuery(db$connection, paste("SELECT * FROM", table, "ORDER BY rowid"))
  facts <- all_of("facts")
  db$facts <- lapply(facts$value, \(bytes) unserialize(memDecompress(bytes, "gzip")))
  names(db$facts) <- facts$name
  replace(db, c("channels", "news"), list(all_of("channels")$name, all_of("news")))
}

# The "readings" or "means" between two times, as a list of columns.
stored_rows <- function(db, table, span = c(-Inf, Inf), channels = db$channels) {
  channels <- intersect(channels, db$channels)
  columns <- toString(c("time", sprintf("c%d", match(channels, db$channels))))
  query <- paste("SELECT", columns, "FROM", table, "WHERE time BETWEEN ? AND ? ORDER BY time")
  rows <- DBI::dbGetQuery(db$connection, query, params = as.list(span))
  stats::setNames(lapply(rows, as.numeric), c("time", channels))
}

# All in one transaction. `changes` may have `facts`; for the `readings` and the `means`, the rows
# to `put` and the times to `drop`; and rows to add to the `corrections` and the `news`.
save_database <- function(db, changes) {
  connection <- db$connection
  is_new <- \(name) !identical(changes$facts[[name]], db$facts[[name]])
  facts <- changes$facts[Filter(is_new, names(changes$facts))]
  facts <- lapply(facts, \(value) memCompress(serialize(value, NULL), "gzip"))
  execute <- function(statement, columns) {
    if (length(columns[[1]]) > 0) DBI::dbExecute(connection, statement, params = unname(columns))
  }
  put <- function(table, columns, names = "") {
    marks <- toString(rep("?", length(columns)))
    execute(paste("INSERT OR REPLACE INTO", table, names, "VALUES (", marks, ")"), as.list(columns))
  }
  DBI::dbBegin(connection)
  # SQLite has rolled back by itself if the disk was full.
  on.exit(try(DBI::dbRollback(connection), silent = TRUE), add = TRUE)
  put("facts", list(names(facts), unname(facts)))
  channels <- union(db$channels, c(names(changes$readings$put)[-1], names(changes$means$put)[-1]))
  added <- which(!channels %in% db$channels)
  put("channels", list(added, channels[added]))
  for (table in c("readings", "means")) {
    for (id in added) DBI::dbExecute(connection, sprintf("ALTER TABLE %s ADD c%d REAL", table, id))
    execute(paste("DELETE FROM", table, "WHERE time = ?"), list(changes[[table]]$drop))
    rows <- changes[[table]]$put %||% list(time = NULL)
    columns <- c("time", sprintf("c%d", match(names(rows)[-1], channels)))
    put(table, rows, paste0("(", toString(columns), ")"))
  }
  for (table in intersect(c("corrections", "news"), names(changes))) put(table, changes[[table]])
  DBI::dbCommit(connection)
}

# A new database gets its file. It is as open to other accounts as an earlier state was.
keep_database <- function(db) {
  mode <- file.mode(file.path(dirname(db$file), "state.rds"))
  replace_file(db$file, mode = mode, function(path) {
    file.create(path)
    RSQLite::sqliteCopyDatabase(db$connection, path)
  })
}

mark_news_told <- function(db) {
  connection <- DBI::dbConnect(RSQLite::SQLite(), db$file, synchronous = "full")
  on.exit(DBI::dbDisconnect(connection), add = TRUE)
  DBI::dbExecute(connection, "PRAGMA busy_timeout = 60000")
  DBI::dbExecute(connection, "UPDATE news SET is_told = 1 WHERE is_told = 0")
}
