max_sensors <- 256
max_reps <- 1e7

describe_value <- function(x) {
  if (is.null(x)) return("NULL")
  if (is.atomic(x) && length(x) == 1) return(if (is.character(x)) dQuote(x, FALSE) else format(x))
  paste("a", class(x)[1], "of length", length(x))
}

stop_argument <- function(name, wanted, x) {
  stop_condshm("argument", "{.arg {name}} must be {wanted}, not {describe_value(x)}.")
}

is_number <- function(x) is.numeric(x) && length(x) == 1 && is.finite(x)

is_string <- function(x) is.character(x) && length(x) == 1 && !is.na(x)

check_number <- function(x, name, valid, wanted, null = FALSE) {
  if (!(null && is.null(x)) && !(is_number(x) && valid(x))) stop_argument(name, wanted, x)
}

check_whole <- function(x, name, lowest, highest, null = FALSE) {
  check_number(
    x, name, \(x) x == round(x) && x >= lowest && x <= highest,
    paste("a whole number from", format_number(lowest), "to", format_number(highest)), null
  )
}

check_positive <- function(x, name, null = FALSE) {
  check_number(x, name, \(x) x > 0, "a positive number", null)
}

check_not_negative <- function(x, name, null = FALSE) {
  check_number(x, name, \(x) x >= 0, "zero or a positive number", null)
}

check_probability <- function(x, name, null = FALSE) {
  check_number(x, name, \(x) x > 0 && x < 1, "a number between 0 and 1", null)
}

check_reps <- function(reps) check_whole(reps, "reps", 10, max_reps)

check_flag <- function(x, name) {
  if (!rlang::is_bool(x)) stop_argument(name, "TRUE or FALSE", x)
}

check_string <- function(x, name, null = FALSE) {
  if (!(null && is.null(x)) && !is_string(x)) stop_argument(name, "one string", x)
}

# Like match.arg(), without partial matching. The choices default to the caller's own.
check_choice <- function(x, name, choices = eval(formals(sys.function(sys.parent()))[[name]])) {
  if (identical(x, choices)) return(choices[1])
  if (!is_string(x) || !x %in% choices) {
    stop_argument(name, paste("one of", list_of(dQuote(choices, FALSE))), x)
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
    stop_condshm("dependency",
      "{purpose} needs the package {package}.", i = "Run `install.packages(\"{package}\")`."
    )
  }
}

check_between <- function(x, name, low, high) {
  check_number(x, name, \(x) x >= low && x <= high, paste("a number from", low, "to", high))
}

check_row_flags <- function(x, name, n) {
  if (!is.logical(x) || length(x) != n || anyNA(x)) {
    stop_argument(name, paste("TRUE or FALSE for each of the", n, "rows"), x)
  }
}

check_moment <- function(x, name) {
  if (!inherits(x, "POSIXt") || length(x) != 1 || is.na(x)) stop_argument(name, "one date-time", x)
}
