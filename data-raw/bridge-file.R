# The simulated bridge as a logger would export it, for the vignette that starts from a file.
rows <- condshm::bridge
channels <- lapply(rows[2:8], \(values) chartr(".", ",", sprintf("%.2f", values)))
header <- c("Time", "temperature [degC]", paste0("s", 1:6, " [um/m]"))
connection <- gzfile("inst/extdata/bridge.csv.gz", "w", compression = 9)
writeLines(con = connection, c(
  paste(header, collapse = ";"),
  do.call(paste, c(list(format(rows$time, "%d.%m.%Y %H:%M")), channels, sep = ";"))
))
close(connection)
