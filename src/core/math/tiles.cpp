#include "core/math/tiles.h"

#include <algorithm>

#include "core/chart/mewma.h"

namespace condshm {
namespace {

template <typename Real>
void set_row(Tiles<Real>& tiles, size_t row, const double* values, size_t stride) {
  Real* first = &tiles(row, 0);
  for (size_t j = 0; j < tiles.cols; ++j) first[j * kSpan] = static_cast<Real>(values[j * stride]);
}

template <typename Real>
void resize(Tiles<Real>& tiles, size_t rows, double fill) {
  tiles.rows = rows;
  tiles.values.resize(tiles.spans() * kSpan * tiles.cols, static_cast<Real>(fill));
}

template <typename Real>
void average_tiles(Tiles<Real>& tiles, double kappa, size_t steps) {
  const size_t p = tiles.cols;
  const double gain = mewma_gain(kappa);
  std::vector<double> state(p, 0.0);
  size_t present = 0;
  for (size_t row = 0; row < tiles.rows; ++row) {
    if (std::isnan(tiles(row, 0))) continue;
    for (size_t j = 0; j < p; ++j) state[j] = (1 - kappa) * state[j] + gain * tiles(row, j);
    set_row(tiles, present++, state.data(), 1);
  }

  // The second round is the first, plus what is left of its last state.
  resize(tiles, std::max(present, steps), 0);
  std::vector<double> again(p);
  double decay = 1;
  for (size_t row = present; row < tiles.spans() * kSpan; ++row) {
    decay = decay < 1e-30 ? 0 : decay * (1 - kappa);
    for (size_t j = 0; j < p; ++j) again[j] = tiles(row - present, j) + decay * state[j];
    set_row(tiles, row, again.data(), 1);
  }
}

}  // namespace

Series::Series(size_t rows, size_t cols, bool compact) : compact_(compact) {
  change([&](auto& tiles) {
    tiles.cols = cols;
    resize(tiles, rows, kMissing);
  });
}

void Series::write(const int* rows, ConstMatrix values) {
  change([&](auto& tiles) {
    for (size_t i = 0; i < values.rows; ++i)
      set_row(tiles, rows[i] - 1, &values(i, 0), values.rows);
  });
}

void Series::read(const int* rows, Matrix values) const {
  visit([&](const auto& tiles) {
    for (size_t i = 0; i < values.rows; ++i) {
      const auto* first = &tiles.values[tiles.index(rows[i] - 1, 0)];
      for (size_t j = 0; j < values.cols; ++j) values(i, j) = first[j * kSpan];
    }
  });
}

void Series::average(double kappa, size_t steps) {
  change([&](auto& tiles) { average_tiles(tiles, kappa, steps); });
}

}  // namespace condshm
