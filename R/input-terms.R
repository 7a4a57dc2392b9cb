# The right side of a formula. A term has a `label`, a `kind`, and the column that is its
# `variable`, or the `code` that computes it. Nothing of the formula's environment is kept.

most_plain_terms <- 3
most_levels <- 100

term_labels <- function(terms) as.character(fields_of(terms, "label"))

of_kinds <- function(terms, kinds) Filter(\(term) term$kind %in% kinds, terms)
season_lengths <- c(day = 24, week = 7, year = 365.2425)

# `terms`, and `interactions`, which are pairs of their labels.
parse_terms <- function(right, env) {
  if (identical(right, 1)) return(list(terms = list()))
  is_product <- rlang::is_call(right, c("*", ":", "te"), n = 2)
  if (!is_product && !rlang::is_call(right, c("+", "("))) {
    return(list(terms = list(parse_term(right, env))))
  }
  sides <- lapply(as.list(right)[-1], parse_terms, env)
  joined <- each_named(c("terms", "interactions"), \(name) do.call(c, fields_of(sides, name)))
  if (!is_product) return(list(terms = joined$terms, interactions = unique(joined$interactions)))
  if (length(joined$interactions) > 0) stop_term(right)
  pairs <- expand.grid(lapply(fields_of(sides, "terms"), term_labels), stringsAsFactors = FALSE)
  pairs <- Filter(\(pair) pair[1] != pair[2], unname(Map(c, pairs[[1]], pairs[[2]])))
  list(terms = lapply(joined$terms, replace, "implied", TRUE), interactions = pairs)
}

stop_term <- function(term, reason = NULL) {
  stop_condshm("formula",
    "{.arg formula} cannot use the term {.code {deparse1(term)}}.",
    x = if (!is.null(reason)) "{reason}",
    i = "Add up columns, their transformations, products of two, `season()`, `mean_only()` and
         `thermal_lag()`. Compute anything else as a column of the data."
  )
}

parse_term <- function(term, env) {
  is_column <- \(x) is.name(x) && !identical(x, quote(.))
  column_term <- \(x, kind) list(label = as.character(x), variable = as.character(x), kind = kind)
  if (is_column(term)) return(column_term(term, "plain"))
  if (rlang::is_call(term, c("mean_only", "s"), n = 1) && is_column(term[[2]])) {
    return(column_term(term[[2]], if (rlang::is_call(term, "s")) "plain" else "mean"))
  }
  if (rlang::is_call(term, "season")) {
    period <- if (length(term) == 2) eval(term[[2]], env)
    period <- check_choice(period, names(season_lengths), "season")
    return(list(label = paste0("season(", period, ")"), kind = "season", period = period))
  }
  if (rlang::is_call(term, "thermal_lag")) return(parse_lag(term, env))
  special <- c("mean_only", "s", "te", "ti", "offset", "-", "/", "^", "|", "%in%")
  if (!is.call(term) || rlang::is_call(term, special) || "." %in% all.vars(term)) stop_term(term)
  if (length(all.vars(term)) == 0) stop_term(term, "It uses no column.")
  list(label = deparse1(term), kind = "code", code = exact_code(term))
}

exact_code <- function(code) {
  deparse1(code, control = c("keepNA", "keepInteger", "niceNames", "digits17"))
}

parse_lag <- function(term, env) {
  lag <- or_null(match.call(function(x, half_life) NULL, term))
  if (!is.name(lag$x) || identical(lag$x, quote(.))) stop_term(term)
  half_life <- eval(lag$half_life, env)
  variable <- as.character(lag$x)
  given <- if (!is.null(half_life)) list_of(format(half_life, decimal.mark = "."))
  list(
    label = paste0("thermal_lag(", list_of(c(variable, given)), ")"), variable = variable,
    kind = "lag", given = half_life
  )
}

term_expression <- function(term) {
  given <- term$given
  if (inherits(given, "difftime")) given <- sprintf("%f s", as.numeric(given, "secs"))
  switch(term$kind,
    plain = ,
    factor = as.name(term$variable),
    mean = call("mean_only", as.name(term$variable)),
    lag = as.call(c(quote(thermal_lag), as.name(term$variable), given)),
    season = call("season", term$period),
    code = str2lang(term$written %||% term$code)
  )
}

is_categorical <- function(column) {
  (is.factor(column) || is.character(column) || is.logical(column)) && !all(is.na(column))
}

category_levels <- function(column, name) {
  levels <- as.character(sort(unique(column), method = "radix"))
  if (length(levels) > most_levels) {
    stop_condshm("value",
      "{.field {name}} has {length(levels)} different values, and a factor may have {most_levels}.",
      i = "If they are numbers, convert them."
    )
  }
  levels
}

# 0 stands for a level that Phase I did not have.
category_codes <- function(column, levels) {
  as.numeric(replace(match(as.character(column), levels, nomatch = 0), is.na(column), NA))
}

category_values <- function(codes, levels) {
  labels <- c("(new level)", levels)[codes + 1]
  if (all(levels %in% c(FALSE, TRUE))) as.logical(labels) else factor(labels, union(levels, labels))
}

run_code <- function(code, columns) {
  suppressWarnings(eval(str2lang(code), columns, asNamespace("stats")))
}

# Those of the `names` that have a small value in an environment.
constants_in <- function(names, env) {
  values <- mget(names, env, ifnotfound = list(NULL), inherits = TRUE)
  Filter(\(x) is.atomic(x) && length(x) %in% 1:100, values)
}

finite_numbers <- function(values) replace(as.numeric(values), !is.finite(values), NA)

# Settles what the formula's terms are, given Phase I's table: the `confounders` with their
# `levels`, and code that gives each row the same value in any company.
bind_terms <- function(spec, table, env) {
  coded <- names(of_kinds(spec$terms, "code"))
  spec$terms[coded] <- lapply(spec$terms[coded], bind_code, table, env)
  columns <- \(term) term[["variable"]] %||% setdiff(term$variables, spec$time)
  columns_of <- \(terms) Reduce(union, lapply(terms, columns), character())
  spec$confounders <- columns_of(spec$terms)
  check_columns(table, spec$confounders, "data")
  is_level <- \(column) is_categorical(column) && (is.factor(column) || !is_sensor_column(column))
  categories <- names(Filter(is_level, table[spec$confounders]))
  for (name in intersect(categories, names(spec$terms))) spec$terms[[name]]$kind <- "factor"
  for (name in intersect(columns_of(of_kinds(spec$terms, "lag")), categories)) {
    stop_not_numeric(table[[name]], name)
  }
  spec$plain <- setdiff(spec$plain, categories)
  # Without a plain term, the covariance follows the columns that were transformed.
  if (length(spec$plain) == 0) spec$plain <- setdiff(columns_of(spec$terms[coded]), categories)
  with_levels(spec, table, categories)
}

bind_code <- function(term, table, env) {
  code <- str2lang(term$code)
  constants <- constants_in(setdiff(all.vars(code), names(table)), env)
  written <- do.call(substitute, list(code, constants))
  check_columns(table, all.vars(written), "data")
  columns <- table[all.vars(written)]
  values <- tryCatch(run_code(exact_code(written), columns), error = function(problem) {
    stop_term(code, paste(conditionMessage(problem), "(Only base R's functions can be used.)"))
  })
  if (length(columns) == 0 || NCOL(values) != 1 || NROW(values) != table_rows(table)) {
    stop_term(code, "It must give one value for each row. Each term gets a smooth curve anyway.")
  }
  term[c("written", "variables")] <- list(exact_code(written), names(columns))
  term$code <- exact_code(fix_summaries(stats::makepredictcall(values, written), columns))
  plain <- \(x) if (is_categorical(x)) as.character(x) else as.numeric(x)
  for (rows in list(1, seq(length(values) %/% 2, length(values)))) {
    part <- or_null(run_code(term$code, lapply(columns, `[`, rows)))
    if (!isTRUE(all.equal(plain(part), plain(values[rows]))) && !all(is.na(values[rows]))) {
      stop_term(code, "Its value in one row depends on the other rows, so it cannot be replayed.")
    }
  }
  if (is_categorical(values)) term$levels <- category_levels(values, term$label)
  term
}

# Puts Phase I's own values in place of summaries such as mean(x).
fix_summaries <- function(code, columns) {
  if (!is.call(code) || !any(all.vars(code) %in% names(columns))) return(code)
  value <- or_null(run_code(exact_code(code), columns))
  if (is.numeric(value) && length(value) < table_rows(columns) / 2) return(as.vector(value))
  as.call(c(code[[1]], lapply(as.list(code)[-1], fix_summaries, columns)))
}

# New levels go after the old ones, which keep their codes.
with_levels <- function(spec, table, columns = intersect(names(spec$levels), names(table))) {
  for (name in columns) {
    spec$levels[name] <- list(union(spec$levels[[name]], category_levels(table[[name]], name)))
    if (name %in% names(spec$terms)) spec$terms[[name]]$levels <- spec$levels[[name]]
  }
  spec
}
