// Bindings for the summaries of blocks other than their medians.
#include "bindings.h"
#include "core/model/behaviour.h"

using namespace condshm;
using Rcpp::Named;
using Rcpp::NumericMatrix;

// The fields of Behaviour, as blocks x columns, for the blocks from the rows `first` to `last`.
// `readings` may be NULL. `pairs` has two columns' numbers in each row, which get a `correlation`.
// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_block_behaviour(const Rcpp::NumericVector& time, SEXP residuals, SEXP readings,
                               const std::vector<int>& first, const std::vector<int>& last,
                               const Rcpp::NumericMatrix& pairs, const Rcpp::List& job) {
  const Columns own = as_columns(residuals);
  const Columns read = as_columns(readings);
  const ConstMatrix partners = const_view(pairs);
  const size_t count = first.size();
  NumericMatrix scatter = unset_matrix(count, own.cols());
  NumericMatrix response = unset_matrix(count, own.cols());
  NumericMatrix swing = unset_matrix(count, own.cols());
  NumericMatrix correlation = unset_matrix(count, partners.rows);
  const Matrix scatters = view(scatter), responses = view(response), swings = view(swing);
  const Matrix correlations = view(correlation);
  const double* times = time.begin();
  const auto summarise = [&](size_t j) {
    for (size_t b = 0; b < count; ++b) {
      const Window rows{static_cast<size_t>(first[b] - 1), static_cast<size_t>(last[b])};
      if (j >= own.cols()) {
        const size_t pair = j - own.cols();
        const auto column = [&](size_t side) {
          return own.data[static_cast<size_t>(partners(pair, side)) - 1];
        };
        correlations(b, pair) = move_correlation(column(0), column(1), rows);
        continue;
      }
      const Behaviour found =
          block_behaviour(times, own.data[j], read.cols() > 0 ? read.data[j] : nullptr, rows);
      scatters(b, j) = found.scatter;
      responses(b, j) = found.response;
      swings(b, j) = found.swing;
    }
  };
  as_runner(job).run(own.cols() + partners.rows, summarise, 0);
  return Rcpp::List::create(Named("scatter") = scatter, Named("response") = response,
                            Named("swing") = swing, Named("correlation") = correlation);
}
