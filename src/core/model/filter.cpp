#include "core/model/filter.h"

#include <algorithm>
#include <utility>

#include "core/math/compass.h"

namespace condshm {
namespace {

// Blocks over which the recent speed is averaged: few, as a slide can double it within days.
constexpr double kSpeedBlocks = 4;

// The swing's time constant is at least a block, or it would be noise. At most it is this share of
// the record, or it would be the walk.
constexpr double kLongestMemory = 0.25;

// For a symmetric matrix X and a linear operation A on a vector, gives A X A'.
template <typename Operation>
void sandwich(std::vector<double>& matrix, size_t size, const Operation& operation) {
  for (size_t i = 0; i < size; ++i) operation(&matrix[i * size]);
  for (size_t i = 0; i < size; ++i) {
    for (size_t k = 0; k < i; ++k) std::swap(matrix[i * size + k], matrix[k * size + i]);
  }
  for (size_t i = 0; i < size; ++i) operation(&matrix[i * size]);
}

// Minus twice the log-likelihood, up to a constant.
double deviance(const Series& series, const Wander& wander) {
  Filter filter(wander, series.prior);
  double sum = 0;
  double weights = 1;  // Their product, which saves most of the logarithms.
  bool follows_kink = false;
  for (size_t b = 0; b < series.places.size(); ++b) {
    const double innovation = filter.take(series, b, series.medians[b].value);
    follows_kink = follows_kink || series.medians[b].has_kink != 0;
    // The first innovation after a kink only sets the slope.
    if (filter.step.weight == 0 || std::exchange(follows_kink, false)) continue;
    sum += innovation * innovation;
    weights *= filter.step.weight;
    if (weights > 1e100 || weights < 1e-100) sum -= 2 * std::log(std::exchange(weights, 1));
  }
  return sum - 2 * std::log(weights);
}

// Without the basis a likelihood costs a small part of the time.
Series without_theta(Series series, const Wander& wander) {
  Filter filter(wander, series.prior);
  for (size_t b = 0; b < series.places.size(); ++b) filter.take(series, b, series.medians[b].value);
  for (size_t b = 0; b < series.places.size(); ++b) {
    series.medians[b].value -=
        dot(series.basis.column(b), filter.mean.data() + kTheta, series.prior.size());
  }
  series.prior.clear();
  return series;
}

}  // namespace

Filter::Filter(const Wander& wander, const std::vector<double>& prior)
    : mean(kTheta + prior.size()), covariance(mean.size() * mean.size()), wander_(wander) {
  step.gain.resize(mean.size());
  covariance[kSwing * (mean.size() + 1)] = wander.swing;
  for (size_t k = 0; k < prior.size(); ++k) covariance[(kTheta + k) * (mean.size() + 1)] = prior[k];
}

double Filter::take(const Series& series, size_t block, double value) {
  return mean.size() == kTheta ? take<kTheta>(series, block, value) : take<0>(series, block, value);
}

template <size_t Size>
double Filter::take(const Series& series, size_t block, double value) {
  const size_t size = Size > 0 ? Size : mean.size();
  const Median& median = series.medians[block];
  const double elapsed =
      block > 0 ? std::max(0.0, series.places[block] - series.places[block - 1]) : 0;
  const double level = mean[kLevel];
  if (median.has_kink != 0) {
    // An unknown slope has a variance far beyond the noise and the data.
    const double miss = is_lost_ || std::isnan(value) ? 0 : value - level;
    covariance[kSlope * (size + 1)] +=
        1e4 * (wander_.noise + wander_.swing + wander_.walk + miss * miss);
  }
  predict<Size>(median, elapsed);
  step.basis = series.basis.column(block);
  step.weight = 0;
  is_lost_ = is_lost_ || median.is_fresh != 0;
  if (!std::isnan(value)) update<Size>(median);
  const double innovation = step.advance(mean.data(), size, value);
  if (wander_.surge > 0 && step.weight > 0 && elapsed > 0 && median.step_variance == 0) {
    speed_ += ((mean[kLevel] - level) / elapsed - speed_) / kSpeedBlocks;
  }
  return innovation;
}

template <size_t Size>
void Filter::predict(const Median& median, double elapsed) {
  const size_t size = Size > 0 ? Size : mean.size();
  const auto row = [&, first = covariance.data()](size_t i) { return first + i * size; };
  if (!(std::abs(elapsed - step.elapsed) < 1e-9))
    step.swing_kept = std::exp(-elapsed / wander_.memory);
  step.elapsed = elapsed;
  step.total_kept = 1 - median.begins_period;
  for (size_t i = 0; i < size; ++i) step.pass(row(i));
  add_scaled(row(kLevel), row(kSlope), elapsed, size);
  blend(row(kSwing), row(kSwing), step.swing_kept, row(kSlope), 0, size);
  blend(row(kTotal), row(kTotal), step.total_kept, row(kSlope), elapsed, size);

  // The slope's walk moves the level by its integral.
  const double bend = (wander_.bend + wander_.surge * speed_ * speed_) * elapsed;
  const double moved = wander_.walk * elapsed + bend * elapsed * elapsed / 3 + median.step_variance;
  for (const size_t i : {kLevel, kTotal}) {
    row(i)[kLevel] += moved;
    row(i)[kTotal] += moved;
    row(kSlope)[i] = row(i)[kSlope] += bend * elapsed / 2;
  }
  row(kSlope)[kSlope] += bend;
  row(kSwing)[kSwing] += wander_.swing * (1 - step.swing_kept * step.swing_kept);
}

template <size_t Size>
void Filter::update(const Median& median) {
  const size_t size = Size > 0 ? Size : mean.size();
  const auto row = [&, first = covariance.data()](size_t i) { return first + i * size; };
  double* shared = step.gain.data();
  for (size_t i = 0; i < size; ++i) shared[i] = step.seen(row(i), size);
  const double variance = step.seen(shared, size) + wander_.noise * median.factor + median.extra;
  if (std::exchange(is_lost_, false)) {
    // The limit of an infinite variance of the level.
    add_scaled(row(kLevel), shared, -1, size);
    for (size_t i = 0; i < size; ++i) row(i)[kLevel] -= shared[i];
    row(kLevel)[kLevel] += variance;
    std::fill(step.gain.begin(), step.gain.end(), 0);
    step.gain[kLevel] = 1;
    return;
  }
  // Scaled alike on both sides, so that the covariance stays exactly symmetric.
  step.weight = 1 / std::sqrt(variance);
  blend(shared, shared, step.weight, shared, 0, size);
  for (size_t i = 0; i < size; ++i) add_scaled(row(i), shared, -shared[i], size);
  blend(shared, shared, step.weight, shared, 0, size);
}

Wander fit_wander(const Series& series, Wander start, bool is_near) {
  Wander own = start;
  const double share = kLongestMemory * (series.places.back() - series.places.front());
  const double longest = std::max(start.memory, share);
  Series plain;
  // The likelihood has a ridge on which this stays the same, so it is searched for the swing.
  double drive = 0;
  const auto now = [&] {
    own.swing = drive * own.memory;
    const bool is_allowed = own.walk >= own.least_walk && own.memory >= 1 && own.memory <= longest;
    return is_allowed ? deviance(plain, own) : kInfinity;
  };
  const auto search = [&](double first, double last) {
    drive = own.swing / own.memory;
    const double least =
        start.bend == 0
            ? compass_search({&own.noise, &drive, &own.walk, &own.memory}, now, first, last)
            : compass_search({&own.surge, &own.bend, &own.walk, &drive, &own.noise, &own.memory},
                             now, first, last);
    own.swing = drive * own.memory;
    return least;
  };
  plain = without_theta(series, own);
  const double straight = is_near ? search(2, 1.3) : search(8, 2);
  if (is_near) return own;
  if (start.bend > 0) {
    // The likelihood is flat where the slope hardly moves, so the search also starts where it does.
    const Wander found = std::exchange(own, start);
    own.surge = 1;
    own.bend *= 256;
    if (search(16, 3) > straight) own = found;
  }
  plain = without_theta(series, own);
  search(2, 1.15);
  return own;
}

std::vector<Smoothed> smooth(const Series& series, const Wander& wander) {
  std::vector<Filter> filtered;
  Filter filter(wander, series.prior);
  for (size_t b = 0; b < series.places.size(); ++b) {
    filter.take(series, b, series.medians[b].value);
    filtered.push_back(filter);
  }

  // What the later blocks say of the state: their score and its information.
  const size_t size = filter.mean.size();
  State score(size);
  std::vector<double> information(size * size);
  std::vector<Smoothed> smoothed(filtered.size());
  for (size_t b = filtered.size(); b-- > 0;) {
    const Filter& own = filtered[b];
    const FilterStep& step = own.step;
    const auto row = [&](size_t i) { return &own.covariance[i * size]; };
    const auto mean = [&](size_t i) { return own.mean[i] + dot(row(i), score.data(), size); };
    const auto covariance = [&](size_t i, size_t k) {
      double sum = row(i)[k];
      for (size_t l = 0; l < size; ++l)
        sum -= row(i)[l] * dot(&information[l * size], row(k), size);
      return i == k ? std::max(0.0, sum) : sum;
    };
    smoothed[b] = {mean(kLevel) + dot(step.basis, filter.mean.data() + kTheta, size - kTheta),
                   mean(kSlope),
                   covariance(kSlope, kSlope),
                   covariance(kLevel, kSlope),
                   mean(kTotal),
                   covariance(kTotal, kTotal)};

    State loads{1, 0, 1, 0};
    loads.insert(loads.end(), step.basis, step.basis + size - kTheta);
    const auto before_update = [&](double* form) {
      add_scaled(form, loads.data(), -dot(step.gain.data(), form, size), size);
    };
    const auto before_time = [&](double* form) {
      form[kSlope] += step.elapsed * (form[kLevel] + form[kTotal]);
      form[kSwing] *= step.swing_kept;
      form[kTotal] *= step.total_kept;
    };
    if (b == 0) break;
    if (!std::isnan(series.medians[b].value)) {
      State before = filtered[b - 1].mean;
      const double innovation = step.advance(before, series.medians[b].value);
      before_update(score.data());
      add_scaled(score.data(), loads.data(), innovation * step.weight, size);
      sandwich(information, size, before_update);
      for (size_t i = 0; i < size; ++i) {
        add_scaled(&information[i * size], loads.data(), loads[i] * step.weight * step.weight,
                   size);
      }
    }
    before_time(score.data());
    sandwich(information, size, before_time);
  }
  return smoothed;
}

}  // namespace condshm
