# What a file is, by its first bytes.

# The pattern of its start, its name, and the way to its readings.
other_forms <- list(
  c(
    "^\"?TOB[123]\"?,", "Campbell's binary TOB1, TOB2 or TOB3",
    "Convert it to TOA5 with CardConvert."
  ),
  c(
    "^MATLAB \\d", "a MATLAB MAT file",
    "Read it with R.matlab::readMat(), or save a CSV file with writetable()."
  ),
  c(
    "^PAR1(~| ?$)", "a Parquet file", "Read it with arrow::read_parquet(), and use that data frame."
  ),
  c("^~HDF|^CDF~", "an HDF5 or NetCDF file", "Read it with the package ncdf4 or hdf5r."),
  c("^TDSm(~|$)", "a TDMS file", "Export it as CSV from LabVIEW or DIAdem."),
  c("^SQLite format", "an SQLite database", "Read its table with DBI::dbReadTable()."),
  c(
    "^[ ~]*<(\\?xml|!DOCTYPE|html)", "an XML or HTML file",
    "Export it as CSV, or read it with the package xml2."
  ),
  c(
    "^[ ~]*(\\[ *)?\\{ *\"", "a JSON file",
    "Read it with jsonlite::fromJSON(), and use that data frame."
  )
)

check_readable_form <- function(path) {
  sheet <- list(path = path, file = path.expand(path))
  bytes <- first_bytes(sheet, 80)
  bytes <- bytes[bytes != 0]
  start <- gsub(
    "\\s", " ", rawToChar(replace(bytes, !bytes %in% as.raw(c(9, 10, 13, 32:126)), charToRaw("~")))
  )
  for (form in other_forms) {
    if (grepl(form[1], start, perl = TRUE)) {
      stop_reading(
        sheet, c(x = "It is {form[2]}, which is not read here.", i = "{form[3]}"), "file"
      )
    }
  }
}
