# What a file is, by its first bytes.

# By the pattern of its start: what it is, and the way to its readings.
other_forms <- c(
  "^\"?TOB[123]\"?," = "Campbell's binary TOB1, TOB2 or TOB3. Convert it to TOA5 with CardConvert.",
  "^MATLAB \\d" = "a MATLAB MAT file. Read it with R.matlab::readMat(), or save it as CSV.",
  "^PAR1(~| ?$)" = "a Parquet file. Read it with arrow::read_parquet(), and use that data frame.",
  "^~HDF|^CDF~" = "an HDF5 or NetCDF file. Read it with the package ncdf4 or hdf5r.",
  "^TDSm(~|$)" = "a TDMS file. Export it as CSV from LabVIEW or DIAdem.",
  "^SQLite format" = "an SQLite database. Read its table with DBI::dbReadTable().",
  "^[ ~]*<(\\?xml|!DOCTYPE|html)" = "XML or HTML. Export it as CSV, or read it with xml2.",
  "^[ ~]*(\\[ *)?\\{ *\"" = "JSON. Read it with jsonlite::fromJSON(), and use that data frame."
)

check_readable_form <- function(path) {
  sheet <- list(path = path)
  bytes <- guarded(sheet, file_bytes(path, 80))
  bytes <- bytes[bytes != 0]
  bytes[!bytes %in% as.raw(c(9, 10, 13, 32:126))] <- charToRaw("~")
  start <- gsub("\\s", " ", rawToChar(bytes))
  for (form in other_forms[stringi::stri_detect_regex(start, names(other_forms))]) {
    stop_reading(sheet, c(x = "It is {form}"))
  }
}
