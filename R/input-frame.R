# A frame is rows as the model sees them: `time`, and lists of double columns `x` (sensors) and `z`
# (confounders). Parts with a memory add lists of their own, such as `lags`.

frame_size <- function(frame) length(frame$time)

# `rows` must increase.
frame_rows <- function(frame, rows) {
  if (length(rows) == frame_size(frame)) frame else take(frame, rows)
}

is_complete <- function(columns, n) {
  gappy <- Filter(anyNA, columns)
  if (length(gappy) > 0) stats::complete.cases(gappy) else rep(TRUE, n)
}

complete_frame_rows <- function(frame) {
  which(is_complete(c(frame$x, frame$z, frame$derived), frame_size(frame)))
}

complete_count <- function(model) length(complete_frame_rows(model$frame))

have_other_readings <- function(first, second) {
  Reduce(`|`, Map(differs, c(first$x, first$z), c(second$x, second$z)))
}

# Whether some row has a reading from only some of the sensors.
has_partial_rows <- function(frame) {
  gaps <- lapply(Filter(anyNA, frame$x), is.na)
  length(gaps) > 0 && any(Reduce(`+`, gaps) %% length(frame$x) > 0)
}

# Removes the rows that `known` has too, and refuses those that it has with other readings.
drop_known_rows <- function(frame, known, owner, clock,
                            remedy = "Remove these rows, or start again from the corrected data.") {
  new <- changed_rows(frame, known)
  changed <- which(frame$time %in% intersect(new$time, known$time))
  if (length(changed) > 0) {
    stop_condshm("past",
      "{.arg newdata} has other readings than {owner} at the same time in
       {describe_rows(changed)} (first at {format_time(frame$time[changed[1]], clock)}).",
      i = remedy
    )
  }
  new
}

raw_frame <- function(frame) frame[c("x", "z", "time")]

# At most `most` complete rows, evenly spread.
sample_rows <- function(frame, most = 1e5) thin_rows(complete_frame_rows(frame), most)

# The rows of both in order of time. At a shared time, the second frame's.
merge_frames <- function(first, second) {
  frame <- stack_rows(list(take(first, !first$time %in% second$time), second))
  reorder_frame(frame, order(frame$time))
}

reorder_frame <- function(frame, order) {
  if (is.unsorted(order)) take(frame, order) else frame
}

# The rows of `frame` that `known` lacks, or has with other readings.
changed_rows <- function(frame, known) {
  position <- match(frame$time, known$time)
  if (all(is.na(position))) return(frame)
  take(frame, is.na(position) | have_other_readings(frame, take(known, position)))
}

# The frame with these sensors, in this order. One that it lacks has no readings.
with_sensors <- function(frame, sensors) {
  absent <- setdiff(sensors, names(frame$x))
  if (length(absent) > 0) frame$x[absent] <- list(rep(NA_real_, frame_size(frame)))
  frame$x <- frame$x[sensors]
  frame
}

with_readings <- function(frame) {
  frame_rows(frame, which(Reduce(`|`, lapply(frame$x, Negate(is.na)))))
}
