#include "core/run/health.h"

#include <algorithm>
#include <array>

namespace condshm {
namespace {

// What probes and loggers write in place of a reading.
constexpr std::array<double, 16> kCodes{85,   -127, -200,  -999, 999,    -999.9, -99.9, -6999,
                                        6999, 7999, -9999, 9999, -32768, 32767,  65535, -99999};

// Steps. Readings this close are neighbours, although one between them is missing.
constexpr double kNeighbours = 2.5;

// Steps. In an outage this long the weather can go anywhere.
constexpr double kOutage = 24;

// Lonely readings that make a sensor sparse. One or two only end an outage.
constexpr double kFewestLonely = 3;

// Channels that must hold one value before it is the logger's.
constexpr size_t kFewestSharing = 3;

// Spikes are in the same weather within this share of the confounder's range, and are forgotten
// after so many days.
constexpr double kSameWeather = 0.05;
constexpr double kSpikeMemory = 30;

bool is_code(double value) {
  return std::find(kCodes.begin(), kCodes.end(), value) != kCodes.end();
}

double distance_beyond(const ChannelLimits& limits, double value) {
  return std::max(limits.lower - value, value - limits.upper);
}

class Scanner {
 public:
  Scanner(const std::vector<double>& shared, std::vector<Channel>& channels, size_t channel)
      : shared_(shared),
        channels_(channels),
        limits_(channels[channel].limits),
        state_(channels[channel].state) {}

  // Passes over the ordinary readings from `row` on, and returns the first row that may be more.
  // Those are in range, and near the one before without repeating it.
  size_t skip_ordinary(const double* time, const double* values, size_t row, size_t end) {
    const double pending = state_.missing.count + state_.impossible.count + state_.away.count +
                           state_.lonely.count + state_.arrears;
    if (pending > 0 || state_.equal.count != 1 || state_.anchor != state_.last) return row;
    const double near = std::min(limits_.spike, limits_.leap);
    const size_t first = row;
    double last = state_.last;
    double jump = 0;
    for (; row < end; ++row) {
      const double value = values[row];
      const double move = std::abs(value - last);
      if (!(value >= limits_.lower && value <= limits_.upper && move > 0 && move <= near)) break;
      if (value == shared_[row]) break;
      jump = move;
      last = value;
    }
    if (row == first) return row;
    state_.last = state_.anchor = last;
    state_.equal.start = state_.equal.end = state_.anchor_time = time[row - 1];
    state_.farthest = jump;
    return row;
  }

  void take(size_t row, double time, double value) {
    if (std::isnan(value)) return state_.missing.extend(time);
    look_for_sparseness(time);
    close(Problem::kDead, state_.missing);
    if (is_impossible(row, time, value)) {
      close(Problem::kFrozen, state_.equal);
      return state_.impossible.extend(time);
    }
    close(Problem::kImpossible, state_.impossible);
    if (value != state_.last) close(Problem::kFrozen, state_.equal);
    state_.equal.extend(time);
    state_.last = value;
    look_for_spike(row, time, value);
  }

  const ChannelState& state() const { return state_; }

  std::vector<Fault> finish() {
    const bool dead = report(Problem::kDead, state_.missing, true);
    report(Problem::kFrozen, state_.equal, !dead);
    report(Problem::kImpossible, state_.impossible, !dead);
    report(Problem::kSparse, state_.lonely, !dead);
    return std::move(faults_);
  }

 private:
  bool is_impossible(size_t row, double time, double value) const {
    if (value == shared_[row]) return true;
    const double beyond = distance_beyond(limits_, value);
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
    const double ranges_out = distance_beyond(limits_, state_.last) / limits_.leap;
    return limits_.is_sensor && ranges_out > 1 &&
           std::abs(value - state_.last) < limits_.far * ranges_out;
  }

  // Another sensor has left its range too, and not with the same value, as a logger would write.
  bool has_company(size_t row, double value) const {
    const auto has_left = [&](const Channel& other) {
      const double reading = other.values[row];
      const bool is_ignored = other.ignored != nullptr && other.ignored[row] != 0;
      return other.limits.is_sensor && !is_ignored && reading != value && !is_code(reading) &&
             distance_beyond(other.limits, reading) > other.limits.leap;
    };
    return limits_.is_sensor && std::any_of(channels_.begin(), channels_.end(), has_left);
  }

  // Across a gap a sensor may move further, as a random walk does, up to its whole range.
  double spike_size(double time) const {
    const double neighbours = (state_.away.count + kNeighbours) * limits_.step;
    const double growth = std::sqrt(std::max(1.0, (time - state_.anchor_time) / neighbours));
    return std::min(limits_.spike * growth, limits_.leap);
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
    if (!recurs()) report(Problem::kSpike, state_.away, false);
    state_.spikes = {state_.rising, state_.spikes[0], state_.spikes[1]};
  }

  void look_for_spike(size_t row, double time, double value) {
    Streak& away = state_.away;
    const double jump = std::abs(value - state_.anchor);
    const double needed = away.count > 0 ? spike_size(time) / 2 : spike_size(time);
    state_.farthest = away.count > 0 ? std::max(state_.farthest, jump) : jump;
    // No load is ten times a spike, so such a burst may last four times as long.
    const double longest = limits_.spike_count * (state_.farthest > 10 * limits_.spike ? 4 : 1);
    if (jump > needed && away.count < longest) {
      if (away.count == 0) state_.rising = {time, value - state_.anchor, weather_at(row)};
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
    bool counts = streak.count > 0;
    if (problem == Problem::kDead) counts = counts && streak.end - streak.start >= limits_.dead_for;
    if (problem == Problem::kFrozen) counts = streak.count >= limits_.frozen_count;
    if (problem == Problem::kSparse) counts = streak.count >= kFewestLonely;
    if (counts) faults_.push_back({problem, streak.start, streak.end, open});
    return counts;
  }

  void close(Problem problem, Streak& streak) {
    report(problem, streak, false);
    streak = {};
  }

  const std::vector<double>& shared_;
  const std::vector<Channel>& channels_;
  const ChannelLimits& limits_;
  ChannelState state_;  // A copy, so that threads share no cache line.
  std::vector<Fault> faults_;
};

}  // namespace

std::vector<double> shared_values(const std::vector<Channel>& channels, size_t size) {
  std::vector<double> shared(size, kMissing);
  for (size_t row = 0; row < size; ++row) {
    double value = kMissing;
    const auto differs = [&](const Channel& own) {
      if (!own.limits.is_sensor || std::isnan(own.values[row])) return false;
      if (std::isnan(value)) value = own.values[row];
      return own.values[row] != value;
    };
    if (std::any_of(channels.begin(), channels.end(), differs)) continue;
    size_t count = 0;
    bool is_unlikely = false;
    for (const Channel& own : channels) {
      if (own.values[row] != value) continue;
      ++count;
      is_unlikely |= own.limits.is_fine || distance_beyond(own.limits, value) > own.limits.spike;
    }
    if (count >= kFewestSharing && is_unlikely) shared[row] = value;
  }
  return shared;
}

std::vector<Fault> scan_channel(const double* time, const std::vector<double>& shared,
                                std::vector<Channel>& channels, size_t channel) {
  const size_t size = shared.size();
  Scanner scanner(shared, channels, channel);
  const Channel& own = channels[channel];
  for (size_t row = 0; row < size; ++row) {
    if (own.ignored == nullptr) row = scanner.skip_ordinary(time, own.values, row, size - 1);
    if (own.ignored == nullptr || own.ignored[row] == 0) {
      scanner.take(row, time[row], own.values[row]);
    }
  }
  channels[channel].state = scanner.state();
  return scanner.finish();
}

}  // namespace condshm
