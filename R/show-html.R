# HTML from text and tables. Names and notes are the user's, so all text is escaped.

# A backtick would start code in R Markdown.
escape_html <- function(text) {
  gsub("`", "&#96;", htmltools::htmlEscape(gsub("[[:cntrl:]]", " ", text), attribute = TRUE))
}

html_tag <- function(name, html, class = NULL) {
  attribute <- if (!is.null(class)) sprintf(" class=\"%s\"", class)
  glue("<{name}{attribute}>{html}</{name}>")
}

html_heading <- function(text, name = "h3") html_tag(name, escape_html(text))

html_text <- function(..., class = NULL) {
  html_tag("p", escape_html(paste(c(...), collapse = " ")), class)
}

html_list <- function(text) c("<ul>", html_tag("li", escape_html(text)), "</ul>")

html_fold <- function(title, ...) c("<details>", html_heading(title, "summary"), ..., "</details>")

html_table <- function(table, otherwise = NULL, most = 20, class = NULL) {
  if (nrow(table) == 0) return(if (!is.null(otherwise)) html_text(otherwise))
  c(
    html_cells(lapply(head(table, most), escape_html), class = class),
    if (nrow(table) > most) html_text("And", nrow(table) - most, "more.")
  )
}

html_section <- function(title, ...) c(html_heading(title), html_table(...))

# A table of columns that are HTML already.
html_cells <- function(columns, row_classes = NULL, class = NULL) {
  names <- escape_html(names(columns))
  starts <- if (is.null(class)) "<td>" else sprintf("<td data-label=\"%s\">", names)
  rows <- do.call(paste0, unname(Map(paste0, starts, columns, "</td>")))
  header <- html_tag("thead", html_tag("tr", paste(html_tag("th", names), collapse = "")))
  lines <- c("", header, html_tag("tr", rows, row_classes), "")
  html_tag("table", paste(lines, collapse = "\n"), class)
}

# Narrow, so that its text can be read on a phone. `height` is in inches. NULL if the `drawing` has
# nothing to draw, as for a channel that has never had a reading.
html_picture <- function(drawing, height, description, caption = NULL) {
  drawing <- tryCatch(drawing, condshm_error_size = \(problem) NULL)
  if (is.null(drawing)) return(NULL)
  file <- withr::local_tempfile(fileext = ".png")
  ggsave(file, drawing, grDevices::png, width = 5.8, height = height, dpi = 140, limitsize = FALSE)
  data <- gsub("\n", "", jsonlite::base64_enc(file_bytes(file)), fixed = TRUE)
  c(
    glue("<img src=\"data:image/png;base64,{data}\" alt=\"{escape_html(description)}\">"),
    if (!is.null(caption)) html_text(caption, class = "period")
  )
}

html_page <- function(title, ...) {
  style <- system.file("rmarkdown/templates/report/skeleton/report.css", package = "condshm")
  c(
    "<!DOCTYPE html>", "<html lang=\"en\"><head><meta charset=\"utf-8\">",
    "<meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">",
    html_heading(title, "title"), "<style>", readLines(style), "</style></head>", "<body>",
    html_heading(title, "h1"), ..., "</body></html>"
  )
}

status_class <- function(status) chartr(" ", "-", status)
