# One line of progress for the user's call, however many stages it goes through. What it shows is
# kept in the frames of the calls themselves, so an error or an interrupt leaves nothing behind.
# The line closes with on.exit(), so every other on.exit() in the package must say `add = TRUE`.

# Names what the caller is doing. Returns a function of the share done.
new_progress <- function(label, envir = parent.frame()) {
  stage <- list2env(list(label = label, started = elapsed_seconds(), done = NULL))
  envir$.stage <- stage
  function(done) {
    stage$done <- done
    show_progress()
  }
}

elapsed_seconds <- function() proc.time()[["elapsed"]]

# Cheap enough to call between any two steps. `at_once` is for long work that cannot call it.
show_progress <- function(at_once = FALSE) {
  now <- elapsed_seconds()
  wait <- getOption("cli.progress_show_after", 2)
  if (!at_once && now - session$last_progress < min(0.2, wait)) return(invisible())
  # In a document the lines would become part of the text.
  if (wait == Inf || isTRUE(getOption("knitr.in.progress"))) return(invisible())
  session$last_progress <- now
  frames <- package_frames()
  outermost <- frames[[1]]
  outermost$.started <- outermost$.started %||% now
  if (!at_once && now - outermost$.started < wait) return(invisible())
  status <- progress_text(frames, if (at_once) Inf else now - min(0.5, wait))
  if (!at_once) status <- sprintf("%s | %.0f s", status, now - outermost$.started)
  is_new <- is.null(outermost$.bar)
  if (is_new) outermost$.bar <- new_bar(outermost)
  cli::cli_progress_update(id = outermost$.bar, status = status, force = is_new || at_once)
  invisible()
}

# Before printing, which would run into the line.
end_progress <- function() {
  outermost <- package_frames()[[1]]
  if (!is.null(outermost$.bar)) cli::cli_progress_done(outermost$.bar)
  outermost$.bar <- outermost$.started <- NULL
}

package_frames <- function() {
  is_ours <- \(i) identical(environment(sys.function(i)), environment(package_frames))
  unique(sys.frames()[Filter(is_ours, seq_len(sys.nframe()))])
}

new_bar <- function(frame) {
  rlang::local_options(cli.progress_show_after = 0)
  cli::cli_progress_bar(
    format = "{cli::pb_spin} {cli::pb_status}", current = FALSE, .envir = frame
  )
}

# "Backtesting 40% > Cross-fitting 80%". Stages that began after `before` would only flicker.
progress_text <- function(frames, before) {
  stages <- lapply(frames, \(frame) frame$.stage)
  stages <- Filter(\(stage) !is.null(stage) && stage$started <= before, stages)
  labels <- vapply(utils::head(stages, 2), function(stage) {
    paste0(stage$label, sprintf(" %.0f%%", min(99, floor(100 * stage$done)))[!is.null(stage$done)])
  }, "")
  if (length(labels) > 0) paste(labels, collapse = " > ") else "Working"
}
