#include "core/model/trend.h"

#include <algorithm>
#include <cstdint>

#include "core/math/compass.h"

namespace condshm {
namespace {

// The likelihood needs only the first four.
enum Index : std::uint8_t { kLevel, kSlope, kSwing, kError, kTotal, kSteps, kStates };

// Blocks over which the recent speed is averaged: few, as a slide can double it within days.
constexpr double kSpeedBlocks = 4;

template <size_t N>
using Vector = std::array<double, N>;
template <size_t N>
using Square = std::array<Vector<N>, N>;

// For a symmetric matrix X and a linear operation A on a vector, gives A X A'.
template <size_t N, typename Operation>
void sandwich(Square<N>& matrix, const Operation& operation) {
  for (Vector<N>& row : matrix) operation(row);
  for (size_t i = 0; i < N; ++i) {
    for (size_t k = 0; k < i; ++k) std::swap(matrix[i][k], matrix[k][i]);
  }
  for (Vector<N>& row : matrix) operation(row);
}

struct Passage {
  double elapsed = kMissing;
  double swing_kept = 0;
  double error_kept = 0;
  double total_kept = 0;

  template <size_t N>
  void forward(Vector<N>& state) const {
    state[kLevel] += elapsed * state[kSlope];
    state[kSwing] *= swing_kept;
    state[kError] *= error_kept;
    if constexpr (N == kStates) {
      state[kTotal] = total_kept * state[kTotal] + elapsed * state[kSlope];
      state[kSteps] *= total_kept;
    }
  }

  void backward(Vector<kStates>& form) const {
    form[kSlope] += elapsed * (form[kLevel] + form[kTotal]);
    form[kSwing] *= swing_kept;
    form[kError] *= error_kept;
    form[kTotal] *= total_kept;
    form[kSteps] *= total_kept;
  }
};

template <size_t N>
struct Filter {
  Vector<N> mean{};
  Square<N> covariance{};
  Passage passage;
  Vector<N> gain{};
  double innovation = 0;
  double variance = 0;
  double speed = 0;

  // A disturbance that moves each of some states by the same amount.
  void disturb(std::initializer_list<size_t> states, double amount) {
    for (const size_t i : states) {
      for (const size_t k : states) {
        if (i < N && k < N) covariance[i][k] += amount;
      }
    }
  }

  void take(const Trend& trend, const TrendBlock& block, const TrendBlock* before) {
    const Wander& wander = trend.wander;
    const double elapsed = before != nullptr ? block.place - before->place : 0;
    if (elapsed != passage.elapsed) {
      const auto kept = [&](double memory) {
        return elapsed > 0 ? std::exp(-elapsed / memory) : 0;
      };
      passage = {elapsed, kept(wander.swing_memory), kept(wander.error_memory)};
    }
    passage.total_kept = 1 - block.begins_period;
    if (before == nullptr) mean[kLevel] = block.median.value;
    const Median& median = block.median;
    const auto seen = [&](const Vector<N>& state) {
      return state[kLevel] + state[kSwing] + median.doubt * state[kError];
    };
    // An unknown size has a variance far beyond the noise and the data. An infinite one would need
    // recursions of its own.
    const double level = mean[kLevel];
    const double miss = median.value - mean[kLevel];
    const double unknown = 1e4 * (wander.noise + wander.swing + wander.walk + miss * miss);
    if (block.has_kink != 0) disturb({kSlope}, unknown);
    passage.forward(mean);
    sandwich(covariance, [&](Vector<N>& row) { passage.forward(row); });

    // The slope's walk moves the level by its integral.
    const double bend = (trend.bend + trend.surge * speed * speed) * elapsed;
    disturb({kLevel, kTotal}, wander.walk * elapsed + bend * elapsed * elapsed / 3);
    covariance[kSlope][kSlope] += bend;
    for (const size_t i : {kLevel, kTotal}) {
      if (i < N) covariance[kSlope][i] = covariance[i][kSlope] += bend * elapsed / 2;
    }
    disturb({kSwing}, wander.swing * (1 - passage.swing_kept * passage.swing_kept));
    disturb({kError}, trend.error * (1 - passage.error_kept * passage.error_kept));
    if (before == nullptr) disturb({kSlope}, unknown);
    const bool is_fresh = before == nullptr || block.has_rezero != 0;
    if (is_fresh) disturb({kLevel}, unknown);
    if (!is_fresh && block.has_step != 0) disturb({kLevel, kTotal, kSteps}, unknown);

    Vector<N> shared;
    for (size_t i = 0; i < N; ++i) shared[i] = seen(covariance[i]);
    variance = seen(shared) + wander.noise * median.factor + median.extra;
    innovation = median.value - seen(mean);
    for (size_t i = 0; i < N; ++i) {
      gain[i] = shared[i] / variance;
      mean[i] += gain[i] * innovation;
      for (size_t k = 0; k <= i; ++k) covariance[k][i] = covariance[i][k] -= gain[i] * shared[k];
    }
    if (!is_fresh && block.has_step == 0)
      speed += ((mean[kLevel] - level) / elapsed - speed) / kSpeedBlocks;
  }
};

double deviance(const std::vector<TrendBlock>& blocks, const Trend& trend) {
  Filter<kTotal> filter;
  double sum = 0;
  for (size_t b = 0; b < blocks.size(); ++b) {
    const TrendBlock& block = blocks[b];
    filter.take(trend, block, b > 0 ? &blocks[b - 1] : nullptr);
    // Such a block only sets a size that was unknown.
    if (b < 2 || block.has_step + block.has_rezero + block.has_kink > 0) continue;
    sum += filter.innovation * filter.innovation / filter.variance + std::log(filter.variance);
  }
  return sum;
}

}  // namespace

Trend fit_trend(const std::vector<TrendBlock>& blocks, Trend trend) {
  Wander& wander = trend.wander;
  const auto now = [&] { return deviance(blocks, trend); };
  const auto search = [&](double first, double last) {
    return compass_search(
        {&trend.surge, &trend.bend, &wander.walk, &wander.swing, &wander.noise, &trend.error}, now,
        first, last);
  };
  // The likelihood is flat where the slope hardly moves, so the search also starts where it does.
  Trend bending = trend;
  bending.surge = 1;
  bending.bend *= 256;
  const double straight = search(16, 8);
  std::swap(trend, bending);
  if (search(16, 8) > straight) trend = bending;
  search(4, 1.9);
  return trend;
}

std::vector<Smoothed> smooth_trend(const std::vector<TrendBlock>& blocks, const Trend& trend) {
  std::vector<Filter<kStates>> filtered;
  Filter<kStates> filter;
  for (size_t b = 0; b < blocks.size(); ++b) {
    filter.take(trend, blocks[b], b > 0 ? &blocks[b - 1] : nullptr);
    filtered.push_back(filter);
  }

  // What the later blocks say of the state: their score and its information.
  Vector<kStates> score{};
  Square<kStates> information{};
  std::vector<Smoothed> smoothed(blocks.size());
  for (size_t b = blocks.size(); b-- > 0;) {
    const Filter<kStates>& own = filtered[b];
    const auto mean = [&](size_t i) {
      return own.mean[i] + dot(own.covariance[i].data(), score.data(), kStates);
    };
    const auto covariance = [&](size_t i, size_t k) {
      double sum = own.covariance[i][k];
      for (size_t l = 0; l < kStates; ++l) {
        sum -= own.covariance[i][l] * dot(information[l].data(), own.covariance[k].data(), kStates);
      }
      return i == k ? std::max(0.0, sum) : sum;
    };
    smoothed[b] = {mean(kLevel),
                   covariance(kLevel, kLevel),
                   mean(kSlope),
                   covariance(kSlope, kSlope),
                   covariance(kLevel, kSlope),
                   mean(kTotal),
                   covariance(kTotal, kTotal),
                   mean(kSteps)};

    const Vector<kStates> loads{1, 0, 1, blocks[b].median.doubt, 0, 0};
    const auto before_update = [&](Vector<kStates>& form) {
      add_scaled(form.data(), loads.data(), -dot(own.gain.data(), form.data(), kStates), kStates);
    };
    before_update(score);
    add_scaled(score.data(), loads.data(), own.innovation / own.variance, kStates);
    sandwich(information, before_update);
    for (size_t i = 0; i < kStates; ++i) {
      add_scaled(information[i].data(), loads.data(), loads[i] / own.variance, kStates);
    }
    own.passage.backward(score);
    sandwich(information, [&](Vector<kStates>& form) { own.passage.backward(form); });
  }
  return smoothed;
}

}  // namespace condshm
