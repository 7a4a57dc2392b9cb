# Runs the README's example as it stands, and saves what its plot() calls draw.
lines <- readLines("README.md")
first <- grep("^library\\(condshm\\)", lines)
last <- first + match("```", lines[-seq_len(first)]) - 1
figures <- file.path(getwd(), "man", "figures", c("chart.png", "sensor.png"))
setwd(tempdir())
set.seed(1)
grDevices::png("figure-%d.png", 8, 4.8, "in", res = 100)
eval(parse(text = lines[first:last]))
invisible(grDevices::dev.off())
stopifnot(file.copy(sprintf("figure-%d.png", 1:2), figures, overwrite = TRUE))
