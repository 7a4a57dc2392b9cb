// Bindings for the levels. A `state` is empty at the start.
#include "bindings.h"
#include "core/model/released_level.h"

using namespace condshm;
using Rcpp::List;
using Rcpp::Named;
using Rcpp::NumericVector;

// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_follow_level(const Rcpp::NumericVector& time, const Rcpp::NumericVector& residuals,
                            const Rcpp::List& rule, double far, const Rcpp::List& state) {
  LevelState last;
  if (state.size() > 0) {
    last = {{state["time"], state["count"]},
            state["level"],
            state["streak"],
            state["elsewhere"],
            state["settling"]};
  }
  NumericVector levels(residuals.size());
  last = follow_level(
      time.begin(), residuals.begin(), residuals.size(),
      {{rule["half_life"], rule["longest_step"]}, far, rule["patience"], rule["block"]}, last,
      levels.begin());
  const List next =
      List::create(Named("time") = last.clock.time, Named("count") = last.clock.count,
                   Named("level") = last.level, Named("streak") = last.streak,
                   Named("elsewhere") = last.elsewhere, Named("settling") = last.settling);
  return List::create(Named("levels") = levels, Named("state") = next);
}

// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_follow_jumps(const Rcpp::NumericVector& time, const Rcpp::NumericVector& residuals,
                            const Rcpp::List& rule, double noise,
                            const std::vector<double>& state) {
  JumpState last;
  if (!state.empty()) last = {{state[0], state[1]}, state[2], state[3], state[4], state[5]};
  NumericVector levels(residuals.size());
  last = follow_jumps(
      time.begin(), residuals.begin(), residuals.size(),
      {{rule["half_life"], rule["longest_step"]}, noise, rule["patience"], rule["keep_for"]}, last,
      levels.begin());
  return List::create(Named("levels") = levels, Named("state") = NumericVector::create(
                                                    last.clock.time, last.clock.count, last.level,
                                                    last.before, last.jump_time, last.returned));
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
