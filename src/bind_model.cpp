// Bindings for the covariance and the maps.
#include "bindings.h"
#include "core/model/binning.h"
#include "core/model/completion.h"
#include "core/model/covariance.h"
#include "core/model/maps.h"

using namespace condshm;
using Rcpp::IntegerVector;
using Rcpp::List;
using Rcpp::Named;
using Rcpp::NumericMatrix;
using Rcpp::NumericVector;

namespace {

// An empty `group` means one group.
Placement as_placement(const List& grid, SEXP points, const IntegerVector& group) {
  return {as_grid(grid), as_columns(points), group.size() == 0 ? nullptr : group.begin()};
}

}  // namespace

// [[Rcpp::export(rng = false)]]
Rcpp::NumericMatrix cpp_bin_values(const Rcpp::NumericVector& values, SEXP points,
                                   const Rcpp::List& grid, const Rcpp::IntegerVector& group,
                                   int groups) {
  const Placement placement = as_placement(grid, points, group);
  NumericMatrix bins = new_matrix(2, placement.grid.size() * groups);
  bin_values(values.begin(), placement, view(bins));
  return bins;
}

// [[Rcpp::export(rng = false)]]
Rcpp::NumericMatrix cpp_bin_products(SEXP residuals, SEXP points, const Rcpp::List& grid,
                                     const Rcpp::IntegerVector& group, int groups, bool weigh_pairs,
                                     const Rcpp::List& job) {
  ThreadRunner runner = as_runner(job);
  const Placement placement = as_placement(grid, points, group);
  const Columns columns = as_columns(residuals);
  const size_t products = packed_size(columns.cols());
  NumericMatrix bins =
      new_matrix(products + (weigh_pairs ? products : 1), placement.grid.size() * groups);
  bin_products(columns, placement, view(bins), runner);
  return bins;
}

// [[Rcpp::export(rng = false)]]
Rcpp::NumericMatrix cpp_bin_expected_products(const Rcpp::NumericMatrix& residuals, SEXP points,
                                              const Rcpp::List& grid,
                                              const Rcpp::NumericMatrix& sigma,
                                              const Rcpp::List& job) {
  ThreadRunner runner = as_runner(job);
  const Placement placement = as_placement(grid, points, IntegerVector());
  NumericMatrix filled = Rcpp::clone(residuals);
  NumericMatrix bins = new_matrix(packed_size(filled.ncol()) + 1, sigma.ncol());
  complete_residuals(const_view(sigma), placement.grid, placement.points, view(filled), view(bins),
                     runner);
  bin_products(as_columns(filled), placement, view(bins), runner);
  return bins;
}

// [[Rcpp::export(rng = false)]]
Rcpp::NumericMatrix cpp_smooth_bins(const Rcpp::NumericMatrix& bins, const Rcpp::List& grid,
                                    const std::vector<std::vector<double>>& targets,
                                    const Rcpp::NumericVector& bandwidths, const Rcpp::List& job) {
  ThreadRunner runner = as_runner(job);
  return copy_matrix(
      smooth_bins(const_view(bins), as_grid(grid), targets, bandwidths.begin(), runner),
      bins.nrow());
}

// [[Rcpp::export(rng = false)]]
Rcpp::NumericVector cpp_count_support(SEXP points, const Rcpp::List& grid,
                                      const Rcpp::IntegerVector& stretch, int radius) {
  const Placement placement = as_placement(grid, points, stretch);
  NumericVector counts(placement.grid.size());
  count_support(placement, radius, counts.begin());
  return counts;
}

// [[Rcpp::export(rng = false)]]
Rcpp::NumericMatrix cpp_interpolate(const Rcpp::NumericMatrix& field, const Rcpp::List& grid,
                                    SEXP points) {
  const Grid nodes = as_grid(grid);
  const Columns columns = as_columns(points);
  NumericMatrix values = new_matrix(field.nrow(), columns.rows);
  values.fill(NA_REAL);
  const ConstMatrix source = const_view(field);
  const Matrix target = view(values);
  for (size_t row = 0; row < columns.rows; ++row) {
    if (columns.complete(row)) nodes.interpolate(source, columns, row, target.column(row));
  }
  return values;
}

// [[Rcpp::export(rng = false)]]
std::vector<double> cpp_held_out_likelihood(const Rcpp::NumericMatrix& bins, int sensors,
                                            const Rcpp::List& grid,
                                            const Rcpp::NumericVector& bandwidths,
                                            const std::vector<double>& shrinkages,
                                            const Rcpp::List& job) {
  ThreadRunner runner = as_runner(job);
  return held_out_likelihood(const_view(bins), sensors, as_grid(grid), bandwidths.begin(),
                             shrinkages, runner);
}

// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_repair(const Rcpp::NumericMatrix& sigma, int sensors, double floor,
                      const Rcpp::List& job) {
  ThreadRunner runner = as_runner(job);
  NumericMatrix result = Rcpp::clone(sigma);
  Rcpp::LogicalVector repaired(sigma.ncol());
  repair_covariances(view(result), sensors, floor, repaired.begin(), runner);
  return List::create(Named("sigma") = result, Named("repaired") = repaired);
}

// [[Rcpp::export(rng = false)]]
Rcpp::NumericMatrix cpp_transport_maps(const Rcpp::NumericMatrix& sigma,
                                       const Rcpp::NumericMatrix& root,
                                       const Rcpp::NumericMatrix& inverse_root,
                                       const Rcpp::List& job) {
  ThreadRunner runner = as_runner(job);
  NumericMatrix maps(sigma.nrow(), sigma.ncol());
  transport_maps(const_view(sigma), const_view(root), const_view(inverse_root), view(maps), runner);
  return maps;
}

// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_decompose(const Rcpp::NumericMatrix& sigma, int sensors, const Rcpp::List& job) {
  ThreadRunner runner = as_runner(job);
  NumericMatrix values(sensors, sigma.ncol());
  NumericMatrix vectors(sigma.nrow(), sigma.ncol());
  decompose(const_view(sigma), view(values), view(vectors), runner);
  return List::create(Named("values") = values, Named("vectors") = vectors);
}

// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_align_signs(const Rcpp::NumericMatrix& vectors, const Rcpp::NumericMatrix& reference,
                           const Rcpp::List& grid, int anchor) {
  NumericMatrix aligned = Rcpp::clone(vectors);
  NumericVector agreement(vectors.ncol());
  align_signs(view(aligned), const_view(reference), as_grid(grid), anchor - 1, agreement.begin());
  return List::create(Named("vectors") = aligned, Named("agreement") = agreement);
}

// [[Rcpp::export(rng = false)]]
Rcpp::NumericMatrix cpp_apply_maps(const Rcpp::NumericMatrix& maps, const Rcpp::List& grid,
                                   SEXP points, const Rcpp::NumericMatrix& residuals,
                                   const Rcpp::NumericVector& variances, const Rcpp::List& job) {
  ThreadRunner runner = as_runner(job);
  NumericMatrix mapped = unset_matrix(residuals.nrow(), residuals.ncol());
  apply_maps({const_view(maps), as_grid(grid), as_columns(points), const_view(residuals),
              variances.size() > 0 ? variances.begin() : nullptr},
             view(mapped), runner);
  return mapped;
}

// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_score_steps(const Rcpp::List& maps, const Rcpp::NumericMatrix& whitened,
                           const Rcpp::NumericVector& variances,
                           const Rcpp::NumericMatrix& whitener, const Rcpp::List& job) {
  ThreadRunner runner = as_runner(job);
  NumericMatrix scores = unset_matrix(whitened.nrow(), whitener.ncol());
  NumericMatrix information = unset_matrix(whitened.nrow(), whitener.ncol());
  score_steps({const_view(maps["values"]), as_grid(maps["grid"]), as_columns(maps["points"]),
               const_view(whitened), variances.size() > 0 ? variances.begin() : nullptr},
              const_view(whitener), view(scores), view(information), runner);
  return List::create(Named("scores") = scores, Named("information") = information);
}

// [[Rcpp::export(rng = false)]]
Rcpp::NumericMatrix cpp_impute(const Rcpp::NumericMatrix& sigma, const Rcpp::List& grid,
                               SEXP points, const Rcpp::NumericMatrix& residuals, bool by_node,
                               const Rcpp::List& job) {
  ThreadRunner runner = as_runner(job);
  NumericMatrix filled = Rcpp::clone(residuals);
  if (by_node) {
    complete_residuals(const_view(sigma), as_grid(grid), as_columns(points), view(filled), {},
                       runner);
  } else {
    impute_residuals(const_view(sigma), as_grid(grid), as_columns(points), view(filled), runner);
  }
  return filled;
}

// [[Rcpp::export(rng = false)]]
Rcpp::NumericMatrix cpp_remove_unseen(const Rcpp::NumericMatrix& whitened, SEXP readings,
                                      const Rcpp::NumericMatrix& directions,
                                      const Rcpp::List& job) {
  ThreadRunner runner = as_runner(job);
  NumericMatrix result = Rcpp::clone(whitened);
  remove_unseen(as_columns(readings), const_view(directions), view(result), runner);
  return result;
}
