// Bindings for what the weather says about a row. The lists are R's field_rows() and cover_rows().
#include "bindings.h"
#include "core/model/allowance.h"

using namespace condshm;
using Rcpp::List;
using Rcpp::NumericMatrix;
using Rcpp::NumericVector;

namespace {

FieldRows as_field_rows(const List& field) {
  if (field.size() == 0) return {};
  return {const_view(field["values"]), as_grid(field["grid"]), as_columns(field["points"])};
}

Cover as_cover(const List& cover) {
  return {as_columns(cover["terms"]), cover["lower"], cover["upper"], as_field_rows(cover["days"]),
          cover["radius"]};
}

}  // namespace

// [[Rcpp::export(rng = false)]]
Rcpp::LogicalVector cpp_extrapolated(const Rcpp::List& cover, const Rcpp::List& job) {
  ThreadRunner runner = as_runner(job);
  const Cover own = as_cover(cover);
  Rcpp::LogicalVector marks(own.terms.rows);
  mark_extrapolated(own, marks.begin(), runner);
  return marks;
}

// [[Rcpp::export(rng = false)]]
Rcpp::NumericVector cpp_inflation(const Rcpp::List& cover, const Rcpp::NumericMatrix& beyond,
                                  const Rcpp::List& gain, double thin_days,
                                  const Rcpp::NumericVector& jackknife, const Rcpp::List& job) {
  ThreadRunner runner = as_runner(job);
  NumericVector values = Rcpp::clone(jackknife);
  inflate(as_cover(cover), {const_view(beyond), as_field_rows(gain), thin_days}, values.begin(),
          runner);
  return values;
}
