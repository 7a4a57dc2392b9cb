# The level goes back in, so that creep and damage stay in the data.
reconstruct_frame <- function(baseline, frame) {
  fill_rows(frame_size(frame), sensors_of(baseline), function(rows) {
    step <- advance_model(baseline, frame_rows(frame, rows))
    level <- if (is_following(baseline)) column_matrix(step$frame$level) else 0
    subtract_row(step$features + level, -baseline$mean$center)
  })
}
