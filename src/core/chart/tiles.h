// The chart's states along Phase I, as the calibration holds them.
#ifndef CONDSHM_CORE_TILES_H
#define CONDSHM_CORE_TILES_H

#include <vector>

#include "core/math/matrix.h"

namespace condshm {

inline constexpr size_t kSpan = 8;

// Each span of kSpan rows is stored column by column, so that vectors run along time.
struct Tiles {
  size_t rows;
  size_t cols;
  std::vector<double> values = std::vector<double>(spans() * kSpan * cols);

  size_t spans() const { return (rows + kSpan - 1) / kSpan; }
  size_t index(size_t row, size_t col) const {
    return (row / kSpan * cols + col) * kSpan + row % kSpan;
  }
  double& operator()(size_t row, size_t col) { return values[index(row, col)]; }
  double operator()(size_t row, size_t col) const { return values[index(row, col)]; }
};

}  // namespace condshm

#endif
