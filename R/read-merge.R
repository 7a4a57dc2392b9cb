# Sorts a list of columns by its `time`, and joins the rows that share one.
merge_rows <- function(table, where, duplicates = NULL) {
  if (!is.unsorted(unclass(table$time), strictly = TRUE)) return(table)
  time <- as.numeric(table$time)
  known <- sort(unique(time))
  row <- match(time, known)
  merged <- each_named(names(table)[-1], function(name) {
    present <- which(!is.na(table[[name]]))
    if (identical(duplicates, "first")) present <- rev(present)
    values <- table[[name]][present]
    column <- replace(rep(NA_real_, length(known)), row[present], values)
    clash <- present[is_other(values, column[row[present]])]
    if (length(clash) == 0) return(column)
    mean_of <- \(rows) rowsum(values, rows) / rowsum(values * 0 + 1, rows)
    switch(duplicates %||% "error",
      error = stop_clash(name, table$time[clash[1]], where),
      mean = replace(column, !is.na(column), mean_of(row[present])),
      column
    )
  })
  merged <- c(list(time = table$time[match(known, time)]), merged)
  if (is.data.frame(table)) list2DF(merged) else merged
}

# A channel may not take the name of the time, or of another one.
channel_names <- function(names) make.unique(c("time", names), "_")[-1]

stop_clash <- function(name, time, where) {
  stop_condshm("duplicate",
    "Channel {.field {name}} has different readings at the same time {where}, first at
     {format(time, '%Y-%m-%d %H:%M:%S')}.",
    i = "If the clock changed in autumn, give its zone in {.arg tz}. If another column completes the
         time, name them all in {.arg time}; if one names the sensor, give {.arg long}.",
    i = "Otherwise give `duplicates = \"mean\"`, `\"first\"` or `\"last\"`."
  )
}

merge_tables <- function(tables, duplicates) {
  units <- merge_units(lapply(tables, attr, "units"))
  table <- if (length(tables) == 1) {
    list2DF(c(tables[[1]]))
  } else {
    stacked_files(tables, attr(tables[[1]]$time, "tzone"))
  }
  with_attributes(merge_rows(table, "in two files", duplicates), units = units)
}

stacked_files <- function(tables, zone) {
  table <- bind_tables(list(time = numeric()), !!!lapply(tables, lapply, as.numeric))
  table$time <- .POSIXct(table$time, zone)
  table
}

merge_units <- function(units) {
  units <- unlist(unname(units)) %||% character()
  clash <- names(units)[units != units[match(names(units), names(units))]]
  if (length(clash) > 0) {
    stop_condshm("file",
      "Channel {.field {clash[1]}} comes in different units:
       {.val {unique(units[names(units) == clash[1]])}}.",
      i = "Read these files apart and convert one."
    )
  }
  units[!duplicated(names(units))]
}
