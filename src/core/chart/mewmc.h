// An exponentially weighted covariance S of whitened features, and its distance from the identity:
// tr(S) - log det(S) - p (Hawkins and Maboudou-Tchao, 2008).
#ifndef CONDSHM_CORE_MEWMC_H
#define CONDSHM_CORE_MEWMC_H

#include "core/math/matrix.h"

namespace condshm {

struct MewmcRule {
  double weight;  // Of the newest row.
  double cap;     // A row's squared length is cut to this, so that one outlier cannot alarm,
  double scale;   // and then multiplied by this.
  double gain;    // Puts the distance on the chart's scale.
};

// Adds a row to S, of which `factor` is the lower Cholesky factor, and returns the distance. The
// orthonormal directions in `unseen` get their expected variance. Destroys both vectors.
double advance_mewmc(const MewmcRule& rule, std::vector<double>& row, std::vector<double>& unseen,
                     Matrix factor);

}  // namespace condshm

#endif
