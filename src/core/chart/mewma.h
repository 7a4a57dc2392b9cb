// The MEWMA recursion on whitened features. Its state is scaled so that the statistic is its
// squared length.
#ifndef CONDSHM_CORE_MEWMA_H
#define CONDSHM_CORE_MEWMA_H

#include <vector>

#include "core/math/matrix.h"

namespace condshm {

inline double mewma_gain(double kappa) { return std::sqrt(kappa * (2 - kappa)); }

// Advances `state` over the rows. A row with NaN gives NaN and leaves the state alone. `path`
// (rows x features) may have no rows.
void run_mewma(ConstMatrix features, double kappa, double* state, double* statistic, Matrix path);

// Calls visit(step, column, state) for so many `steps` along complete rows, going round to the
// first again.
template <typename Visitor>
void visit_states(ConstMatrix rows, double kappa, size_t steps, const Visitor& visit) {
  const double gain = mewma_gain(kappa);
  for (size_t j = 0; j < rows.cols; ++j) {
    double state = 0;
    for (size_t step = 0; step < steps; ++step) {
      state = (1 - kappa) * state + gain * rows(step % rows.rows, j);
      visit(step, j, state);
    }
  }
}

}  // namespace condshm

#endif
