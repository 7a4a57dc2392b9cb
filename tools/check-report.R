# Opens reports in a real browser, at a phone's width and a desk's. Nothing may overflow sideways,
# and nothing may be fetched. Usage: Rscript tools/check-report.R [FOLDER_TO_KEEP_THEM]
library(condshm)
folder <- c(commandArgs(trailingOnly = TRUE), tempfile())[1]
dir.create(folder, showWarnings = FALSE)
browser <- Filter(nzchar, Sys.which(c("chromium", "chromium-browser", "google-chrome")))
if (length(browser) == 0) stop("This check needs Chromium or Chrome.")

set.seed(1)
data <- simulate_bridge(200, 30, sensors = 64, load_effect = 0)
sensors <- 2 + 1:64
names(data)[sensors] <- sprintf("North_abutment_bearing_%02d_longitudinal_strain_gauge_Avg", 1:64)
attr(data, "units") <- setNames(rep("\u00b5m/m", 64), names(data)[sensors])
new <- data[data$phase == "II", ]
new[400:720, 20] <- new[400:720, 20] + 20
new[600:720, 30] <- NA
run <- monitor(
  mewma_chart(fit_baseline(. ~ temperature, data[data$phase == "I", ]), reps = 1e3), new
)
run <- log_event(run, new$time[100], "ignore", names(data)[5:9], new$time[130], strrep("long", 30))
shm_report(run, file.path(folder, "wide.html"), strrep("Bridge", 12))
structures <- setNames(list(data[c(1:4, 67)], data[1:9, 1:4]), strrep(c("north", "south"), 20))
fleet <- suppressWarnings(monitor_fleet(. ~ temperature, structures, new$time[1], reps = 1e3))
shm_report(fleet, file.path(folder, "fleet.html"))

# Chromium's own window cannot be as narrow as a phone, so the page goes into frames.
measure <- function(page) {
  html <- gsub("\"", "&quot;", gsub("&", "&amp;", paste(readLines(page), collapse = "\n")))
  writeLines(c(
    "<meta charset='utf-8'>",
    sprintf("<iframe width=%d srcdoc=\"%s\"></iframe>", c(390, 1280), html),
    "<script>onload = () => {",
    "document.body.textContent = 'RESULT ' + Array.from(frames, frame => {",
    "  const root = frame.document.documentElement;",
    "  const linked = root.querySelectorAll('[src], link[href]');",
    "  const sources = Array.from(linked, x => x.src || x.href);",
    "  const fetched = frame.performance.getEntriesByType('resource').map(entry => entry.name);",
    "  const outside = sources.concat(fetched).filter(url => !url.startsWith('data:'));",
    "  const overflow = root.scrollWidth - root.clientWidth;",
    "  return [overflow, outside.length, root.innerText.length].join(' ');",
    "}).join(' '); };</script>"
  ), wrapper <- tempfile(fileext = ".html"))
  flags <- c(
    "--headless", "--no-sandbox", "--disable-gpu", "--disable-background-networking",
    "--host-resolver-rules=MAP * ~NOTFOUND", paste0("--user-data-dir=", tempfile()), "--dump-dom"
  )
  dom <- system2(
    browser[[1]], shQuote(c(flags, wrapper)), stdout = TRUE, stderr = FALSE, timeout = 120
  )
  numbers <- scan(
    text = sub(".*RESULT ([0-9 ]+).*", "\\1", grep("RESULT \\d", dom, value = TRUE)), quiet = TRUE
  )
  stopifnot(length(numbers) == 6)
  matrix(numbers, 2, byrow = TRUE, dimnames = list(c(390, 1280), c("overflow", "fetched", "text")))
}
pages <- list.files(folder, "\\.html$", recursive = TRUE)
results <- sapply(pages, \(page) measure(file.path(folder, page)), simplify = FALSE)
print(results)
results <- do.call(rbind, results)
quit(status = as.integer(any(results[, 1:2] > 0) || any(results[, "text"] < 100)))
