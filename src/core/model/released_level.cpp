#include "core/model/released_level.h"

namespace condshm {
namespace {

// In units of the noise, as format 2 had them.
constexpr double kJump = 5;
constexpr double kFar = 3.5;
constexpr double kNear = 2;

bool has_returned(const JumpState& state, double residual, double noise) {
  const double from_before = std::abs(residual - state.before);
  const double from_level = std::abs(residual - state.level);
  return from_before <= kNear * noise || (from_before < from_level && from_level > kFar * noise);
}

// Returns the level for this reading.
double take_reading(JumpState& state, double time, double residual, const JumpRule& rule) {
  const double gain = state.clock.next(rule.forgetting, time);
  if (std::isnan(state.level)) state.level = residual;
  if (time - state.jump_time > rule.keep_for) state.before = kMissing;

  if (!std::isnan(state.before) && has_returned(state, residual, rule.noise)) {
    const double level = state.before;
    state.before += gain * (residual - level);
    if (++state.returned >= rule.patience) {
      state.level = state.before;
      state.before = kMissing;
    }
    return level;
  }
  const double level = state.level;
  state.returned = 0;
  const bool settled = state.clock.count > rule.patience;
  if (settled && std::isnan(state.before) && std::abs(residual - level) > kJump * rule.noise) {
    state.before = level;
    state.jump_time = time;
  }
  state.level += gain * (residual - level);
  return level;
}

}  // namespace

JumpState follow_jumps(const double* time, const double* residuals, size_t size,
                       const JumpRule& rule, JumpState state, double* levels) {
  for (size_t i = 0; i < size; ++i) {
    const bool present = !std::isnan(residuals[i]);
    levels[i] = present ? take_reading(state, time[i], residuals[i], rule) : state.level;
  }
  return state;
}

OffsetState learn_offset(const double* time, const double* residuals, size_t size,
                         const OffsetRule& rule, OffsetState state, double* offsets) {
  // A sensor that comes back late still gets this many readings to learn from.
  constexpr double kFewest = 24;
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
