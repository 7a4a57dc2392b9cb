// An exponentially weighted covariance S of whitened features, and its distance from the identity:
// tr(S) - log det(S) - p (Hawkins and Maboudou-Tchao, 2008).
#ifndef CONDSHM_CORE_MEWMC_H
#define CONDSHM_CORE_MEWMC_H

#include "core/math/matrix.h"

namespace condshm {

struct MewmcRule {
  double weight;   // Of the newest row.
  double cap;      // A row's squared length is cut to this, so that one outlier cannot alarm,
  double scale;    // and then multiplied by this.
  double restart;  // S returns to the identity after a statistic above this.
};

// `factor` is the lower Cholesky factor of S. Where `readings` (rows x sensors, perhaps no columns)
// is NaN, that sensor's column of `directions` is unseen, and gets its expected variance. A row of
// NaN gives NaN and leaves S alone.
void run_mewmc(ConstMatrix features, const Columns& readings, ConstMatrix directions,
               const MewmcRule& rule, Matrix factor, double* statistic);

}  // namespace condshm

#endif
