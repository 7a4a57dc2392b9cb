# The one path from a user's table to a frame: lists of double columns `x` (sensors), `z`
# (confounders) and `terms` (the mean's inputs), and `time`. Columns are shared, not copied.
# The spec, made from Phase I, replays the path on new data.

as_table <- function(data, name) {
  if (is.matrix(data) && !is.null(colnames(data))) data <- as.data.frame(unclass(data))
  if (!is.data.frame(data)) {
    stop_argument(name, "a data frame, or a matrix with column names", data)
  }
  # data.table changes columns in place, which would reach into the fitted model.
  if (inherits(data, "data.table")) data <- data.table::copy(data)
  as.list(data)
}

table_rows <- function(table) if (length(table) == 0) 0L else NROW(table[[1]])

check_columns <- function(table, wanted, name) {
  absent <- setdiff(wanted, names(table))
  if (length(absent) > 0) {
    stop_condshm(
      c(
        "{.arg {name}} has no {cli::qty(absent)}column{?s} {.field {absent}}.",
        i = "It has {list_of(names(table), 12)}. Give a dead sensor a column of NA."
      ),
      "column"
    )
  }
  twice <- intersect(wanted, names(table)[duplicated(names(table))])
  if (length(twice) > 0) {
    stop_condshm("{.arg {name}} has several columns named {.field {twice}}. Rename them.", "column")
  }
}

# TRUE where text is a number, with a decimal point or comma; NA where it is empty.
is_number_text <- function(text) {
  text <- trimws(as.character(text))
  number <- grepl("^[-+]?([0-9]+[.,]?[0-9]*|[.,][0-9]+)([eE][-+]?[0-9]+)?$", text)
  replace(number, is.na(text) | text == "", NA)
}

# Text that is partly numbers is a damaged sensor column, which `.` must not pass over.
is_sensor_column <- function(column) {
  if (is.numeric(column)) return(TRUE)
  if (!is.character(column) && !is.factor(column)) return(FALSE)
  numbers <- is_number_text(unique(thin_rows(column, 1e4)))
  is_label <- is.factor(column) && all(numbers, na.rm = TRUE) && length(numbers) < 50
  !is_label && sum(numbers, na.rm = TRUE) > max(1, sum(!numbers, na.rm = TRUE))
}

read_column <- function(column, name) {
  if (!is.numeric(column) && is.atomic(column) && all(is.na(column))) {
    return(rep(NA_real_, length(column)))
  }
  if (!is.numeric(column) || NCOL(column) != 1) stop_not_numeric(column, name)
  column <- as.double(column)
  if (!is.finite(sum(column, na.rm = TRUE))) {
    stop_condshm(
      c(
        "Column {.field {name}} is infinite in {describe_rows(which(abs(column) > 1e300))}.",
        i = "Replace these values with NA."
      ),
      "value"
    )
  }
  column
}

stop_not_numeric <- function(column, name) {
  rows <- if (is.character(column) || is.factor(column)) which(!is_number_text(column))
  stop_condshm(
    c(
      "Column {.field {name}} must be numeric, not {class(column)[1]}.",
      x = if (length(rows) > 0) {
        "It has text such as {.val {as.character(column[rows[1]])}} in {describe_rows(rows)}."
      },
      i = "Convert it to numbers with NA for missing readings, or list the sensors in `cbind()`."
    ),
    "value"
  )
}

read_columns <- function(table, names) Map(read_column, table[names], names)

new_spec <- function(formula, table, time) {
  spec <- parse_formula(formula)
  spec["time"] <- list(find_time_column(table, time))
  check_columns(table, spec$confounders, "data")
  if (is.null(spec$sensors)) {
    others <- table[!names(table) %in% c(spec$confounders, spec$time)]
    spec$sensors <- names(Filter(is_sensor_column, others))
    empty <- names(Filter(\(column) is.logical(column) && all(is.na(column)), others))
    if (length(empty) > 0 && table_rows(table) > 0) {
      warn_condshm("Column{?s} {.field {empty}} {?is/are} empty and not monitored.", "empty")
    }
  }
  if (length(spec$sensors) == 0 || length(spec$sensors) > max_sensors) {
    stop_condshm(
      c(
        "There must be 1 to {max_sensors} numeric sensor columns, not {length(spec$sensors)}.",
        i = "Choose them with `cbind()` in {.arg formula}."
      ),
      "size"
    )
  }
  if (!all(nzchar(spec$sensors))) stop_condshm("Every sensor column needs a name.", "column")
  spec
}

frame_time <- function(spec, table, name) {
  if (is.null(spec$time)) {
    return(list(values = as.numeric(seq_len(table_rows(table))), kind = "row", tz = "UTC"))
  }
  check_columns(table, spec$time, name)
  time <- read_time(table[[spec$time]], spec$time, spec$clock$tz %||% "UTC")
  known <- !is.null(spec$clock) && length(time$values) > 0
  if (known && has_calendar(time) != has_calendar(spec$clock)) {
    stop_condshm(
      "Column {.field {spec$time}} of {.arg {name}} must be the same kind of time as in Phase I
       ({spec$clock$kind}).",
      "time"
    )
  }
  check_time_order(time$values, spec$time)
  time
}

# Phase I's spec and frame, without the terms.
read_phase1 <- function(formula, data, time) {
  table <- as_table(data, "data")
  spec <- new_spec(formula, table, time)
  check_columns(table, spec$sensors, "data")
  times <- frame_time(spec, table, "data")
  spec$clock <- new_clock(times)
  frame <- list(
    x = read_columns(table, spec$sensors), z = read_columns(table, spec$confounders),
    time = times$values
  )
  list(spec = spec, frame = frame)
}

# New rows for a model, without the terms. Time is read only where it matters.
read_frame <- function(spec, data, sensors = spec$sensors, confounders = spec$confounders,
                       timed = length(lag_terms(spec)) > 0, name = "newdata") {
  table <- as_table(data, name)
  check_columns(table, c(sensors, confounders), name)
  list(
    x = read_columns(table, sensors), z = read_columns(table, confounders),
    time = if (timed) frame_time(spec, table, name)$values else as.numeric(seq_len(nrow(data)))
  )
}

# Phase I, or new rows with their terms.
model_frame <- function(model, newdata, ...) {
  if (is.null(newdata)) return(model$frame)
  add_terms(read_frame(model$spec, newdata, ...), model)$frame
}

frame_size <- function(frame) length(frame$time)

# `rows` must increase.
frame_rows <- function(frame, rows) {
  if (length(rows) == frame_size(frame)) return(frame)
  lapply(frame, \(part) if (is.list(part)) lapply(part, `[`, rows) else part[rows])
}

bind_frames <- function(frames) {
  if (length(frames) == 1) return(frames[[1]])
  bind <- function(parts) {
    if (!is.list(parts[[1]])) return(unlist(parts, use.names = FALSE))
    lapply(stats::setNames(nm = names(parts[[1]])), \(name) bind(lapply(parts, `[[`, name)))
  }
  bind(frames)
}

column_matrix <- function(columns) {
  values <- unlist(columns, use.names = FALSE)
  dim(values) <- c(length(columns[[1]]), length(columns))
  values
}

# The frame as the user's table again.
frame_table <- function(frame, spec) {
  time <- if (!is.null(spec$time)) {
    stats::setNames(list(restore_time(frame$time, spec$clock)), spec$time)
  }
  list2DF(c(time, frame$z, frame$x))
}

is_complete <- function(columns, n) {
  complete <- rep(TRUE, n)
  for (column in Filter(anyNA, columns)) complete <- complete & !is.na(column)
  complete
}

complete_frame_rows <- function(frame) {
  columns <- c(frame$x, frame$z)
  n <- frame_size(frame)
  if (any(vapply(columns, anyNA, TRUE))) which(is_complete(columns, n)) else seq_len(n)
}

# Which of two frames' rows differ by more than a round trip through text.
differing_rows <- function(first, second) {
  differs <- function(a, b) xor(is.na(a), is.na(b)) | (abs(a - b) > 1e-13 * abs(a)) %in% TRUE
  which(Reduce(`|`, Map(differs, c(first$x, first$z), c(second$x, second$z))))
}
