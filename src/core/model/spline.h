// Additive cubic P-splines with a second-order difference penalty (Eilers and Marx, 1996).
#ifndef CONDSHM_CORE_SPLINE_H
#define CONDSHM_CORE_SPLINE_H

#include <optional>
#include <vector>

#include "core/math/runner.h"
#include "core/model/basis.h"
#include "core/model/level.h"
#include "core/model/series.h"

namespace condshm {

struct SplineProblem {
  Columns sensors;  // Each is fitted to the rows that have it and all the terms.
  const double* center;
  Columns terms;
  std::vector<Component> components;
  const int* fold;  // 1, ..., folds for each row.
  size_t folds;
  std::vector<double> penalties;  // Candidates.
  bool tune_each_term;            // Otherwise a sensor's components share one penalty.
  // With this, the past average is taken out of the readings and the basis alike, so that a
  // wandering level is not booked to the terms.
  std::optional<Forgetting> forgetting;
  const double* time;
  // Terms under one ridge. Their coefficients follow the components'.
  Columns linear;
  std::vector<double> linear_scales;  // Each term is divided by its scale.
  std::vector<double> ridges;         // Candidates, in order of size.

  size_t size() const;
};

struct SplineFit {
  std::vector<double> penalty;       // components x sensors
  std::vector<double> ridge;         // sensors
  std::vector<double> error;         // Held-out sum of squares for each sensor.
  std::vector<double> coefficients;  // basis x sensors x (all rows, then without each fold)
};

SplineFit fit_splines(const SplineProblem& problem, Runner& runner);

}  // namespace condshm

#endif
