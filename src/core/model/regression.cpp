#include "core/model/regression.h"

#include <algorithm>
#include <utility>

#include "core/math/dense.h"

namespace condshm {
namespace {

// A ramp starts with its block, and the median is half a block later.
constexpr double kHalfBlock = 0.5;

// Every onset is tried up to this age, every second up to twice that, and so on.
constexpr size_t kDenseAges = 8;

// Two terms can leave the same trace, as a step and a ramp do in their first block.
std::vector<double> ridge_inverse(std::vector<double> matrix, size_t size) {
  for (size_t i = 0; i < size; ++i) {
    matrix[i * (size + 1)] = matrix[i * (size + 1)] * (1 + 1e-10) + 1e-200;
  }
  std::vector<double> inverse(matrix.size());
  if (size > 0) invert(matrix.data(), size, inverse.data());
  return inverse;
}

// The inverse correlation of the sensors that are `seen`, with zeros for the others.
std::vector<double> precision_of(std::vector<double> correlation, const std::vector<bool>& seen) {
  const size_t p = seen.size();
  for (size_t i = 0; i < p * p; ++i) {
    if (!seen[i / p] || !seen[i % p]) correlation[i] = i / p == i % p ? 1 : 0;
  }
  std::vector<double> precision = ridge_inverse(std::move(correlation), p);
  for (size_t j = 0; j < p; ++j) precision[j * (p + 1)] *= seen[j] ? 1 : 0;
  return precision;
}

// The product of a term's trace with some values of all blocks.
double along(const Term& term, const std::vector<double>& values) {
  return dot(term.trace.data(), values.data() + term.first(), term.trace.size());
}

size_t sensor_of(const Term& term) { return static_cast<size_t>(term.sensor); }

}  // namespace

double Track::shape(const TermRecord& term, size_t block) const {
  const auto first = static_cast<size_t>(term.onset);
  if (block < first) return 0;
  if (term.is_ramp == 0) return 1;
  return std::min(series.places[block], term.end) - series.places[first] + kHalfBlock;
}

double Track::terms_at(size_t block) const {
  double sum = 0;
  for (const Term& term : terms) sum += term.size * shape(term, block);
  return sum;
}

void Track::extend(Term& term, size_t block) const {
  const double value = std::isnan(series.medians[block].value) ? kMissing : shape(term, block);
  const double trace = steps[block].advance(term.mean, value) / scales[block];
  term.trace.push_back(trace);
  term.information[0] += trace * trace * weights[block];
  term.information[1] += trace * trace;
  term.score[0] += trace * pulls[block];
  term.score[1] += trace * left[block];
}

Term Track::traced(const TermRecord& record) const {
  Term term{record, State(filter.mean.size())};
  for (size_t b = term.first(); b < steps.size(); ++b) extend(term, b);
  return term;
}

void Regression::filter_block() {
  const size_t block = size();
  std::vector<bool> seen;
  for (Track& track : tracks) {
    const double value = track.series.medians[block].value - track.terms_at(block);
    track.left.push_back(track.filter.take(track.series, block, value) / track.scales[block]);
    track.steps.push_back(track.filter.step);
    seen.push_back(track.filter.step.weight > 0);
  }
  const double* precision = nullptr;
  if (!correlation.empty()) {
    const auto [known, is_new] = precisions_.try_emplace(seen);
    if (is_new) known->second = precision_of(correlation, seen);
    precision = known->second.data();
  }
  precision_.push_back(precision);
  for (size_t j = 0; j < tracks.size(); ++j) {
    tracks[j].weights.push_back(precision != nullptr ? precision[j * (tracks.size() + 1)] : 1);
    tracks[j].pulls.push_back(0);
  }
  pull_from(block);
}

void Regression::pull_from(size_t first) {
  const size_t p = tracks.size();
  std::vector<double> left(p);
  for (size_t b = first; b < size(); ++b) {
    for (size_t j = 0; j < p; ++j) left[j] = tracks[j].left[b];
    for (size_t j = 0; j < p; ++j) {
      const double* precision = precision_[b];
      tracks[j].pulls[b] = precision != nullptr ? dot(precision + j * p, left.data(), p) : left[j];
    }
  }
}

bool Regression::is_candidate(size_t onset) const {
  const size_t number = onset - first_onset;
  const size_t power_of_two = number > 0 ? number & (~number + 1) : window;
  return size() - onset <= std::min(window, kDenseAges * power_of_two);
}

void Regression::rebuild(size_t count) {
  precisions_.clear();
  precision_.clear();
  informed_ = 0;
  are_scores_current_ = true;
  for (Track& track : tracks) {
    track = {std::move(track.series), track.wander, std::move(track.scales),
             std::move(track.terms)};
  }
  while (size() < count) filter_block();
  for (size_t j = 0; j < tracks.size(); ++j) {
    Track& track = tracks[j];
    for (Term& term : track.terms) {
      if (term.is_fixed == 0) term = track.traced(term);
    }
    for (size_t onset = first_onset; onset < count; ++onset) {
      for (int is_ramp = 0; is_candidate(onset) && is_ramp <= (has_ramps ? 1 : 0); ++is_ramp) {
        track.candidates.push_back(track.traced(
            {static_cast<double>(j), static_cast<double>(is_ramp), static_cast<double>(onset)}));
      }
    }
  }
}

void Regression::add_block() {
  // Without terms the past stays as it is, and a score only gains the new block's part.
  if (!are_scores_current_ && free_.empty()) {
    for (Track& track : tracks) {
      for (Term& own : track.candidates)
        own.score = {along(own, track.pulls), along(own, track.left)};
    }
    are_scores_current_ = true;
  }
  const size_t block = size();
  filter_block();
  for (size_t j = 0; j < tracks.size(); ++j) {
    Track& track = tracks[j];
    std::vector<Term>& candidates = track.candidates;
    const auto is_dropped = [&](const Term& term) { return !is_candidate(term.first()); };
    candidates.erase(std::remove_if(candidates.begin(), candidates.end(), is_dropped),
                     candidates.end());
    for (Term& term : candidates) track.extend(term, block);
    for (Term& term : track.terms) {
      if (term.is_fixed == 0) track.extend(term, block);
    }
    for (int is_ramp = 0; is_ramp <= (has_ramps ? 1 : 0); ++is_ramp) {
      candidates.push_back(track.traced(
          {static_cast<double>(j), static_cast<double>(is_ramp), static_cast<double>(block)}));
    }
  }
}

// The information that two terms share in the blocks `from` one on.
double Regression::overlap(const Term& first, const Term& second, size_t from) const {
  const size_t entry = sensor_of(first) * tracks.size() + sensor_of(second);
  if (correlation.empty() && first.sensor != second.sensor) return 0;
  double sum = 0;
  for (size_t b = std::max({from, first.first(), second.first()}); b < size(); ++b) {
    const double weight = correlation.empty() ? 1 : precision_[b][entry];
    sum += first.trace[b - first.first()] * second.trace[b - second.first()] * weight;
  }
  return sum;
}

void Regression::fit() {
  std::vector<Term*> terms;
  for (Track& track : tracks) {
    for (Term& term : track.terms) {
      if (term.is_fixed == 0) terms.push_back(&term);
    }
  }
  const size_t count = terms.size();
  free_.assign(terms.begin(), terms.end());
  if (informed_ == 0) information_.assign(count * count, 0);
  std::vector<double> scores(count);
  size_t first = size();
  for (size_t k = 0; k < count; ++k) {
    for (size_t l = 0; l <= k; ++l) {
      information_[k * count + l] += overlap(*terms[k], *terms[l], informed_);
    }
    scores[k] = along(*terms[k], tracks[sensor_of(*terms[k])].pulls);
    first = std::min(first, terms[k]->first());
  }
  informed_ = size();
  covariance_ = ridge_inverse(information_, count);
  for (size_t k = 0; k < count; ++k) {
    resize(*terms[k], terms[k]->size + dot(&covariance_[k * count], scores.data(), count));
    terms[k]->error = std::sqrt(covariance_[k * (count + 1)]);
  }
  pull_from(first);
}

// The filter is linear, so what a size changes is in proportion to the term's trace.
void Regression::resize(Term& term, double size) {
  Track& track = tracks[sensor_of(term)];
  are_scores_current_ = false;
  const double less = std::exchange(term.size, size) - size;
  add_scaled(track.left.data() + term.first(), term.trace.data(), less, term.trace.size());
  add_scaled(track.filter.mean.data(), term.mean.data(), less, term.mean.size());
}

Term& Regression::add(Term term) {
  std::vector<Term>& terms = tracks[sensor_of(term)].terms;
  terms.push_back(std::move(term));
  informed_ = 0;
  fit();
  return terms.back();
}

void Regression::remove(size_t sensor, size_t index) {
  std::vector<Term>& terms = tracks[sensor].terms;
  resize(terms[index], 0);
  pull_from(terms[index].first());
  terms.erase(terms.begin() + static_cast<std::ptrdiff_t>(index));
  informed_ = 0;
  fit();
}

void Regression::replace(Term& term, Term with) {
  resize(term, 0);
  pull_from(term.first());
  term = std::move(with);
  informed_ = 0;
  fit();
}

void Regression::fix(Term& term) {
  pull_from(term.first());
  term = {static_cast<TermRecord>(term)};
  term.is_fixed = 1;
  informed_ = 0;
}

Estimate Regression::sum(size_t sensor, const std::function<double(const Term&)>& weight) const {
  double value = 0;
  double variance = 0;
  for (const Term& term : tracks[sensor].terms) {
    value += weight(term) * term.size;
    // A size that is no longer estimated is as unsure as it was.
    if (term.is_fixed != 0) variance += std::pow(weight(term) * term.error, 2);
  }
  std::vector<double> weights;
  for (const Term* term : free_) weights.push_back(sensor_of(*term) == sensor ? weight(*term) : 0);
  for (size_t k = 0; k < weights.size(); ++k) {
    if (weights[k] == 0) continue;
    variance += weights[k] * dot(&covariance_[k * weights.size()], weights.data(), weights.size());
  }
  return {value, std::sqrt(std::max(0.0, variance))};
}

std::vector<Finding> Regression::scan(size_t sensor, bool alone, const Term* replace) const {
  const Track& track = tracks[sensor];
  const auto weighted = [&](const Term& term) {
    std::vector<double> values(size());
    for (size_t b = term.first(); b < size(); ++b) {
      values[b] = term.trace[b - term.first()] * (alone ? 1 : track.weights[b]);
    }
    return values;
  };
  std::vector<double> restored;
  if (replace != nullptr) {
    restored = track.pulls;
    add_scaled(restored.data(), weighted(*replace).data(), replace->size, size());
  }
  const std::vector<double>& pulls = replace ? restored : alone ? track.left : track.pulls;

  // What the sensor's other terms can explain is projected out.
  std::vector<const Term*> given;
  std::vector<std::vector<double>> traces;
  for (const Term& term : track.terms) {
    if (term.is_fixed != 0 || &term == replace) continue;
    given.push_back(&term);
    traces.push_back(weighted(term));
  }
  const size_t count = given.size();
  std::vector<double> products(count * count);
  std::vector<double> scores(count);
  for (size_t k = 0; k < count; ++k) {
    scores[k] = along(*given[k], pulls);
    for (size_t l = 0; l <= k; ++l) products[k * count + l] = along(*given[k], traces[l]);
  }
  const std::vector<double> inverse = ridge_inverse(std::move(products), count);

  std::vector<Finding> findings;
  findings.reserve(track.candidates.size() + 1);
  std::vector<double> overlaps(count);
  const auto examine = [&](const Term& term) {
    double pull = are_scores_current_ ? term.score[alone ? 1 : 0] : along(term, pulls);
    double weight = term.information[alone ? 1 : 0];
    for (size_t k = 0; k < count; ++k) overlaps[k] = along(term, traces[k]);
    for (size_t k = 0; k < count; ++k) {
      const double share = dot(&inverse[k * count], overlaps.data(), count);
      pull -= share * scores[k];
      weight -= share * overlaps[k];
    }
    // In its first block a ramp is a step.
    const bool is_step_too = term.is_ramp != 0 && term.trace.size() == 1;
    if (is_step_too || weight <= 1e-7 * term.information[alone ? 1 : 0]) return;
    findings.push_back({&term, pull / weight, pull * pull / weight});
  };
  if (replace != nullptr) examine(*replace);
  std::for_each(track.candidates.rbegin(), track.candidates.rend(), examine);
  return findings;
}

double Regression::joint_deviance(const std::vector<const Term*>& steps) const {
  const size_t count = steps.size();
  std::vector<double> information(count * count);
  std::vector<double> scores(count);
  for (size_t k = 0; k < count; ++k) {
    scores[k] = along(*steps[k], tracks[sensor_of(*steps[k])].pulls);
    for (size_t l = 0; l <= k; ++l) information[k * count + l] = overlap(*steps[k], *steps[l], 0);
  }
  std::vector<double> sizes = scores;
  cholesky_solve(information.data(), count, cholesky(information.data(), count), sizes.data());
  return dot(sizes.data(), scores.data(), count);
}

}  // namespace condshm
