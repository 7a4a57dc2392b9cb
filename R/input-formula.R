#' Formulas, data, time and durations
#'
#' The conventions that all the package's functions share.
#'
#' @section Formulas:
#' The left side lists the sensors: `cbind(s1, s2) ~ temperature`, or `. ~ temperature` for every
#' other numeric column. `. - s2 ~ temperature` drops one. `.` leaves out factors, and text with a
#' message; text that is mostly numbers is an error, because it is a sensor with a typo. Put names
#' that are not syntactic in backticks. The right side adds up terms, and each gets a smooth curve
#' in the mean:
#' * A plain column, such as `temperature`, also enters the covariance. There may be three.
#' * `mean_only(wind)` enters the mean only.
#' * [thermal_lag()] is a column's weighted history, and enters the mean only.
#'
#' `~ 1` serves the unsupervised method.
#'
#' @section Data:
#' A data frame, tibble, data.table, matrix with column names, or an xts or zoo object, whose index
#' is the time. There may be 256 sensors. Columns match by name. No result drops or reorders rows,
#' or shares memory with a table of yours.
#'
#' Readings may be missing. Each sensor's mean and each pair's covariance use all the rows that
#' have them. Tuning and the chart's covariance use the complete rows, of which there must be 20,
#' and ten more than twice the sensors.
#'
#' @section Time:
#' `time` names a column of date-times, dates, ISO 8601 text or numbers. `NULL` takes the only
#' column of date-times, dates or ISO 8601 text, and otherwise the row order. Times must increase.
#' Text without a zone is UTC in Phase I, and in Phase I's zone afterwards. Days follow the zone of
#' the Phase I column, which is UTC if that column states none.
#'
#' @section Durations:
#' `arl0`, `block`, `within` and `half_life` are a count of observations, a `difftime`, or text such
#' as `"30 days"`, `"6 hours"` or `"10 min"`. A month is 30 days and a year 365. Text is turned into
#' observations at Phase I's sampling rate, so keep that rate in Phase II.
#'
#' @name condshm-data
#' @aliases mean_only
NULL

most_plain_terms <- 3

# Sensor names (NULL for `.`) and terms. Nothing of the formula's environment is kept.
parse_formula <- function(formula) {
  if (!rlang::is_formula(formula)) {
    stop_argument("formula", "a formula such as `. ~ temperature`", formula)
  }
  parts <- Filter(\(part) !identical(part, 1), split_sum(rlang::f_rhs(formula)))
  terms <- lapply(parts, parse_term, env = environment(formula) %||% baseenv())
  names(terms) <- vapply(terms, `[[`, "", "label")
  left <- parse_sensors(rlang::f_lhs(formula))
  sensors <- left$sensors
  confounders <- unique(vapply(terms, `[[`, "", "variable"))
  plain <- names(Filter(\(term) term$kind == "plain", terms)) %||% character()

  named <- c(sensors, confounders)
  twice <- unique(c(named[duplicated(named)], names(terms)[duplicated(names(terms))]))
  if (length(twice) > 0) stop_condshm("formula", "{.arg formula} has {.field {twice}} twice.")
  list(
    sensors = sensors, confounders = confounders, plain = plain, terms = terms,
    without = left$without
  )
}

split_sum <- function(expression) {
  if (!rlang::is_call(expression, c("+", "("))) return(list(expression))
  do.call(c, lapply(as.list(expression)[-1], split_sum))
}

# The `sensors` (NULL for `.`), and those that `.` goes `without`.
parse_sensors <- function(left) {
  if (is.null(left) || identical(left, quote(.))) return(list())
  if (rlang::is_call(left, "(")) return(parse_sensors(left[[2]]))
  if (rlang::is_call(left, "-", n = 2)) {
    found <- parse_sensors(left[[2]])
    without <- sensor_names(left[[3]])
    if (is.null(found$sensors)) return(list(without = c(found$without, without)))
    absent <- setdiff(without, found$sensors)
    if (length(absent) > 0) stop_condshm("formula", "There is no sensor {.field {absent}} to drop.")
    return(list(sensors = setdiff(found$sensors, without)))
  }
  list(sensors = sensor_names(left))
}

parse_term <- function(term, env) {
  is_column <- \(x) is.name(x) && !identical(x, quote(.))
  if (is_column(term)) {
    return(list(label = as.character(term), variable = as.character(term), kind = "plain"))
  }
  if (rlang::is_call(term, "mean_only", n = 1) && is_column(term[[2]])) {
    return(list(label = as.character(term[[2]]), variable = as.character(term[[2]]), kind = "mean"))
  }
  lag <- if (rlang::is_call(term, "thermal_lag")) {
    tryCatch(match.call(function(x, half_life) NULL, term), error = \(e) NULL)
  }
  if (!is_column(lag$x)) {
    stop_condshm("formula",
      "{.arg formula} cannot use the term {.code {deparse1(term)}}.",
      i = "Add up columns, `mean_only(column)` and `thermal_lag(column, half_life)`. Compute
           anything else as a column of the data."
    )
  }
  half_life <- eval(lag$half_life, env)
  variable <- as.character(lag$x)
  given <- if (!is.null(half_life)) list_of(format(half_life, decimal.mark = "."))
  list(
    label = paste0("thermal_lag(", list_of(c(variable, given)), ")"), variable = variable,
    kind = "lag", given = half_life
  )
}

check_plain_terms <- function(plain) {
  if (length(plain) == 0) {
    stop_condshm("formula",
      "{.arg formula} has no plain term for the covariance to depend on.",
      i = "Add one, as in `. ~ temperature`, or use `method = \"partial\"`."
    )
  }
  if (length(plain) > most_plain_terms) {
    stop_condshm("formula",
      "The covariance can depend on three plain terms, and {.arg formula} has {length(plain)}.",
      i = "Put the others in the mean only, as in {.code mean_only({plain[length(plain)]})}."
    )
  }
}

# `sensors` are names, or NULL for `.`, and `terms` are expressions.
model_formula <- function(sensors, terms, without = NULL) {
  left <- if (is.null(sensors)) quote(.) else as.call(lapply(c("cbind", sensors), as.name))
  for (name in without) left <- call("-", left, as.name(name))
  right <- Reduce(\(sum, term) call("+", sum, term), terms) %||% 1
  rlang::new_formula(left, right, baseenv())
}

# A parsed formula as a formula again, which needs nothing of the first one's environment.
spec_formula <- function(spec) {
  terms <- lapply(unname(spec$terms), function(term) {
    column <- as.name(term$variable)
    given <- term$given
    if (inherits(given, "difftime")) given <- sprintf("%f s", as.numeric(given, "secs"))
    switch(term$kind,
      plain = column,
      mean = call("mean_only", column),
      lag = as.call(c(quote(thermal_lag), column, given))
    )
  })
  # The unsupervised method keeps its confounders, though it has no terms.
  if (length(terms) == 0) terms <- lapply(spec$confounders, as.name)
  model_formula(spec$sensors, terms, spec[["without"]])
}

sensor_names <- function(left) {
  parts <- if (rlang::is_call(left, "cbind")) as.list(left)[-1] else list(left)
  if (length(parts) == 0 || !all(vapply(parts, is.name, TRUE))) {
    stop_condshm("formula",
      "The left side of {.arg formula} must name columns, not {.code {deparse1(left)}}.",
      i = "Write `cbind(s1, s2) ~ temperature`, `. ~ temperature` or `. - s2 ~ temperature`."
    )
  }
  unname(vapply(parts, as.character, ""))
}
