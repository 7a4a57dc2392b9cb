// Factorisations of small column-major matrices for worker threads, where some builds of LAPACK
// are unsafe.
#ifndef CONDSHM_CORE_DENSE_H
#define CONDSHM_CORE_DENSE_H

#include <vector>

#include "core/math/matrix.h"

namespace condshm {

// Overwrites the upper triangle of A with U, where A = U'U. Returns how many leading columns were
// factored: p when A is positive definite. A pivot fails below `tolerance` times its diagonal.
size_t cholesky(double* matrix, size_t p, double tolerance = 1e-12);

// Solves U'U x = b in place with the leading `rank` columns of a factor.
void cholesky_solve(const double* factor, size_t p, size_t rank, double* b);

// product = left * right, all p x p.
void multiply(const double* left, const double* right, size_t p, double* product);

// The factor of cholesky(), with the inverse of its transpose. Both are stored row by row.
class Factors {
 public:
  // From the upper triangle. The rows from a failed pivot on are zero.
  void compute(const double* matrix, size_t p, double tolerance);

  size_t rank() const { return rank_; }
  size_t stride() const { return stride_; }
  const double* upper(size_t row) const { return &values_[row * stride_]; }
  const double* inverse(size_t row) const { return upper(row) + width_; }

 private:
  size_t rank_ = 0;
  size_t width_ = 0;
  size_t stride_ = 0;
  std::vector<double> values_;
};

// The inverse of a symmetric matrix, from its upper triangle. Returns its log-determinant, or NaN
// if it is not positive definite; sensors past a failed pivot then get zeros.
double invert(const double* matrix, size_t p, double* inverse);

// The inverse square root, by the iteration of Newton and Schulz. False if that is slow to
// converge.
bool inverse_root(const double* matrix, size_t p, double* root);

struct Eigen {
  std::vector<double> values;   // Decreasing.
  std::vector<double> vectors;  // One a column.

  // Writes V diag(spectrum) V'.
  void compose(const std::vector<double>& spectrum, double* matrix) const;
};

// Jacobi's method, which keeps small eigenvalues accurate when the sensors' scales differ widely.
Eigen eigen_symmetric(const double* matrix, size_t p);

}  // namespace condshm

#endif
