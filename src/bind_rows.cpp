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

// [[Rcpp::export(rng = false)]]
Rcpp::NumericMatrix cpp_subtract_columns(const Rcpp::NumericMatrix& x, SEXP table) {
  NumericMatrix result = unset_matrix(x.nrow(), x.ncol());
  subtract_tables(as_columns(x), as_columns(table), view(result));
  return result;
}

// [[Rcpp::export(rng = false)]]
Rcpp::NumericVector cpp_weighted_sizes(SEXP table, const Rcpp::NumericVector& weights) {
  const Columns columns = as_columns(table);
  NumericVector sums(columns.rows);
  add_weighted_sizes(columns, weights.begin(), sums.begin());
  return sums;
}

// [[Rcpp::export(rng = false)]]
Rcpp::NumericMatrix cpp_tcrossprod(const Rcpp::NumericMatrix& x, const Rcpp::NumericMatrix& y,
                                   bool allow_avx2, const Rcpp::List& job) {
  ThreadRunner runner = as_runner(job);
  NumericMatrix product = unset_matrix(x.nrow(), y.nrow());
  multiply_rows(const_view(x), const_view(y), view(product), allow_avx2, runner);
  return product;
}

// [[Rcpp::export(rng = false)]]
Rcpp::NumericMatrix cpp_crossprod(const Rcpp::NumericMatrix& x, const Rcpp::List& job) {
  ThreadRunner runner = as_runner(job);
  NumericMatrix product(x.ncol(), x.ncol());
  sum_products(const_view(x), view(product), runner);
  return product;
}
