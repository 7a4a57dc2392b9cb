max_sensors <- 256
max_reps <- 1e7

describe_value <- function(x) {
  if (is.null(x)) return("NULL")
  if (is.atomic(x) && length(x) == 1) return(if (is.character(x)) dQuote(x, FALSE) else format(x))
  paste("a", class(x)[1], "of length", length(x))
}

stop_argument <- function(x, wanted, name = caller_arg(x)) {
  stop_condshm("argument", "{.arg {name}} must be {wanted}, not {describe_value(x)}.")
}

is_number <- function(x) is.numeric(x) && length(x) == 1 && is.finite(x)

is_string <- function(x) is.character(x) && length(x) == 1 && !is.na(x)

# Whether a list has columns, each of finite numbers.
are_numbers <- function(columns) {
  is_column <- \(x) is.numeric(x) && length(x) > 0 && all(is.finite(x))
  length(columns) > 0 && all(vapply(columns, is_column, TRUE))
}

check_number <- function(x, valid, wanted, null = FALSE, name = caller_arg(x)) {
  if (!(null && is.null(x)) && !(is_number(x) && valid(x))) stop_argument(x, wanted, name)
}

check_whole <- function(x, lowest, highest, null = FALSE, name = caller_arg(x)) {
  check_number(
    x, \(x) x == round(x) && x >= lowest && x <= highest,
    paste("a whole number from", format_number(lowest), "to", format_number(highest)), null, name
  )
}

check_positive <- function(x, null = FALSE, name = caller_arg(x)) {
  check_number(x, \(x) x > 0, "a positive number", null, name)
}

check_not_negative <- function(x, null = FALSE, name = caller_arg(x)) {
  check_number(x, \(x) x >= 0, "zero or a positive number", null, name)
}

check_probability <- function(x, null = FALSE, name = caller_arg(x)) {
  check_number(x, \(x) x > 0 && x < 1, "a number between 0 and 1", null, name)
}

check_reps <- function(reps) check_whole(reps, 10, max_reps)

check_flag <- function(x, name = caller_arg(x)) {
  if (!rlang::is_bool(x)) stop_argument(x, "TRUE or FALSE", name)
}

check_string <- function(x, null = FALSE, name = caller_arg(x)) {
  if (!(null && is.null(x)) && !is_string(x)) stop_argument(x, "one string", name)
}

# Like match.arg(), without partial matching. The choices default to the caller's own.
check_choice <- function(x, choices = eval(formals(sys.function(sys.parent()))[[name]]),
                         name = caller_arg(x)) {
  if (identical(x, choices)) return(choices[1])
  if (!is_string(x) || !x %in% choices) {
    stop_argument(x, paste("one of", list_of(dQuote(choices, FALSE))), name)
  }
  x
}

check_dots <- function(..., .allowed = character()) {
  given <- ...names() %||% rep("", ...length())
  given[is.na(given) | given == ""] <- "(unnamed)"
  unknown <- setdiff(given, .allowed)
  if (length(unknown) > 0) {
    stop_condshm("argument",
      "Unknown argument{?s}: {.arg {unknown}}.", i = "Check the spelling on the help page."
    )
  }
}

check_installed <- function(package, purpose) {
  if (!requireNamespace(package, quietly = TRUE)) {
    stop_condshm("dependency", "{purpose} needs a package. Run `install.packages(\"{package}\")`.")
  }
}

or_null <- function(code) tryCatch(code, error = \(problem) NULL)

check_between <- function(x, low, high, name = caller_arg(x)) {
  check_number(x, \(x) x >= low && x <= high, paste("a number from", low, "to", high), name = name)
}

check_row_flags <- function(x, n, name = caller_arg(x)) {
  if (!is.logical(x) || length(x) != n || anyNA(x)) {
    stop_argument(x, paste("TRUE or FALSE for each of the", n, "rows"), name)
  }
}

check_moment <- function(x, name = caller_arg(x)) {
  if (!inherits(x, "POSIXt") || length(x) != 1 || is.na(x)) stop_argument(x, "one date-time", name)
}

check_names <- function(x, known, name = caller_arg(x)) {
  if (!is.character(x) || length(x) == 0 || !all(x %in% known)) {
    stop_argument(setdiff(x, known), paste("names from", list_of(known)), name)
  }
  unique(x)
}

check_table <- function(x, columns, name = caller_arg(x)) {
  if (!is.data.frame(x) || !all(columns %in% names(x))) {
    stop_argument(x, paste("a data frame with the columns", list_of(columns)), name)
  }
}
