// How a healthy sensor wanders from block to block, and its Kalman filter. A block's median is
//   level + swing + doubt * error + noise,
// where the level is a random walk, and the swing and the mean's error are autoregressive.
#ifndef CONDSHM_CORE_WANDER_H
#define CONDSHM_CORE_WANDER_H

#include <array>
#include <vector>

#include "core/math/matrix.h"

namespace condshm {

// Variances in the sensor's squared units, and time constants in blocks.
struct Wander {
  double walk;  // For each block of time.
  double swing;
  double noise;
  double swing_memory;
  double error_memory;  // The error's variance is one.
};

// The level, the swing and the error.
using State = std::array<double, 3>;

struct Belief {
  State mean{};
  std::array<State, 3> covariance{};
  double place = kMissing;  // Of the last block, in blocks. NaN before the first.
  double is_lost = 1;       // Nothing is known of the level, and the next median sets it.
};

struct Median {
  double value;   // NaN without readings.
  double factor;  // On the noise.
  double extra;   // The variance that missing or disturbed rows add.
  double doubt;   // The standard error of the mean, in weather that Phase I hardly saw.
};

// What the filter does with one block, which does not depend on the median's value.
struct FilterStep {
  double elapsed;
  State kept;
  State gain;
  double doubt;
  double weight;  // One over the innovation's standard deviation; zero if there is none.

  double seen(const State& state) const { return state[0] + state[1] + doubt * state[2]; }

  // Takes a mean over the block, and returns the standardised innovation of `value`.
  double advance(State& mean, double value) const {
    mean = {mean[0], kept[1] * mean[1], kept[2] * mean[2]};
    if (std::isnan(value)) return 0;
    const double innovation = value - seen(mean);
    for (size_t i = 0; i < 3; ++i) mean[i] += gain[i] * innovation;
    return weight * innovation;
  }
};

// Takes all of a belief but its mean over the block at `place`.
FilterStep next_step(const Wander& wander, Belief& belief, double place, const Median& median);

// The variances of the greatest likelihood, among those with a walk of at least `start.walk`. The
// swing's time constant is the best of `memories`.
Wander fit_wander(const std::vector<double>& places, const std::vector<Median>& medians,
                  Wander start, const std::vector<double>& memories);

}  // namespace condshm

#endif
