#include "core/model/wander.h"

#include <algorithm>
#include <utility>

#include "core/math/compass.h"

namespace condshm {
namespace {

// What the swing and the error keep over some time.
FilterStep passage(const Wander& wander, double elapsed) {
  const auto kept = [&](double memory) { return std::exp(-elapsed / memory); };
  return {elapsed, {1, kept(wander.swing_memory), kept(wander.error_memory)}, {}, 0, 0};
}

FilterStep finish_step(FilterStep step, const Wander& wander, Belief& belief,
                       const Median& median) {
  const double elapsed = step.elapsed;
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

// Minus twice the log-likelihood, up to a constant.
double deviance(const Wander& wander, const std::vector<double>& places,
                const std::vector<Median>& medians) {
  Belief belief;
  FilterStep over{0, {1, 0, 0}, {}, 0, 0};
  double sum = 0;
  double weights = 1;  // Their product, which saves most of the logarithms.
  for (size_t b = 0; b < places.size(); ++b) {
    const double elapsed = b > 0 ? places[b] - places[b - 1] : 0;
    if (std::abs(elapsed - over.elapsed) > 1e-9) over = passage(wander, elapsed);
    const FilterStep step = finish_step(over, wander, belief, medians[b]);
    const double innovation = step.advance(belief.mean, medians[b].value);
    sum += innovation * innovation;
    if (step.weight > 0) weights *= step.weight;
    if (weights > 1e100 || weights < 1e-100) sum -= 2 * std::log(std::exchange(weights, 1));
  }
  return sum - 2 * std::log(weights);
}

}  // namespace

FilterStep next_step(const Wander& wander, Belief& belief, double place, const Median& median) {
  const bool is_first = std::isnan(belief.place);
  const FilterStep step = is_first ? FilterStep{0, {1, 0, 0}, {}, 0, 0}
                                   : passage(wander, std::max(0.0, place - belief.place));
  belief.place = is_first ? place : belief.place + step.elapsed;
  return finish_step(step, wander, belief, median);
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
