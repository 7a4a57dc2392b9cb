// The E step of the EM algorithm for a covariance field when some readings are missing.
#ifndef CONDSHM_CORE_COMPLETION_H
#define CONDSHM_CORE_COMPLETION_H

#include "grid.h"

namespace condshm {

// Adds each row's packed residual products and a weight to `bins`. Products with a missing reading
// are replaced by their expectation given the rest of the row, under the nearest node's `sigma`.
void bin_expected_products(const Columns& residuals, ConstMatrix sigma, const Grid& grid,
                           const Columns& points, Matrix bins);

}  // namespace condshm

#endif
