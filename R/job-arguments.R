# The command line of inst/scripts/monitor.R.

job_help <- "Usage: Rscript monitor.R --confounders NAMES --phase1-end TIME [options] FILE...

Reads logger files, fits a baseline to the rows before TIME on the first run, and
monitors the later rows. Each further run adds the rows that are new. It writes state.rds,
report.html and episodes.csv, and changes nothing if no row is new.

The model (fixed by the first run)
  --confounders NAMES  columns such as temperature, with commas between them
  --phase1-end TIME    the end of the healthy period, as 2024-02-18 or '2024-02-18 12:00'
  --sensors NAMES      the columns to monitor (default: all the others)
  --lag NAMES          columns whose history also enters the mean
  --every STEP         average to this step first, such as '1 hour'
  --arl0 DURATION      time between false alarms (default: '30 days')
  --kappa NUMBER       the chart's weight (default: 0.2)
  --confidence NUMBER  raise the limit so that the promise holds with this confidence
  --seed NUMBER        for the bootstrap (default: 1)

Reading (see ?read_sensors)
  --na CODES           codes for missing, such as -200,-9999
  --tz ZONE            the zone of times that state none (default: UTC)
  --date-order ORDER   dmy, mdy or ymd
  --decimal MARK       . or ,
  --encoding NAME      such as CP1250

Output
  --out FOLDER         where the three files go (default: condshm-output)
  --title TEXT         the report's heading
  --help               show this text

Exit codes
  0  in control
  1  failure, with the cause on standard error; the state is as it was
  2  alarm: the chart was above its limit within a day of the last reading
  3  no data: nothing after Phase I, or nothing usable in the last day of readings"

model_flags <- c(
  "confounders", "phase1-end", "sensors", "lag", "every", "arl0", "kappa", "confidence", "seed",
  "follow", "watch"
)
reading_flags <- c(
  "na", "tz", "time", "format", "origin", "date-order", "decimal", "encoding", "skip", "header",
  "long", "duplicates", "sheet"
)

# A list of strings by flag, and `files`.
parse_job_arguments <- function(arguments) {
  parsed <- list(out = "condshm-output", title = "Monitoring report", files = character())
  while (length(arguments) > 0) {
    parts <- capture(arguments[1], "(?s)^--([^=]*)(=?)(.*)$")
    if (is.na(parts[1])) {
      parsed$files <- c(parsed$files, arguments[1])
    } else if (!parts[1] %in% c(model_flags, reading_flags, "out", "title", "events", "max-age")) {
      stop_condshm("argument", "Unknown option {.code {arguments[1]}}. See `--help`.")
    } else {
      if (parts[2] == "") arguments <- arguments[-1]
      value <- if (parts[2] == "") arguments[1] else parts[3]
      if (is.na(value) || startsWith(value, "--")) {
        stop_condshm("argument", "The option --{parts[1]} needs a value.")
      }
      # Lists may be given in several goes.
      earlier <- if (parts[1] %in% c("confounders", "sensors", "lag", "na")) parsed[[parts[1]]]
      parsed[[parts[1]]] <- paste(c(earlier, value), collapse = ",")
    }
    arguments <- arguments[-1]
  }
  absent <- c(
    paste0("--", setdiff(c("confounders", "phase1-end"), names(parsed)), recycle0 = TRUE),
    if (length(parsed$files) == 0) "a data file"
  )
  if (length(absent) > 0) stop_condshm("argument", "The command needs {absent}. See `--help`.")
  if (!is.null(parsed$`max-age`)) duration_seconds(parsed$`max-age`, "--max-age")
  parsed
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
  symbols <- \(flag) lapply(split_names(arguments[[flag]], columns), as.name)
  lags <- lapply(symbols("lag"), \(name) call("thermal_lag", name))
  model_formula(split_names(arguments$sensors, columns), c(symbols("confounders"), lags))
}

job_read_options <- function(arguments) {
  options <- arguments[intersect(reading_flags, names(arguments))]
  names(options) <- chartr("-", "_", names(options))
  lists <- intersect(c("na", "time", "long"), names(options))
  options[lists] <- lapply(options[lists], split_names)
  numbers <- intersect(c("time", "long", "skip", "header", "sheet"), names(options))
  options[numbers] <- lapply(options[numbers], as_value)
  rlang::exec(read_options, !!!options)
}
