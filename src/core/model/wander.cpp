#include "core/model/wander.h"

#include <algorithm>

#include "core/math/compass.h"

namespace condshm {
namespace {

// Minus twice the log-likelihood, up to a constant.
double deviance(const Wander& wander, const std::vector<double>& places,
                const std::vector<Median>& medians) {
  Belief belief;
  double sum = 0;
  for (size_t b = 0; b < places.size(); ++b) {
    const FilterStep step = next_step(wander, belief, places[b], medians[b]);
    const double innovation = step.advance(belief.mean, medians[b].value);
    if (step.weight > 0) sum += innovation * innovation - 2 * std::log(step.weight);
  }
  return sum;
}

}  // namespace

FilterStep next_step(const Wander& wander, Belief& belief, double place, const Median& median) {
  const bool is_first = std::isnan(belief.place);
  const double elapsed = is_first ? 0 : std::max(0.0, place - belief.place);
  const auto kept = [&](double memory) { return is_first ? 0 : std::exp(-elapsed / memory); };
  FilterStep step{elapsed, {1, kept(wander.swing_memory), kept(wander.error_memory)}, {}, 0, 0};
  belief.place = is_first ? place : belief.place + elapsed;
  auto& covariance = belief.covariance;
  for (size_t i = 0; i < 3; ++i) {
    for (size_t k = 0; k < 3; ++k) covariance[i][k] *= step.kept[i] * step.kept[k];
  }
  covariance[0][0] += wander.walk * elapsed;
  covariance[1][1] += wander.swing * (1 - step.kept[1] * step.kept[1]);
  covariance[2][2] += 1 - step.kept[2] * step.kept[2];
  if (std::isnan(median.value)) return step;

  step.doubt = median.doubt;
  const State shared{step.seen(covariance[0]), step.seen(covariance[1]), step.seen(covariance[2])};
  const double variance = step.seen(shared) + wander.noise * median.factor + median.extra;
  if (belief.is_lost != 0) {
    // The limit of an infinite variance of the level.
    step.gain = {1, 0, 0};
    belief.is_lost = 0;
  } else {
    step.gain = {shared[0] / variance, shared[1] / variance, shared[2] / variance};
    step.weight = 1 / std::sqrt(variance);
  }
  for (size_t i = 0; i < 3; ++i) {
    for (size_t k = i; k < 3; ++k) {
      covariance[k][i] = covariance[i][k] +=
          step.gain[i] * (variance * step.gain[k] - shared[k]) - shared[i] * step.gain[k];
    }
  }
  return step;
}

Wander fit_wander(const std::vector<double>& places, const std::vector<Median>& medians,
                  Wander start, const std::vector<double>& memories) {
  Wander best = start;
  double least = kInfinity;
  for (const double memory : memories) {
    Wander own = start;
    own.swing_memory = memory;
    const auto now = [&] {
      return own.walk < start.walk ? kInfinity : deviance(own, places, medians);
    };
    const double found = compass_search({&own.noise, &own.swing, &own.walk}, now, 4, 1.15);
    if (found < least) {
      best = own;
      least = found;
    }
  }
  return best;
}

}  // namespace condshm
