// The binding for blocks of rows.
#include "bindings.h"
#include "core/model/block_medians.h"

using namespace condshm;
using Rcpp::List;
using Rcpp::Named;
using Rcpp::NumericMatrix;

// The complete blocks of some rows: their `first` and `last` row, when they are `known_at`, the
// fields of BlockSummary for the `columns`, and the `means` of some `others`.
// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_summarise_blocks(const Rcpp::NumericVector& time, SEXP columns, SEXP others,
                                double width, double spacing, const Rcpp::List& job) {
  const double* times = time.begin();
  const std::vector<BlockRows> blocks = cut_blocks(times, time.size(), width, spacing);
  const Columns values = as_columns(columns);
  std::vector<std::vector<BlockSummary>> summaries(values.cols());
  const auto summarise = [&](size_t j) {
    summaries[j] = summarise_blocks(times, values.data[j], blocks);
  };
  as_runner(job).run(values.cols(), summarise, 0);
  const auto field = [&](double BlockSummary::*name) {
    NumericMatrix result = unset_matrix(blocks.size(), values.cols());
    double* next = result.begin();
    for (const auto& own : summaries) {
      for (const BlockSummary& summary : own) *next++ = summary.*name;
    }
    return result;
  };

  const Columns averaged = as_columns(others);
  NumericMatrix means = unset_matrix(blocks.size(), averaged.cols());
  std::vector<double> first, last, known_at;
  for (size_t b = 0; b < blocks.size(); ++b) {
    first.push_back(static_cast<double>(blocks[b].rows.begin + 1));
    last.push_back(static_cast<double>(blocks[b].rows.end));
    known_at.push_back(blocks[b].known_at);
    for (size_t j = 0; j < averaged.cols(); ++j) {
      means(b, j) = block_mean(averaged.data[j], blocks[b].rows);
    }
  }
  return List::create(
      Named("first") = first, Named("last") = last, Named("known_at") = known_at,
      Named("median") = field(&BlockSummary::median), Named("count") = field(&BlockSummary::count),
      Named("variance") = field(&BlockSummary::variance),
      Named("jump_at") = field(&BlockSummary::jump_at),
      Named("jump_after") = field(&BlockSummary::jump_after), Named("means") = means);
}
