// Arithmetic along the rows of a table, for which R would make a matrix at each step.
#ifndef CONDSHM_CORE_ROWS_H
#define CONDSHM_CORE_ROWS_H

#include <algorithm>
#include <array>

#include "core/math/matrix.h"

namespace condshm {

// The lowest and the highest of the values that are present: Inf and -Inf without any.
inline std::array<double, 2> value_range(const double* values, size_t size) {
  constexpr size_t kTogether = 4;
  std::array<double, kTogether> low{kInfinity, kInfinity, kInfinity, kInfinity};
  std::array<double, kTogether> high{-kInfinity, -kInfinity, -kInfinity, -kInfinity};
  const auto take = [&](size_t lane, double value) {
    low[lane] = value < low[lane] ? value : low[lane];
    high[lane] = value > high[lane] ? value : high[lane];
  };
  size_t i = 0;
  for (; i + kTogether <= size; i += kTogether) {
#pragma GCC unroll 4
    for (size_t lane = 0; lane < kTogether; ++lane) take(lane, values[i + lane]);
  }
  for (; i < size; ++i) take(0, values[i]);
  return {std::min({low[0], low[1], low[2], low[3]}),
          std::max({high[0], high[1], high[2], high[3]})};
}

inline std::vector<double> present_values(const double* values, size_t size) {
  std::vector<double> present(values, values + size);
  const auto is_missing = [](double value) { return std::isnan(value); };
  present.erase(std::remove_if(present.begin(), present.end(), is_missing), present.end());
  return present;
}

// As R's quantile() by default; NaN without values. It reorders them.
inline double quantile(std::vector<double>& values, double probability) {
  if (values.empty()) return kMissing;
  const double place = 1 + static_cast<double>(values.size() - 1) * probability;
  const double share = place - std::floor(place);
  const auto low = values.begin() + static_cast<std::ptrdiff_t>(place) - 1;
  std::nth_element(values.begin(), low, values.end());
  const double high = share > 0 ? *std::min_element(low + 1, values.end()) : *low;
  return high == *low ? high : (1 - share) * *low + share * high;
}

}  // namespace condshm

#endif
