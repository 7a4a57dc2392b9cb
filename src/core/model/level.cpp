#include "core/model/level.h"

namespace condshm {
namespace {

void start_at(LevelState& state, double level, double readings) {
  state.level = level;
  state.clock.count = readings;
  state.streak = 0;
}

void take_far_reading(LevelState& state, double residual, const LevelRule& rule) {
  const double side = residual > state.level ? 1 : -1;
  state.streak = state.streak * side > 0 ? state.streak + side : side;
  const double readings = std::abs(state.streak);
  state.elsewhere += (residual - state.elsewhere) / std::min(readings, rule.block / 2);
  if (readings >= rule.patience) start_at(state, state.elsewhere, rule.block);
}

// Returns the level for this reading.
double take_reading(LevelState& state, double time, double residual, const LevelRule& rule) {
  const bool is_far = std::abs(residual - state.level) > rule.far;
  if (std::isnan(state.level) || (is_far && state.settling > 0)) start_at(state, residual, 0);
  const double level = state.level;
  const double gain = state.clock.next(rule.forgetting, time);
  if (is_far && state.settling == 0) {
    take_far_reading(state, residual, rule);
  } else {
    state.level += gain * (residual - level);
    if (state.streak != 0) state.streak -= std::clamp(state.streak, -1.0, 1.0);
  }
  if (state.settling > 0) state.settling = std::max(0.0, state.settling - 1);
  return level;
}

}  // namespace

LevelState follow_level(const double* time, size_t size, const LevelRule& rule, LevelState state,
                        double* values) {
  // Copies that no store to `values` can touch, so that they stay in registers.
  const LevelRule own = rule;
  LevelState now = state;
  for (size_t i = 0; i < size; ++i) {
    values[i] = std::isnan(values[i]) ? now.level : take_reading(now, time[i], values[i], own);
  }
  state = now;
  return state;
}

}  // namespace condshm
