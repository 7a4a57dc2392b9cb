// Matrix products that keep the vector registers busy, which R's reference BLAS does not, and that
// worker threads may call.
#ifndef CONDSHM_CORE_PRODUCT_H
#define CONDSHM_CORE_PRODUCT_H

#include "core/math/matrix.h"
#include "core/math/runner.h"

namespace condshm {

// With more sensors than this, work is gathered into matrix products.
inline constexpr size_t kFewSensors = 12;

// A matrix whose entry (row, col) is at data[row * row_step + col * col_step].
struct Strided {
  const double* data;
  size_t row_step;
  size_t col_step;
};

// product = left * right, where `left` has `inner` columns. With `upper`, entries well below the
// diagonal may be left unwritten.
void multiply(Strided left, Strided right, size_t inner, Matrix product, bool upper = false);

// Copies the upper triangle into the lower.
void mirror_upper(Matrix square);

// product = x y', for an x with many rows. A `center` is first taken from each of them.
void multiply_rows(ConstMatrix x, ConstMatrix y, Matrix product, bool allow_avx2, Runner& runner,
                   const double* center = nullptr);

// Adds x' x to `product`.
void sum_products(ConstMatrix x, Matrix product, Runner& runner);

// Whether the wide kernel runs here, and was compiled to fuse its multiplications and additions.
bool has_fused_product();

}  // namespace condshm

#endif
