// Judging and repairing conditional covariance matrices.
#ifndef CONDSHM_CORE_COVARIANCE_H
#define CONDSHM_CORE_COVARIANCE_H

#include <vector>

#include "core/math/grid.h"
#include "core/math/runner.h"

namespace condshm {

// Gaussian log-likelihood, without its constant, of each fold under the covariance of the others:
// one total for each shrinkage, -Inf if a matrix is singular. `bins` stacks one grid for each fold,
// with the packed products of p sensors and one weight channel.
std::vector<double> held_out_likelihood(ConstMatrix bins, size_t p, const Grid& grid,
                                        const double* bandwidths,
                                        const std::vector<double>& shrinkages, Runner& runner);

// Raises the eigenvalues of each correlation matrix to `floor`, keeping the variances.
// Sets `repaired` to 1 for the matrices that changed.
void repair_covariances(Matrix stack, size_t p, double floor, int* repaired, Runner& runner);

}  // namespace condshm

#endif
