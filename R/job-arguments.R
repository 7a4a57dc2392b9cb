# The command line of inst/scripts/monitor.R. Its help is the one list of the options.

job_help <- function() readLines(system.file("scripts", "monitor-help.txt", package = "condshm"))

# Each `flag`, the `value` that it takes, and the first word of its heading as its `group`. A value
# in the plural is a list.
job_options <- function() {
  lines <- job_help()
  headings <- ifelse(grepl("^[A-Z]", lines), sub("^(The )?(\\w+).*", "\\2", lines), NA)
  parts <- capture(lines, "^  --(\\S+) ([A-Z]*)")
  group <- tolower(vctrs::vec_fill_missing(headings))
  stats::na.omit(new_table(group, flag = parts[, 1], value = parts[, 2]))
}

flags_of <- function(group) job_options()$flag[job_options()$group == group]

exit_codes <- c(
  "in control" = 0L, failure = 1L, alarm = 2L, "no data" = 3L, degraded = 4L, warning = 5L
)

# A list of strings by flag, and `files`, with the `problems` of the command line.
parse_job_arguments <- function(arguments) {
  options <- job_options()
  parsed <- list(title = default_title)
  while (length(arguments) > 0) {
    typed <- arguments[1]
    parts <- capture(typed, "(?s)^--([^=]*)(=?)(.*)$")
    kind <- options$value[match(parts[1], options$flag)]
    is_apart <- parts[2] %in% "" && !kind %in% "" && !startsWith(c(arguments, "--")[2], "--")
    value <- if (is_apart) arguments[2] else if (parts[2] %in% "=") parts[3]
    arguments <- arguments[-seq_len(1 + is_apart)]
    if (is.na(parts[1])) {
      parsed$files <- c(parsed$files, typed)
    } else if (is.na(kind)) {
      parsed$problems <- c(parsed$problems, glue("Unknown option `{typed}`."))
    } else if (is.null(value) && kind != "") {
      parsed$problems <- c(parsed$problems, glue("The option {typed} needs a value."))
    } else {
      # Lists may be given in several goes.
      earlier <- if (endsWith(kind, "S")) parsed[[parts[1]]]
      parsed[[parts[1]]] <- paste(c(earlier, value), collapse = ",")
    }
  }
  parsed
}

check_job_arguments <- function(arguments) {
  given <- names(arguments)
  if (!is.null(arguments$problems)) {
    stop_condshm("argument", "{arguments$problems[1]} See `--help`.")
  }
  absent <- c(
    if (!any(c("confounders", "formula") %in% given)) "--confounders",
    if (!"phase1-end" %in% given) "--phase1-end", if (length(arguments$files) == 0) "a data file"
  )
  if (length(absent) > 0) stop_condshm("argument", "The command needs {absent}. See `--help`.")
  if ("formula" %in% given && any(c("confounders", "sensors", "lag") %in% given)) {
    stop_condshm("argument", "--formula takes the place of --confounders, --sensors and --lag.")
  }
  check_choice(arguments[["notify-format"]] %||% "text", c("text", "json"), name = "notify-format")
  arguments[["max-age"]] <- given_max_age(arguments)
  for (flag in intersect(c("max-age", "notify-timeout", "remind"), names(arguments))) {
    duration_seconds(arguments[[flag]], flag)
  }
}

given_max_age <- function(arguments) Find(\(age) age != "never", arguments[["max-age"]])

# R's arguments and functions in a message become the job's options.
in_job_words <- function(text) {
  for (flag in job_options()$flag) {
    pattern <- sprintf("`%s(?: =( [^`]*))?`", gsub("-", "[-_]", flag))
    text <- gsub(pattern, paste0("--", flag, "\\1"), text, perl = TRUE)
  }
  text <- gsub("`?downsample\\(\\)`?(, or in the job with --every)?", "--every", text)
  gsub("(?<=with )update\\(\\)", "--learn or a later --phase1-end", text, perl = TRUE)
}

# Splits at commas, except those inside one of the `known` names.
split_names <- function(text, known = character()) {
  if (is.null(text)) return(NULL)
  pieces <- strsplit(text, ",", fixed = TRUE)[[1]]
  names <- character()
  while (length(pieces) > 0) {
    joined <- trimws(Reduce(\(a, b) paste(a, b, sep = ","), pieces, accumulate = TRUE))
    size <- max(1, which(joined %in% known))
    names <- c(names, joined[size])
    pieces <- pieces[-seq_len(size)]
  }
  names
}

# A number where the text is one. The function that takes it reports anything else.
as_value <- function(text) {
  if (is.null(text) || any(text %in% c("T", "F"))) text else utils::type.convert(text, as.is = TRUE)
}

job_formula <- function(arguments, columns) {
  if (!is.null(arguments$formula)) return(text_formula(arguments$formula))
  named <- \(flag) in_known_case(split_names(arguments[[flag]], columns), columns)
  symbols <- \(flag) lapply(named(flag), as.name)
  lags <- lapply(symbols("lag"), \(name) call("thermal_lag", name))
  model_formula(if (!is.null(arguments$sensors)) named("sensors"), c(symbols("confounders"), lags))
}

# Nothing of the text is run here. fit_baseline() checks its terms.
text_formula <- function(text) {
  code <- or_null(str2lang(text))
  if (!rlang::is_call(code, "~")) stop_argument(text, "such as '. ~ temperature'", "formula")
  rlang::new_formula(rlang::f_lhs(code) %||% quote(.), rlang::f_rhs(code), baseenv())
}

text_periods <- function(text, flag) {
  ends <- trim(strsplit(text, "[,;/]|\\.\\.| to ")[[1]])
  if (length(ends) %% 2 == 1) stop_argument(text, "periods such as 2024-02-01/2024-02-07", flag)
  data.frame(start = ends[c(TRUE, FALSE)], end = ends[c(FALSE, TRUE)])
}

# Periods that Phase I has not yet reached are passed over.
job_exclude <- function(text, time) {
  if (is.null(text)) return(NULL)
  periods <- text_periods(text, "exclude")
  is_reached <- read_periods(periods, table_clock(time))$start <= max(as.numeric(time))
  if (any(is_reached)) periods[is_reached, ]
}

table_clock <- function(time) new_clock(read_time(time, "time"))

named_values <- function(text) {
  pairs <- regmatches(text, gregexpr("[^=]+=[^,]*,?", text))[[1]]
  setNames(trim(gsub(".*=|,$", "", pairs)), trim(sub("=.*", "", pairs)))
}

job_rates <- function(text) {
  if (is.null(text)) return(NULL)
  values <- named_values(text)
  rates <- setNames(suppressWarnings(as.numeric(values)), names(values))
  # What follows the last comma without a name may be the rest of a number.
  if (length(rates) == 0 || anyNA(rates) || grepl(",[^=]*$", text)) {
    stop_argument(text, "such as s1=2,s2=-0.5, with decimal points", "rate")
  }
  rates
}

# "mm" for all the `sensors`, or "s1=mm,s2=mm".
job_units <- function(text, columns, sensors) {
  if (is.null(text)) return(NULL)
  if (!grepl("=", text)) return(setNames(rep(text, length(sensors)), sensors))
  check_names(names(named_values(text)), columns, "units")
  named_values(text)
}

job_read_options <- function(arguments) {
  options <- arguments[intersect(flags_of("reading"), names(arguments))]
  names(options) <- chartr("-", "_", names(options))
  lists <- intersect(c("na", "time", "long"), names(options))
  options[lists] <- lapply(options[lists], split_names)
  numbers <- intersect(c("time", "long", "skip", "header", "sheet"), names(options))
  options[numbers] <- lapply(options[numbers], as_value)
  exec(read_options, !!!options)
}

# The value of `code`, or NULL after saying what went wrong and adding that to the job's failures.
or_failure <- function(code) {
  tryCatch(code, error = function(problem) {
    text <- in_job_words(plain_message(problem))
    message("Error: ", text)
    session$failures <- union(session$failures, text)
    NULL
  })
}

succeeds <- function(code) !is.null(or_failure(list(code)))
