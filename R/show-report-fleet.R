# One table for a fleet, worst first. Its rows have `structure`, `status`, what `moved`, the times
# of the last `reading` and `check` as text, and a `link` or NA.

write_fleet_table <- function(rows, file, title) {
  rows <- rows[order(fleet_urgency(rows$status)), ]
  name <- escape_html(rows$structure)
  counts <- table(in_order(rows$status))
  columns <- c(
    list(Structure = ifelse(is.na(rows$link), name, glue("<a href=\"{rows$link}\">{name}</a>"))),
    list(Status = html_tag("b", rows$status)), lapply(rows[fleet_columns], escape_html)
  )
  names(columns)[-(1:2)] <- names(fleet_columns)
  write_lines(file = file, html_page(
    title, html_text(glue("{toString(paste(counts, names(counts)))}. The worst come first.")),
    html_cells(columns, status_class(rows$status))
  ))
}

fleet_columns <- c("What moved" = "moved", "Last reading" = "reading", "Last check" = "check")

link_to <- function(parts) {
  paste(utils::URLencode(parts, reserved = TRUE, repeated = TRUE), collapse = "/")
}

utc_minutes <- function(time) fill_missing(format(.POSIXct(time, "UTC"), "%Y-%m-%d %H:%M UTC"), "")

# Which of the `last` readings are a week, and five of their `spacing`, behind the newest.
is_left_behind <- function(last, spacing, now) {
  (min(now, max(-Inf, last, na.rm = TRUE)) - last > old_age(spacing)) %in% TRUE
}

left_behind <- "Stale: its last reading is far older than the other structures'."

# A sentence for each run that is stale, and otherwise "". `max_age` is a list by structure.
describe_stale_sites <- function(runs, max_age, now) {
  stale <- setNames(character(length(runs)), names(runs))
  dated <- Filter(\(run) !is.null(run) && has_calendar(run), runs)
  last <- vapply(dated, last_known, 1)
  is_behind <- setNames(is_left_behind(last, vapply(dated, spacing_of, 1), now), names(dated))
  for (name in names(dated)) {
    own <- describe_staleness(last[name], dated[[name]], max_age[[name]], now)
    stale[name] <- own %||% only_if(is_behind[name], left_behind)
  }
  stale
}

# write_one(run, file, title) writes a structure's report, and returns its brief.
fleet_rows <- function(fleet, file, write_one, now) {
  runs <- fleet_runs(fleet)
  stale <- describe_stale_sites(runs, attr(fleet, "max_age"), now)
  fleet <- worst_first(fleet)
  folder <- paste0(sub("\\.[^.]*$", "", basename(file)), "-reports")
  dir.create(file.path(dirname(file), folder), showWarnings = FALSE)
  # A name is the user's text, and must not choose where a file goes.
  safe <- make.unique(tolower(substr(gsub("[^A-Za-z0-9]+", "-", names(runs)), 1, 60)), "-")
  rows <- new_table(
    fleet[c("structure", "status")], moved = fleet$message, reading = "", check = utc_minutes(now),
    link = NA_character_
  )
  for (i in which(fleet$status != "failed")) {
    name <- fleet$structure[i]
    page <- glue("report-{safe[names(runs) == name]}.html")
    brief <- write_one(runs[[name]], file.path(dirname(file), folder, page), name)
    if (nzchar(stale[[name]]) && brief$status != "alarm") {
      brief[c("status", "what")] <- list("no data", stale[[name]])
    }
    rows[i, c("status", "moved", "reading", "link")] <- list(
      brief$status, only_if(brief$status != "in control", c(brief$what, "")[1]),
      last_of(format_time(last_reading(runs[[name]]), runs[[name]]), ""), link_to(c(folder, page))
    )
  }
  rows
}

folder_rows <- function(folders, home, max_age, now) {
  if (length(folders) == 0 || anyNA(folders)) stop_argument(folders, "one or more folders", "run")
  oldest <- now - duration_seconds(max_age %||% "2 days", "max_age")
  rows <- bind_each(folder_row, folders, home, oldest)
  is_old <- !is.null(max_age) & (rows$last < oldest) %in% TRUE
  is_stale <- (is_old | is_left_behind(rows$last, rows$spacing, now)) &
    rows$status %in% statuses[-(1:2)]
  words <- ifelse(is_old, "Stale: its last reading is too old.", left_behind)
  rows$moved[is_stale] <- trimws(paste(words, rows$moved))[is_stale]
  rows$status[is_stale] <- "no data"
  # Folders that are all called "out" are told apart by their paths.
  titles <- ifelse(vctrs::vec_duplicate_detect(rows$structure), folders, rows$structure)
  rows$structure <- ifelse(nzchar(names2(folders)), names(folders), titles)
  rows
}

folder_row <- function(folder, home, oldest) {
  fields <- read_status_file(folder)
  text <- \(name) if (is_string(fields[[name]])) fields[[name]] else NA_character_
  status <- sub("failure", "failed", text("status"))
  times <- as.numeric(parse_iso(c(text("last_reading"), text("checked_at"))))
  link <- link_to(c(relative_path(folder, home), "report.html"))
  row <- list(
    structure = c(setdiff(text("title"), c(NA, default_title)), basename(folder))[1],
    status = status, moved = only_if(status != "in control", text("message")), last = times[1],
    reading = utc_minutes(times[1]), check = utc_minutes(times[2]),
    spacing = Find(is_number, fields["spacing"], nomatch = NA_real_),
    link = if (file.exists(file.path(folder, "report.html"))) link else NA_character_
  )
  if (!status %in% c(statuses, "failed") || is.na(row$moved)) {
    row[c("status", "moved")] <- list("unreadable", "Its status.json is missing or damaged.")
  } else if (!isTRUE(times[2] >= oldest)) {
    row$status <- if (status == "alarm") status else "not checked"
    row$moved <- glue("Not checked lately. Then: {status}. {row$moved}")
  }
  row
}

default_title <- "Monitoring report"

# NULL if it cannot be read.
read_status_file <- function(folder) {
  bytes <- suppressWarnings(or_null(file_bytes(file.path(folder, "status.json"))))
  fields <- or_null(jsonlite::parse_json(as_utf8(rawToChar(bytes))))
  if (is.list(fields)) fields
}

# The steps from the folder `home` to `path`.
relative_path <- function(path, home) {
  steps <- strsplit(normalizePath(c(path, home), "/", mustWork = FALSE), "/", fixed = TRUE)
  both <- seq_len(min(lengths(steps)))
  shared <- sum(cumprod(steps[[1]][both] == steps[[2]][both]))
  c(rep("..", length(steps[[2]]) - shared), steps[[1]][seq_along(steps[[1]]) > shared])
}
