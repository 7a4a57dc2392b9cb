followed_levels <- function(model, frame) if (is_following(model)) column_matrix(frame$level) else 0

# The level goes back in, so that creep and damage stay in the data.
reconstruct_frame <- function(baseline, frame) {
  fill_rows(frame_size(frame), sensors_of(baseline), function(rows) {
    step <- advance_model(baseline, frame_rows(frame, rows))
    subtract_row(step$features + followed_levels(baseline, step$frame), -baseline$mean$center)
  })
}
