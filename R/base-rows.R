# Taking, building and stacking tables. A table is a data frame, or a list of columns.

# list2DF() without its checks, which would take a fifth of the time of a day's rows.
as_plain_table <- function(columns) {
  with_attributes(columns, class = "data.frame", row.names = .set_row_names(table_rows(columns)))
}

# As data.frame(), but a value of length one fills its column even if that is empty. A list without
# a name gives all its columns.
new_table <- function(...) {
  values <- named_list(...)
  is_whole <- names2(list(...)) == "" & vapply(values, is.list, TRUE)
  columns <- list()
  for (i in seq_along(values)) columns <- c(columns, if (is_whole[i]) values[[i]] else values[i])
  as_plain_table(lapply(vctrs::vec_recycle_common(!!!Filter(Negate(is.null), columns)), unname))
}

empty_table <- function(...) list2DF(lapply(list(...), `[`, 0))

# Some rows of a vector, a matrix or a data frame, or of each one in a nested list.
take <- function(x, rows) {
  if (is.matrix(x)) return(x[rows, , drop = FALSE])
  if (is.data.frame(x)) return(as_plain_table(lapply(x, `[`, rows)))
  if (is.list(x)) lapply(x, take, rows) else x[rows]
}

# The rows of all the pieces, with the fields of the first one.
stack_rows <- function(pieces) {
  pieces <- Filter(Negate(is.null), unname(pieces))
  first <- pieces[[1]]
  if (length(pieces) == 1) return(first)
  if (is.matrix(first)) return(do.call(rbind, pieces))
  if (!is.list(first)) return(unlist(pieces, use.names = FALSE))
  each_named(names(first), \(name) stack_rows(fields_of(pieces, name)))
}

# A data frame. A column that one table lacks is missing there.
bind_tables <- function(...) {
  table <- data.table::rbindlist(rlang::list2(...), use.names = TRUE, fill = TRUE)
  as_plain_table(.subset(table, seq_along(table)))
}

# The tables that make() gives for the elements of some vectors, as one.
bind_each <- function(make, ...) bind_tables(!!!Map(make, ...))

each_named <- function(names, make, ...) lapply(setNames(nm = names), make, ...)

fields_of <- function(items, name) lapply(items, `[[`, name)

# A table as a list of its rows.
each_row <- function(table) lapply(seq_len(table_rows(table)), \(i) lapply(table, `[[`, i))

# How many of the increasing `time` come before each of `times`.
count_before <- function(time, times) findInterval(times, time, left.open = TRUE)

# Some `rows` in pieces, which end at these positions among them.
cut_after <- function(rows, positions) {
  cuts <- sort(unique(c(0, positions, length(rows))))
  Map(\(before, last) rows[(before + 1):last], head(cuts, -1), cuts[-1])
}

# 1 to n, in pieces of one `size`.
pieces_of <- function(n, size) cut_after(seq_len(n), seq(0, n, by = size))

# The `first` and `last` position of each run of equal values, and its `value`.
runs_of <- function(x) {
  runs <- rle(x)
  last <- cumsum(runs$lengths)
  new_table(first = last - runs$lengths + 1, last, value = runs$values)
}

last_of <- function(x, otherwise = NA) if (length(x) > 0) x[[length(x)]] else otherwise

fill_missing <- function(x, value) replace(x, is.na(x), value)

# From each row of a matrix, the column that its `kind` names.
by_kind <- function(values, kind) values[cbind(seq_along(kind), match(kind, colnames(values)))]

column_matrix <- function(columns) {
  matrix(unlist(columns, use.names = FALSE), ncol = length(columns))
}

in_order <- function(x, levels = unique(x)) factor(x, levels)

table_rows <- function(table) if (length(table) == 0) 0L else NROW(table[[1]])

# As structure(), which writes out a data frame's row numbers each time.
with_attributes <- function(x, ...) {
  values <- list(...)
  for (name in names(values)) attr(x, name) <- values[[name]]
  x
}

# As list(), where a variable without a name gives its own.
named_list <- function(...) {
  code <- as.list(substitute(list(...)))[-1]
  is_bare <- names2(code) == "" & vapply(code, is.name, TRUE)
  setNames(list(...), replace(names2(code), is_bare, as.character(code[is_bare])))
}
