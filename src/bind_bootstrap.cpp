// Bindings for the chart and the bands. Indices arrive counted from one.
#include "bindings.h"
#include "core/chart/detection.h"
#include "core/chart/mewma.h"
#include "core/chart/run_length.h"
#include "core/math/random.h"
#include "core/model/bands.h"
#include "core/model/sign_flips.h"

using namespace condshm;
using Rcpp::IntegerMatrix;
using Rcpp::IntegerVector;
using Rcpp::List;
using Rcpp::Named;
using Rcpp::NumericMatrix;
using Rcpp::NumericVector;

namespace {

size_t count_in(const List& list, const char* name) {
  return static_cast<size_t>(Rcpp::as<double>(list[name]));
}

std::uint64_t seed_in(const List& list) {
  return static_cast<std::uint64_t>(Rcpp::as<double>(list["seed"]));
}

// One struct of three indices for each row.
template <typename Triple>
std::vector<Triple> as_triples(const IntegerMatrix& table) {
  std::vector<Triple> triples;
  for (int row = 0; row < table.nrow(); ++row) {
    const auto index = [&](int col) { return static_cast<size_t>(table(row, col) - 1); };
    triples.push_back({index(0), index(1), index(2)});
  }
  return triples;
}

}  // namespace

// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_mewma(const Rcpp::NumericMatrix& features, double kappa,
                     const Rcpp::NumericVector& state, bool keep_path) {
  NumericVector last = Rcpp::clone(state);
  NumericVector statistic(features.nrow());
  NumericMatrix path = unset_matrix(keep_path ? features.nrow() : 0, features.ncol());
  run_mewma(const_view(features), kappa, last.begin(), statistic.begin(), view(path));
  return List::create(Named("statistic") = statistic, Named("state") = last, Named("path") = path);
}

// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_run_lengths(const Rcpp::NumericMatrix& rows, double kappa,
                           const Rcpp::IntegerVector& starts, const Rcpp::IntegerVector& lengths,
                           const Rcpp::List& plan, const Rcpp::List& job) {
  ThreadRunner runner = as_runner(job);
  std::vector<Block> blocks;
  blocks.reserve(starts.size());
  for (R_xlen_t b = 0; b < starts.size(); ++b) {
    blocks.push_back(
        {static_cast<std::uint32_t>(starts[b] - 1), static_cast<std::uint32_t>(lengths[b])});
  }
  const size_t reps = count_in(plan, "reps");
  const RunLengths runs =
      simulate_run_lengths(const_view(rows), kappa, blocks,
                           {plan["limits"], reps, plan["horizon"], seed_in(plan)}, runner);
  return List::create(Named("sum") = runs.sum, Named("sum_squares") = runs.sum_squares,
                      Named("alarms") = runs.alarms);
}

// [[Rcpp::export(rng = false)]]
Rcpp::NumericMatrix cpp_smallest_shifts(const Rcpp::NumericMatrix& features,
                                        const Rcpp::NumericMatrix& signature, double kappa,
                                        double limit, double kept,
                                        const Rcpp::IntegerVector& starts,
                                        const Rcpp::IntegerVector& delays, const Rcpp::List& job) {
  ThreadRunner runner = as_runner(job);
  DetectionPlan plan{
      kappa, limit, kept, {starts.begin(), starts.end()}, {delays.begin(), delays.end()}};
  for (size_t& start : plan.starts) --start;
  NumericMatrix shifts = new_matrix(2 * plan.starts.size(), plan.delays.size());
  smallest_shifts(const_view(features), const_view(signature), plan, view(shifts), runner);
  return shifts;
}

// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_bands(const Rcpp::List& data, const Rcpp::List& plan, const Rcpp::List& job) {
  ThreadRunner runner = as_runner(job);
  const IntegerVector piece = data["piece"];
  const NumericMatrix points = data["points"];
  const NumericMatrix bandwidths = data["bandwidths"];
  const BandCurves curves{as_triples<BandEntry>(data["entries"]), const_view(bandwidths).cols,
                          as_triples<BandCorrelation>(plan["correlations"])};
  const Bands bands =
      bootstrap_bands({as_columns(data["residuals"]), as_columns(data["confounders"]),
                       piece.begin(), static_cast<size_t>(piece[piece.size() - 1]),
                       const_view(points), curves, const_view(bandwidths), data["shrinkage"]},
                      {count_in(plan, "draws"), count_in(plan, "span"), count_in(plan, "reps"),
                       plan["level"], plan["simultaneous"], seed_in(plan), plan["avx2"]},
                      runner);
  return List::create(Named("lower") = copy_matrix(bands.lower, curves.size()),
                      Named("upper") = copy_matrix(bands.upper, curves.size()),
                      Named("covered") = NumericVector(bands.covered.begin(), bands.covered.end()),
                      Named("kernel") = bands.kernel);
}

// [[Rcpp::export(rng = false)]]
bool cpp_has_avx2() { return has_avx2(); }

// [[Rcpp::export(rng = false)]]
Rcpp::NumericMatrix cpp_flip_signs(const Rcpp::NumericMatrix& scores, int series, int reps,
                                   double seed, const Rcpp::List& job) {
  ThreadRunner runner = as_runner(job);
  NumericMatrix statistics(reps + 1, series);
  flip_signs(const_view(scores), static_cast<std::uint64_t>(seed), view(statistics), runner);
  return statistics;
}

// The draws that the bootstraps make: a column for each replicate, with values 1, ..., choices.
// [[Rcpp::export(rng = false)]]
Rcpp::IntegerMatrix cpp_draws(double seed, int reps, int draws, int choices) {
  IntegerMatrix result(draws, reps);
  for (int rep = 0; rep < reps; ++rep) {
    Random random(static_cast<std::uint64_t>(seed), rep);
    for (int i = 0; i < draws; ++i) result(i, rep) = static_cast<int>(random.below(choices)) + 1;
  }
  return result;
}
