// The smallest step that the chart would have caught, window by window.
#ifndef CONDSHM_CORE_DETECTION_H
#define CONDSHM_CORE_DETECTION_H

#include <vector>

#include "core/math/matrix.h"
#include "core/math/runner.h"

namespace condshm {

struct DetectionPlan {
  double kappa;
  double limit;
  double kept;  // The share of a step that a followed level leaves from one row to the next.
  std::vector<size_t> starts;  // Rows, from zero. Windows go round from the last row to the first.
  std::vector<size_t> delays;  // Increasing numbers of rows.
};

// `signature` is what a unit step adds to each row of `features`; neither has NaN. `shifts` gets a
// row for each start and sign of the step, and a column for each delay.
void smallest_shifts(ConstMatrix features, ConstMatrix signature, const DetectionPlan& plan,
                     Matrix shifts, Runner& runner);

}  // namespace condshm

#endif
