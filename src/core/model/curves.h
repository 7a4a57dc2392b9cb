// Every smoother hands over its fit as tables, so that one routine predicts for all of them.
#ifndef CONDSHM_CORE_CURVES_H
#define CONDSHM_CORE_CURVES_H

#include <vector>

#include "core/math/grid.h"
#include "core/math/runner.h"

namespace condshm {

// One additive component, of one term or two: a row for each sensor and a column for each node.
struct Curve {
  std::vector<Axis> axes;
  std::vector<size_t> inputs;  // The term on each axis.
  ConstMatrix values;
  bool is_line = false;  // Through zero, with its slopes in the second column.
};

// Writes the sum of the curves, rows x sensors. They go on linearly beyond their axes, and a row
// with a missing term gives NaN.
void evaluate_curves(const std::vector<Curve>& curves, const Columns& terms, Matrix sums,
                     Runner& runner);

// Rows of readings, and what a model takes from them.
struct MeanRows {
  Columns sensors;
  std::vector<double> center;
  std::vector<Curve> curves;  // May be none.
  Columns terms;
  Columns levels;  // May have no columns.
};

// Writes sensors - center - that sum - levels into a column for each sensor.
void subtract_mean(const MeanRows& mean, const std::vector<double*>& residuals, Runner& runner);

// Writes each row's sum of squares of the curves' sum.
void curve_norms(const std::vector<Curve>& curves, const Columns& terms, double* squares,
                 Runner& runner);

}  // namespace condshm

#endif
