#include "core/run/health.h"

#include <utility>

namespace condshm {
namespace {

// Steps. In an outage this long the weather can go anywhere.
constexpr double kOutage = 24;

// Lonely readings that make a sensor sparse. One or two only end an outage.
constexpr double kFewestLonely = 3;

// Spikes are in the same weather within this share of the confounder's range, and are forgotten
// after so many days.
constexpr double kSameWeather = 0.05;
constexpr double kSpikeMemory = 30;

// A channel that is read by hand may be late by this many of its recent waits.
constexpr double kLateWaits = 2.5;

class Scanner {
 public:
  Scanner(const std::vector<Witness>& witnesses, std::vector<Channel>& channels, size_t channel)
      : witnesses_(witnesses),
        channels_(channels),
        limits_(channels[channel].limits),
        state_(channels[channel].state) {}

  void take(size_t row, double time, double value) {
    if (std::isnan(value)) return state_.missing.extend(time);
    look_for_sparseness(time);
    close(Problem::kDead, state_.missing);
    look_for_line(row, time);
    const double wait = time - std::exchange(state_.read_at, time);
    state_.waits = {std::fmax(0, wait), state_.waits[0]};
    if (is_impossible(row, time, value)) {
      close(Problem::kFrozen, state_.equal);
      return state_.impossible.extend(time);
    }
    close(Problem::kImpossible, state_.impossible);
    look_for_freeze(time, value);
    look_for_spike(row, time, value);
  }

  const ChannelState& state() const { return state_; }

  std::vector<Fault> finish() {
    const bool dead = report(Problem::kDead, state_.missing, true);
    report(Problem::kFrozen, state_.equal, !dead);
    report(Problem::kFilled, state_.straight, !dead);
    report(Problem::kImpossible, state_.impossible, !dead);
    report(Problem::kSparse, state_.lonely, !dead);
    return std::move(faults_);
  }

 private:
  bool is_impossible(size_t row, double time, double value) const {
    if (value == witnesses_[row].code) return true;
    const double beyond = limits_.beyond(value);
    if (beyond <= 0) return false;
    const double jump = std::abs(value - state_.anchor);
    if (is_code(value) && (beyond > limits_.far || !(jump <= limits_.spike))) return true;
    if (beyond > limits_.far) return !came_by_path(value) && !has_company(row, value);
    if (beyond <= limits_.margin) return false;
    if (std::isnan(jump)) return beyond > limits_.leap;
    const bool follows_closely = time - state_.anchor_time <= kOutage * limits_.step;
    return jump > limits_.leap && (follows_closely || state_.impossible.count > 0);
  }

  // The last reading had left the range already, and this one is not as far again from it.
  bool came_by_path(double value) const {
    const double ranges_out = limits_.beyond(state_.last) / limits_.leap;
    return limits_.is_sensor && ranges_out > 1 &&
           std::abs(value - state_.last) < limits_.far * ranges_out;
  }

  // Another sensor has left its range too, and not with the same value, as a logger would write.
  bool has_company(size_t row, double value) const {
    const auto has_left = [&](const Channel& other) {
      const double reading = other.reading(row);
      return other.limits.is_sensor && reading != value && !is_code(reading) &&
             other.limits.beyond(reading) > other.limits.leap;
    };
    return limits_.is_sensor && std::any_of(channels_.begin(), channels_.end(), has_left);
  }

  // The line began at the reading before the first that shows it.
  void look_for_line(size_t row, double time) {
    Streak& straight = state_.straight;
    if (witnesses_[row].is_straight) {
      if (straight.count == 0) straight.extend(state_.read_at);
      straight.extend(time);
    } else {
      close(Problem::kFilled, straight);
    }
  }

  void look_for_freeze(double time, double value) {
    if (value != state_.last) {
      if (close(Problem::kFrozen, state_.equal) && !limits_.is_sensor) {
        state_.stop = state_.last;
        state_.stop_arrival = state_.arrival;
      }
      if (!((value - state_.stop) * state_.stop_arrival <= 0)) state_.stop = kMissing;
      state_.arrival = value - std::exchange(state_.last, value);
    }
    state_.equal.extend(time);
  }

  // Weather may stay at the end of its range: no rain, or a full reservoir.
  bool is_frozen() const {
    const double value = state_.last;
    const bool is_end = !limits_.is_sensor && (value == limits_.lower || value == limits_.upper);
    const double needed = value == state_.stop ? 1 : limits_.frozen_count;
    return state_.equal.count >= needed && !is_end && value != limits_.rest;
  }

  bool is_dead() const {
    const double usual = kLateWaits * std::min(state_.waits[0], state_.waits[1]);
    const bool is_by_hand = limits_.step >= limits_.day;
    const double allowed = std::max(limits_.dead_for, is_by_hand ? usual : 0);
    return state_.missing.end - state_.missing.start >= allowed;
  }

  double weather_at(size_t row) const {
    for (const Channel& other : channels_) {
      if (!other.limits.is_sensor)
        return other.values[row] / (other.limits.upper - other.limits.lower);
    }
    return kMissing;
  }

  // What goes the same way on several days, at the same hour or in the same weather, is the
  // structure's. An instrument's glitches keep neither.
  bool recurs() const {
    const Spike& now = state_.rising;
    const double day = limits_.day;
    // Without a dozen readings a day, all are at the same hour.
    bool is_same_hour = day >= 12 * limits_.step;
    bool is_same_weather = true;
    for (const Spike& earlier : state_.spikes) {
      const double age = now.time - earlier.time;
      if (!(age < kSpikeMemory * day && now.jump * earlier.jump > 0)) return false;
      is_same_hour &= std::abs(std::remainder(age, day)) <= std::max(day / 24, limits_.step);
      is_same_weather &= std::abs(now.weather - earlier.weather) <= kSameWeather;
    }
    const bool is_spread = now.time - state_.spikes.back().time > day;
    return limits_.is_sensor && is_spread && (is_same_hour || is_same_weather);
  }

  void end_spike() {
    if (state_.rising.in_company == 0 && !recurs()) report(Problem::kSpike, state_.away, false);
    state_.spikes = {state_.rising, state_.spikes[0], state_.spikes[1]};
  }

  void look_for_spike(size_t row, double time, double value) {
    Streak& away = state_.away;
    const double jump = std::abs(value - state_.anchor);
    const double size = limits_.spike_after(time - state_.anchor_time, away.count);
    const double needed = away.count > 0 ? size / 2 : size;
    state_.farthest = away.count > 0 ? std::max(state_.farthest, jump) : jump;
    // No load is ten times a spike, so such a burst may last four times as long.
    const double longest = limits_.spike_count * (state_.farthest > 10 * limits_.spike ? 4 : 1);
    if (jump > needed && away.count < longest) {
      if (away.count == 0) state_.rising = {time, value - state_.anchor, weather_at(row)};
      if (witnesses_[row].leaps >= limits_.company) state_.rising.in_company = 1;
      return away.extend(time);
    }
    if (away.count > 0 && jump <= std::min(needed, state_.farthest / 2)) end_spike();
    away = {};
    state_.anchor = value;
    state_.anchor_time = time;
  }

  void look_for_sparseness(double time) {
    const double late = state_.missing.count + 1 - limits_.sparse_rows;
    // Bounded, so that a few readings in a row end the fault.
    state_.arrears =
        std::clamp(state_.arrears + late, 0.0, 2 * kFewestLonely * limits_.sparse_rows);
    if (late > 0) state_.lonely.extend(time);
    if (state_.arrears == 0) close(Problem::kSparse, state_.lonely);
  }

  bool report(Problem problem, const Streak& streak, bool open) {
    if (streak.count == 0) return false;
    if (problem == Problem::kDead && !is_dead()) return false;
    if (problem == Problem::kFrozen && !is_frozen()) return false;
    if (problem == Problem::kFilled && streak.count <= limits_.filled_count) return false;
    if (problem == Problem::kSparse && streak.count < kFewestLonely) return false;
    const bool has_leapt = limits_.is_sensor && std::abs(state_.arrival) > limits_.spike;
    if (problem == Problem::kFrozen && has_leapt) problem = Problem::kPinned;
    faults_.push_back({problem, streak.start, streak.end, open});
    return true;
  }

  bool close(Problem problem, Streak& streak) {
    if (streak.count == 0) return false;
    const bool counts = report(problem, streak, false);
    streak = {};
    return counts;
  }

  const std::vector<Witness>& witnesses_;
  const std::vector<Channel>& channels_;
  const ChannelLimits& limits_;
  ChannelState state_;  // A copy, so that threads share no cache line.
  std::vector<Fault> faults_;
};

}  // namespace

std::vector<Fault> scan_channel(const double* time, const std::vector<Witness>& witnesses,
                                std::vector<Channel>& channels, size_t channel) {
  Scanner scanner(witnesses, channels, channel);
  const Channel& own = channels[channel];
  for (size_t row = 0; row < witnesses.size(); ++row) {
    if (!own.is_ignored(row)) scanner.take(row, time[row], own.values[row]);
  }
  channels[channel].state = scanner.state();
  return scanner.finish();
}

}  // namespace condshm
