# Raise this, and add a migration to check_object(), when a saved object's fields change.
current_format <- 1L

new_object <- function(fields, class) {
  fields$format <- current_format
  structure(fields, class = paste0("condshm_", class))
}

object_makers <- c(
  mean = "cond_mean()", cov = "cond_cov()", pca = "cond_pca()", bands = "cond_bands()",
  baseline = "fit_baseline()", chart = "mewma_chart()", run = "monitor()"
)

check_object <- function(x, classes, name = "x") {
  if (!inherits(x, paste0("condshm_", classes))) {
    stop_argument(name, paste("the result of", paste(object_makers[classes], collapse = " or ")), x)
  }
  version <- x[["format"]]
  if (!is_number(version) || version > current_format) {
    stop_condshm(
      c(
        "{.arg {name}} has format {describe_value(version)}, and this version of condshm reads
         formats up to {current_format}.",
        i = "It was saved by a newer version. Update condshm."
      ),
      "format"
    )
  }
}

# The start of every method: the object is readable and nothing is left in the dots.
check_method <- function(.object, ...) {
  check_dots(...)
  check_object(.object, sub("^condshm_", "", grep("^condshm_", class(.object), value = TRUE)))
}
