reconstruct_frame <- function(baseline, frame) {
  fill_rows(frame_size(frame), sensors_of(baseline), function(rows) {
    subtract_row(advance_model(baseline, frame_rows(frame, rows))$features, -baseline$mean$center)
  })
}
