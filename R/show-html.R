# HTML from text and tables. Names and notes are the user's, so all text is escaped.

# A backtick would start code in R Markdown.
escape_html <- function(text) {
  gsub("`", "&#96;", htmltools::htmlEscape(gsub("[[:cntrl:]]", " ", text), attribute = TRUE))
}

html_tag <- function(name, html, class = NULL) {
  start <- paste0("<", name, if (!is.null(class)) sprintf(" class=\"%s\"", class), ">")
  paste0(start, html, "</", name, ">", recycle0 = TRUE)
}

html_text <- function(..., class = NULL) html_tag("p", escape_html(paste(...)), class)

html_list <- function(text) c("<ul>", html_tag("li", escape_html(text)), "</ul>")

html_fold <- function(title, ...) {
  c("<details>", html_tag("summary", escape_html(title)), ..., "</details>")
}

html_table <- function(table, otherwise = NULL, most = 20, class = NULL) {
  if (nrow(table) == 0) return(if (!is.null(otherwise)) html_text(otherwise))
  c(
    html_cells(lapply(utils::head(table, most), escape_html), class = class),
    if (nrow(table) > most) html_text("And", nrow(table) - most, "more.")
  )
}

# A table of columns that are HTML already.
html_cells <- function(columns, row_classes = NULL, class = NULL) {
  names <- escape_html(names(columns))
  starts <- paste0("<td", if (!is.null(class)) sprintf(" data-label=\"%s\"", names), ">")
  rows <- do.call(paste0, unname(Map(paste0, starts, columns, "</td>")))
  header <- html_tag("thead", html_tag("tr", paste(html_tag("th", names), collapse = "")))
  lines <- paste(c("", header, html_tag("tr", rows, row_classes), ""), collapse = "\n")
  strsplit(html_tag("table", lines, class), "\n")[[1]]
}

# Narrow, so that its text can be read on a phone. `height` is in inches.
html_picture <- function(drawing, height, description) {
  file <- tempfile(fileext = ".png")
  on.exit(unlink(file), add = TRUE)
  ggsave(
    file, drawing, device = grDevices::png, width = 5.8, height = height, dpi = 140,
    limitsize = FALSE
  )
  data <- gsub("\n", "", jsonlite::base64_enc(file_bytes(file)), fixed = TRUE)
  paste0("<img src=\"data:image/png;base64,", data, "\" alt=\"", escape_html(description), "\">")
}

html_page <- function(title, ...) {
  style <- system.file(
    "rmarkdown", "templates", "report", "skeleton", "report.css", package = "condshm"
  )
  c(
    "<!DOCTYPE html>", "<html lang=\"en\"><head><meta charset=\"utf-8\">",
    "<meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">",
    html_tag("title", escape_html(title)), "<style>", readLines(style), "</style></head>", "<body>",
    html_tag("h1", escape_html(title)), ..., "</body></html>"
  )
}

status_class <- function(status) gsub(" ", "-", status, fixed = TRUE)

time_cells <- function(time, run) format_time(time, clock_of(run))[seq_along(time)]
