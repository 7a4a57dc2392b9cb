#include "core/model/offset.h"

namespace condshm {

OffsetState learn_offset(const double* time, const double* residuals, size_t size,
                         const OffsetRule& rule, OffsetState state, double* offsets) {
  // A sensor that comes back late still gets this many readings to learn from.
  constexpr double kFewest = 24;
  constexpr double kFar = 3.5;  // In units of the noise.
  for (size_t i = 0; i < size; ++i) {
    const double apart = residuals[i] - state.offset;
    const bool is_near = std::abs(apart) <= kFar * rule.noise;
    const bool starts = state.count == 0 || (!is_near && time[i] < rule.settled_at);
    if (starts && !std::isnan(apart)) {
      state = {residuals[i], 1};
    } else if (is_near && (time[i] < rule.fixed_at || state.count < kFewest)) {
      state.offset += apart / ++state.count;
    }
    offsets[i] = state.offset;
  }
  return state;
}

}  // namespace condshm
