#include "core/run/changes.h"

#include <algorithm>
#include <utility>

namespace condshm {
namespace {

// What is left of a change is nothing if its deviance is below this: three standard errors.
constexpr double kLeftDeviance = 9;

// The deviance by which a way back must beat a lasting change. That is less than a new change
// needs, as its sensor, direction and size are known: noise gives it once in 4,000 blocks.
constexpr double kReturnDeviance = 12;

// Creep is an alarm at this multiple of the z that raised it.
constexpr double kAlarmMultiple = 2;

// A step that creep would cover in so many blocks is a surge of that creep.
constexpr double kSurgeBlocks = 5;

// Standard errors on each side of a 95% interval.
constexpr double kReach = 1.959964;

bool is_open(const Term& term) { return term.change >= 0; }

}  // namespace

void ChangeTest::begin(double time) {
  for (size_t j = 0; j < sensors.size(); ++j) {
    const std::vector<Median>& medians = search.model.tracks[j].series.medians;
    const auto is_seen = [](const Median& median) { return !std::isnan(median.value); };
    const auto end = medians.begin() + static_cast<std::ptrdiff_t>(search.model.size());
    if (std::any_of(medians.begin(), end, is_seen)) locate(j);
    sensors[j].standing.reference = sensors[j].standing.position;
    note(j, time, false);
  }
}

void ChangeTest::apply(const Event& event) {
  const auto sensor = static_cast<size_t>(event.sensor);
  const auto type = static_cast<EventType>(event.type);
  std::vector<Change>& own = open[sensor];
  if (type == EventType::kStep || type == EventType::kCreep) return raise_given(event);
  if (type == EventType::kAcknowledge) {
    for (Change& change : own) {
      change.acknowledged = event.time;
      change.bound = std::abs(change.size.value) + std::fmax(0, kReach * change.size.error);
    }
    return;
  }
  // An expected rate answers for creep, and for what has come on top of that.
  size_t first = 0;
  while (type == EventType::kExpect && first < own.size() && own[first].is_step != 0) ++first;
  if (first < own.size()) search.floors[sensor] = static_cast<double>(search.model.size());
  close_from(sensor, first, event.time, true);
  SensorState& state = sensors[sensor];
  if (type != EventType::kExpect) {
    const bool is_unsettled = type == EventType::kRezero || std::isnan(state.standing.reference);
    state.standing.reference = is_unsettled ? kMissing : state.standing.position;
    state.event_at = event.time;
    state.event_until = event.until;
    state.is_rezero = type == EventType::kRezero ? 1 : 0;
  }
  note(sensor, event.time, false);
}

void ChangeTest::raise_given(const Event& event) {
  const auto sensor = static_cast<size_t>(event.sensor);
  Regression& model = search.model;
  const Track& track = model.tracks[sensor];
  const std::vector<double>& places = track.series.places;
  const auto after = std::lower_bound(places.begin(), places.end(), event.until / rule.width);
  // It may have begun in the block that is still to come.
  const auto onset = static_cast<double>(std::min<size_t>(after - places.begin(), model.size()));
  const double is_ramp = static_cast<EventType>(event.type) == EventType::kCreep ? 1 : 0;
  Term& term = model.add(track.traced({event.sensor, is_ramp, onset, 0, onset, onset, onset}));
  term.change = static_cast<double>(open[sensor].size());
  open[sensor].push_back({event.sensor, event.time, 1 - is_ramp, event.is_alarm});
  open[sensor].back().reference = sensors[sensor].standing.reference;
  search.floors[sensor] = onset + 1;
  describe(sensor, open[sensor].size() - 1);
}

void ChangeTest::take_block() {
  search.add_block();
  const size_t block = search.model.size() - 1;
  const bool is_given = now() <= rule.judged;
  for (size_t j = 0; j < sensors.size(); ++j) {
    if (std::isnan(search.model.tracks[j].series.medians[block].value)) continue;
    sensors[j].seen = static_cast<double>(block);
  }
  for (bool has_closed = true; has_closed;) {
    if (!is_given) search.find_terms();
    has_closed = false;
    for (size_t j = 0; j < sensors.size(); ++j) {
      for (Term& term : search.model.tracks[j].terms) assign(j, term);
      for (size_t i = 0; i < open[j].size(); ++i) describe(j, i);
      // What is gone of a change that is given was no ground to close it.
      if (is_given && !open[j].empty()) open[j].back().peak = open[j].back().size.value;
      has_closed = (!is_given && close_returned(j)) || has_closed;
    }
  }
  search.follow_scales();
  search.evidence.resize(sensors.size());
  for (size_t j = 0; j < sensors.size(); ++j) finish_block(j);
}

// A new term opens a change, unless it goes back on the latest or changes the speed of creep.
void ChangeTest::assign(size_t sensor, Term& term) {
  if (term.change != kNewTerm) return;
  std::vector<Change>& own = open[sensor];
  // Creep may be seen to have stopped only after a later change has opened.
  for (size_t i = own.size(); i-- > 1 && term.is_ramp != 0 && term.onset < own[i].onset;) {
    if (own[i - 1].is_step != 0 || term.size * own[i - 1].peak > 0) continue;
    term.change = static_cast<double>(i - 1);
    return;
  }
  const auto latest = static_cast<double>(own.size()) - 1;
  double speed = 0;
  for (const Term& other : search.model.tracks[sensor].terms) {
    if (other.change == latest) speed = std::max(speed, std::abs(other.size) * other.is_ramp);
  }
  const bool goes_back = !own.empty() && term.size * own.back().peak < 0;
  const bool is_creep = !own.empty() && own.back().is_step == 0;
  const bool speeds_up =
      is_creep && !goes_back && (term.is_ramp != 0 || std::abs(term.size) < kSurgeBlocks * speed);
  if (speeds_up && speed > 0) own.back().is_alarm = 1;
  if (!goes_back && !speeds_up) {
    own.push_back({static_cast<double>(sensor), now()});
    own.back().reference = sensors[sensor].standing.reference;
  }
  term.change = static_cast<double>(own.size() - 1);
  describe(sensor, own.size() - 1);
}

// Of the open changes from `first` to before `end`, when the sensor was last seen.
Estimate ChangeTest::total(size_t sensor, size_t first, size_t end) const {
  const Track& track = search.model.tracks[sensor];
  return search.model.sum(sensor, [&](const Term& term) {
    const bool counts =
        term.change >= static_cast<double>(first) && term.change < static_cast<double>(end);
    return counts ? track.shape(term, static_cast<size_t>(sensors[sensor].seen)) : 0;
  });
}

// The first change of which, with all later ones, less than half is left, and that with a deviance
// of at `most` so much.
size_t ChangeTest::first_returned(size_t sensor, double most) const {
  const std::vector<Change>& own = open[sensor];
  size_t first = own.size();
  double left = 0;
  for (size_t i = own.size(); i-- > 0;) {
    left += own[i].size.value;
    const double share = left / own[i].peak;
    if (share < 0 || (share < 0.5 && total(sensor, i, own.size()).deviance() < most)) first = i;
  }
  return first;
}

bool ChangeTest::close_returned(size_t sensor) {
  const std::vector<Change>& own = open[sensor];
  if (own.empty()) return false;
  Regression& model = search.model;
  Track& track = model.tracks[sensor];
  size_t first = first_returned(sensor, kLeftDeviance);
  if (first == own.size()) {
    // A change that has just been found may itself be the way back from one that never was.
    // That is asked only once, so it needs half the evidence.
    const bool is_new = own.back().raised == now();
    const double last_onset = track.terms.back().onset;
    auto [back, deviance] = search.best(sensor, [&](const Finding& found) {
      return found.size * own.back().peak < 0 && (is_new || found.term->onset > last_onset);
    });
    const double price = kReturnDeviance / (back.onset > last_onset ? 1 : 2);
    if (deviance <= price) return false;
    back.change = static_cast<double>(own.size() - 1);
    model.add(std::move(back));
    const std::vector<Change> before = own;
    for (size_t i = 0; i < own.size(); ++i) open[sensor][i].size = total(sensor, i, i + 1);
    first = first_returned(sensor, std::min(kLeftDeviance, deviance - price));
    open[sensor] = before;
    if (first == own.size()) model.remove(sensor, track.terms.size() - 1);
  }
  if (first == own.size()) return false;

  // The sum is now taken to be zero, so anything that is left must be found as a new change.
  Term& last = *std::find_if(track.terms.rbegin(), track.terms.rend(), is_open);
  const double shape = track.shape(last, static_cast<size_t>(sensors[sensor].seen));
  const Estimate left = total(sensor, first, own.size());
  if (last.is_fixed == 0 && shape > 0) model.resize(last, last.size - left.value / shape);
  close_from(sensor, first, now(), false);
  // A way back that goes far beyond is that new change. Until found it would tell on the others.
  if (std::sqrt(left.deviance()) > search.threshold(last)) search.floors[sensor] = last.onset;
  return true;
}

// Creep that goes on after it was closed is found again.
void ChangeTest::close_from(size_t sensor, size_t first, double time, bool is_accepted) {
  Track& track = search.model.tracks[sensor];
  const double seen = track.series.places[static_cast<size_t>(sensors[sensor].seen)];
  for (Term& term : track.terms) {
    if (term.change < static_cast<double>(first)) continue;
    term.change = kClosedTerm;
    term.end = is_accepted ? std::max(seen, time / rule.width) : seen;
    if (is_accepted) continue;
    search.floors[sensor] = std::max(search.floors[sensor], term.onset + 1);
    search.model.fix(term);
  }
  search.model.fit();
  std::vector<Change>& own = open[sensor];
  for (size_t i = first; i < own.size(); ++i) {
    Change change = own[i];
    change.closed = std::max(time, change.raised);
    change.is_accepted = is_accepted ? 1 : 0;
    if (!is_accepted) change.size = change.extent;
    // One that was over when it was found is no lasting change.
    if (is_accepted || time != change.raised) closed.push_back(change);
  }
  own.resize(first);
}

void ChangeTest::describe(size_t sensor, size_t index) {
  Change& change = open[sensor][index];
  const std::vector<Term>& terms = search.model.tracks[sensor].terms;
  const auto is_own = [&](const Term& term) { return term.change == static_cast<double>(index); };
  const Term& first = *std::find_if(terms.begin(), terms.end(), is_own);
  change.size = total(sensor, index, index + 1);
  if (std::abs(change.size.value) > change.bound) change.acknowledged = kMissing;
  if (first.is_fixed != 0) return;

  const double is_step = 1 - first.is_ramp;
  const bool is_new_kind = std::exchange(change.is_step, is_step) != is_step;
  if (is_step != 0) {
    change.extent = {first.size, first.error};
  } else if (is_new_kind || !(change.size.value / change.extent.value < 1)) {
    change.extent = change.size;
  }
  if (!(change.extent.value / change.peak < 1)) change.peak = change.extent.value;
  const bool is_far = std::sqrt(change.size.deviance()) > kAlarmMultiple * search.threshold(first);
  const bool is_large = is_step != 0 && std::abs(change.extent.value) >= rule.large;
  if (is_new_kind || is_far) change.is_alarm = is_large || is_far ? 1 : 0;
  change.onset = first.onset;
  change.earliest = first.earliest;
  change.latest = first.latest;
}

void ChangeTest::locate(size_t sensor) {
  const Track& track = search.model.tracks[sensor];
  const size_t block = search.model.size() - 1;
  const State& mean = track.filter.mean;
  Standing& standing = sensors[sensor].standing;
  standing.position = track.terms_at(block) + track.steps.back().seen(mean.data(), mean.size()) +
                      times.shifts(block, sensor);
  standing.total = mean[kTotal] + mean[kSwing];
  for (const Term& term : track.terms) {
    if (term.change != kRezeroTerm) standing.total += term.size * track.shape(term, block);
  }
}

// A step that has just been raised, and began in time, is part of the sensor's last event.
void ChangeTest::forgive(size_t sensor) {
  const std::vector<Change>& own = open[sensor];
  SensorState& state = sensors[sensor];
  if (own.empty() || own.back().raised != now() || own.back().is_step == 0) return;
  if (!(times.jump_at(static_cast<size_t>(own.back().onset), sensor) <= state.event_until)) return;
  const bool is_rezero = state.is_rezero != 0;
  close_from(sensor, own.size() - 1, state.event_at, true);
  if (is_rezero) {
    closed.pop_back();
    search.model.tracks[sensor].terms.back().change = kRezeroTerm;
  }
  state.standing.reference = kMissing;
}

void ChangeTest::finish_block(size_t sensor) {
  SensorState& state = sensors[sensor];
  const Track& track = search.model.tracks[sensor];
  const size_t block = search.model.size() - 1;
  if (state.seen != static_cast<double>(block)) return;
  const std::vector<Change>& own = open[sensor];
  Standing& standing = state.standing;
  forgive(sensor);
  locate(sensor);
  standing.evidence = search.evidence[sensor];
  if (!own.empty()) {
    const Term& first = *std::find_if(track.terms.begin(), track.terms.end(), is_open);
    const double z = std::sqrt(total(sensor, 0, own.size()).deviance());
    standing.evidence = std::max(standing.evidence, z / search.threshold(first));
  }

  if (std::isnan(standing.reference) &&
      track.series.places[block] * rule.width > state.event_until) {
    standing.reference = standing.position;
  }
  note(sensor, now(), true);
}

void ChangeTest::note(size_t sensor, double time, bool is_seen) {
  Standing now = sensors[sensor].standing;
  now.time = time;
  if (!is_seen) now.evidence = now.total = kMissing;
  for (const Change& change : open[sensor]) {
    now.level = std::max(now.level, 1 + change.is_alarm);
    now.size += change.size.value;
  }
  standings.push_back(now);
}

}  // namespace condshm
