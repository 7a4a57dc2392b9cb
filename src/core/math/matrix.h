// Views of memory that the caller owns.
#ifndef CONDSHM_CORE_MATRIX_H
#define CONDSHM_CORE_MATRIX_H

#include <cmath>
#include <cstddef>
#include <cstring>
#include <limits>
#include <vector>

namespace condshm {

using std::size_t;

inline constexpr double kMissing = std::numeric_limits<double>::quiet_NaN();
inline constexpr double kInfinity = std::numeric_limits<double>::infinity();

// The indices begin, ..., end - 1.
struct Window {
  size_t begin;
  size_t end;
};

// A column-major matrix. A stack of p x p matrices is one with p * p rows.
template <typename T>
struct View {
  T* data;
  size_t rows;
  size_t cols;

  T& operator()(size_t row, size_t col) const { return data[row + col * rows]; }
  T* column(size_t col) const { return data + col * rows; }
};

using Matrix = View<double>;
using ConstMatrix = View<const double>;

// A table whose columns lie apart, so that a data frame needs no copy. NaN marks a missing value.
struct Columns {
  std::vector<const double*> data;
  size_t rows = 0;

  size_t cols() const { return data.size(); }
  double operator()(size_t row, size_t col) const { return data[col][row]; }

  bool complete(size_t row) const {
    for (const double* column : data) {
      if (std::isnan(column[row])) return false;
    }
    return true;
  }
};

// The loops below are written with vectors because R's default -O2 leaves them scalar.
using Pair = double __attribute__((vector_size(16)));

inline Pair load_pair(const double* source) {
  Pair pair;
  std::memcpy(&pair, source, sizeof pair);
  return pair;
}

// target += weight * source.
inline void add_scaled(double* target, const double* source, double weight, size_t size) {
  size_t i = 0;
  for (; i + 2 <= size; i += 2) {
    const Pair sum = load_pair(target + i) + weight * load_pair(source + i);
    std::memcpy(target + i, &sum, sizeof sum);
  }
  if (i < size) target[i] += weight * source[i];
}

// target += a * first + b * second.
inline void add_two_scaled(double* target, const double* first, double a, const double* second,
                           double b, size_t size) {
  size_t i = 0;
  for (; i + 2 <= size; i += 2) {
    const Pair sum = load_pair(target + i) + (a * load_pair(first + i) + b * load_pair(second + i));
    std::memcpy(target + i, &sum, sizeof sum);
  }
  if (i < size) target[i] += a * first[i] + b * second[i];
}

// target = a * first + b * second.
inline void blend(double* target, const double* first, double a, const double* second, double b,
                  size_t size) {
  size_t i = 0;
  for (; i + 2 <= size; i += 2) {
    const Pair sum = a * load_pair(first + i) + b * load_pair(second + i);
    std::memcpy(target + i, &sum, sizeof sum);
  }
  if (i < size) target[i] = a * first[i] + b * second[i];
}

inline double dot(const double* left, const double* right, size_t size) {
  Pair first{};
  Pair second{};
  size_t i = 0;
  for (; i + 4 <= size; i += 4) {
    first += load_pair(left + i) * load_pair(right + i);
    second += load_pair(left + i + 2) * load_pair(right + i + 2);
  }
  first += second;
  double sum = first[0] + first[1];
  for (; i < size; ++i) sum += left[i] * right[i];
  return sum;
}

// Symmetric matrices are packed as their upper triangle, column by column.
inline size_t packed_size(size_t p) { return p * (p + 1) / 2; }

}  // namespace condshm

#endif
