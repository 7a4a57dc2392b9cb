// The Gaussian kernel on equally spaced nodes. Places and bandwidths are in node steps.
#ifndef CONDSHM_CORE_KERNEL_H
#define CONDSHM_CORE_KERNEL_H

#include <algorithm>

#include "core/math/matrix.h"

namespace condshm {

inline double gaussian(double distance) { return std::exp(-distance * distance / 2); }

// Linear binning has already smoothed with a variance of 1/6, so the kernel supplies the rest.
inline double binned_bandwidth(double bandwidth) {
  return bandwidth > 1 ? std::sqrt(bandwidth * bandwidth - 1.0 / 6) : bandwidth;
}

// The nodes whose weight is above 1e-9 of the nearest occupied node's. A fixed reach would lose
// all the data in a hole.
template <typename Occupied>
Window kernel_window(double place, double bandwidth, size_t nodes, const Occupied& occupied) {
  constexpr double kReach = 6.5;
  const auto nearest = static_cast<size_t>(std::lround(place));
  size_t gap = 0;
  while (gap < nodes && !(gap <= nearest && occupied(nearest - gap)) &&
         !(nearest + gap < nodes && occupied(nearest + gap))) {
    ++gap;
  }
  if (gap == nodes) return {0, 0};
  const double reach = std::hypot(static_cast<double>(gap + 1), kReach * bandwidth);
  return {static_cast<size_t>(std::max(0.0, std::ceil(place - reach))),
          static_cast<size_t>(std::min(static_cast<double>(nodes), place + reach + 1))};
}

}  // namespace condshm

#endif
