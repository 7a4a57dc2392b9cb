#include "core/model/search.h"

#include <algorithm>
#include <utility>

namespace condshm {
namespace {

// The deviance x within which an onset lies in 95% of cases. The likelihood falls as a random walk
// on each side of it, so (1 - exp(-x / 2))^2 = 0.95.
constexpr double kOnsetDeviance = 7.35;

// The deviance of one parameter, by which a ramp must beat a step.
constexpr double kRampDeviance = 2;

// Noisy spells: the half-life in blocks of the innovations' mean square, and the mean square that
// steady noise seldom exceeds.
constexpr double kScaleHalfLife = 14;
constexpr double kUsualSquare = 1.5;

// The z at which a step in all sensors names one of them. At 3, real weather named sensors that
// had not moved.
constexpr double kNamed = 4;

// Terms that one sensor can gain at a time: a jump, and a change of speed or a way back.
constexpr size_t kMostAdded = 2;

// A sensor's steps before its last so many terms keep their size, which bounds the work.
constexpr size_t kMostFree = 6;

// The oldest step in all sensors that is tried, in blocks. Later the walks have hidden it.
constexpr size_t kOldestJoint = 16;

double merit(const Finding& finding, double price = kRampDeviance) {
  return finding.term == nullptr ? 0 : finding.deviance - price * finding.term->is_ramp;
}

}  // namespace

void Search::add_block() {
  for (size_t j = 0; j < unrest.size(); ++j) {
    const double square = std::max({kUsualSquare, unrest[j].square, unrest[j].lone_square});
    model.tracks[j].scales[model.size()] = std::sqrt(square / kUsualSquare);
  }
  model.add_block();
  evidence.clear();
  settle_terms();
  model.fit();
}

// A term stops being estimated once it is old, unless it is creep that goes on.
void Search::settle_terms() {
  for (Track& track : model.tracks) {
    for (size_t k = 0; k < track.terms.size(); ++k) {
      Term& term = track.terms[k];
      const bool goes_on = term.is_ramp != 0 && term.change >= 0;
      const bool is_old = k + kMostFree < track.terms.size() || term.trace.size() > model.window;
      if (term.is_fixed == 0 && is_old && !goes_on) model.fix(term);
    }
  }
}

void Search::follow_scales() {
  for (size_t j = 0; j < unrest.size(); ++j) {
    const Track& track = model.tracks[j];
    if (track.steps.back().weight == 0) continue;
    const auto follow = [&](double& square, double surprise) {
      surprise = std::min(std::abs(surprise) * track.scales[model.size() - 1], kLargestInnovation);
      square += (1 - std::exp2(-1 / kScaleHalfLife)) * (surprise * surprise - square);
    };
    follow(unrest[j].square, track.pulls.back() / std::sqrt(track.weights.back()));
    follow(unrest[j].lone_square, track.left.back());
  }
}

void Search::find_terms() {
  const size_t p = model.tracks.size();
  for (size_t j = 0; j < p; ++j) {
    const std::vector<Term>& terms = model.tracks[j].terms;
    for (size_t k = terms.size() - std::min(terms.size(), kMostAdded); k < terms.size(); ++k) {
      revise(j, k);
    }
  }
  std::vector<size_t> added(p);
  while (add_strongest(added)) {
  }
  const bool is_joint = add_joint(added);
  while (remove_weakest(added, is_joint)) {
  }
}

double Search::threshold(const TermRecord& term) const {
  const std::vector<double>& own = term.is_ramp != 0 ? thresholds.ramp : thresholds.step;
  if (own.empty()) return kInfinity;
  return own[std::clamp<size_t>(model.size() - static_cast<size_t>(term.onset), 1, own.size()) - 1];
}

std::pair<Term, double> Search::best(size_t sensor,
                                     const std::function<bool(const Finding&)>& allowed,
                                     const Term* replace) const {
  const std::vector<Finding> findings = model.scan(sensor, false, replace);
  const auto counts = [&](const Finding& own) {
    return (own.term->onset >= floors[sensor] || own.term == replace) && allowed(own);
  };
  // A ramp that is there has paid its price, which keeps the kind from flapping.
  const double price = replace != nullptr && replace->is_ramp != 0 ? 0 : kRampDeviance;
  Finding found;
  for (const Finding& own : findings) {
    if (merit(own, price) > merit(found, price) * (1 + 1e-9) && counts(own)) found = own;
  }
  if (found.term == nullptr) return {};
  Term term = *found.term;
  term.size = 0;
  term.found = static_cast<double>(model.size() - 1);
  term.earliest = term.latest = term.onset;
  for (const Finding& own : findings) {
    if (own.deviance < found.deviance - kOnsetDeviance || !counts(own)) continue;
    term.earliest = std::min(term.earliest, own.term->onset);
    term.latest = std::max(term.latest, own.term->onset);
  }
  return {term, found.deviance};
}

// Puts the likeliest term of the same direction in its place. A step that another term has followed
// stays one, or a stair would turn into a ramp.
void Search::revise(size_t sensor, size_t index) {
  std::vector<Term>& terms = model.tracks[sensor].terms;
  Term& term = terms[index];
  const bool is_closed = term.change < 0 && term.change != kNewTerm;
  if (term.is_fixed != 0 || is_closed || term.onset < floors[sensor]) return;
  const bool may_ramp = index + 1 == terms.size() || term.is_ramp != 0;
  const auto allowed = [&](const Finding& own) {
    return own.term->onset <= term.found && own.size * term.size > 0 &&
           (may_ramp || own.term->is_ramp == 0);
  };
  auto [revised, deviance] = best(sensor, allowed, &term);
  if (deviance == 0) return;
  revised.found = term.found;
  revised.change = term.change;
  term.earliest = revised.earliest;
  term.latest = revised.latest;
  if (revised.onset != term.onset || revised.is_ramp != term.is_ramp) {
    model.replace(term, std::move(revised));
  }
}

// Sensors that move together hide each other, so each is also tried alone.
bool Search::add_strongest(std::vector<size_t>& added) {
  const size_t p = model.tracks.size();
  const bool is_first = evidence.empty();
  evidence.resize(p);
  Finding found;
  for (size_t j = 0; j < p; ++j) {
    for (const bool alone : {false, true}) {
      if (added[j] == kMostAdded || (alone && model.correlation.empty())) continue;
      for (const Finding& own : model.scan(j, alone)) {
        if (own.term->onset < floors[j]) continue;
        const double ratio = std::sqrt(own.deviance) / threshold(*own.term);
        if (is_first && !alone) evidence[j] = std::max(evidence[j], ratio);
        if (ratio > 1 && merit(own) > merit(found) * (1 + 1e-9)) found = own;
      }
    }
  }
  if (found.term == nullptr) return false;
  const auto sensor = static_cast<size_t>(found.term->sensor);
  ++added[sensor];
  model.add(*found.term).found = static_cast<double>(model.size() - 1);
  // The sensor's earlier term was bent towards this one while it was unexplained.
  const size_t count = model.tracks[sensor].terms.size();
  for (size_t k = count - std::min(count, kMostAdded); k < count; ++k) revise(sensor, k);
  return true;
}

// A load or a settled pier moves all sensors, and perhaps none by enough on its own.
bool Search::add_joint(std::vector<size_t>& added) {
  std::vector<const Term*> found;
  double strongest = 1;
  for (size_t age = 1; age <= kOldestJoint && !model.correlation.empty(); age *= 2) {
    std::vector<const Term*> steps;
    for (size_t j = 0; j < added.size(); ++j) {
      for (const Term& own : model.tracks[j].candidates) {
        const bool is_seen = own.information[0] > 0 && own.onset >= floors[j] && added[j] == 0;
        if (own.trace.size() == age && own.is_ramp == 0 && is_seen) steps.push_back(&own);
      }
    }
    if (steps.size() < 2) continue;
    const double youth = std::pow(threshold(*steps[0]) / thresholds.step.back(), 2);
    const double ratio = model.joint_deviance(steps) / youth / thresholds.joint[steps.size() - 1];
    if (!(ratio > strongest)) continue;
    strongest = ratio;
    found = steps;
  }
  for (const Term* step : found) {
    ++added[static_cast<size_t>(step->sensor)];
    Term& term = model.add(*step);
    term.found = static_cast<double>(model.size() - 1);
    term.earliest = term.latest = term.onset;
  }
  return !found.empty();
}

// A new term that the others explain belongs to a sensor that has not moved.
bool Search::remove_weakest(std::vector<size_t>& added, bool is_joint) {
  double weakest = 1;
  size_t sensor = added.size();
  size_t index = 0;
  for (size_t j = 0; j < added.size(); ++j) {
    const std::vector<Term>& terms = model.tracks[j].terms;
    for (size_t k = terms.size() - added[j]; k < terms.size(); ++k) {
      const double needed = is_joint ? kNamed : threshold(terms[k]);
      const double ratio = std::abs(terms[k].size) / terms[k].error / needed;
      if (ratio >= weakest) continue;
      weakest = ratio;
      sensor = j;
      index = k;
    }
  }
  if (sensor == added.size()) return false;
  --added[sensor];
  model.remove(sensor, index);
  return true;
}

}  // namespace condshm
