// Bindings for the mean, and for the recursions along one series.
#include "bindings.h"
#include "core/model/curves.h"
#include "core/model/level.h"
#include "core/model/local.h"
#include "core/model/series.h"
#include "core/model/spline.h"

using namespace condshm;
using Rcpp::List;
using Rcpp::Named;
using Rcpp::NumericMatrix;
using Rcpp::NumericVector;

namespace {

// From a grid of knots with the terms that are its `inputs`, and their `shapes`.
Component as_component(const List& knots) {
  const std::vector<int> inputs = knots["inputs"];
  const std::vector<int> shapes = knots["shapes"];
  const Grid grid = as_grid(knots);
  Component component;
  for (size_t a = 0; a < inputs.size(); ++a) {
    component.margins.push_back(
        {static_cast<size_t>(inputs[a] - 1), grid.axes[a], static_cast<Shape>(shapes[a] - 1)});
  }
  return component;
}

}  // namespace

// `forgetting` may be empty.
// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_fit_splines(const Rcpp::List& frame, const Rcpp::NumericVector& center,
                           const Rcpp::List& components, const Rcpp::List& layout,
                           const std::vector<double>& penalties, bool tune_each_term,
                           const Rcpp::List& forgetting, const Rcpp::List& linear,
                           const Rcpp::List& job) {
  ThreadRunner runner = as_runner(job);
  const Rcpp::IntegerVector fold = layout["fold"];
  const NumericVector time = frame["time"];
  SplineProblem problem{as_columns(frame["x"]),
                        center.begin(),
                        as_columns(frame["terms"]),
                        {},
                        fold.begin(),
                        Rcpp::as<size_t>(layout["folds"]),
                        penalties,
                        tune_each_term,
                        {},
                        time.begin(),
                        as_columns(linear["columns"]),
                        linear["scales"],
                        linear["ridges"]};
  for (const List knots : components) problem.components.push_back(as_component(knots));
  if (forgetting.size() > 0)
    problem.forgetting = {forgetting["half_life"], forgetting["longest_step"]};
  const SplineFit fit = fit_splines(problem, runner);
  return List::create(Named("penalty") = fit.penalty, Named("ridge") = fit.ridge,
                      Named("error") = fit.error, Named("coefficients") = fit.coefficients);
}

// [[Rcpp::export(rng = false)]]
Rcpp::NumericMatrix cpp_tabulate_component(const Rcpp::List& knots, const std::vector<int>& nodes,
                                           const Rcpp::NumericMatrix& coefficients) {
  NumericMatrix table(coefficients.ncol(), nodes[0] * (nodes.size() > 1 ? nodes[1] : 1));
  tabulate_component(as_component(knots), {nodes.begin(), nodes.end()}, const_view(coefficients),
                     view(table));
  return table;
}

// [[Rcpp::export(rng = false)]]
Rcpp::NumericMatrix cpp_fit_local(const Rcpp::NumericMatrix& counts,
                                  const Rcpp::NumericMatrix& sums, int degree, double bandwidth,
                                  const Rcpp::List& job) {
  ThreadRunner runner = as_runner(job);
  NumericMatrix fitted(counts.nrow(), counts.ncol());
  fit_local(const_view(counts), const_view(sums), degree, bandwidth, view(fitted), runner);
  return fitted;
}

// [[Rcpp::export(rng = false)]]
Rcpp::NumericMatrix cpp_evaluate_curves(const Rcpp::List& curves, SEXP terms,
                                        const Rcpp::List& job) {
  ThreadRunner runner = as_runner(job);
  const std::vector<Curve> tables = as_curves(curves);
  const Columns columns = as_columns(terms);
  NumericMatrix sums = unset_matrix(columns.rows, tables.front().values.rows);
  evaluate_curves(tables, columns, view(sums), runner);
  return sums;
}

// [[Rcpp::export(rng = false)]]
Rcpp::NumericMatrix cpp_residuals(const Rcpp::List& rows, const Rcpp::List& job) {
  ThreadRunner runner = as_runner(job);
  const MeanRows mean = as_mean_rows(rows);
  NumericMatrix residuals = unset_matrix(mean.sensors.rows, mean.sensors.cols());
  std::vector<double*> targets(mean.sensors.cols());
  for (size_t j = 0; j < targets.size(); ++j) targets[j] = view(residuals).column(j);
  subtract_mean(mean, targets, runner);
  return residuals;
}

// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_residual_columns(const Rcpp::List& rows, const Rcpp::List& job) {
  ThreadRunner runner = as_runner(job);
  const MeanRows mean = as_mean_rows(rows);
  const NewColumns residuals(mean.sensors.rows, mean.sensors.cols());
  subtract_mean(mean, residuals.data, runner);
  return residuals.list;
}

// [[Rcpp::export(rng = false)]]
Rcpp::NumericVector cpp_curve_norms(const Rcpp::List& curves, SEXP terms, const Rcpp::List& job) {
  ThreadRunner runner = as_runner(job);
  const Columns columns = as_columns(terms);
  NumericVector squares(columns.rows);
  curve_norms(as_curves(curves), columns, squares.begin(), runner);
  return squares;
}

// Each of the `columns`' history less its values. `starts` and `states` have a column for each.
// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_history_distances(const Rcpp::NumericVector& time, SEXP columns,
                                 const std::vector<double>& half_lives,
                                 const Rcpp::NumericMatrix& starts, const Rcpp::List& job) {
  const Columns values = as_columns(columns);
  const size_t size = time.size();
  const NewColumns distances(size, values.cols());
  NumericMatrix states = Rcpp::clone(starts);
  const Matrix own = view(states);
  const double* times = time.begin();
  const auto track = [&](size_t k) {
    const LagState last = thermal_history(times, values.data[k], size, half_lives[k],
                                          {own(0, k), own(1, k), own(2, k)}, distances.data[k]);
    add_scaled(distances.data[k], values.data[k], -1, size);
    std::copy_n(std::array{last.time, last.value, last.history}.data(), 3, own.column(k));
  };
  as_runner(job).run(values.cols(), track, 0);
  return List::create(Named("distances") = distances.list, Named("states") = states);
}
