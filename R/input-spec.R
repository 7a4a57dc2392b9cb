# The one path from a user's table to a frame. The spec, made from Phase I, replays it on new data.
# Later stages read the spec through the functions here.

sensors_of <- function(x) spec_of(x)$sensors
sensor_count <- function(x) length(sensors_of(x))
units_of <- function(x) spec_of(x)$units
plain_of <- function(x) colnames(model_of(x)$indexes) %||% spec_of(x)$plain
terms_of <- function(x) spec_of(x)$terms
lag_terms <- function(x) of_kinds(terms_of(x), "lag")

# The confounders, with stand-ins where they are missing.
filled_columns <- function(frame) replace(frame$z, names(frame$standins), frame$standins)

# The covariance's axes.
plain_columns <- function(model, frame = model$frame) frame_axes(frame, plain_of(model))

frame_axes <- function(frame, names) c(frame$indexes, filled_columns(frame))[names]

needs_time <- function(x) {
  is_timed <- \(term) term$kind %in% c("lag", "season") || any(term$variables %in% spec_of(x)$time)
  any(vapply(terms_of(x), is_timed, TRUE))
}

# Codes become their categories again.
confounder_values <- function(columns, model) {
  levels <- spec_of(model)$levels
  replace(columns, names(levels), Map(category_values, columns[names(levels)], levels))
}

# The mean's inputs.
term_columns <- function(model, frame = model$frame) {
  c(frame$derived, filled_columns(frame), frame$lags)[names(terms_of(model))]
}

new_spec <- function(formula, table, time) {
  time <- find_time_column(table, time)
  spec <- c(parse_formula(with_dot_expanded(formula, table, time)), list(time = time))
  env <- environment(formula) %||% baseenv()
  if (length(of_kinds(spec$terms, "code")) > 0 && !is.null(time) && is.character(table[[time]])) {
    table[[time]] <- parse_iso(table[[time]])
  }
  spec <- bind_terms(spec, table, env)
  check_columns(table, spec$without, "data")
  for (name in Filter(\(name) is_to_derive(name, spec, table), names(spec$derived))) {
    term <- list(code = spec$derived[[name]], label = name)
    spec$derived[[name]] <- bind_code(term, table, env)$code
  }
  both <- intersect(spec$sensors, spec$confounders)
  if (length(both) > 0) stop_condshm("formula", "{.arg formula} has {.field {both}} twice.")
  spec$named <- !is.null(spec$sensors)
  spec$sensors <- spec$sensors %||%
    find_sensors(table[!names(table) %in% c(spec$confounders, time, spec$without)])
  spec$without <- NULL
  if (!length(spec$sensors) %in% 1:max_sensors) {
    stop_condshm("size",
      "There must be 1 to {max_sensors} numeric sensor columns, not {length(spec$sensors)}.",
      i = "Choose them with `cbind()` in {.arg formula}."
    )
  }
  if (!all(nzchar(spec$sensors))) stop_condshm("column", "Every sensor column needs a name.")
  spec
}

# A derived sensor that the table has already stays if its columns are not there.
is_to_derive <- function(sensor, spec, table) {
  !sensor %in% names(table) || all(source_columns(spec, sensor) %in% names(table))
}

frame_time <- function(spec, table, name) {
  if (is.null(spec$time)) {
    return(list(values = as.numeric(seq_len(table_rows(table))), kind = "row", tz = "UTC"))
  }
  check_columns(table, spec$time, name)
  time <- read_time(table[[spec$time]], spec$time, shown_zone(spec$clock) %||% "UTC")
  known <- !is.null(spec$clock) && length(time$values) > 0
  if (known && has_calendar(time) != has_calendar(spec$clock)) {
    stop_condshm("time",
      "Column {.field {spec$time}} of {.arg {name}} must be the same kind of time as in Phase I
       ({spec$clock$kind})."
    )
  }
  check_time_order(time$values, spec$time)
  time
}

# The columns that some sensors are made from.
source_columns <- function(spec, sensors = spec$sensors) {
  derived <- spec$derived[intersect(sensors, names(spec$derived))]
  unique(c(setdiff(sensors, names(derived)), unlist(lapply(lapply(derived, str2lang), all.vars))))
}

# The `table` with the derived ones among `sensors`, unless its attribute says that they have been
# "derived".
with_derived <- function(table, spec, sensors = spec$sensors, name = "data") {
  for (sensor in setdiff(intersect(sensors, names(spec$derived)), attr(table, "derived"))) {
    if (!is_to_derive(sensor, spec, table)) next
    used <- source_columns(spec, sensor)
    check_columns(table, used, name)
    columns <- read_columns(as.list(table), used)
    table[[sensor]] <- finite_numbers(run_code(spec$derived[[sensor]], columns))
  }
  table
}

# The rows that a fit's argument `subset` chooses, given as a quosure.
subset_rows <- function(data, subset) {
  if (rlang::quo_is_null(subset)) return(data)
  data <- as_data_frame(data, "data")
  rows <- rlang::eval_tidy(subset, data)
  if (is.null(rows)) return(data)
  is_valid <- is.logical(rows) && length(rows) == nrow(data) ||
    is.numeric(rows) && all(abs(rows) %in% seq_len(nrow(data)))
  if (!is_valid) stop_argument(rows, "TRUE or FALSE for each row, or row numbers", "subset")
  data[if (is.logical(rows)) which(rows) else rows, , drop = FALSE]
}

# The start of a model: Phase I's spec and frame.
read_phase1 <- function(formula, data, time) {
  if (inherits(data, "zoo")) time <- time %||% "time"
  table <- as_table(data, "data", time)
  spec <- new_spec(formula, table, time)
  table <- with_derived(table, spec)
  check_columns(table, spec$sensors, "data")
  times <- frame_time(spec, table, "data")
  spec[c("clock", "columns")] <- list(new_clock(times), names(Filter(is.numeric, table)))
  units <- attr(data, "units")
  if (is.character(units) && rlang::is_named(units)) spec$units <- units
  list(spec = spec, frame = new_frame(table, spec, times$values))
}

new_frame <- function(table, spec, time, sensors = spec$sensors, confounders = spec$confounders) {
  z <- Map(function(column, name) {
    levels <- spec$levels[[name]]
    if (is.null(levels)) read_column(column, name) else category_codes(column, levels)
  }, table[confounders], confounders)
  list(x = read_columns(table, sensors), z = z, time = as.numeric(time))
}

# New rows for a model. Time is read only where it matters.
read_frame <- function(model, data, sensors = sensors_of(model),
                       confounders = spec_of(model)$confounders,
                       timed = needs_time(model), name = "newdata") {
  spec <- spec_of(model)
  table <- with_derived(as_table(data, name, spec$time), spec, sensors, name)
  check_columns(table, c(sensors, confounders), name)
  time <- if (timed) frame_time(spec, table, name)$values else seq_len(nrow(data))
  new_frame(table, spec, time, sensors, confounders)
}

# The frame as a table again.
frame_table <- function(frame, model) {
  name <- spec_of(model)$time
  time <- each_named(name, \(name) restore_time(frame$time, model))
  list2DF(c(time, confounder_values(frame$z, model), frame$x))
}

# What the frame lacks of the user's table: its columns that the frame holds are emptied.
table_shell <- function(data, model) {
  data <- as_data_frame(data, "data", spec_of(model)$time)
  table <- as_table(data, "data")
  known <- frame_table(model$frame, model)
  for (name in names(known)) if (identical(known[[name]], table[[name]])) table[name] <- list(NULL)
  kept <- unshared(attributes(data))
  kept$row.names <- .row_names_info(data, 0L)
  list(columns = table[TRUE], attributes = kept[names(kept) != ".internal.selfref"])
}

# Phase I as the user gave it.
phase1_table <- function(model) {
  known <- frame_table(phase1_frame(model), model)
  if (is.null(model$shell)) return(known)
  table <- model$shell$columns
  for (i in which(vapply(table, is.null, TRUE))) table[[i]] <- known[[names(table)[i]]]
  `attributes<-`(table, model$shell$attributes)
}

# Phase I's times beside new rows. Rows without times follow Phase I directly.
phase1_times <- function(model, time = model$frame$time) {
  if (clock_of(model)$kind != "row") return(time)
  time - max(model$frame$time[frame_size(model$frame)], model$aside$time)
}

# In the clock's units.
phase1_span <- function(model) diff(cpp_range(model$frame$time))

describe_phase1 <- function(model) {
  ends <- format_time(cpp_range(model$frame$time), model)
  span <- if (clock_of(model)$kind != "row") glue(", {ends[1]} to {ends[2]}")
  glue("Phase I: {count_of(frame_size(model$frame), 'row')}{span};
    {count_of(sensor_count(model), 'sensor')} ({list_of(sensors_of(model))})")
}

# For a model whose confounders only colour the plots.
without_terms <- function(input) {
  input$spec$terms <- list()
  input$spec$interactions <- NULL
  input
}

# What `.` stands for.
find_sensors <- function(table) {
  is_sensor <- vapply(table, is_sensor_column, TRUE)
  empty <- names(Filter(\(column) is.logical(column) && all(is.na(column)), table))
  if (length(empty) > 0 && table_rows(table) > 0) {
    warn_condshm("empty", "Column{?s} {.field {empty}} {?is/are} empty and not monitored.")
  }
  text <- names(Filter(is.character, table[!is_sensor]))
  if (length(text) > 0) inform_condshm("text", "Left out the text column{?s} {.field {text}}.")
  names(table)[is_sensor]
}

# Phase I's rows as they were given, with those that the fit left out.
phase1_frame <- function(model) {
  frame <- raw_frame(model$frame)
  if (is.null(model$aside)) frame else merge_frames(frame, model$aside)
}

# The times of rows that need not have any, or be in order; NULL if they have none.
given_times <- function(model, data) {
  name <- spec_of(model)$time
  time <- or_null(read_time(as_data_frame(data, "newdata", name)[[name]], name, shown_zone(model)))
  if (length(time$values) == nrow(data) && identical(has_calendar(time), has_calendar(model))) {
    time$values
  }
}

# Without times, rows follow Phase I.
loose_times <- function(model, data) {
  given_times(model, data) %||%
    (max(phase1_times(model)) + seq_len(nrow(data)) * clock_of(model)$step)
}

is_category <- function(model, name) name %in% names(spec_of(model)$levels)

# The confounders that are numbers.
measured <- function(model) setdiff(spec_of(model)$confounders, names(spec_of(model)$levels))

known_columns <- function(model) spec_of(model)$columns %||% names(model$shell$columns)

# What moves the sensors reversibly, in an owner's words.
cause_of <- function(x) {
  names <- spec_of(x)$confounders
  is_weather <- grepl("temp|humid|ambient|wind|sun|solar|rain|air|^t[0-9_.]|^t$|^rh", names, TRUE)
  if (all(is_weather)) return("the weather")
  paste0(list_of(names[!is_weather], 3), if (any(is_weather)) " with the weather")
}

needs_indexes <- function(model) length(spec_of(model)$plain) > most_plain_terms
