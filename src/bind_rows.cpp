// Bindings for arithmetic on tables with many rows. A table is a matrix or a list of columns.
#include "bindings.h"
#include "core/math/product.h"
#include "core/math/rows.h"

using namespace condshm;
using Rcpp::NumericMatrix;
using Rcpp::NumericVector;

// [[Rcpp::export(rng = false)]]
Rcpp::NumericMatrix cpp_subtract_row(const Rcpp::NumericMatrix& x,
                                     const Rcpp::NumericVector& center) {
  NumericMatrix result = unset_matrix(x.nrow(), x.ncol());
  subtract_center(as_columns(x), center.begin(), view(result));
  result.attr("dimnames") = x.attr("dimnames");
  return result;
}

// As range(na.rm = TRUE), which copies the column.
// [[Rcpp::export(rng = false)]]
Rcpp::NumericVector cpp_range(const Rcpp::NumericVector& values) {
  const std::array<double, 2> ends = value_range(values.begin(), values.size());
  return {ends.begin(), ends.end()};
}

// [[Rcpp::export(rng = false)]]
bool cpp_has_fused_product() { return has_fused_product(); }

// As which(diff(time) > gap) + 1, which copies the column three times.
// [[Rcpp::export(rng = false)]]
std::vector<double> cpp_rows_after_gaps(const Rcpp::NumericVector& time, double gap) {
  std::vector<double> rows;
  const double* times = time.begin();
  for (R_xlen_t row = 1, size = time.size(); row < size; ++row) {
    if (times[row] - times[row - 1] > gap) rows.push_back(static_cast<double>(row + 1));
  }
  return rows;
}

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
