# Reads the rows by the sheet's description, and checks every line against it.

# Adds the `body`, with a row for each line, and the `plan` that it was read by.
read_body <- function(sheet, options) {
  sheet$blocks <- line_blocks(sheet, sheet$first_line - 1)
  width <- length(sheet$sample)
  filled <- vapply(sheet$sample, \(cells) mean(cells != "") >= 0.5, TRUE)
  named <- if (sheet$has_header) max(0, which(sheet$labels != "")) else sheet$fields
  plan <- list(
    separator = sheet$separator, marks = rep(options$decimal %||% "", width), layouts = list(),
    stamp_columns = as.integer(sheet$clock$stamp), keeps_stamps = sheet$clock$kind == "format",
    fields = sheet$fields,
    allowed = max(named, if (!sheet$separator %in% c(",", " ") || named == 0) which(filled))
  )
  if (sheet$separator == "\t" && !is.null(sheet[["workbook"]])) plan$marks[] <- "."
  if (sum(sheet$blocks[3, ]) * width > 1e7 + 20 * sum(sheet$blocks[2, ])) {
    stop_reading(sheet, c(x = "Its header has {width} columns, and its rows are nearly all empty."))
  }
  if (sheet$clock$kind == "stamp") {
    stretches <- sheet$blocks[, thin_rows(seq_len(ncol(sheet$blocks)), 4), drop = FALSE]
    plan$layouts <- new_layouts(scan_body(sheet, plan, stretches), sheet)
  }
  body <- scan_body(sheet, plan)
  while (length(layouts <- new_layouts(body, sheet)) > 0 && length(plan$layouts) < 2e4) {
    plan$layouts <- c(plan$layouts, layouts)
    body <- scan_body(sheet, plan)
  }
  replace(sheet, c("body", "plan"), list(body, plan))
}

# Keeps the rows that have a time, and adds their `lines`.
settle_body <- function(sheet, options) {
  plan <- sheet$plan
  sheet <- keep_data_lines(sheet, options)
  # Only now is it known whether "1.234" is a thousand.
  sheet$marks <- decimal_marks(sheet, options)
  other <- bitwAnd(sheet$body$evidence, ifelse(sheet$marks == ".", 2L, 1L)) > 0 & plan$marks == ""
  if (any(other)) {
    plan$marks[other] <- sheet$marks[other]
    sheet$body <- body_rows(scan_body(sheet, plan), sheet$kept)
  }
  sheet
}

scan_body <- function(sheet, plan, blocks = sheet$blocks) {
  job <- new_job(new_progress("Reading rows"))
  body <- guarded(sheet, cpp_read_body(enc2native(sheet$file), blocks, plan, job))
  width <- length(plan$marks)
  body[c("columns", "date", "clock", "offset")] <- c(
    list(body$values[1:width]), body$values[-(1:width)]
  )
  body$values <- NULL
  for (j in which(vapply(body$odd, \(odd) length(odd$text) > 0, TRUE))) {
    body$odd[[j]]$text <- trim(decode(body$odd[[j]]$text, sheet))
  }
  body
}

new_layouts <- function(body, sheet) {
  text <- decode(body$stamps, sheet)
  likely <- grepl("\\d.*\\d", text) & body$stamps != ""
  Filter(Negate(is.null), unname(Map(stamp_layout, body$stamps[likely], trim(text[likely]))))
}
