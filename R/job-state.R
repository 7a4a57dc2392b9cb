# The job's state on disk: state.rds, which the log can make again.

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

# NULL if there is none, or if it is to be rebuilt.
load_job_state <- function(path) {
  state <- read_sealed(path)
  if (inherits(state, "condshm_job")) return(open_object(state, "job", path))
  state <- load_earlier_state(path)
  if (!is.null(state)) return(state)
  if (length(list.files(log_folder(dirname(path)))) > 0) {
    warn_condshm(
      "file", "{.file {path}} is missing or damaged, so it is rebuilt from the job's rows."
    )
  } else if (file.exists(path)) {
    stop_condshm("file", "{.file {path}} is not a state of this job. Move it away to start again.")
  }
  NULL
}

job_settings <- function(arguments) {
  unlist(arguments[intersect(c(flags_of("model"), "tz"), names(arguments))])
}

# Only the end of Phase I may change, and only to a later one.
check_settings <- function(state, settings, path) {
  if (is.null(state)) return(invisible())
  ends <- parse_iso(
    c(state$settings[["phase1-end"]], settings[["phase1-end"]]),
    state[["store"]]$about$zone %||% "UTC"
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

# What a killed run left behind. Under the lock, no other run is writing.
remove_partials <- function(folder) {
  names <- "state|state-previous|report|episodes|status|\\.files|\\.news"
  pattern <- paste0("^(", names, ")\\.[a-z]+\\.partial-\\d+$")
  unlink(list.files(folder, pattern, all.files = TRUE, full.names = TRUE))
  unlink(list.files(log_folder(folder), "\\.partial-\\d+$", full.names = TRUE))
}
