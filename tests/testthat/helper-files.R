# Writes a random table in a random combination of the forms that the reader supports.

time_forms <- list(
  "%Y-%m-%d %H:%M:%S", "%Y-%m-%dT%H:%M:%SZ", "%d.%m.%Y %H:%M:%S", "%m/%d/%Y %I:%M:%S %p",
  "%d/%m/%y %H:%M:%S", "%d-%b-%Y %H:%M:%S", "%Y%m%d%H%M%S", "%y.%m.%d %H.%M.%S",
  "%d %m %Y %H:%M:%S",
  c(Date = "%d.%m.%y", Time = "%H:%M:%S"), c(Date = "%Y%m%d", HHMMSS = "%H%M%S"),
  c(Year = "%Y", Month = "%m", Day = "%d", Hour = "%H", Min = "%M", Sec = "%S"),
  c(Year = "%Y", DOY = "%j", HHMM = "%H%M", Sec = "%S"), \(x) x, \(x) x * 1000,
  \(x) x + 2082844800, \(x) x / 86400 + 25569, \(x) x / 86400 + 719529
)

random_file <- function(seed) {
  withr::local_seed(seed)
  withr::local_locale(c(LC_TIME = "C"))
  pick <- \(...) sample(list(...), 1)[[1]]
  n <- pick(1, 2, 5, 30, 200)
  time <- 9e8 + 60 * sample(1.5e7, 1) + pick(10, 600, 3600, 86400) * sort(sample(n + pick(0, 5), n))
  separator <- pick(",", ";", "\t", "|")
  mark <- if (separator == ",") "." else pick(".", ",")
  truth <- lapply(setNames(nm = paste0("ch", seq_len(pick(1, 2, 6)))), function(name) {
    values <- round(rnorm(n, pick(0, 500), pick(0.5, 30, 2000)), pick(1, 2, 3, 6))
    replace(values, runif(n) < pick(0, 0.2) & seq_len(n) > 1, NA)
  })
  gap <- pick("", "NA", "NaN", "-")
  number <- \(x) ifelse(is.na(x), gap, chartr(".", mark, sprintf("%.15g", x)))
  form <- sample(time_forms, 1)[[1]]
  clock <- if (is.function(form)) {
    list(number(form(time)))
  } else {
    lapply(form, format, x = .POSIXct(time, "UTC"))
  }
  names(clock) <- names(clock) %||% pick("time", "Timestamp", "Datum")
  counter <- pick(NULL, list(RECORD = seq_len(n) + 7))
  columns <- pick(
    c(clock, counter, lapply(truth, number)), c(counter, lapply(truth, number), clock)
  )
  quoted <- pick(identity, \(x) paste0("\"", x, "\""))
  rows <- do.call(paste, c(lapply(unname(columns), quoted), sep = separator))
  lines <- c(
    pick(NULL, "Pier 7 \u00b0 north", c("# exported", "")),
    paste(quoted(names(columns)), collapse = separator), pick(rows, rev(rows))
  )
  encoding <- pick("UTF-8", "CP1252", "UTF-16LE")
  list(
    path = write_file(paste0(lines, pick("", separator)), pick("\n", "\r\n", "\r"), encoding),
    truth = data.frame(time = .POSIXct(time, "UTC"), truth)
  )
}

# "exact", "refused" or "wrong".
read_back <- function(seed) {
  case <- random_file(seed)
  on.exit(unlink(case$path))
  found <- tryCatch(
    suppressWarnings(suppressMessages(condshm::read_sensors(case$path))),
    condshm_error = \(problem) NULL
  )
  if (is.null(found)) return("refused")
  same <- identical(dim(found), dim(case$truth)) &&
    max(abs(as.numeric(found$time) - as.numeric(case$truth$time))) < 1e-3 &&
    isTRUE(all.equal(c(found[-1]), c(case$truth[-1]), tolerance = 1e-14))
  if (same) "exact" else "wrong"
}
