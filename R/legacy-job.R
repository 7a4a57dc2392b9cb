# A job's folder of an earlier release. Its state held the table itself, and the readings behind it
# as `sources`: packed in format 2, and as files in format 3.

# The state's place was taken by the one before it, if it was missing or damaged.
load_earlier_state <- function(path) {
  for (file in c(path, file.path(dirname(path), "state-previous.rds"))) {
    state <- read_saved(file)
    if (!inherits(state, "condshm_job") || !isTRUE(state$format < 4)) next
    if (file != path) {
      warn_condshm(
        "file", "{.file {path}} is missing or damaged, so the job goes on from the state before it."
      )
    }
    state <- open_object(state, "job", path)
    if (is.null(state[["store"]])) {
      # Format 1 had no record of its files. Its baseline stays, once rows have been monitored with
      # it.
      state[c("store", "is_phase1_fixed")] <- list(
        list(zone = clock_of(state$run)$tz), run_size(state$run) > 0
      )
    }
    state$store$about <- Filter(length, state$store[c("zone", "units", "date_order")])
    return(state)
  }
}

# The sources' tables, with those of the files that were present last.
inherited_rows <- function(state, out) {
  sources <- state[["store"]][["sources"]]
  lapply(order(as.logical(sources$present)), function(i) {
    packed <- sources$rows[[i]]
    file <- file.path(out, ".state-rows", paste0(sources$hash[i], ".rds"))
    if (is.null(packed)) read_saved(file) else unserialize(packed)
  })
}

remove_earlier_files <- function(out) {
  unlink(file.path(out, c(".state-rows", "state-previous.rds")), recursive = TRUE)
}

upgrade_job <- function(state) {
  if (!is.null(state[["passes"]])) state$passes <- bind_tables(list(no_changes, state$passes))
  names(state)[names(state) == "keeps_baseline"] <- "is_phase1_fixed"
  state
}
