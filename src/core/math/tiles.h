// Phase I's whitened rows, as the calibration holds them.
#ifndef CONDSHM_CORE_TILES_H
#define CONDSHM_CORE_TILES_H

#include <vector>

#include "core/math/matrix.h"

namespace condshm {

inline constexpr size_t kSpan = 8;

// Each span of kSpan rows is stored column by column, so that vectors run along time.
template <typename Real>
struct Tiles {
  size_t rows = 0;
  size_t cols = 0;
  std::vector<Real> values;

  size_t spans() const { return (rows + kSpan - 1) / kSpan; }
  size_t index(size_t row, size_t col) const {
    return (row / kSpan * cols + col) * kSpan + row % kSpan;
  }
  Real& operator()(size_t row, size_t col) { return values[index(row, col)]; }
  Real operator()(size_t row, size_t col) const { return values[index(row, col)]; }
};

class Series {
 public:
  // `compact` keeps single precision, which halves the memory. All rows start as NaN.
  Series(size_t rows, size_t cols, bool compact);

  // `rows` count from one.
  void write(const int* rows, ConstMatrix values);
  void read(const int* rows, Matrix values) const;

  // Replaces the rows by the MEWMA's states after those that are not NaN, going round to the first
  // again until there are at least `steps`.
  void average(double kappa, size_t steps);

  size_t rows() const { return compact_ ? floats_.rows : doubles_.rows; }
  size_t cols() const { return compact_ ? floats_.cols : doubles_.cols; }

  template <typename Visitor>
  auto visit(const Visitor& visitor) const {
    return compact_ ? visitor(floats_) : visitor(doubles_);
  }

 private:
  template <typename Visitor>
  void change(const Visitor& visitor) {
    compact_ ? visitor(floats_) : visitor(doubles_);
  }

  bool compact_;
  Tiles<double> doubles_;
  Tiles<float> floats_;
};

}  // namespace condshm

#endif
