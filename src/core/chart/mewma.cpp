#include "core/chart/mewma.h"

#include <algorithm>

namespace condshm {

void run_mewma(ConstMatrix features, double kappa, double restart, double* state, double* statistic,
               Matrix path) {
  const size_t p = features.cols;
  const double gain = mewma_gain(kappa);
  for (size_t row = 0; row < features.rows; ++row) {
    const bool present = !std::isnan(features(row, 0));
    for (size_t j = 0; j < p; ++j) {
      if (present) state[j] = (1 - kappa) * state[j] + gain * features(row, j);
      if (path.rows > 0) path(row, j) = present ? state[j] : kMissing;
    }
    statistic[row] = present ? dot(state, state, p) : kMissing;
    if (statistic[row] > restart) std::fill_n(state, p, 0.0);
  }
}

}  // namespace condshm
