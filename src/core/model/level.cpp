#include "core/model/level.h"

#include <array>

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

bool is_steady(const LevelState& state) {
  return state.streak == 0 && state.settling == 0 && state.clock.count * state.clock.step_gain > 1;
}

// What take_reading() does with most readings: they are near the level, and come after the usual
// step. Takes such readings from the first of `rows` on, and returns the row that ends them. Two
// sensors take no longer than one, whose every step waits for the last. They may be the same.
size_t take_usual_readings(LevelTrack& first, LevelTrack& second, const double* time, Window rows) {
  const GainState clock = first.state.clock;
  const GainState other = second.state.clock;
  if (!is_steady(first.state) || !is_steady(second.state) || other.time != clock.time ||
      other.step != clock.step) {
    return rows.begin;
  }
  const Pair far{first.rule.far, second.rule.far};
  Pair level{first.state.level, second.state.level};
  double last = clock.time;
  size_t i = rows.begin;
  for (; i < rows.end && time[i] - last == clock.step; ++i) {
    const Pair distance = Pair{first.values[i], second.values[i]} - level;
    if (!(std::abs(distance[0]) <= far[0] && std::abs(distance[1]) <= far[1])) break;
    first.values[i] = level[0];
    second.values[i] = level[1];
    level += clock.step_gain * distance;
    last = time[i];
  }
  const auto taken = static_cast<double>(i - rows.begin);
  first.state.level = level[0];
  second.state.level = level[1];
  first.state.clock.count = clock.count + taken;
  second.state.clock.count = other.count + taken;
  first.state.clock.time = second.state.clock.time = last;
  return i;
}

void take_row(LevelTrack& track, const double* time, size_t row) {
  double& value = track.values[row];
  value = std::isnan(value) ? track.state.level
                            : take_reading(track.state, time[row], value, track.rule);
}

}  // namespace

void follow_levels(const double* time, size_t size, std::vector<LevelTrack>& tracks,
                   Runner& runner) {
  runner.run_ranges(tracks.size(), 2, [&](size_t begin, size_t end) {
    // Copies, because threads would fight over neighbouring tracks' lines of the cache.
    std::array<LevelTrack, 2> own{tracks[begin], tracks[end - 1]};
    const size_t count = end - begin;
    for (size_t row = 0; row < size; ++row) {
      row = take_usual_readings(own[0], own[count - 1], time, {row, size});
      for (size_t k = 0; k < count && row < size; ++k) take_row(own[k], time, row);
    }
    for (size_t k = 0; k < count; ++k) tracks[begin + k] = own[k];
  });
}

}  // namespace condshm
