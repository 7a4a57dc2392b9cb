# A job's folder of formats 1 to 4. Its truth was spread over the state, the news and the rows,
# which were packed in the state in format 2, files in format 3, and a log of pieces in format 4.

# The `state`, lists of tables of `readings` and `means` with the most recent last, and the `news`.
# NULL for a folder without a job.
earlier_folder <- function(out) {
  path <- file.path(out, "state.rds")
  pieces <- list.files(file.path(out, ".rows"), "^\\d+\\.rds$", full.names = TRUE)
  entries <- do.call(c, lapply(pieces, read_saved))
  state <- earlier_state(path) %||% logged_state(entries)
  if (is.null(state) && file.exists(path)) {
    stop_condshm("file", "{.file {path}} is not a state of this job. Move it away to start again.")
  }
  if (is.null(state)) return(NULL)
  run <- state[["run"]]
  monitored <- lapply(run[c("held", "readings")], \(own) c(list(time = own$.time), own[-1]))
  monitored <- c(
    if (!is.null(run)) list(lapply(phase1_table(first_model(run)), as.numeric)), unname(monitored),
    list(state$store[["table"]])
  )
  readings <- logged_tables(entries, "rows")
  tables <- if ("every" %in% names(state$settings)) {
    means <- c(logged_tables(entries, "settled"), monitored)
    list(readings = c(source_tables(state$store[["sources"]], out), readings), means = means)
  } else {
    list(readings = c(monitored, readings), means = list())
  }
  state$store <- state$store[names(state$store) %in% c("about", "options", "recent", "ahead")]
  c(tables, list(state = state, news = earlier_news(out)))
}

# The state's place was taken by the one before it, if it was missing or damaged.
earlier_state <- function(path) {
  for (file in c(path, file.path(dirname(path), "state-previous.rds"))) {
    state <- read_saved(file)
    if (!inherits(state, "condshm_job")) next
    if (isTRUE(state$format > 4)) {
      stop_condshm("file",
        "{.file {file.path(dirname(path), 'job.sqlite')}} is missing.",
        i = "Restore that file from a backup, or move {.file {path}} away to start again."
      )
    }
    is_early <- state$format < 4
    state <- open_object(state, "job", path)
    if (is.null(state[["store"]])) {
      # Format 1 had no record of its files. Its baseline stays, once it has monitored rows.
      state$store <- list(zone = clock_of(state$run)$tz)
      state$is_phase1_fixed <- run_size(state$run) > 0
    }
    if (is_early) state$store$about <- Filter(length, state$store[c("zone", "units", "date_order")])
    return(state)
  }
}

# What the log knew of a state that is lost.
logged_state <- function(entries) {
  last <- \(part) Find(Negate(is.null), lapply(entries, `[[`, part), right = TRUE)
  if (is.null(last("phase1"))) return(NULL)
  new_object(c(last("phase1"), list(store = list(about = last("about")))), "job")
}

logged_tables <- function(entries, part) {
  tables <- list()
  for (entry in entries) {
    without <- \(table) lapply(table, `[`, !in_periods(table$time, entry$withdrawn))
    if (!is.null(entry$withdrawn)) tables <- lapply(tables, without)
    tables <- c(tables, unname(entry[intersect(part, names(entry))]))
  }
  tables
}

# With those of the files that were present last.
source_tables <- function(sources, out) {
  lapply(order(as.logical(sources$present)), function(i) {
    packed <- sources$rows[[i]]
    file <- file.path(out, ".state-rows", paste0(sources$hash[i], ".rds"))
    if (is.null(packed)) read_saved(file) else unserialize(packed)
  })
}

# A line that a kill had cut short is passed over. A second file counted the items that were told.
earlier_news <- function(out) {
  lines <- \(name) if (file.exists(name)) readLines(name, encoding = "UTF-8", warn = FALSE)
  parse <- \(line) or_null(jsonlite::parse_json(line))
  fields <- setNames(nm = c("time", "subject", "state", "text"))
  is_item <- \(item) is.list(item) && all(vapply(item[fields], is_string, TRUE))
  items <- Filter(is_item, lapply(lines(file.path(out, "news.jsonl")), parse))
  news <- lapply(fields, \(name) vapply(items, `[[`, "", name))
  told <- suppressWarnings(as.numeric(lines(file.path(out, ".news.told"))))
  is_told <- seq_along(items) <= max(0, told, na.rm = TRUE) | news$text == ""
  c(news, list(is_told = as.numeric(is_told)))
}

remove_earlier_files <- function(out) {
  names <- c(".state-rows", "state-previous.rds", ".rows", ".files.rds", ".news.told")
  unlink(file.path(out, names), recursive = TRUE)
}

upgrade_job <- function(state) {
  if (!is.null(state[["passes"]])) state$passes <- bind_tables(no_changes, state$passes)
  names(state)[names(state) == "keeps_baseline"] <- "is_phase1_fixed"
  state
}
