// Additive cubic P-splines with a second-order difference penalty (Eilers and Marx, 1996).
#ifndef CONDSHM_CORE_SPLINE_H
#define CONDSHM_CORE_SPLINE_H

#include <vector>

#include "grid.h"
#include "runner.h"

namespace condshm {

struct SplineProblem {
  Columns sensors;  // Rows with a missing sensor or term are skipped.
  const double* center;
  Columns terms;
  std::vector<Axis> knots;  // For each term; the nodes include both ends.
  const int* fold;          // 1, ..., folds for each row.
  size_t folds;
  std::vector<double> penalties;  // Candidates.
  bool tune_each_term;            // Otherwise a sensor's terms share one penalty.
};

struct SplineFit {
  std::vector<double> penalty;       // terms x sensors
  std::vector<double> error;         // Held-out sum of squares for each sensor.
  std::vector<double> coefficients;  // basis x sensors x (all rows, then without each fold)
};

inline size_t basis_size(const Axis& knots) { return knots.nodes + 2; }

SplineFit fit_splines(const SplineProblem& problem, Runner& runner);

// Evaluates splines (one a column of coefficients) at equal steps from the first knot to the last.
// The table has a row for each spline.
void tabulate_splines(ConstMatrix coefficients, Matrix table);

}  // namespace condshm

#endif
