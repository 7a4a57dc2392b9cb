#include "core/model/variances.h"

#include <algorithm>
#include <utility>

#include "core/math/dense.h"

namespace condshm {
namespace {

using Vectors = std::vector<std::vector<double>>;

// What a correlation is shrunk by beside its own error, so that no sensor leans wholly on another.
constexpr double kLeastShrinkage = 0.05;

// On simulated walks a fit shows half their variance, since the mean takes up the rest.
constexpr double kWalkMultiple = 2;

double length_of(const std::vector<double>& values) {
  return std::sqrt(dot(values.data(), values.data(), values.size())) + 1e-150;
}

// Of some series with a mean of zero, which are zero where they have no value.
std::vector<double> shrunk_correlation(const Vectors& series) {
  const size_t p = series.size();
  const size_t count = series[0].size();
  const double error = static_cast<double>(p) / static_cast<double>(count);
  const double kept = std::max(0.0, 1 - kLeastShrinkage - error);
  std::vector<double> lengths;
  for (const std::vector<double>& own : series) lengths.push_back(length_of(own));
  std::vector<double> correlation(p * p, 1);
  for (size_t j = 0; j < p; ++j) {
    for (size_t k = 0; k < j; ++k) {
      const double product = dot(series[j].data(), series[k].data(), count);
      correlation[j * p + k] = correlation[k * p + j] = kept * product / lengths[j] / lengths[k];
    }
  }
  return correlation;
}

Series without_terms(const Track& track, size_t count) {
  Series series = track.series;
  series.places.resize(count);
  series.medians.resize(count);
  for (size_t b = 0; b < count; ++b) series.medians[b].value -= track.terms_at(b);
  return series;
}

// From each median to the next, and zero where the level is free.
std::vector<double> moves_of(const Series& series) {
  std::vector<double> moves(series.places.size());
  double last = kMissing;
  for (size_t b = 0; b < moves.size(); ++b) {
    const Median& median = series.medians[b];
    if (median.is_fresh + median.step_variance > 0) last = kMissing;
    if (std::isnan(median.value)) continue;
    const double move = median.value - std::exchange(last, median.value);
    moves[b] = std::isnan(move) ? 0 : move;
  }
  return moves;
}

// The test looks at each sensor given the others, so its filter is fitted to that series, scaled
// back to moves of the same size.
void take_given_others(std::vector<Series>& series) {
  const size_t p = series.size();
  Vectors moves;
  for (const Series& own : series) moves.push_back(moves_of(own));
  std::vector<double> lengths;
  for (const std::vector<double>& own : moves) lengths.push_back(length_of(own));
  std::vector<double> precision(p * p);
  invert(shrunk_correlation(moves).data(), p, precision.data());
  for (size_t j = 0; j < p; ++j) {
    std::vector<double> given(moves[j].size());
    for (size_t k = 0; k < p; ++k) {
      add_scaled(given.data(), moves[k].data(), precision[j * p + k] / lengths[k], given.size());
    }
    const double scale = lengths[j] / length_of(given);
    double sum = 0;
    for (size_t b = 0; b < given.size(); ++b) {
      sum += scale * given[b];
      if (!std::isnan(series[j].medians[b].value)) series[j].medians[b].value = sum;
    }
  }
}

// What may be a change is left free, so that it is not taken for wandering before it is found: the
// slope in Phase I and after it, and the likeliest further term.
void free_changes(const Regression& model, size_t sensor, std::vector<Median>& medians) {
  medians[0].has_kink = 1;
  if (model.first_onset < medians.size()) medians[model.first_onset].has_kink = 1;
  Finding best;
  for (const Finding& own : model.scan(sensor, false)) {
    if (own.deviance > best.deviance) best = own;
  }
  if (best.term == nullptr) return;
  Median& first = medians[best.term->first()];
  (best.term->is_ramp != 0 ? first.has_kink : first.is_fresh) = 1;
}

// The variance of a move from one median to the next.
double move_variance(const Wander& own) {
  return own.walk + 2 * own.noise - 2 * own.swing * std::expm1(-1 / own.memory);
}

// One walk says little about its own variance, so the sensors' usual one sets a floor for each.
void pool_walks(std::vector<Track>& tracks) {
  std::vector<double> shares;
  shares.reserve(tracks.size());
  for (const Track& own : tracks) shares.push_back(own.wander.walk / move_variance(own.wander));
  std::sort(shares.begin(), shares.end());
  const double usual = (shares[shares.size() / 2] + shares[(shares.size() - 1) / 2]) / 2;
  for (Track& own : tracks) {
    own.wander.walk = std::max(own.wander.walk, kWalkMultiple * usual * move_variance(own.wander));
  }
}

std::vector<double> innovations_of(const Series& series, const Wander& wander) {
  std::vector<double> innovations;
  Filter filter(wander, series.prior);
  for (size_t b = 0; b < series.places.size(); ++b) {
    const double innovation = filter.take(series, b, series.medians[b].value);
    innovations.push_back(std::clamp(innovation, -kLargestInnovation, kLargestInnovation));
  }
  return innovations;
}

}  // namespace

void estimate_variances(Regression& model, Runner& runner) {
  const size_t count = model.size();
  const size_t p = model.tracks.size();
  const bool are_sensors = !model.correlation.empty();
  std::vector<Series> series;
  for (const Track& track : model.tracks) series.push_back(without_terms(track, count));
  std::vector<Series> fitted = series;
  if (are_sensors) take_given_others(fitted);
  const auto fit = [&](size_t j) {
    free_changes(model, j, fitted[j].medians);
    Wander& wander = model.tracks[j].wander;
    wander.walk = std::max(wander.least_walk, wander.walk / kWalkMultiple);
    wander = fit_wander(fitted[j], wander, model.first_onset < count);
  };
  runner.run(p, fit, 0);
  if (are_sensors) {
    pool_walks(model.tracks);
    Vectors innovations(p);
    const auto filter = [&](size_t j) {
      innovations[j] = innovations_of(series[j], model.tracks[j].wander);
    };
    runner.run(p, filter, 0);
    model.correlation = shrunk_correlation(innovations);
  }
  model.rebuild(count);
  model.fit();
}

}  // namespace condshm
