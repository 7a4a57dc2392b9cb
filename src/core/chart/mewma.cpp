#include "core/chart/mewma.h"

#include <algorithm>

namespace condshm {

void run_mewma(ConstMatrix features, double kappa, double* state, double* statistic, Matrix path) {
  // Few enough columns at once for the cache, and enough that none waits for its own last step.
  constexpr size_t kTogether = 4;
  const double gain = mewma_gain(kappa);
  std::fill_n(statistic, features.rows, 0.0);
  for (size_t first = 0; first < features.cols; first += kTogether) {
    const size_t count = std::min(kTogether, features.cols - first);
    double own[kTogether] = {};
    std::copy_n(state + first, count, own);
    for (size_t row = 0; row < features.rows; ++row) {
      const bool present = !std::isnan(features(row, 0));
      double square = present ? statistic[row] : kMissing;
#pragma GCC unroll 4
      for (size_t j = 0; j < kTogether; ++j) {
        if (j >= count) break;
        if (present) own[j] = (1 - kappa) * own[j] + gain * features(row, first + j);
        if (path.rows > 0) path(row, first + j) = present ? own[j] : kMissing;
        square += own[j] * own[j];
      }
      statistic[row] = square;
    }
    std::copy_n(own, count, state + first);
  }
}

}  // namespace condshm
