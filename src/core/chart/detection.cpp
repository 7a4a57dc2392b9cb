#include "core/chart/detection.h"

#include <algorithm>
#include <numeric>

#include "core/chart/mewma.h"
#include "core/math/tiles.h"

namespace condshm {
namespace {

// The chart's state after each row, stored row by row, and going round again for the longest delay.
std::vector<double> states_of(ConstMatrix features, const DetectionPlan& plan) {
  Series series(features.rows, features.cols, false);
  std::vector<int> rows(features.rows + plan.delays.back());
  std::iota(rows.begin(), rows.end(), 1);
  series.write(rows.data(), features);
  series.average(plan.kappa, rows.size());
  std::vector<double> states(rows.size() * features.cols);
  for (size_t i = 0; i < rows.size(); ++i) {
    series.read(&rows[i], {&states[i * features.cols], 1, features.cols});
  }
  return states;
}

}  // namespace

void smallest_shifts(ConstMatrix features, ConstMatrix signature, const DetectionPlan& plan,
                     Matrix shifts, Runner& runner) {
  const size_t p = features.cols;
  const std::vector<double> states = states_of(features, plan);
  const double gain = mewma_gain(plan.kappa);
  std::vector<double> steps(features.rows * p);  // Row by row, like the states.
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
