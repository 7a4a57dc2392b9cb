// Bindings for the levels. A `state` is empty at the start.
#include "bindings.h"
#include "core/model/level.h"
#include "core/model/offset.h"

using namespace condshm;
using Rcpp::List;
using Rcpp::Named;
using Rcpp::NumericVector;

namespace {

LevelState as_level_state(const List& state) {
  if (state.size() == 0) return {};
  return {{state["time"], state["count"]},
          state["level"],
          state["streak"],
          state["elsewhere"],
          state["settling"]};
}

List as_list(const LevelState& state) {
  return List::create(Named("time") = state.clock.time, Named("count") = state.clock.count,
                      Named("level") = state.level, Named("streak") = state.streak,
                      Named("elsewhere") = state.elsewhere, Named("settling") = state.settling);
}

}  // namespace

// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_follow_levels(const Rcpp::NumericVector& time, const Rcpp::List& rows,
                             const Rcpp::List& rule, const std::vector<double>& far,
                             const Rcpp::List& states, const Rcpp::List& job) {
  ThreadRunner runner = as_runner(job);
  const MeanRows mean = as_mean_rows(rows);
  const NewColumns levels(mean.sensors.rows, mean.sensors.cols());
  // The levels take the residuals' place, which spares a table.
  subtract_mean(mean, levels.data, runner);
  std::vector<LevelTrack> tracks;
  LevelRule own{{rule["half_life"], rule["longest_step"]}, 0, rule["patience"], rule["block"]};
  for (const List state : states) {
    own.far = far[tracks.size()];
    tracks.push_back({own, as_level_state(state), levels.data[tracks.size()]});
  }
  follow_levels(time.begin(), mean.sensors.rows, tracks, runner);
  List next(tracks.size());
  for (R_xlen_t j = 0; j < next.size(); ++j) next[j] = as_list(tracks[j].state);
  return List::create(Named("levels") = levels.list, Named("state") = next);
}

// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_learn_offset(const Rcpp::NumericVector& time, const Rcpp::NumericVector& residuals,
                            const Rcpp::List& state) {
  NumericVector offsets(residuals.size());
  const OffsetState last = learn_offset(time.begin(), residuals.begin(), residuals.size(),
                                        {state["settled_at"], state["fixed_at"], state["noise"]},
                                        {state["offset"], state["count"]}, offsets.begin());
  return List::create(Named("offsets") = offsets, Named("offset") = last.offset,
                      Named("count") = last.count);
}
