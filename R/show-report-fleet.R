# One table for a fleet, worst first. Its rows have `structure`, `status`, what `moved`, the times
# of the last `reading` and `check` as text, and a `link` or NA.

write_fleet_table <- function(rows, file, title) {
  rows <- rows[order(fleet_urgency(rows$status)), ]
  name <- escape_html(rows$structure)
  counts <- table(in_order(rows$status))
  columns <- list(
    Structure = ifelse(is.na(rows$link), name, sprintf("<a href=\"%s\">%s</a>", rows$link, name)),
    Status = html_tag("b", rows$status), "What moved" = escape_html(rows$moved),
    "Last reading" = escape_html(rows$reading), "Last check" = escape_html(rows$check)
  )
  write_lines(file = file, html_page(
    title, html_text(paste0(list_of(paste(counts, names(counts)), Inf), ". The worst come first.")),
    html_cells(columns, status_class(rows$status))
  ))
}

link_to <- function(parts) {
  paste(utils::URLencode(parts, reserved = TRUE, repeated = TRUE), collapse = "/")
}

utc_minutes <- function(time) format(time, "%Y-%m-%d %H:%M UTC", tz = "UTC")

# Which of the `last` readings are a week, and five of their `spacing`, behind the newest.
is_left_behind <- function(last, spacing, now) {
  newest <- min(now, max(-Inf, last, na.rm = TRUE))
  (newest - last > pmax(7 * day_seconds, 5 * spacing, na.rm = TRUE)) %in% TRUE
}

left_behind <- "Stale: its last reading is far older than the other structures'."

# A sentence for each run that is stale, and otherwise "". `max_age` is a list by structure.
describe_stale_sites <- function(runs, max_age, now) {
  is_dated <- vapply(runs, \(run) !is.null(run) && has_calendar(clock_of(run)), TRUE)
  last <- spacing <- rep(NA_real_, length(runs))
  last[is_dated] <- vapply(runs[is_dated], \(run) c(last_reading(run), baseline_end(run))[1], 1)
  spacing[is_dated] <- vapply(runs[is_dated], \(run) clock_of(run)$spacing, 1)
  stale <- ifelse(is_left_behind(last, spacing, now), left_behind, "")
  for (i in which(is_dated)) {
    stale[i] <- describe_staleness(
      last[i], clock_of(runs[[i]]), max_age[[names(runs)[i]]], now
    ) %||% stale[i]
  }
  stats::setNames(stale, names(runs))
}

# write_one(run, file, title) writes a structure's report, and returns its brief.
fleet_rows <- function(fleet, file, write_one, now) {
  runs <- fleet_runs(fleet)
  stale <- describe_stale_sites(runs, attr(fleet, "max_age"), as.numeric(now))
  fleet <- worst_first(fleet)
  folder <- paste0(sub("\\.[^.]*$", "", basename(file)), "-reports")
  dir.create(file.path(dirname(file), folder), showWarnings = FALSE)
  # A name is the user's text, and must not choose where a file goes.
  safe <- make.unique(tolower(substr(gsub("[^A-Za-z0-9]+", "-", names(runs)), 1, 60)), "-")
  pages <- paste0("report-", safe, ".html")[match(fleet$structure, names(runs))]
  rows <- data.frame(
    structure = fleet$structure, status = fleet$status, moved = fleet$message, reading = "",
    check = utc_minutes(now), link = NA_character_
  )
  progress <- new_progress("Writing reports")
  for (i in which(fleet$status != "failed")) {
    progress((i - 1) / nrow(fleet))
    run <- runs[[fleet$structure[i]]]
    brief <- write_one(run, file.path(dirname(file), folder, pages[i]), fleet$structure[i])
    if (nzchar(stale[[fleet$structure[i]]]) && brief$status != "alarm") {
      brief[c("status", "what")] <- list("no data", stale[[fleet$structure[i]]])
    }
    rows[i, c("status", "moved", "reading", "link")] <- list(
      brief$status, if (brief$status == "in control") "" else c(brief$what, "")[1],
      c(time_cells(last_reading(run), run), "")[1], link_to(c(folder, pages[i]))
    )
  }
  rows
}

folder_rows <- function(folders, home, max_age, now) {
  if (length(folders) == 0 || anyNA(folders)) stop_argument("run", "one or more folders", folders)
  oldest <- now - duration_seconds(max_age %||% "2 days", "max_age")
  rows <- list2DF(bind_frames(unname(lapply(folders, folder_row, oldest))))
  is_old <- !is.null(max_age) & (rows$last < oldest) %in% TRUE
  is_stale <- (is_old | is_left_behind(rows$last, rows$spacing, now)) &
    rows$status %in% statuses[-(1:2)]
  words <- ifelse(is_old, "Stale: its last reading is too old.", left_behind)
  rows$moved[is_stale] <- trimws(paste(words, rows$moved))[is_stale]
  rows$status[is_stale] <- "no data"
  # Folders that are all called "out" are told apart by their paths.
  is_shared <- rows$structure %in% rows$structure[duplicated(rows$structure)]
  rows$structure[is_shared] <- folders[is_shared]
  is_named <- nzchar(names(folders) %||% character(length(folders)))
  rows$structure[is_named] <- names(folders)[is_named]
  reports <- file.path(folders, "report.html")
  rows$link <- vapply(folders, \(own) link_to(c(relative_path(own, home), "report.html")), "")
  rows$link[!file.exists(reports)] <- NA
  rows
}

folder_row <- function(folder, oldest) {
  fields <- read_status_file(folder)
  text <- \(name) if (is_string(fields[[name]])) fields[[name]] else NA_character_
  shown <- \(time) if (is.na(time)) "" else utc_minutes(time)
  status <- sub("failure", "failed", text("status"))
  checked <- parse_iso(text("checked_at"))
  row <- list(
    structure = c(setdiff(text("title"), c(NA, default_title)), basename(folder))[1],
    status = status, moved = if (identical(status, "in control")) "" else text("message"),
    reading = shown(parse_iso(text("last_reading"))), check = shown(checked),
    last = as.numeric(parse_iso(text("last_reading"))),
    spacing = c(Filter(is_number, fields["spacing"]), NA_real_)[[1]]
  )
  if (!status %in% c(statuses, "failed") || is.na(row$moved)) {
    row[c("status", "moved")] <- list("unreadable", "Its status.json is missing or damaged.")
  } else if (!isTRUE(checked >= oldest)) {
    row$status <- if (status == "alarm") status else "not checked"
    row$moved <- paste0("Not checked lately. Then: ", status, ". ", row$moved)
  }
  row
}

default_title <- "Monitoring report"

# NULL if it cannot be read.
read_status_file <- function(folder) {
  fields <- tryCatch(
    jsonlite::parse_json(as_utf8(rawToChar(file_bytes(file.path(folder, "status.json"))))),
    error = \(problem) NULL, warning = \(problem) NULL
  )
  if (is.list(fields)) fields
}

# The steps from the folder `home` to `path`.
relative_path <- function(path, home) {
  steps <- strsplit(normalizePath(c(path, home), "/", mustWork = FALSE), "/", fixed = TRUE)
  both <- seq_len(min(lengths(steps)))
  shared <- sum(cumprod(steps[[1]][both] == steps[[2]][both]))
  c(rep("..", length(steps[[2]]) - shared), steps[[1]][seq_along(steps[[1]]) > shared])
}
