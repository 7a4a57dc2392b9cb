#include "core/chart/detection.h"

#include <algorithm>

#include "core/chart/mewma.h"

namespace condshm {

void smallest_shifts(ConstMatrix features, ConstMatrix signature, const DetectionPlan& plan,
                     Matrix shifts, Runner& runner) {
  const size_t p = features.cols;
  std::vector<double> states((features.rows + plan.delays.back()) * p);  // Row by row.
  visit_states(features, plan.kappa, states.size() / p,
               [&](size_t row, size_t j, double state) { states[row * p + j] = state; });
  const double gain = mewma_gain(plan.kappa);
  std::vector<double> steps(features.rows * p);
  for (size_t row = 0; row < features.rows; ++row) {
    for (size_t j = 0; j < p; ++j) steps[row * p + j] = signature(row, j);
  }

  const auto window = [&](size_t w) {
    std::vector<double> response(p, 0.0);
    double upward = kInfinity;
    double downward = kInfinity;
    double left = 1;
    for (size_t t = 0, d = 0; d < plan.delays.size(); ++t) {
      const size_t row = plan.starts[w] + t;
      blend(response.data(), response.data(), 1 - plan.kappa, &steps[row % features.rows * p],
            gain * left, p);
      left *= plan.kept;
      // The statistic is quadratic in the step's size, so its two roots are the sizes that alarm.
      const double* state = &states[row * p];
      const double room = plan.limit - dot(state, state, p);
      const double curvature = dot(response.data(), response.data(), p);
      const double slope = dot(response.data(), state, p);
      if (room < 0) {
        upward = downward = 0;
      } else if (curvature > 0) {
        const double root = std::sqrt(slope * slope + curvature * room);
        upward = std::min(upward, (root - slope) / curvature);
        downward = std::min(downward, (root + slope) / curvature);
      }
      if (t + 1 == plan.delays[d]) {
        shifts(2 * w, d) = upward;
        shifts(2 * w + 1, d) = downward;
        ++d;
      }
    }
  };
  runner.run(plan.starts.size(), window, 0);
}

}  // namespace condshm
