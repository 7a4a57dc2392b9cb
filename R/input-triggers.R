# The engineer's trigger levels, from a table to checked rows.

trigger_columns <- c("sensor", "on", "level", "lower", "upper", "over", "hold")

trigger_levels <- c(
  warning = "warning", amber = "warning", yellow = "warning", orange = "warning", alarm = "alarm",
  red = "alarm", tolerance = "tolerance"
)

# `channels` can have triggers on their readings, and `sensors` on all. `over` and `hold` come back
# on the clock's scale. place(i) names a row in an error, and `marks` are as in typed_number().
read_triggers <- function(table, channels, sensors, clock,
                          place = \(i) paste("Row", i, "of `triggers`"), marks = ".") {
  table <- as_table(table, "triggers")
  names(table) <- tolower(trim(names(table)))
  is_known <- names(table) %in% c(trigger_columns, "note", "")
  if (!all(is_known, trigger_columns[1:3] %in% names(table))) {
    stop_condshm("trigger",
      "Triggers need the columns sensor, on and level, and lower or upper. They may add over, hold
       and note.",
      x = "These have {list_of(names(table))}."
    )
  }
  rows <- filled_cells(table[intersect(trigger_columns, names(table))])
  if (length(rows) > 0) unique(bind_each(function(cells, i) {
    refuse <- \(problem) stop_condshm("trigger", "{place(i)}: {plain_message(problem)}")
    tryCatch(read_trigger(cells, channels, sensors, clock, marks), condshm_error = refuse)
  }, rows, seq_along(rows)))
}

# For each row of a table that a person has typed, the cells that are not empty.
filled_cells <- function(table) {
  plain <- \(cell) if (is.character(cell) || is.factor(cell)) trim(cell) else cell
  is_filled <- \(cell) !anyNA(cell) && !identical(cell, "")
  lapply(each_row(table), \(row) Filter(is_filled, lapply(row, plain)))
}

read_trigger <- function(cells, channels, sensors, clock, marks) {
  on <- chosen_cell(cells, "on", c("reading", "change", "rate", "total"))
  level <- trigger_levels[[chosen_cell(cells, "level", names(trigger_levels))]]
  if (level == "tolerance" && on != "change") stop_argument(on, "\"change\" for a tolerance")
  known <- if (on == "reading") channels else sensors
  sensor <- in_known_case(as.character(cells$sensor %||% ""), known)
  if (!sensor %in% known) stop_argument(sensor, paste("one of", list_of(known)))
  cells <- lapply(cells[names(cells) != "sensor"], typed_number, marks)
  ends <- trigger_ends(cells$lower, cells$upper)
  over <- if (on == "rate") {
    duration_time(cells$over %||% if (has_calendar(clock)) "1 day" else 1, clock, "over")
  }
  hold <- if (isTRUE((cells$hold %||% 0) == 0)) 0 else duration_time(cells$hold, clock, "hold")
  named_list(sensor, on, level, lower = ends[1], upper = ends[2], over = over %||% NA_real_, hold)
}

chosen_cell <- function(cells, name, choices) {
  check_choice(tolower(cells[[name]] %||% ""), choices, name)
}

# Names that differ from exactly one of the `known` ones in their case alone become that one.
in_known_case <- function(names, known) {
  vapply(names, function(name) {
    alike <- known[tolower(known) == tolower(name)]
    if (length(alike) == 1) alike else name
  }, "", USE.NAMES = FALSE)
}

trigger_ends <- function(lower, upper) {
  lower <- if (!identical(lower, -Inf)) lower
  upper <- if (!identical(upper, Inf)) upper
  check_number(lower, is.finite, "a number", null = TRUE)
  check_number(upper, is.finite, "a number", null = TRUE)
  if (isTRUE(lower > upper)) stop_condshm("trigger", "The lower level is above the upper one.")
  if (is.null(c(lower, upper))) stop_condshm("trigger", "It needs a lower or an upper level.")
  as.numeric(c(lower %||% NA, upper %||% NA))
}

# A row for each side of each trigger, with its `bound`, the `sign` of beyond, and its `words`.
trigger_sides <- function(triggers, clock) {
  if (is.null(triggers)) return(NULL)
  side <- \(bound, sign, way) new_table(triggers, bound, sign, way)[!is.na(bound), ]
  sides <- bind_tables(side(triggers$upper, 1, "above"), side(triggers$lower, -1, "below"))
  in_words <- \(over) if (is.na(over)) "" else paste(" in", format_span(over, clock, "row"))
  within <- vapply(sides$over, in_words, "")
  sides$words <- glue("{sides$on} {sides$way} {format_number(sides$bound, 7)}{within}")
  new_table(sides, tag = glue("{sides$level}/{chartr(' ', '-', sides$words)}"))
}

# Those that can be passed, or NULL.
limiting_triggers <- function(x) {
  triggers <- x$triggers
  if (any(triggers$level != "tolerance")) triggers[triggers$level != "tolerance", ]
}

# Whether each change of a sensor lies inside its tolerance. A side without one tolerates nothing.
is_tolerated <- function(x, sensors, sizes) {
  own <- x$triggers[x$triggers$level == "tolerance", ]
  row <- match(sensors, own$sensor)
  if (all(is.na(row))) return(logical(length(sizes)))
  (sizes >= fill_missing(own$lower, 0)[row] & sizes <= fill_missing(own$upper, 0)[row]) %in% TRUE
}
