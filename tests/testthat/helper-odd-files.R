# Writes a random table in a random combination of the rarer forms of real files.

# Names of two channels and of the time, labels of a footer, marks of morning and afternoon, and
# the encoding that the language has besides UTF-8.
languages <- list(
  list(c("Gap", "Tilt", "Time"), c("Max", "Total"), c("AM", "PM"), "CP1252"),
  list(
    c("\u88c2\u7f1d\u5bbd\u5ea6", "\u652f\u5ea7\u4f4d\u79fb", "\u91c7\u96c6\u65f6\u95f4"),
    c("\u6700\u5927", "\u5408\u8ba1"), c("\u4e0a\u5348", "\u4e0b\u5348"), "GBK"
  ),
  list(
    c("\u3072\u305a\u307f", "\u5909\u4f4d\u91cf", "\u6e2c\u5b9a\u65e5\u6642"),
    c("\u6700\u5927", "\u5408\u8a08"), c("\u5348\u524d", "\u5348\u5f8c"), "CP932"
  ),
  list(
    c("\uade0\uc5f4\ud3ed", "\uacbd\uc0ac\ub3c4", "\uce21\uc815\uc2dc\uac01"),
    c("\ucd5c\ub300", "\ud569\uacc4"), c("\uc624\uc804", "\uc624\ud6c4"), "CP949"
  )
)

pick <- \(...) sample(list(...), 1)[[1]]

odd_clock <- function(wall, words) {
  shown <- \(form) format(wall, form)
  mark <- words[[3]][1 + (as.numeric(shown("%H")) >= 12)]
  own <- \(text) stats::setNames(list(text), words[[1]][3])
  pick(
    own(shown("%Y-%m-%d %H:%M:%S")), own(paste(shown("%Y-%m-%d"), mark, shown("%I:%M:%S"))),
    list(Year = shown("%Y"), Month = shown("%m"), Day = shown("%d"), Time = shown("%H:%M"))
  )
}

odd_file <- function(seed) {
  withr::local_seed(seed)
  words <- sample(languages, 1)[[1]]
  n <- pick(6, 30, 100)
  time <- .POSIXct(1.6e9 + 2000 + 3600 * (sample(2e4, 1) + seq_len(n)), "UTC")
  hours <- pick(0, 0, -5, 9)
  clock <- odd_clock(time + 3600 * hours, words)
  truth <- replicate(4, round(rnorm(n, 50, 5), 2), simplify = FALSE)
  is_long <- runif(1) < 0.3
  columns <- if (is_long) {
    keys <- list(
      device = rep(c("east", "west"), each = 2 * n), field = rep(words[[1]][1:2], each = n)
    )
    names(truth) <- unique(do.call(paste, c(keys, sep = "_")))
    c(lapply(clock, rep, 4), keys, list(value = unlist(truth)))
  } else {
    truth <- stats::setNames(truth[1:2], words[[1]][1:2])
    shown <- stats::setNames(truth, paste0(names(truth), pick("", " (mm)", " (mm) (550123)")))
    c(clock, pick(NULL, list(epoch = as.numeric(time))), pick(NULL, list(side = "west")), shown)
  }
  rows <- do.call(paste, c(unname(columns), sep = ","))
  if (is_long) rows <- pick(rows, rows[order(rep(seq_len(n), 4))])
  footer <- paste0(words[[2]], strrep(",", length(columns) - 1), 77.5)
  lines <- c(
    if (hours != 0) c(sprintf(pick("Time Offset = %+03d:00:00", "Zone: UTC%+d"), hours), ""),
    paste(names(columns), collapse = ","), rows, if (!is_long) pick(NULL, footer)
  )
  list(
    path = write_file(lines, encoding = pick("UTF-8", words[[4]])), encoding = words[[4]],
    truth = list2DF(c(list(time = time), truth))
  )
}

# "exact"; "advised", if it came back with the arguments that were named; or "wrong".
read_odd_back <- function(seed) {
  case <- odd_file(seed)
  on.exit(unlink(case$path))
  said <- ""
  is_right <- function(...) {
    found <- attempt(case$path, ...)
    said <<- found$said
    numbers <- \(table) lapply(table, as.numeric)[order(names(table))]
    !is.null(found$table) && isTRUE(all.equal(numbers(found$table), numbers(case$truth), 1e-14))
  }
  if (is_right()) return("exact")
  encoding <- if (grepl("encoding", said)) case$encoding
  if (!is.null(encoding) && is_right(encoding = encoding)) return("advised")
  advice <- regmatches(said, regexpr("(?<=`)\\w+ = [^`]+", said, perl = TRUE))
  arguments <- eval(str2lang(paste0("list(", paste(advice, collapse = ""), ")")))
  arguments$encoding <- encoding
  if (length(arguments) > 0 && do.call(is_right, arguments)) "advised" else "wrong"
}
