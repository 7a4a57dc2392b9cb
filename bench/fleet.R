# 200 structures, of which one cannot be fitted, in one process and on a cluster of local workers.
source("bench/tools.R")
set.seed(1)
data <- lapply(setNames(1:200, paste0("b", 1:200)), function(i) {
  simulate_bridge(120, 10, sensors = 3, structure = i)
})
data$b7$s1 <- 0
run_fleet <- function() {
  set.seed(1)
  suppressWarnings(monitor_fleet(. ~ temperature, data, "2023-10-30", arl0 = 240, reps = 2000))
}
alone <- seconds(expected <- run_fleet())
future::plan(future::cluster, workers = c("localhost", "localhost"))
together <- seconds(found <- run_fleet())
future::plan(future::sequential)
stopifnot(identical(found, expected), which(found$status == "failed") == 7)
cat(sprintf("The same 200 results in %.0f s alone and %.0f s on two workers\n", alone, together))
