// Every smoother hands over its fit as tables, so that one routine predicts for all of them.
#ifndef CONDSHM_CORE_CURVES_H
#define CONDSHM_CORE_CURVES_H

#include <vector>

#include "grid.h"
#include "runner.h"

namespace condshm {

// One additive term: a row for each sensor and a column for each node of the axis.
struct Curve {
  Axis axis;
  ConstMatrix values;
};

// Writes the sum of the curves, rows x sensors. They go on linearly beyond their axes, and a row
// with a missing term gives NaN.
void evaluate_curves(const std::vector<Curve>& curves, const Columns& terms, Matrix sums,
                     Runner& runner);

// Writes each row's sum of squares of that result, without storing the result.
void curve_norms(const std::vector<Curve>& curves, const Columns& terms, double* squares,
                 Runner& runner);

}  // namespace condshm

#endif
