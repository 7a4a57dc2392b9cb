# Raise this, and add to legacy-formats.R, when the fields of a released format change.
current_format <- 4L

new_object <- function(fields, class) {
  fields$format <- current_format
  structure(fields, class = paste0("condshm_", class))
}

object_makers <- c(
  mean = "cond_mean()", cov = "cond_cov()", pca = "cond_pca()", bands = "cond_bands()",
  baseline = "fit_baseline()", chart = "mewma_chart()", run = "monitor()"
)

# The object in the current format. Every exported function opens what it is given.
open_object <- function(x, classes, name = "x") {
  if (!inherits(x, paste0("condshm_", classes))) {
    stop_argument(name, paste("the result of", paste(object_makers[classes], collapse = " or ")), x)
  }
  show_progress()
  version <- x[["format"]]
  if (!is_number(version) || version > current_format) {
    stop_condshm("format",
      "{.arg {name}} has format {describe_value(version)}, and this version of condshm reads
       formats up to {current_format}.",
      i = "It was saved by a newer version. Update condshm."
    )
  }
  if (version < current_format) upgrade_format(x) else x
}

# Its method is in legacy-formats.R, because it needs the later stages.
upgrade_format <- function(x) UseMethod("upgrade_format")

open_run <- function(run, name = "run") open_object(run, "run", name)

# The start of every method: the object opens and nothing is left in the dots.
open_method <- function(.object, ...) {
  check_dots(...)
  open_object(.object, sub("^condshm_", "", grep("^condshm_", class(.object), value = TRUE)))
}

print_object <- function(x, describe) {
  print_lines(describe(open_method(x)))
  invisible(x)
}
