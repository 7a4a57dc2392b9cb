# The job's options: one table for the parser and the help. A value in the plural is a list.

job_options <- utils::read.table(sep = "|", quote = "", strip.white = TRUE, header = TRUE, text = "
  group   | flag           | value    | help
  model   | confounders    | NAMES    | columns such as temperature, with commas between them
  model   | phase1-end     | TIME     | the end of the healthy period; a later one refits
  model   | sensors        | NAMES    | the columns to monitor (default: all the others)
  model   | lag            | NAMES    | columns whose history enters the mean as a curve
  model   | formula        | TEXT     | in place of those names, as '. ~ temp + wind'
  model   | exclude        | PERIODS  | to leave out of Phase I, as 2024-02-01/2024-02-07
  model   | every          | STEP     | average to this step first, such as '1 hour'
  model   | arl0           | DURATION | time between false alarms (default: '30 days')
  model   | change-arl0    | DURATION | between false changes (default: 120 times that)
  model   | kappa          | NUMBER   | the chart's weight (default: 0.2)
  model   | confidence     | NUMBER   | reach that ARL0 with this confidence
  model   | follow         | DURATION | the level's half-life, or FALSE for a fixed level
  model   | rate           | RATES    | expected movement a year, as s1=2,s2=-0.5
  model   | watch          | WHAT     | mean (the default), covariance or both
  model   | seed           | NUMBER   | for the bootstrap (default: 1)
  plan    | events         | FILE     | a table of time, type, sensors, end, note, rate
  plan    | triggers       | FILE     | a table of sensor, on, level, lower, upper, over, hold
  plan    | learn          | DURATION | take healthy rows into the baseline this often
  plan    | max-age        | DURATION | older readings are no data (default: see below), or never
  plan    | phase1-start   | TIME     | earlier rows are left out, and later ones believed
  plan    | withdraw       | PERIODS  | forget the rows there that the files no longer have
  reading | na             | CODES    | codes for missing, such as -200,-9999
  reading | tz             | ZONE     | the zone of times that state none (default: UTC)
  reading | time           | COLUMN   | the column, or columns, of the time
  reading | format         | TEXT     | the form of the times, as '%d.%m.%Y %H:%M'
  reading | origin         | TIME     | what times in seconds count from
  reading | date-order     | ORDER    | dmy, mdy or ymd
  reading | decimal        | MARK     | . or ,
  reading | encoding       | NAME     | such as CP1250
  reading | skip           | NUMBER   | lines to pass over at the top
  reading | header         | LINE     | the line of the names, or FALSE
  reading | long           | COLUMN   | a long table's columns of names, then of values
  reading | duplicates     | HOW      | what to do with different readings at one time
  reading | sheet          | NAME     | a workbook's sheet
  output  | out            | FOLDER   | for state, status and report (default: condshm-output)
  output  | title          | TEXT     | the report's heading
  output  | units          | UNITS    | as s1=mm,s2=mm, or one unit for all sensors
  output  | corrected      | FILE     | write the readings with the weather removed
  output  | notify         | COMMAND  | run it when there is news, which it gets as its input
  output  | notify-timeout | DURATION | how long that may take (default: '30 sec')
  output  | notify-format  | FORMAT   | text (the default) or json
  output  | remind         | DURATION | tell an open alarm again until it is acknowledged
  output  | quiet          |          | print only news, warnings and errors
")

flags_of <- function(group) job_options$flag[job_options$group == group]

exit_codes <- c(
  "in control" = 0L, failure = 1L, alarm = 2L, "no data" = 3L, degraded = 4L, warning = 5L
)

job_files <- c(
  status.json = "the status, for programs", report.html = "the owner's report",
  episodes.csv = "the chart's episodes", news.jsonl = "all news, with --notify or --quiet",
  state.rds = "the run, for R", job.sqlite = "all rows and news; back this one file up"
)

job_help <- function() {
  headings <- c(
    model = "The model (fixed by the first run)", plan = "The monitoring plan",
    reading = "Reading (see ?read_sensors)", output = "Output"
  )
  lines <- paste0(
    "  ", format(paste0("--", job_options$flag, " ", job_options$value)), " ", job_options$help
  )
  meanings <- c(
    "", ", with the cause on standard error", ": a step, a red level, or the chart above its limit",
    ": nothing after Phase I, nothing usable in the last day, or too old",
    ": a sensor, a confounder or the clock is faulty", ": creep, or an amber level"
  )
  c(
    "Usage: Rscript monitor.R --confounders NAMES --phase1-end TIME [options] FILE...", "",
    "Fits a baseline to the logger files' rows before TIME, and monitors the later ones. Each",
    "further run adds the rows that are new. A FILE may be a folder or a quoted pattern. Without",
    "--max-age, there is no data once no new row has come for a day and ten spacings.",
    unlist(lapply(names(headings), \(own) c("", headings[[own]], lines[job_options$group == own]))),
    "", "Files in --out", paste0("  ", format(names(job_files)), "  ", job_files),
    "", "Exit codes", paste0("  ", exit_codes, "  ", names(exit_codes), meanings)
  )
}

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
