# One page for a fleet, worst first.

template_path <- function(...) {
  system.file("rmarkdown", "templates", "report", "skeleton", ..., package = "condshm")
}

escape_html <- function(text) {
  entities <- c("&" = "&amp;", "<" = "&lt;", ">" = "&gt;", "\"" = "&quot;")
  for (mark in names(entities)) text <- gsub(mark, entities[[mark]], text, fixed = TRUE)
  text
}

# write_one(run, file, title) writes a structure's report, and returns its brief.
write_fleet_report <- function(fleet, file, title, write_one) {
  runs <- plot_details(fleet, "runs")
  folder <- paste0(sub("\\.[^.]*$", "", basename(file)), "-reports")
  dir.create(file.path(dirname(file), folder), showWarnings = FALSE)
  # A name is the user's text, and must not choose where a file goes.
  safe <- make.unique(tolower(substr(gsub("[^A-Za-z0-9]+", "-", fleet$structure), 1, 60)), "-")
  fleet$link <- file.path(folder, paste0("report-", safe, ".html"))
  progress <- new_progress("Writing reports")
  for (i in which(fleet$status != "failed")) {
    progress((i - 1) / nrow(fleet))
    name <- fleet$structure[i]
    brief <- write_one(runs[[name]], file.path(dirname(file), fleet$link[i]), name)
    fleet[i, c("status", "message")] <- list(
      brief$status, paste(brief$headline, brief$what[1], brief$period)
    )
  }
  fleet <- worst_first(fleet)
  failed <- fleet$status == "failed"
  link <- paste0(utils::URLencode(folder, reserved = TRUE), "/", basename(fleet$link))
  name <- escape_html(fleet$structure)
  counts <- table(in_order(fleet$status))
  write_lines(c(
    "<!DOCTYPE html>", "<html lang=\"en\"><head><meta charset=\"utf-8\">",
    "<meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">",
    paste0("<title>", escape_html(title), "</title>"), "<style>",
    readLines(template_path("report.css")),
    "</style></head><body>", paste0("<h1>", escape_html(title), "</h1>"),
    paste0("<p>", list_of(paste(counts, names(counts))), ". The worst come first.</p>"),
    sprintf(
      "<div class=\"status %s\"><p class=\"headline\">%s</p><p>%s%s</p></div>",
      sub(" ", "-", fleet$status),
      ifelse(failed, name, sprintf("<a href=\"%s\">%s</a>", link, name)),
      ifelse(failed, "Failed: ", ""), escape_html(fleet$message)
    ),
    "</body></html>"
  ), file)
}
