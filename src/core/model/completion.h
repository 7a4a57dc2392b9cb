// Rows with missing sensors, without a decomposition for each pattern of them.
#ifndef CONDSHM_CORE_COMPLETION_H
#define CONDSHM_CORE_COMPLETION_H

#include "core/math/grid.h"
#include "core/math/runner.h"

namespace condshm {

// Fills each gap with its expectation, given the row's other sensors and the covariance `sigma` at
// the nearest node. If `bins` has columns, the covariance that remains is added to them, which with
// the filled rows' own products is the E step of the EM algorithm.
void complete_residuals(ConstMatrix sigma, const Grid& grid, const Columns& points,
                        Matrix residuals, Matrix bins, Runner& runner);

// Finds an orthonormal `basis`, one vector after the other, of the columns of `directions` whose
// sensors are NaN in a row of `readings`.
void find_unseen(const Columns& readings, size_t row, ConstMatrix directions,
                 std::vector<double>& basis);

// Takes from a vector of size `p` its part in the span of the first `size` values of a `basis`.
inline void remove_span(const double* basis, size_t size, double* vector, size_t p) {
  for (size_t at = 0; at < size; at += p)
    add_scaled(vector, basis + at, -dot(basis + at, vector, p), p);
}

// Takes from each row of `whitened` its part in that span.
void remove_unseen(const Columns& readings, ConstMatrix directions, Matrix whitened,
                   Runner& runner);

}  // namespace condshm

#endif
