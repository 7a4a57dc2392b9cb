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
  unknown <- setdiff(names(table), c(trigger_columns, "note", ""))
  if (length(unknown) > 0 || !all(c("sensor", "on", "level") %in% names(table))) {
    stop_condshm("trigger",
      "Triggers need the columns sensor, on and level, and lower or upper. They may add over, hold
       and note.",
      x = "These have {list_of(names(table))}."
    )
  }
  rows <- lapply(seq_len(table_rows(table)), function(i) {
    cells <- lapply(
      table[intersect(trigger_columns, names(table))], \(column) trigger_cell(column[i])
    )
    refuse <- \(problem) stop_condshm("trigger", "{place(i)}: {plain_message(problem)}")
    tryCatch(read_trigger(cells, channels, sensors, clock, marks), condshm_error = refuse)
  })
  unique(do.call(rbind, rows))
}

# NULL if it is empty, and a number if it is one.
trigger_cell <- function(cell) {
  if (is.list(cell)) cell <- cell[[1]]
  if (is.factor(cell)) cell <- as.character(cell)
  if (is.character(cell)) cell <- trim(cell)
  if (!is.na(cell) && !identical(cell, "")) cell
}

read_trigger <- function(cells, channels, sensors, clock, marks) {
  word <- \(name) tolower(cells[[name]] %||% "")
  on <- check_choice(word("on"), "on", c("reading", "change", "rate", "total"))
  level <- trigger_levels[[check_choice(word("level"), "level", names(trigger_levels))]]
  if (level == "tolerance" && on != "change") stop_argument("on", "\"change\" for a tolerance", on)
  known <- if (on == "reading") channels else sensors
  sensor <- in_known_case(as.character(cells[["sensor"]] %||% ""), known)
  if (!sensor %in% known) stop_argument("sensor", paste("one of", list_of(known)), sensor)
  ends <- trigger_ends(typed_number(cells[["lower"]], marks), typed_number(cells[["upper"]], marks))
  span <- \(name) as_duration(typed_number(cells[[name]], marks), clock, name)$rows * clock$spacing
  a_day <- if (has_calendar(clock)) day_seconds else clock$spacing
  data.frame(
    sensor = sensor, on = on, level = level, lower = ends[1], upper = ends[2],
    over = if (on != "rate") NA_real_ else if (is.null(cells[["over"]])) a_day else span("over"),
    hold = if (isTRUE(typed_number(cells[["hold"]] %||% 0, marks) == 0)) 0 else span("hold")
  )
}

# Names that differ from exactly one of the `known` ones in their case alone become that one.
in_known_case <- function(names, known) {
  vapply(names, function(name) {
    alike <- known[tolower(known) == tolower(name)]
    if (length(alike) == 1) alike else name
  }, "", USE.NAMES = FALSE)
}

trigger_ends <- function(lower, upper) {
  if (identical(lower, -Inf)) lower <- NULL
  if (identical(upper, Inf)) upper <- NULL
  check_number(lower, "lower", is.finite, "a number", null = TRUE)
  check_number(upper, "upper", is.finite, "a number", null = TRUE)
  if (is.null(lower) && is.null(upper)) {
    stop_condshm("trigger", "It needs a lower or an upper level.")
  }
  if (isTRUE(lower > upper)) {
    stop_condshm("trigger", "The lower level, {lower}, is above the upper one, {upper}.")
  }
  as.numeric(c(lower %||% NA, upper %||% NA))
}

# A row for each side of each trigger, with its `bound`, the `sign` of beyond, and its `words`.
trigger_sides <- function(triggers, clock) {
  if (is.null(triggers)) return(NULL)
  sides <- rbind(
    cbind(triggers, bound = triggers$upper, sign = 1),
    cbind(triggers, bound = triggers$lower, sign = -1)
  )
  sides <- sides[!is.na(sides$bound), ]
  span <- \(x) if (has_calendar(clock)) format_seconds(x) else count_of(x / clock$spacing, "row")
  within <- vapply(sides$over, \(x) if (is.na(x)) "" else paste(" in", span(x)), "")
  sides$words <- paste0(
    sides$on, ifelse(sides$sign > 0, " above ", " below "), format_number(sides$bound, 7), within
  )
  sides$tag <- paste0(sides$level, "/", gsub(" ", "-", sides$words))
  sides
}

# Those that can be passed, or NULL.
limiting_triggers <- function(x) {
  triggers <- x[["triggers"]]
  if (any(triggers$level != "tolerance")) triggers[triggers$level != "tolerance", ]
}

# Whether each change of a sensor lies inside its tolerance. A side without one tolerates nothing.
is_tolerated <- function(x, sensors, sizes) {
  triggers <- x[["triggers"]]
  triggers <- triggers[triggers$level == "tolerance", ]
  if (NROW(triggers) == 0) return(logical(length(sizes)))
  own <- triggers[match(sensors, triggers$sensor), c("lower", "upper")]
  is_inside <- sizes >= replace(own$lower, is.na(own$lower), 0) &
    sizes <= replace(own$upper, is.na(own$upper), 0)
  sensors %in% triggers$sensor & is_inside %in% TRUE
}
