# Writes inst/extdata/logger.csv: three simulated days in the style of a German spreadsheet export.
set.seed(1)
data <- condshm::simulate_bridge(3, 0, sensors = 2, start = "2023-10-27 22:00", step = "20 min")
data$s2[4] <- -9999
decimal <- function(x) chartr(".", ",", round(x, 2))
time <- format(data$time, "%d.%m.%Y;%H:%M", tz = "Europe/Berlin")
writeLines(
  c(
    "Simulated bridge, local time", "Date;Time;temperature [degC];s1 [um/m];s2 [um/m]",
    paste(time, decimal(data$temperature), decimal(data$s1), decimal(data$s2), sep = ";")
  ),
  "inst/extdata/logger.csv"
)
