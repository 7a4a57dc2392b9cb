// The one model of a sensor's block medians, with its Kalman filter and smoother. A median is
//   basis' theta + level + swing + noise,
// where theta is constant, the level is a random walk that may have a slope, and the swing is
// autoregressive (Durbin and Koopman, 2012).
#ifndef CONDSHM_CORE_FILTER_H
#define CONDSHM_CORE_FILTER_H

#include <cstdint>
#include <vector>

#include "core/math/matrix.h"

namespace condshm {

// Variances are in the sensor's squared units, and times in blocks.
struct Wander {
  double walk;  // For each block of time.
  double swing;
  double noise;
  double memory;      // The swing's time constant.
  double least_walk;  // What a fit must leave of the walk.
  double bend = 0;    // The slope's variance for each block of time.
  double surge = 0;   // What that gains for each squared unit of the level's recent speed.
};

// What a median is marked for has happened since the one before.
struct Median {
  double value;              // NaN without readings.
  double factor = 1;         // On the noise.
  double extra = 0;          // The variance that missing rows add.
  double is_fresh = 0;       // The level has jumped by an unknown amount, which is no movement.
  double has_kink = 0;       // The slope has changed by an unknown amount.
  double step_variance = 0;  // Of the size of a step that has been taken out.
  double begins_period = 0;  // The total counts anew from the block before.
};

struct Series {
  std::vector<double> places;  // The blocks' middles.
  std::vector<Median> medians;
  ConstMatrix basis;          // A column for each block.
  std::vector<double> prior;  // The variances of theta.
};

// The total is how far the level has moved. Theta follows it.
enum StateIndex : std::uint8_t { kLevel, kSlope, kSwing, kTotal, kTheta };

using State = std::vector<double>;

// What the filter does with one block, whatever the median's value.
struct FilterStep {
  double elapsed = kMissing;
  double swing_kept = 0;
  double total_kept = 1;
  const double* basis = nullptr;
  State gain;
  double weight = 0;  // One over the innovation's standard deviation; zero if there is none.

  void pass(double* state) const {
    state[kLevel] += elapsed * state[kSlope];
    state[kSwing] *= swing_kept;
    state[kTotal] = total_kept * state[kTotal] + elapsed * state[kSlope];
  }

  double seen(const double* state, size_t size) const {
    return state[kLevel] + state[kSwing] + dot(basis, state + kTheta, size - kTheta);
  }

  // Takes a mean over the block, and returns the standardised innovation of `value`.
  double advance(State& mean, double value) const {
    return advance(mean.data(), mean.size(), value);
  }

  double advance(double* mean, size_t size, double value) const {
    pass(mean);
    if (std::isnan(value)) return 0;
    const double innovation = value - seen(mean, size);
    add_scaled(mean, gain.data(), innovation, size);
    return weight * innovation;
  }
};

class Filter {
 public:
  Filter(const Wander& wander, const std::vector<double>& prior);

  State mean;
  std::vector<double> covariance;
  FilterStep step;  // The last one.

  // Returns the standardised innovation of `value`, which stands for that block's median.
  double take(const Series& series, size_t block, double value);

 private:
  // A `Size` other than zero is the state's, which lets the compiler write the loops out.
  template <size_t Size>
  double take(const Series& series, size_t block, double value);
  template <size_t Size>
  void predict(const Median& median, double elapsed);
  template <size_t Size>
  void update(const Median& median);

  Wander wander_;
  bool is_lost_ = true;  // Nothing is known of the level, and the next median sets it.
  double speed_ = 0;
};

// The variances of the greatest likelihood. The slope's are fitted if `start` has them. A start
// that `is_near` gets a short search.
Wander fit_wander(const Series& series, Wander start, bool is_near = false);

// Rates are for each block.
struct Smoothed {
  double level;  // With the jumps at fresh medians, and with the error of the mean.
  double rate;
  double rate_variance;
  double covariance;  // Of the level and the rate.
  double total;
  double total_variance;
};

std::vector<Smoothed> smooth(const Series& series, const Wander& wander);

}  // namespace condshm

#endif
