session <- new.env(parent = emptyenv())

.onLoad <- function(libname, pkgname) {
  session$pid <- Sys.getpid()
}

thread_count <- function() {
  threads <- getOption("condshm.threads", 2)
  check_whole(threads, 1, 1024, name = "options(condshm.threads)")
  # TBB does not survive a fork.
  if (identical(Sys.getpid(), session$pid)) as.integer(threads) else 1L
}

# What the C++ bindings need to run a job.
new_job <- function(progress = invisible) list(threads = thread_count(), progress = progress)

# A function of the share of its caller's work that is done. The bar is made only once it is due,
# since that takes longer than most of the work. In a document it would become part of the text.
new_progress <- function(label, envir = parent.frame()) {
  force(envir)
  due <- proc.time()[["elapsed"]] + getOption("cli.progress_show_after", 2)
  bar <- NULL
  function(done) {
    if (proc.time()[["elapsed"]] < due || isTRUE(getOption("knitr.in.progress"))) return()
    rlang::local_options(cli.progress_show_after = 0)
    is_new <- is.null(bar)
    if (is_new) bar <<- cli::cli_progress_bar(label, total = 100, current = FALSE, .envir = envir)
    cli::cli_progress_update(id = bar, set = min(99, 100 * done), force = is_new)
  }
}

# As in src/core/math/product.h.
few_sensors <- 12

allows_avx2 <- function() !isFALSE(getOption("condshm.avx2"))

# tcrossprod() and crossprod() for matrices with many rows. A `center` is first taken from each row.
times_transposed <- function(x, y, center = numeric()) {
  cpp_tcrossprod(x, y, center, allows_avx2(), new_job())
}

sum_of_products <- function(x) cpp_crossprod(x, new_job())

# Of a symmetric matrix whose eigenvalues are about one, and are taken to be at least `least`.
matrix_power <- function(x, power, least = 1e-6) {
  parts <- eigen(x, symmetric = TRUE)
  parts$vectors %*% (t(parts$vectors) * pmax(parts$values, least)^power)
}

draw_seed <- function() sample.int(.Machine$integer.max, 1)

chunk_rows <- function(sensors) max(1000, min(2e4, 2e6 %/% sensors))

# A matrix with a row for each of 1..n, from pieces small enough to let R notice an interrupt.
fill_rows <- function(n, columns, compute) {
  pieces <- pieces_of(n, chunk_rows(length(columns)))
  values <- with_progress("Working through the rows", pieces, compute)
  `colnames<-`(stack_rows(c(values, if (n == 0) list(matrix(0, 0, length(columns))))), columns)
}

# lapply() with a bar.
with_progress <- function(label, items, visit) {
  progress <- new_progress(label)
  Map(function(item, position) {
    progress((position - 1) / length(items))
    visit(item)
  }, items, seq_along(items))
}

# At most `most` of the rows, evenly spread, for summaries that need no more.
thin_rows <- function(rows, most = 1e5) {
  if (length(rows) <= most) rows else rows[round(seq.int(1, length(rows), length.out = most))]
}

# The same in stretches, for averages along the rows. Those start anew in a small part of a stretch.
thin_stretches <- function(rows, most = 5e4, size = 500) {
  if (length(rows) <= most) return(rows)
  rows[outer(seq_len(size), round(seq(0, length(rows) - size, length.out = most / size)), `+`)]
}

# The position of the first value that is not missing, or NA.
first_present <- function(values) if (is.na(values[1])) match(FALSE, is.na(values)) else 1L

without_missing <- function(column) if (anyNA(column)) column[!is.na(column)] else column

# Of a list of columns.
column_means <- function(columns) vapply(columns, mean, 1, na.rm = TRUE)

quantiles_of <- function(x, probabilities) {
  stats::quantile(x, probabilities, na.rm = TRUE, names = FALSE)
}

# Of the values that are present in each column of a matrix, or of a list.
column_quantiles <- function(x, probability) cpp_column_quantiles(x, probability, new_job())

# x - center, for a rows x sensors matrix.
subtract_row <- function(x, center) x - rep.int(center, rep.int(nrow(x), length(center)))

complete_rows <- function(x) if (anyNA(x)) x[stats::complete.cases(x), , drop = FALSE] else x

# Equal rows of a logical matrix get equal numbers.
missing_patterns <- function(missing) data.table::frankv(data.frame(missing), ties.method = "dense")

# Gives the same result each time, or from a generator's `state`. It leaves the user's random
# numbers alone.
with_own_seed <- function(code, state = NULL) {
  withr::local_seed(
    1, .rng_kind = "Mersenne-Twister", .rng_normal_kind = "Inversion",
    .rng_sample_kind = "Rejection"
  )
  if (!is.null(state)) rlang::env_bind(globalenv(), .Random.seed = state)
  code
}

range_width <- function(values) if (all(is.na(values))) NA_real_ else diff(cpp_range(values))
