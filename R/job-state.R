# The job's state. The database has all of it but the run's results, which are in state.rds.

# The system releases the lock when the process ends, however it ends.
lock_folder <- function(folder) {
  dir.create(folder, showWarnings = FALSE, recursive = TRUE)
  check_writable(file.path(folder, "state.rds"))
  path <- file.path(folder, ".lock")
  # filelock would make a file that only this account can open.
  if (!file.exists(path)) file.create(path, showWarnings = FALSE)
  if (file.mode(path) %in% as.octmode("600")) Sys.chmod(path, "666")
  filelock::lock(path, timeout = 15 * 60 * 1000) %||%
    stop_condshm("file", "Another job has been working in {.file {folder}} for 15 minutes.")
}

# What a run needs beside its first chart and its rows, to be made again.
run_inputs <- c("events", "plan", "triggers", "given", "judged")

state_facts <- function(state) {
  run <- state[["run"]]
  list(
    job = state[names(state) != "run"], chart = if (!is.null(run)) first_chart(run),
    inputs = run[run_inputs]
  )
}

# The database of the folder, which takes over what an earlier release has left there.
open_job_database <- function(out) {
  earlier <- if (!file.exists(database_file(out))) earlier_folder(out)
  db <- open_database(out)
  if (is.null(earlier)) return(db)
  facts <- c(state_facts(earlier$state), list(hashes = state_hash(out)))
  changes <- lapply(earlier[c("readings", "means")], \(own) list(put = overlay_tables(own)))
  save_database(db, c(changes, list(facts = facts, news = earlier$news)))
  c(with_contents(db), list(earlier = earlier$state))
}

state_hash <- function(out) rlang::hash(file_bytes(file.path(out, "state.rds")))

# NULL if there is none. The database knows the `hashes` of the last two states that it was saved
# with, as a run may end between the two files. The state `is_kept` if its file has it whole.
load_job_state <- function(db, out) {
  if (is.null(db$facts$job)) return(NULL)
  if (!is.null(db$earlier)) return(list(state = db$earlier, is_kept = FALSE))
  path <- file.path(out, "state.rds")
  bytes <- file_bytes(path)
  age <- match(rlang::hash(bytes), db$facts$hashes)
  state <- structure(db$facts$job, class = "condshm_job")
  if (!is.na(age) && !is.null(bytes)) {
    state$run <- open_object(read_saved(path), "job", path)[["run"]]
  } else {
    warn_condshm("file",
      "{.file {path}} is missing, damaged or not the database's, so it is rebuilt from the rows."
    )
    if (!is.null(db$facts$chart)) {
      run <- replace(empty_run(open_object(db$facts$chart, "chart")), run_inputs, db$facts$inputs)
      state$run <- update_run(run, -Inf)
    }
  }
  list(state = open_object(state, "job", db$file), is_kept = identical(age, 1L))
}

# The database comes first, so that a run which is killed in between leaves nothing that it lacks.
save_job <- function(db, state, changes, out) {
  if (!is.null(state)) {
    bytes <- serialize(state, NULL)
    hashes <- c(rlang::hash(bytes), intersect(state_hash(out), db$facts$hashes))
    changes$facts <- c(changes$facts, state_facts(state), list(hashes = hashes))
  }
  tryCatch(save_database(db, changes), error = function(problem) {
    stop_condshm("file", "Cannot write {.file {db$file}}: {conditionMessage(problem)}")
  })
  if (db$is_new) keep_database(db)
  if (is.null(state)) return(invisible())
  or_failure(write_bytes(bytes, file.path(out, "state.rds")))
  remove_earlier_files(out)
}

# Only the end of Phase I may change, and only to a later one.
check_settings <- function(state, settings, path) {
  if (is.null(state)) return(invisible())
  ends <- parse_iso(c(state$settings["phase1-end"], settings["phase1-end"]), zone_of(state$store))
  flags <- setdiff(names(c(settings, state$settings)), "phase1-end"[isTRUE(ends[2] >= ends[1])])
  given <- \(own) fill_missing(as_utf8(own[flags]), "")
  changed <- flags[given(settings) != given(state$settings)]
  if (length(changed) > 0) {
    stop_condshm("argument",
      "{.file {path}} was made with another {list_of(paste0('--', changed))}.",
      i = "Use the same options, or another --out for a new baseline."
    )
  }
}

# What a killed run left behind. Under the lock, no other run is writing.
remove_partials <- function(folder) {
  names <- "job|state|news|report|episodes|status"
  pattern <- paste0("^(", names, ")\\.[a-z]+\\.partial-\\d+(-journal)?$")
  unlink(list.files(folder, pattern, all.files = TRUE, full.names = TRUE))
}
