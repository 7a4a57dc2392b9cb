// Bindings for arithmetic on tables with many rows. A table is a matrix or a list of columns.
#include "bindings.h"
#include "core/math/product.h"
#include "core/math/rows.h"

using namespace condshm;
using Rcpp::NumericMatrix;
using Rcpp::NumericVector;

// As range(na.rm = TRUE), which copies the column.
// [[Rcpp::export(rng = false)]]
Rcpp::NumericVector cpp_range(const Rcpp::NumericVector& values) {
  const std::array<double, 2> ends = value_range(values.begin(), values.size());
  return {ends.begin(), ends.end()};
}

// [[Rcpp::export(rng = false)]]
bool cpp_has_fused_product() { return has_fused_product(); }

// Of the values that are present in each column.
// [[Rcpp::export(rng = false)]]
std::vector<double> cpp_column_quantiles(SEXP table, double probability, const Rcpp::List& job) {
  const Columns columns = as_columns(table);
  std::vector<double> quantiles(columns.cols());
  const auto find = [&](size_t j) {
    std::vector<double> values = present_values(columns.data[j], columns.rows);
    quantiles[j] = quantile(values, probability);
  };
  as_runner(job).run(columns.cols(), find, 0);
  return quantiles;
}

// `center` may be empty.
// [[Rcpp::export(rng = false)]]
Rcpp::NumericMatrix cpp_tcrossprod(const Rcpp::NumericMatrix& x, const Rcpp::NumericMatrix& y,
                                   const Rcpp::NumericVector& center, bool allow_avx2,
                                   const Rcpp::List& job) {
  ThreadRunner runner = as_runner(job);
  NumericMatrix product = unset_matrix(x.nrow(), y.nrow());
  multiply_rows(const_view(x), const_view(y), view(product), allow_avx2, runner,
                center.size() > 0 ? center.begin() : nullptr);
  return product;
}

// [[Rcpp::export(rng = false)]]
Rcpp::NumericMatrix cpp_crossprod(const Rcpp::NumericMatrix& x, const Rcpp::List& job) {
  ThreadRunner runner = as_runner(job);
  NumericMatrix product(x.ncol(), x.ncol());
  sum_products(const_view(x), view(product), runner);
  return product;
}
