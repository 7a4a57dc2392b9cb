# The job's state on disk: state.rds, and the one before it.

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

previous_state <- function(path) file.path(dirname(path), "state-previous.rds")

read_state <- function(path) {
  state <- read_saved(path)
  if (!inherits(state, "condshm_job")) return(NULL)
  open_object(state, "job", path)
}

load_job_state <- function(path) {
  if (!file.exists(path)) return(NULL)
  state <- read_state(path)
  if (is.null(state)) {
    state <- read_state(previous_state(path)) %||%
      stop_condshm(
        "file", "{.file {path}} is not a state of this job. Move it away to start again."
      )
    warn_condshm("file", "{.file {path}} is damaged, so the job goes on from the state before it.")
    state$recovered <- TRUE
  }
  state
}

job_settings <- function(arguments) {
  unlist(arguments[intersect(c(flags_of("model"), "tz"), names(arguments))])
}

# Only the end of Phase I may change, and only to a later one.
check_settings <- function(state, settings, path) {
  if (is.null(state)) return(invisible())
  ends <- parse_iso(
    c(state$settings[["phase1-end"]], settings[["phase1-end"]]), state$store[["zone"]] %||% "UTC"
  )
  flags <- setdiff(
    union(names(settings), names(state$settings)), "phase1-end"[isTRUE(ends[2] >= ends[1])]
  )
  same <- \(a, b) identical(enc2utf8(as_utf8(unname(a))), enc2utf8(as_utf8(unname(b))))
  changed <- flags[!mapply(same, settings[flags], state$settings[flags])]
  if (length(changed) > 0) {
    stop_condshm("argument",
      "{.file {path}} was made with another {list_of(paste0('--', changed))}.",
      i = "Use the same options, or another --out for a new baseline."
    )
  }
}

# Uncompressed, because doubles hardly shrink and compressing them takes most of a run's time.
save_job_state <- function(state, path, keep_previous) {
  if (keep_previous) {
    replace_file(previous_state(path), function(copy) {
      suppressWarnings(file.link(path, copy)) || file.copy(path, copy) || stop("the copy failed")
    })
  }
  write_bytes(serialize(state, NULL), path)
}

# What a killed run left behind. Under the lock, no other run is writing.
remove_partials <- function(folder) {
  names <- "state|state-previous|report|episodes|status|\\.files|\\.news"
  pattern <- paste0("^(", names, ")\\.[a-z]+\\.partial-\\d+$")
  unlink(list.files(folder, pattern, all.files = TRUE, full.names = TRUE))
}

# A state of format 1 has no record of its files, so its rows stand until files replace them. Its
# baseline stays, once rows have been monitored with it.
with_store <- function(state) {
  if (is.null(state) || !is.null(state[["store"]])) return(state)
  model <- model_of(state$run)
  tables <- list(phase1_table(model), frame_table(raw_rows(state$run), model))
  state$store <- new_store(overlay_tables(lapply(tables, lapply, as.numeric)))
  state$store$zone <- clock_of(model)$tz
  state$keeps_baseline <- state$run$rows > 0
  state
}

load_index <- function(folder) {
  index <- read_saved(file.path(folder, ".files.rds"))
  if (identical(names(index), names(no_index))) index else no_index
}

save_index <- function(index, folder) {
  write_bytes(serialize(index, NULL), file.path(folder, ".files.rds"))
}
