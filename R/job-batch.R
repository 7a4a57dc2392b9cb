# Many small files of one logger, read as one. Working out a file's form takes far longer than
# reading a day's rows.

# Fewer files than this are read within a second anyway.
fewest_batched <- 50

# In bytes. A larger file is worth its own reading.
largest_batched <- 2^16

# For each file its table, or NULL if it must be read alone. That is so for all if anything about
# them calls for a word, which must name the file and the line.
read_batch <- function(files, options) {
  tables <- vector("list", length(files))
  sizes <- file.size(files)
  small <- which(sizes > 0 & sizes <= largest_batched)
  if (length(small) < fewest_batched) return(tables)
  bytes <- lapply(files[small], file_bytes)
  ends <- lapply(bytes, \(own) which(own == as.raw(10)))
  headers <- Map(\(own, end) own[seq_len(c(end, 0)[1])], bytes, ends)
  is_whole <- lengths(ends) > 1 & vapply(ends, \(end) max(0, end), 1) == lengths(bytes)
  own <- which(is_whole & vapply(headers, identical, TRUE, headers[[length(headers) %/% 2]]))
  if (length(own) < fewest_batched) return(tables)
  joined <- tempfile()
  on.exit(unlink(joined), add = TRUE)
  header <- headers[[own[1]]]
  table <- tryCatch(warning = \(problem) NULL, error = \(problem) NULL, {
    writeBin(c(header, unlist(lapply(bytes[own], `[`, -seq_along(header)))), joined)
    read_file(joined, options)
  })
  counts <- lengths(ends[own]) - 1
  # Every line must have given a row, in the order in which they stand.
  if (NROW(table) != sum(counts) || attr(table, "written") != max(table$time)) return(tables)
  kept <- attributes(table)[c("units", "date_order")]
  form <- attr(table, "reading")
  tables[small[own]] <- Map(function(rows, file) {
    piece <- lapply(table, `[`, rows)
    structure(
      piece, units = kept$units, date_order = kept$date_order,
      written = as.numeric(max(piece$time)),
      reading = replace(form, c("file", "rows"), list(file, length(rows)))
    )
  }, split(seq_len(nrow(table)), rep(seq_along(own), counts)), files[small[own]])
  tables
}
