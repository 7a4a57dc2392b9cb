#include "core/model/regression.h"

#include <algorithm>

#include "core/math/dense.h"

namespace condshm {
namespace {

// The filter's error about a term, in the three states, and the term's slope.
using Error = std::array<double, 4>;

// A ramp starts with its block, and the median is half a block later.
constexpr double kHalfBlock = 0.5;

// The two functions below take a linear form in the error backwards, over a block's update and over
// the time before the block (de Jong and Penzer, 1998).
void before_update(Error& form, const FilterStep& step, double pull) {
  const double through =
      pull - step.gain[0] * form[0] - step.gain[1] * form[1] - step.gain[2] * form[2];
  form = {form[0] + through, form[1] + through, form[2] + through * step.doubt, form[3]};
}

void before_time(Error& form, const FilterStep& step) {
  form = {form[0], step.kept[1] * form[1], step.kept[2] * form[2],
          form[3] + step.elapsed * form[0]};
}

double of_shape(const Error& form, bool is_ramp) {
  return is_ramp ? kHalfBlock * form[0] + form[3] : form[0];
}

// The same for a quadratic form, written out because the search spends its time here.
struct Information {
  double level = 0, swing = 0, error = 0, slope = 0;
  double level_swing = 0, level_error = 0, swing_error = 0;
  double level_slope = 0, swing_slope = 0, error_slope = 0;

  void before_update(const FilterStep& step, double weight) {
    const auto gained = [&](double a, double b, double c) {
      return step.gain[0] * a + step.gain[1] * b + step.gain[2] * c;
    };
    const Error through{
        gained(level, level_swing, level_error), gained(level_swing, swing, swing_error),
        gained(level_error, swing_error, error), gained(level_slope, swing_slope, error_slope)};
    const double half = (weight + gained(through[0], through[1], through[2])) / 2;
    const State added{half - through[0], half - through[1], half * step.doubt - through[2]};
    level += 2 * added[0];
    swing += 2 * added[1];
    error += 2 * added[2] * step.doubt;
    level_swing += added[0] + added[1];
    level_error += added[0] * step.doubt + added[2];
    swing_error += added[1] * step.doubt + added[2];
    level_slope -= through[3];
    swing_slope -= through[3];
    error_slope -= through[3] * step.doubt;
  }

  void before_time(const FilterStep& step) {
    slope += step.elapsed * (2 * level_slope + step.elapsed * level);
    level_slope += step.elapsed * level;
    swing_slope = step.kept[1] * (swing_slope + step.elapsed * level_swing);
    error_slope = step.kept[2] * (error_slope + step.elapsed * level_error);
    level_swing *= step.kept[1];
    level_error *= step.kept[2];
    swing *= step.kept[1] * step.kept[1];
    error *= step.kept[2] * step.kept[2];
    swing_error *= step.kept[1] * step.kept[2];
  }

  double of(bool is_ramp) const {
    return is_ramp ? kHalfBlock * (kHalfBlock * level + 2 * level_slope) + slope : level;
  }
};

// Two terms can leave the same trace, as a step and a ramp do in their first block.
std::vector<double> ridge_inverse(std::vector<double> matrix, size_t size) {
  for (size_t i = 0; i < size; ++i)
    matrix[i * (size + 1)] = matrix[i * (size + 1)] * (1 + 1e-10) + 1e-200;
  std::vector<double> inverse(matrix.size());
  if (size > 0) invert(matrix.data(), size, inverse.data());
  return inverse;
}

}  // namespace

double Term::shape(double place) const {
  if (place < onset) return 0;
  return is_ramp != 0 ? std::min(place, end) - onset + kHalfBlock : 1;
}

double Track::terms_at(double place) const {
  double sum = 0;
  for (const Term& term : terms) sum += term.size * term.shape(place);
  return sum;
}

const double* Precisions::of(size_t weather, const std::vector<bool>& seen) {
  if (stack_.rows == 0) return nullptr;
  const double* whole = stack_.column(weather);
  if (std::find(seen.begin(), seen.end(), false) == seen.end()) return whole;
  const auto [entry, is_new] = known_.try_emplace({weather, seen}, whole, whole + stack_.rows);
  double* matrix = entry->second.data();
  const size_t p = seen.size();
  for (size_t j = 0; is_new && j < p; ++j) {
    if (seen[j]) continue;
    const std::vector<double> own(matrix + j * p, matrix + (j + 1) * p);
    for (size_t k = 0; k < p; ++k) add_scaled(matrix + k * p, own.data(), -own[k] / own[j], p);
    for (size_t k = 0; k < p; ++k) matrix[k * p + j] = matrix[j * p + k] = 0;
  }
  return matrix;
}

Regression::Regression(std::vector<Track> sensors, ConstMatrix precisions)
    : tracks(std::move(sensors)), precisions_(precisions) {}

void Regression::add_block(const TimeBlock& block, const std::vector<Cell>& cells) {
  blocks.push_back(block);
  std::vector<bool> seen(tracks.size());
  for (size_t j = 0; j < tracks.size(); ++j) {
    Track& track = tracks[j];
    const Belief before = track.belief;
    if (cells[j].is_fresh != 0) track.belief.is_lost = 1;
    const FilterStep step = next_step(track.wander, track.belief, block.place, cells[j].median);
    track.blocks.push_back({cells[j], before, step});
    const double left = cells[j].median.value - track.terms_at(block.place);
    scaled_.push_back(step.advance(track.belief.mean, left) / cells[j].scale);
    seen[j] = step.weight > 0;
  }
  precision_.push_back(precisions_.of(static_cast<size_t>(block.weather), seen));
}

void Regression::drop_blocks(size_t count) {
  const auto drop = [](auto& values, size_t size) {
    values.erase(values.begin(), values.begin() + static_cast<std::ptrdiff_t>(size));
  };
  drop(blocks, count);
  drop(precision_, count);
  drop(scaled_, count * tracks.size());
  for (Track& track : tracks) drop(track.blocks, count);
}

size_t Regression::block_at(double place) const {
  const auto is_before = [&](const TimeBlock& block) { return block.place < place; };
  return std::partition_point(blocks.begin(), blocks.end(), is_before) - blocks.begin();
}

void Regression::refilter(size_t sensor, double from) {
  Track& track = tracks[sensor];
  const size_t first = block_at(from);
  if (first < blocks.size()) track.belief.mean = track.blocks[first].before.mean;
  for (size_t b = first; b < blocks.size(); ++b) {
    Track::Filtered& own = track.blocks[b];
    own.before.mean = track.belief.mean;
    const double left = own.cell.median.value - track.terms_at(blocks[b].place);
    scaled_[b * tracks.size() + sensor] =
        own.step.advance(track.belief.mean, left) / own.cell.scale;
  }
}

Regression::Weighted Regression::weighted(size_t block, size_t sensor, bool alone) const {
  const size_t p = tracks.size();
  const double* scaled = &scaled_[block * p];
  if (alone || precision_[block] == nullptr) return {scaled[sensor], 1};
  const double* precision = precision_[block] + sensor * p;
  return {dot(precision, scaled, p), precision[sensor]};
}

double Regression::surprise(size_t sensor, bool alone) const {
  const Track::Filtered& last = tracks[sensor].blocks.back();
  if (last.step.weight == 0) return kMissing;
  const Weighted own = weighted(blocks.size() - 1, sensor, alone);
  return own.pull / std::sqrt(own.weight) * last.cell.scale;
}

double Regression::deviance(size_t first) const {
  double sum = 0;
  for (size_t b = first; b < blocks.size(); ++b) {
    for (size_t j = 0; j < tracks.size(); ++j) {
      sum += scaled_[b * tracks.size() + j] * weighted(b, j, false).pull;
    }
  }
  return sum;
}

void Regression::fit(const std::function<bool(const Term&)>& is_free) {
  free_.clear();
  for (size_t j = 0; j < tracks.size(); ++j) {
    for (size_t k = 0; k < tracks[j].terms.size(); ++k) {
      if (is_free(tracks[j].terms[k])) free_.push_back({j, k});
    }
  }
  const size_t count = free_.size();
  const size_t last = blocks.size() - 1;
  traces_.resize(count);
  std::vector<double> information(count * count);
  std::vector<double> scores(count);
  for (size_t k = 0; k < count; ++k) {
    const size_t j = free_[k].sensor;
    const Term& term = tracks[j].terms[free_[k].term];
    std::vector<double>& trace = traces_[k];
    trace.resize(blocks.size() - block_at(term.onset));
    State mean{};
    for (size_t age = trace.size(); age-- > 0;) {
      const Track::Filtered& own = tracks[j].blocks[last - age];
      trace[age] = own.step.advance(mean, term.shape(blocks[last - age].place)) / own.cell.scale;
      scores[k] += trace[age] * weighted(last - age, j, false).pull;
    }
    for (size_t l = 0; l <= k; ++l) {
      const size_t entry = j * tracks.size() + free_[l].sensor;
      const double alike = j == free_[l].sensor ? 1 : 0;
      double sum = 0;
      for (size_t age = 0; age < std::min(trace.size(), traces_[l].size()); ++age) {
        const double* precision = precision_[last - age];
        sum += trace[age] * traces_[l][age] * (precision != nullptr ? precision[entry] : alike);
      }
      information[k * count + l] = sum;
    }
  }
  covariance_ = ridge_inverse(std::move(information), count);
  std::vector<double> from(tracks.size(), kInfinity);
  for (size_t k = 0; k < count; ++k) {
    Term& term = tracks[free_[k].sensor].terms[free_[k].term];
    term.size += dot(&covariance_[k * count], scores.data(), count);
    from[free_[k].sensor] = std::min(from[free_[k].sensor], term.onset);
  }
  for (size_t j = 0; j < tracks.size(); ++j) refilter(j, from[j]);
}

Estimate Regression::sum(size_t sensor, const std::function<double(const Term&)>& weight) const {
  const std::vector<Term>& terms = tracks[sensor].terms;
  double value = 0;
  for (const Term& term : terms) value += weight(term) * term.size;
  std::vector<double> weights;
  for (const TermIndex& own : free_) {
    weights.push_back(own.sensor == sensor ? weight(terms[own.term]) : 0);
  }
  double variance = 0;
  for (size_t k = 0; k < weights.size(); ++k) {
    if (weights[k] == 0) continue;
    variance += weights[k] * dot(&covariance_[k * weights.size()], weights.data(), weights.size());
  }
  return {value, std::sqrt(std::max(0.0, variance))};
}

const std::vector<Candidate>& Regression::scan(size_t sensor, size_t first, bool alone,
                                               const Term* replace, double least) {
  const Track& track = tracks[sensor];
  const size_t last = blocks.size() - 1;
  std::vector<const std::vector<double>*> given;
  const std::vector<double>* replaced = nullptr;
  size_t span = blocks.size() - first;
  for (size_t k = 0; k < free_.size(); ++k) {
    if (free_[k].sensor != sensor) continue;
    span = std::max(span, traces_[k].size());
    if (&track.terms[free_[k].term] == replace) {
      replaced = &traces_[k];
    } else {
      given.push_back(&traces_[k]);
    }
  }
  const auto at = [](const std::vector<double>* trace, size_t age) {
    return trace != nullptr && age < trace->size() ? (*trace)[age] : 0;
  };

  // What the sensor's other terms can explain is projected out.
  const size_t count = given.size();
  std::vector<Weighted> rows(span);
  std::vector<double> products(count * count);
  std::vector<double> scores(count);
  for (size_t age = 0; age < span; ++age) {
    Weighted& row = rows[age] = weighted(last - age, sensor, alone);
    if (replace != nullptr) row.pull += row.weight * at(replaced, age) * replace->size;
    for (size_t k = 0; k < count; ++k) {
      scores[k] += at(given[k], age) * row.pull;
      for (size_t l = 0; l <= k; ++l) {
        products[k * count + l] += at(given[k], age) * at(given[l], age) * row.weight;
      }
    }
  }
  const std::vector<double> inverse = ridge_inverse(std::move(products), count);

  candidates_.clear();
  Error score{};
  Information information;
  std::vector<Error> overlaps(count);
  std::vector<double> overlap(count);
  for (size_t age = 0; age < blocks.size() - first; ++age) {
    const Track::Filtered& own = track.blocks[last - age];
    const FilterStep& step = own.step;
    const double unit = step.weight / own.cell.scale;
    before_update(score, step, unit * rows[age].pull);
    for (size_t k = 0; k < count; ++k) {
      before_update(overlaps[k], step, unit * rows[age].weight * at(given[k], age));
    }
    information.before_update(step, unit * unit * rows[age].weight);

    for (const bool is_ramp : {false, true}) {
      double pull = of_shape(score, is_ramp);
      double weight = information.of(is_ramp);
      for (size_t k = 0; k < count; ++k) overlap[k] = of_shape(overlaps[k], is_ramp);
      for (size_t k = 0; k < count; ++k) {
        const double share = dot(&inverse[k * count], overlap.data(), count);
        pull -= share * scores[k];
        weight -= share * overlap[k];
      }
      // In its first block a ramp is a step.
      if (unit == 0 || (is_ramp && age == 0) || weight <= 1e-7 * information.of(is_ramp)) continue;
      if (pull * pull < least * weight) continue;
      const double place = blocks[last - age].place;
      const double size = pull / weight;
      const double time = is_ramp ? blocks[last - age].start : own.cell.jump_at;
      candidates_.push_back(
          {{is_ramp ? 1.0 : 0.0, place, size, blocks[last].place, place, place, time},
           pull * size});
    }
    before_time(score, step);
    for (Error& form : overlaps) before_time(form, step);
    information.before_time(step);
  }
  return candidates_;
}

}  // namespace condshm
