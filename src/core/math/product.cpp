#include "core/math/product.h"

#include <algorithm>

#include "core/math/wide.h"

namespace condshm {
namespace {

constexpr size_t kTileRows = 8;

// One strip of kTileRows rows of the product, from that strip of `left`, packed.
struct Strip {
  const double* packed;
  Strided right;
  size_t inner;
  double* product;  // The strip's first entry.
  size_t step;      // From one column of the product to the next.
  size_t rows;
};

template <typename Vector, size_t Cols>
inline __attribute__((always_inline)) void multiply_tile(const Strip& strip, size_t first) {
  constexpr size_t kWidth = sizeof(Vector) / sizeof(double);
  constexpr size_t kVectors = kTileRows / kWidth;
  Vector total[Cols][kVectors] = {};
  const double* right = strip.right.data + first * strip.right.col_step;
  for (size_t k = 0; k < strip.inner; ++k, right += strip.right.row_step) {
    Vector left[kVectors];
#pragma GCC unroll 4
    for (size_t v = 0; v < kVectors; ++v) {
      std::memcpy(&left[v], strip.packed + k * kTileRows + v * kWidth, sizeof(Vector));
    }
#pragma GCC unroll 8
    for (size_t c = 0; c < Cols; ++c) {
      const double factor = right[c * strip.right.col_step];
#pragma GCC unroll 4
      for (size_t v = 0; v < kVectors; ++v) total[c][v] += left[v] * factor;
    }
  }
#pragma GCC unroll 8
  for (size_t c = 0; c < Cols; ++c) {
    double finished[kTileRows];
#pragma GCC unroll 4
    for (size_t v = 0; v < kVectors; ++v) {
      const Vector own = total[c][v];
      std::memcpy(finished + v * kWidth, &own, sizeof own);
    }
    double* target = strip.product + (first + c) * strip.step;
    if (strip.rows == kTileRows) {
      std::memcpy(target, finished, sizeof finished);
    } else {
      std::copy_n(finished, strip.rows, target);
    }
  }
}

template <typename Vector, size_t Cols>
inline __attribute__((always_inline)) void multiply_strip(const Strip& strip, Window cols) {
  size_t col = cols.begin;
  for (; col + Cols <= cols.end; col += Cols) multiply_tile<Vector, Cols>(strip, col);
  for (; col + 2 <= cols.end; col += 2) multiply_tile<Vector, 2>(strip, col);
  if (col < cols.end) multiply_tile<Vector, 1>(strip, col);
}

void portable_strip(const Strip& strip, Window cols) { multiply_strip<Pair, 3>(strip, cols); }

#ifdef CONDSHM_AVX2
__attribute__((target("avx2,fma"))) void wide_strip(const Strip& strip, Window cols) {
  multiply_strip<Quad, 6>(strip, cols);
}

using Octet = double __attribute__((vector_size(64)));

__attribute__((target("avx512f"))) void widest_strip(const Strip& strip, Window cols) {
  for (; cols.begin + 8 <= cols.end; cols.begin += 8) multiply_tile<Octet, 8>(strip, cols.begin);
  multiply_strip<Octet, 4>(strip, cols);
}

// The exact square of 1 + 2^-30 has a last term that rounding loses.
__attribute__((target("avx2,fma"))) bool keeps_last_term() {
  const volatile double stored = 1 + 0x1p-30;
  const double value = stored;
  return value * value - (1 + 0x1p-29) != 0;
}

// The two wide kernels round alike.
auto choose_strip(bool allow_avx2) {
  if (!allow_avx2 || !has_avx2()) return portable_strip;
  return __builtin_cpu_supports("avx512f") ? widest_strip : wide_strip;
}
#else
bool keeps_last_term() { return false; }

auto choose_strip(bool /*allow_avx2*/) { return portable_strip; }
#endif

// Writes the rows of the product that `part` names. A `center` is taken from each row of `left`.
void multiply_part(Strided left, Strided right, size_t inner, Matrix product, Window part,
                   bool upper, bool allow_avx2 = true, const double* center = nullptr) {
  const auto kernel = choose_strip(allow_avx2);
  std::vector<double> packed(kTileRows * inner, 0.0);
  for (size_t first = part.begin; first < part.end; first += kTileRows) {
    const size_t rows = std::min(kTileRows, part.end - first);
    for (size_t k = 0; k < inner; ++k) {
      const double* source = left.data + first * left.row_step + k * left.col_step;
      double* target = &packed[k * kTileRows];
      if (left.row_step == 1 && rows == kTileRows) {
        std::memcpy(target, source, kTileRows * sizeof(double));
      } else {
        for (size_t i = 0; i < rows; ++i) target[i] = source[i * left.row_step];
      }
      if (center == nullptr) continue;
      const double own = center[k];
      for (size_t i = 0; i < kTileRows; ++i) target[i] -= own;
    }
    kernel({packed.data(), right, inner, product.data + first, product.rows, rows},
           {upper ? first : 0, product.cols});
  }
}

}  // namespace

void multiply(Strided left, Strided right, size_t inner, Matrix product, bool upper) {
  multiply_part(left, right, inner, product, {0, product.rows}, upper);
}

void mirror_upper(Matrix square) {
  for (size_t k = 0; k < square.cols; ++k) {
    for (size_t j = 0; j < k; ++j) square(k, j) = square(j, k);
  }
}

bool has_fused_product() { return has_avx2() && keeps_last_term(); }

void multiply_rows(ConstMatrix x, ConstMatrix y, Matrix product, bool allow_avx2, Runner& runner,
                   const double* center) {
  runner.run_ranges(x.rows, 256, [&](size_t begin, size_t end) {
    multiply_part({x.data, 1, x.rows}, {y.data, y.rows, 1}, x.cols, product, {begin, end}, false,
                  allow_avx2, center);
  });
}

void sum_products(ConstMatrix x, Matrix product, Runner& runner) {
  constexpr size_t kRows = 500;
  const size_t p = x.cols;
  std::vector<std::vector<double>> parts((x.rows + kRows - 1) / kRows);
  runner.run_ranges(x.rows, kRows, [&](size_t begin, size_t end) {
    std::vector<double>& part = parts[begin / kRows];
    part.resize(p * p);
    const double* first = &x(begin, 0);
    multiply({first, x.rows, 1}, {first, 1, x.rows}, end - begin, {part.data(), p, p}, true);
  });
  for (const std::vector<double>& part : parts) add_scaled(product.data, part.data(), 1, p * p);
  mirror_upper(product);
}

}  // namespace condshm
