#' Formulas, data, time and durations
#'
#' This page has the conventions that all the package's functions share.
#'
#' @section Formulas:
#' The left side lists the sensors, as in `cbind(s1, s2) ~ temperature`. In `. ~ temperature` the
#' dot stands for every other numeric column, and `. - s2 ~ temperature` leaves one out. The dot
#' passes over factors, and over text with a message. A column of text that is mostly numbers is an
#' error, because it is a sensor with a typing mistake. Put names that are not syntactic in
#' backticks.
#'
#' As in [lm()], a sensor may be an expression in base R's functions, and may be given a name:
#' `cbind(log(f1), gap = s3 - s2) ~ temperature`. It is then a sensor everywhere, by that name or
#' else by its expression. The difference of two sensors often shows a fault best.
#'
#' The right side lists the confounders, and a dot there stands for all the columns of numbers,
#' factors and flags that the left side does not use. Each term adds a smooth curve to the mean:
#' * A plain numeric column, such as `temperature`, enters the covariance as well. With more than
#'   three, the covariance depends on up to three indexes, which are the principal components of the
#'   standardised columns that cross-validation picks. `print()` shows them.
#' * A factor, logical or text column adds a constant for each of up to 100 categories. A category
#'   that Phase I did not have gets none, and its rows are marked as extrapolated.
#' * A term may be transformed by base R's functions, as in `I(temperature^2)`, `log(depth)` or
#'   `factor(lane)`. A summary in it, such as `mean(depth)`, keeps its value from Phase I.
#' * `a * b` adds both terms and a smooth surface, or a curve for each category of a factor.
#' * `season("day")`, `season("week")` and `season("year")` are cyclic curves of the time, in the
#'   data's zone. A year's season needs two years of Phase I to be told from drift.
#' * `mean_only(wind)` enters the mean only.
#' * [thermal_lag()] is a column's weighted history, and enters the mean only.
#'
#' Only plain terms enter the covariance. If there are none, the transformed columns do. Where a
#' plain term is missing and the others explain 90% of its variance, as with several thermometers,
#' they stand in for it.
#'
#' The formula `. ~ 1` has no confounder. Use it for features that need no correction, or with the
#' unsupervised method of [fit_baseline()].
#'
#' @section Data:
#' The data are a data frame, a tibble, a data.table, a matrix with column names, or an xts or zoo
#' object, whose index is the time. There may be 256 sensors. Columns are matched by name. No result
#' drops or reorders rows, and none shares storage with a table of yours.
#'
#' Readings may be missing. Each sensor's mean and each pair's covariance use all the rows that have
#' them. The tuning and the chart's covariance use the complete rows. There must be at least 20 of
#' those, and ten more than twice the number of sensors.
#'
#' @section Time:
#' The argument `time` names a column of date-times, dates, ISO 8601 text or numbers. `NULL` takes
#' the only column of date-times, dates or ISO 8601 text, and otherwise the order of the rows. Times
#' must increase.
#'
#' Text without a zone is read as UTC in Phase I, and in Phase I's zone afterwards. Days follow the
#' zone of Phase I's time column, which is UTC if that column states none. A time that you give as
#' text, as to [log_event()], is read on the clock that results are printed in.
#'
#' @section Durations:
#' An argument such as `arl0`, `block`, `within` or `half_life` is a count of observations, a
#' `difftime`, or text such as `"30 days"`, `"6 hours"` or `"10 min"`. A month is 30 days and a year
#' 365. Text is turned into observations at Phase I's sampling rate, so keep that rate in Phase II.
#'
#' @name condshm-data
#' @aliases mean_only season
NULL

# The `sensors` (NULL for `.`), the code of the `derived` ones, and those that `.` goes `without`.
parse_sensors <- function(left) {
  if (is.null(left) || identical(left, quote(.))) return(list())
  if (rlang::is_call(left, "(")) return(parse_sensors(left[[2]]))
  is_list <- \(code) any(c(".", "cbind") %in% all.names(code))
  if (rlang::is_call(left, "-", n = 2) && is_list(left[[2]])) {
    found <- parse_sensors(left[[2]])
    without <- names(sensor_code(left[[3]]))
    if (is.null(found$sensors)) return(list(without = c(found$without, without)))
    absent <- setdiff(without, found$sensors)
    if (length(absent) > 0) stop_condshm("formula", "There is no sensor {.field {absent}} to drop.")
    return(replace(found, "sensors", list(setdiff(found$sensors, without))))
  }
  code <- sensor_code(left)
  list(sensors = names(code), derived = lapply(Filter(is.call, code), exact_code))
}

# `sensors` are names, or NULL for `.`, and `terms` are expressions.
model_formula <- function(sensors, terms, without = NULL, derived = NULL) {
  parts <- lapply(sensors, as.name)
  is_derived <- sensors %in% names(derived)
  parts[is_derived] <- lapply(derived[sensors[is_derived]], str2lang)
  if (any(is_derived)) names(parts) <- ifelse(is_derived, sensors, "")
  left <- if (is.null(sensors)) quote(.) else as.call(c(quote(cbind), parts))
  for (name in without) left <- call("-", left, as.name(name))
  right <- Reduce(\(sum, term) call("+", sum, term), terms) %||% 1
  rlang::new_formula(left, right, baseenv())
}

# A parsed formula as a formula again, which needs nothing of the first one's environment.
spec_formula <- function(spec) {
  terms <- lapply(spec$terms, term_expression)
  products <- lapply(spec$interactions, \(pair) call(":", terms[[pair[1]]], terms[[pair[2]]]))
  # The unsupervised method keeps its confounders, though it has no terms.
  if (length(terms) == 0) terms <- lapply(spec$confounders, as.name)
  model_formula(spec$sensors, unname(c(terms, products)), spec$without, spec$derived)
}

# Each sensor's column or expression, by its name.
sensor_code <- function(left) {
  parts <- if (rlang::is_call(left, "cbind")) as.list(left)[-1] else list(left)
  uses_columns <- \(code) length(all.vars(code)) > 0 && !"." %in% all.vars(code)
  if (length(parts) == 0 || !all(vapply(parts, uses_columns, TRUE))) {
    stop_condshm("formula",
      "The left side of {.arg formula} must use columns, not {.code {deparse1(left)}}.",
      i = "Write `cbind(s1, gap = s3 - s2) ~ temperature`, or `. - s2 ~ temperature`."
    )
  }
  written <- vapply(parts, \(code) if (is.name(code)) as.character(code) else deparse1(code), "")
  names <- ifelse(names2(parts) == "", written, names2(parts))
  is_renamed <- names != written & vapply(parts, is.name, TRUE)
  parts[is_renamed] <- lapply(parts[is_renamed], \(code) call("(", code))
  for (name in names[names != written & names %in% all.vars(left)]) {
    stop_condshm("formula", "{.field {name}} names both a column and a derived sensor.")
  }
  setNames(parts, names)
}

has_right_dot <- function(x) rlang::is_formula(x) && "." %in% all.vars(rlang::f_rhs(x))

# A dot on the right stands for the columns of numbers and categories that the left does not use.
with_dot_expanded <- function(formula, table, time) {
  if (!has_right_dot(formula)) return(formula)
  left <- parse_sensors(rlang::f_lhs(formula))
  if (is.null(left$sensors)) stop_condshm("formula", "Only one side of {.arg formula} can be `.`.")
  is_usable <- \(column) is.numeric(column) || is.factor(column) || is.logical(column)
  others <- setdiff(names(Filter(is_usable, table)), c(time, left$sensors, all.vars(formula[[2]])))
  labels <- labels(stats::terms(formula[-2], data = list2DF(table[others])))
  rlang::f_rhs(formula) <- rlang::f_rhs(model_formula(NULL, lapply(labels, str2lang)))
  formula
}

# Sensor names (NULL for `.`) and terms. bind_terms() completes them from the data.
parse_formula <- function(formula) {
  if (!rlang::is_formula(formula)) stop_argument(formula, "a formula such as `. ~ temperature`")
  right <- parse_terms(rlang::f_rhs(formula), environment(formula) %||% baseenv())
  left <- parse_sensors(rlang::f_lhs(formula))
  labels <- term_labels(right$terms)
  named <- c(left$sensors, unique(unlist(fields_of(right$terms, "variable"))))
  written <- labels[lengths(fields_of(right$terms, "implied")) == 0]
  twice <- unique(c(named[duplicated(named)], written[duplicated(written)]))
  if (length(twice) > 0) stop_condshm("formula", "{.arg formula} has {.field {twice}} twice.")
  terms <- setNames(right$terms, labels)[!duplicated(labels)]
  c(
    list(sensors = left$sensors, terms = terms, plain = term_labels(of_kinds(terms, "plain"))),
    Filter(length, c(left[c("without", "derived")], right["interactions"]))
  )
}

check_plain_terms <- function(plain) {
  if (length(plain) == 0) {
    stop_condshm("formula",
      "{.arg formula} has no plain term for the covariance to depend on.",
      i = "Add one, as in `. ~ temperature`, or use `method = \"partial\"`."
    )
  }
}

# The formula with no more of its environment than the values that it names.
portable_formula <- function(formula) {
  if (!has_right_dot(formula)) parse_formula(formula)
  values <- constants_in(all.vars(formula), environment(formula))
  `environment<-`(formula, list2env(values, parent = baseenv()))
}
