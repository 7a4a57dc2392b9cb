// The binding for a sensor's movement. R/run-trend.R names the fields of its records.
#include "bindings.h"
#include "core/model/trend.h"

using namespace condshm;

// For each sensor's `blocks`, its `trends` (fitted from those given, if asked to `fit`) and what is
// `smoothed` with them.
// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_smooth_trends(const Rcpp::List& blocks, const Rcpp::NumericVector& starts, bool fit,
                             const Rcpp::List& job) {
  std::vector<Trend> trends = unpacked<Trend>(starts);
  std::vector<std::vector<TrendBlock>> records;
  for (const Rcpp::NumericVector own : blocks) records.push_back(unpacked<TrendBlock>(own));
  std::vector<std::vector<Smoothed>> smoothed(trends.size());
  const auto smooth = [&](size_t j) {
    if (fit) trends[j] = fit_trend(records.at(j), trends[j]);
    smoothed[j] = smooth_trend(records.at(j), trends[j]);
  };
  as_runner(job).run(trends.size(), smooth, 0);
  Rcpp::List paths(trends.size());
  for (R_xlen_t j = 0; j < paths.size(); ++j) paths[j] = packed(smoothed[j]);
  return Rcpp::List::create(Rcpp::Named("trends") = packed(trends),
                            Rcpp::Named("smoothed") = paths);
}
