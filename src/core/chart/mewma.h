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

}  // namespace condshm

#endif
