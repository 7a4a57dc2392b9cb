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

// What take_reading() does with most readings: they are near the level, and come after the usual
// step. Takes such readings from the first of `rows` on, and returns the row that ends them.
size_t take_usual_readings(LevelState& state, const double* time, Window rows, double far,
                           double* values) {
  GainState& clock = state.clock;
  if (state.streak != 0 || state.settling != 0 || clock.count * clock.step_gain <= 1) {
    return rows.begin;
  }
  const GainState usual = clock;
  double level = state.level;
  double last = usual.time;
  size_t i = rows.begin;
  for (; i < rows.end; ++i) {
    const double distance = values[i] - level;
    if (!(std::abs(distance) <= far && time[i] - last == usual.step)) break;
    values[i] = level;
    level += usual.step_gain * distance;
    last = time[i];
  }
  state.level = level;
  clock.time = last;
  clock.count += static_cast<double>(i - rows.begin);
  return i;
}

}  // namespace

LevelState follow_level(const double* time, size_t size, const LevelRule& rule, LevelState state,
                        double* values) {
  for (size_t i = 0; i < size; ++i) {
    i = take_usual_readings(state, time, {i, size}, rule.far, values);
    if (i == size) break;
    values[i] = std::isnan(values[i]) ? state.level : take_reading(state, time[i], values[i], rule);
  }
  return state;
}

}  // namespace condshm
