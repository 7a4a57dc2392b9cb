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
  db <- list(file = database_file(out), is_new = !file.exists(database_file(out)))
  fail <- function(problem) {
    if (!is.null(db$connection)) DBI::dbDisconnect(db$connection)
    stop_condshm("file",
      "{.file {db$file}} is damaged ({conditionMessage(problem)}), and has been left as it is.",
      i = "Restore that one file from a backup. Newer rows are then read from the logger's files."
    )
  }
  tryCatch(error = fail, {
    db$connection <- DBI::dbConnect(
      RSQLite::SQLite(), if (db$is_new) ":memory:" else db$file, synchronous = NULL
    )
    execute(db$connection, c(safe_settings, paste("CREATE TABLE", database_tables)[db$is_new]))
    found <- DBI::dbGetQuery(db$connection, "PRAGMA quick_check(1)")[[1]]
    if (found != "ok") stop(found)
    with_contents(db)
  })
}

# The timeout is in milliseconds: a backup may be reading.
safe_settings <- c("PRAGMA synchronous = FULL", "PRAGMA busy_timeout = 60000")

execute <- function(connection, statements, ...) {
  for (statement in statements) DBI::dbExecute(connection, statement, ...)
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
  query <- glue("SELECT {column_ids(channels, db$channels)} FROM {table} WHERE time BETWEEN ? AND ?
    ORDER BY time")
  rows <- DBI::dbGetQuery(db$connection, query, params = as.list(span))
  setNames(lapply(rows, as.numeric), c("time", channels))
}

# All in one transaction. `changes` may have `facts`; for the `readings` and the `means`, the rows
# to `put` and the times to `drop`; and rows to add to the `corrections` and the `news`.
save_database <- function(db, changes) {
  connection <- db$connection
  is_new <- \(name) !identical(changes$facts[[name]], db$facts[[name]])
  facts <- changes$facts[Filter(is_new, names(changes$facts))]
  facts <- lapply(facts, \(value) memCompress(serialize(value, NULL), "gzip"))
  for_rows <- function(statement, columns) {
    execute(connection, statement[table_rows(columns) > 0], params = unname(as.list(columns)))
  }
  put <- function(table, columns) {
    marks <- toString(rep("?", length(columns)))
    for_rows(glue("INSERT OR REPLACE INTO {table} VALUES ({marks})"), columns)
  }
  DBI::dbBegin(connection)
  # SQLite has rolled back by itself if the disk was full.
  on.exit(or_null(DBI::dbRollback(connection)), add = TRUE)
  put("facts", list(names(facts), unname(facts)))
  channels <- union(db$channels, c(names(changes$readings$put)[-1], names(changes$means$put)[-1]))
  added <- which(!channels %in% db$channels)
  put("channels", list(added, channels[added]))
  for (table in c("readings", "means")) {
    execute(connection, sprintf("ALTER TABLE %s ADD c%d REAL", table, added))
    for_rows(glue("DELETE FROM {table} WHERE time = ?"), list(changes[[table]]$drop))
    rows <- changes[[table]]$put
    put(glue("{table} ({column_ids(names(rows)[-1], channels)})"), rows)
  }
  for (table in c("corrections", "news")) put(table, changes[[table]])
  DBI::dbCommit(connection)
}

column_ids <- function(names, channels) toString(c("time", sprintf("c%d", match(names, channels))))

# A new database gets its file. It is as open to other accounts as an earlier state was.
keep_database <- function(db) {
  mode <- file.mode(file.path(dirname(db$file), "state.rds"))
  replace_file(db$file, mode = mode, function(path) {
    file.create(path)
    RSQLite::sqliteCopyDatabase(db$connection, path)
  })
}

mark_news_told <- function(db) {
  connection <- withr::local_db_connection(DBI::dbConnect(RSQLite::SQLite(), db$file))
  execute(connection, c(safe_settings, "UPDATE news SET is_told = 1 WHERE is_told = 0"))
}
