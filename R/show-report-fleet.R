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

# write_one(run, file, title) writes a structure's report, and returns its brief.
fleet_rows <- function(fleet, file, write_one, now) {
  runs <- plot_details(fleet, "runs")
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
    run <- open_run(runs[[fleet$structure[i]]])
    brief <- write_one(run, file.path(dirname(file), folder, pages[i]), fleet$structure[i])
    rows[i, c("status", "moved", "reading", "link")] <- list(
      brief$status, if (brief$status == "in control") "" else c(brief$what, "")[1],
      c(time_cells(last_reading(run), run), "")[1], link_to(c(folder, pages[i]))
    )
  }
  rows
}

folder_rows <- function(folders, home, max_age, now) {
  if (length(folders) == 0 || anyNA(folders)) stop_argument("run", "one or more folders", folders)
  oldest <- now - duration_seconds(max_age, "max_age")
  rows <- lapply(folders, folder_row, oldest)
  rows <- list2DF(bind_frames(unname(rows)))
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
    reading = shown(parse_iso(text("last_reading"))), check = shown(checked)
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
