#include "core/run/health.h"

#include <algorithm>
#include <array>

namespace condshm {
namespace {

// What probes and loggers write in place of a reading.
constexpr std::array<double, 16> kCodes{85,   -127, -200,  -999, 999,    -999.9, -99.9, -6999,
                                        6999, 7999, -9999, 9999, -32768, 32767,  65535, -99999};

class Scanner {
 public:
  Scanner(const ChannelLimits& limits, ChannelState& state) : limits_(limits), state_(state) {}

  void take(double time, double value) {
    if (std::isnan(value)) return state_.missing.extend(time);
    close(Problem::kDead, state_.missing);
    if (is_impossible(time, value)) {
      close(Problem::kFrozen, state_.equal);
      return state_.impossible.extend(time);
    }
    close(Problem::kImpossible, state_.impossible);
    if (value != state_.last) close(Problem::kFrozen, state_.equal);
    state_.equal.extend(time);
    state_.last = value;
    look_for_spike(time, value);
  }

  std::vector<Fault> finish() {
    const bool dead = report(Problem::kDead, state_.missing, true);
    report(Problem::kFrozen, state_.equal, !dead);
    report(Problem::kImpossible, state_.impossible, !dead);
    return std::move(faults_);
  }

 private:
  bool is_impossible(double time, double value) const {
    const double beyond = std::max(limits_.lower - value, value - limits_.upper);
    if (beyond > limits_.far) return true;
    const double jump = std::abs(value - state_.anchor);
    const bool is_code = std::find(kCodes.begin(), kCodes.end(), value) != kCodes.end();
    if (is_code && beyond > 0 && !(jump <= limits_.spike)) return true;
    if (beyond <= limits_.margin) return false;
    // The weather can go anywhere during an outage.
    const bool follows_closely = time - state_.anchor_time <= 24 * limits_.step;
    return jump > limits_.leap && (follows_closely || state_.impossible.count > 0);
  }

  void look_for_spike(double time, double value) {
    Streak& away = state_.away;
    const double jump = std::abs(value - state_.anchor);
    const bool is_close = time - state_.anchor_time <= (away.count + 2.5) * limits_.step;
    const double needed = away.count > 0 ? limits_.spike / 2 : limits_.spike;
    state_.farthest = away.count > 0 ? std::max(state_.farthest, jump) : jump;
    // A wild burst may last longer.
    const double longest = limits_.spike_count * (state_.farthest > 10 * limits_.spike ? 4 : 1);
    if (is_close && jump > needed && away.count < longest) return away.extend(time);
    if (is_close && jump <= needed) report(Problem::kSpike, away, false);
    away = {};
    state_.anchor = value;
    state_.anchor_time = time;
  }

  bool report(Problem problem, const Streak& streak, bool open) {
    bool counts = streak.count > 0;
    if (problem == Problem::kDead) counts = counts && streak.end - streak.start >= limits_.dead_for;
    if (problem == Problem::kFrozen) counts = streak.count >= limits_.frozen_count;
    if (counts) faults_.push_back({problem, streak.start, streak.end, open});
    return counts;
  }

  void close(Problem problem, Streak& streak) {
    report(problem, streak, false);
    streak = {};
  }

  const ChannelLimits& limits_;
  ChannelState& state_;
  std::vector<Fault> faults_;
};

}  // namespace

std::vector<Fault> scan_channel(const double* time, const double* values, size_t size,
                                const ChannelLimits& limits, ChannelState& state) {
  Scanner scanner(limits, state);
  for (size_t i = 0; i < size; ++i) scanner.take(time[i], values[i]);
  return scanner.finish();
}

}  // namespace condshm
