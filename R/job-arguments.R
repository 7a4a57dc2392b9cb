# The command line of inst/scripts/monitor.R.

# A list of strings by flag, and `files`, with the `problems` of the command line.
parse_job_arguments <- function(arguments) {
  is_flag <- startsWith(arguments, "--")
  is_file <- !is_flag
  parsed <- list()
  for (i in which(is_flag)) {
    parts <- capture(arguments[i], "(?s)^--([^=]*)(=?)(.*)$")
    if (arguments[i] == "--quiet") {
      parsed$quiet <- TRUE
      next
    }
    is_apart <- parts[2] == "" && is_file[i + 1] %in% TRUE
    if (is_apart) is_file[i + 1] <- FALSE
    value <- if (is_apart) arguments[i + 1] else if (parts[2] == "=") parts[3]
    parsed <- with_option(parsed, parts[1], value, arguments[i])
  }
  parsed$files <- arguments[is_file]
  parsed$title <- parsed[["title"]] %||% default_title
  parsed
}

with_option <- function(parsed, flag, value, typed) {
  if (!flag %in% job_options$flag) {
    parsed$problems <- c(parsed$problems, paste0("Unknown option `", typed, "`."))
  } else if (is.null(value) || startsWith(value, "--")) {
    parsed$problems <- c(parsed$problems, paste0("The option --", flag, " needs a value."))
  } else {
    # Lists may be given in several goes.
    earlier <- if (endsWith(job_options$value[job_options$flag == flag], "S")) parsed[[flag]]
    parsed[[flag]] <- paste(c(earlier, value), collapse = ",")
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
  check_choice(arguments[["notify-format"]] %||% "text", "notify-format", c("text", "json"))
  arguments[["max-age"]] <- given_max_age(arguments)
  for (flag in intersect(c("max-age", "notify-timeout", "remind"), names(arguments))) {
    duration_seconds(arguments[[flag]], flag)
  }
}

given_max_age <- function(arguments) Find(\(age) age != "never", arguments[["max-age"]])

# R's arguments and functions in a message become the job's options.
in_job_words <- function(text) {
  for (flag in job_options$flag) {
    name <- paste0("(?:", flag, "|", chartr("-", "_", flag), ")")
    text <- gsub(
      paste0("`", name, "(?: =( [^`]*))?`"), paste0("--", flag, "\\1"), text, perl = TRUE
    )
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
  if (!is.null(arguments[["formula"]])) return(text_formula(arguments$formula))
  named <- \(flag) in_known_case(split_names(arguments[[flag]], columns), columns)
  symbols <- \(flag) lapply(named(flag), as.name)
  lags <- lapply(symbols("lag"), \(name) call("thermal_lag", name))
  model_formula(if (!is.null(arguments$sensors)) named("sensors"), c(symbols("confounders"), lags))
}

# Nothing of the text is run here. fit_baseline() checks its terms.
text_formula <- function(text) {
  code <- tryCatch(str2lang(text), error = \(problem) NULL)
  if (!rlang::is_call(code, "~")) stop_argument("formula", "such as '. ~ temperature'", text)
  rlang::new_formula(rlang::f_lhs(code) %||% quote(.), rlang::f_rhs(code), baseenv())
}

text_periods <- function(text, flag) {
  ends <- trim(strsplit(text, "[,;/]|\\.\\.| to ")[[1]])
  if (length(ends) %% 2 == 1) stop_argument(flag, "periods such as 2024-02-01/2024-02-07", text)
  data.frame(start = ends[c(TRUE, FALSE)], end = ends[c(FALSE, TRUE)])
}

# Periods that Phase I has not yet reached are passed over.
job_exclude <- function(text, time) {
  if (is.null(text)) return(NULL)
  periods <- text_periods(text, "exclude")
  is_reached <- as_clock_time(periods$start, table_clock(time), "exclude") <= max(as.numeric(time))
  if (any(is_reached)) periods[is_reached, ]
}

table_clock <- function(time) {
  new_clock(list(values = as.numeric(time), kind = "datetime", tz = attr(time, "tzone")))
}

named_values <- function(text) {
  pairs <- regmatches(text, gregexpr("[^=]+=[^,]*,?", text))[[1]]
  stats::setNames(trim(gsub(".*=|,$", "", pairs)), trim(sub("=.*", "", pairs)))
}

job_rates <- function(text) {
  if (is.null(text)) return(NULL)
  values <- named_values(text)
  rates <- stats::setNames(suppressWarnings(as.numeric(values)), names(values))
  # What follows the last comma without a name may be the rest of a number.
  if (length(rates) == 0 || anyNA(rates) || grepl(",[^=]*$", text)) {
    stop_argument("rate", "such as s1=2,s2=-0.5, with decimal points", text)
  }
  rates
}

# "mm" for all the `sensors`, or "s1=mm,s2=mm".
job_units <- function(text, columns, sensors) {
  if (is.null(text)) return(NULL)
  if (!grepl("=", text)) return(stats::setNames(rep(text, length(sensors)), sensors))
  units <- named_values(text)
  unknown <- setdiff(names(units), columns)
  if (length(unknown) > 0) {
    stop_argument("units", paste("for columns from", list_of(columns)), unknown[1])
  }
  units
}

job_read_options <- function(arguments) {
  options <- arguments[intersect(flags_of("reading"), names(arguments))]
  names(options) <- chartr("-", "_", names(options))
  lists <- intersect(c("na", "time", "long"), names(options))
  options[lists] <- lapply(options[lists], split_names)
  numbers <- intersect(c("time", "long", "skip", "header", "sheet"), names(options))
  options[numbers] <- lapply(options[numbers], as_value)
  rlang::exec(read_options, !!!options)
}
