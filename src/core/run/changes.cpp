#include "core/run/changes.h"

#include <algorithm>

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

void ChangeTest::apply(size_t sensor, Event event, double time, double until) {
  Sensor& own = sensors[sensor];
  SensorState& state = own.state;
  if (event == Event::kAcknowledge) {
    for (Change& change : own.open) {
      change.acknowledged = time;
      change.bound = std::abs(change.size.value) + std::fmax(0, kReach * change.size.error);
    }
    return;
  }
  // An expected rate answers for creep, and for what has come on top of that.
  size_t first = 0;
  while (event == Event::kExpect && first < own.open.size() && own.open[first].is_step != 0)
    ++first;
  if (first < own.open.size()) search.model.tracks[sensor].memory.floor = time / rule.width - 1;
  close_from(sensor, first, time, true);
  note_level(sensor, time);
  if (event == Event::kExpect) return;
  const bool is_rezero = event == Event::kRezero;
  state.event_at = time;
  state.event_until = until;
  if (is_rezero && std::isnan(state.before_rezero)) state.before_rezero = state.position;
  if (is_rezero) state.is_fresh = 1;
  state.reference = std::isnan(state.before_rezero) ? state.position : kMissing;
  own.references.push_back({time, state.reference});
}

void ChangeTest::take(const TimeBlock& block, std::vector<Cell> cells) {
  for (size_t j = 0; j < cells.size(); ++j) {
    SensorState& state = sensors[j].state;
    cells[j].is_fresh = std::exchange(state.is_fresh, 0);
    if (std::isnan(cells[j].jump_after)) cells[j].jump_after = state.seen * rule.width;
    if (!std::isnan(cells[j].median.value)) state.seen = block.place;
  }
  search.add_block(block, std::move(cells));
  for (bool has_closed = true; has_closed;) {
    search.find_terms();
    has_closed = false;
    for (size_t j = 0; j < sensors.size(); ++j) {
      for (Term& term : search.model.tracks[j].terms) assign(j, term);
      for (size_t i = 0; i < sensors[j].open.size(); ++i) describe(j, i);
      has_closed = close_returned(j) || has_closed;
    }
  }
  search.follow_scales();
  for (size_t j = 0; j < sensors.size(); ++j) finish_block(j);
}

// A new term opens a change, unless it goes back on the latest or changes the speed of creep.
void ChangeTest::assign(size_t sensor, Term& term) {
  if (term.change != kNewTerm) return;
  std::vector<Change>& open = sensors[sensor].open;
  const auto latest = static_cast<double>(open.size()) - 1;
  // Creep may be seen to have stopped only after a later change has opened.
  for (size_t i = open.size(); i-- > 1 && term.is_ramp != 0 && term.time < open[i].onset;) {
    if (open[i - 1].is_step != 0 || term.size * open[i - 1].peak > 0) continue;
    term.change = static_cast<double>(i - 1);
    return;
  }
  double speed = 0;
  for (const Term& other : search.model.tracks[sensor].terms) {
    if (other.change == latest) speed = std::max(speed, std::abs(other.size) * other.is_ramp);
  }
  const bool goes_back = !open.empty() && term.size * open.back().peak < 0;
  const bool is_creep = !open.empty() && open.back().is_step == 0;
  const bool speeds_up =
      is_creep && !goes_back && (term.is_ramp != 0 || std::abs(term.size) < kSurgeBlocks * speed);
  if (speeds_up && speed > 0) open.back().is_alarm = 1;
  if (!goes_back && !speeds_up) {
    open.push_back({search.model.blocks.back().known_at});
    open.back().reference = sensors[sensor].state.reference;
  }
  term.change = static_cast<double>(open.size() - 1);
  describe(sensor, open.size() - 1);
}

// Of the open changes from `first` to before `end`, when the sensor was last seen.
Estimate ChangeTest::total(size_t sensor, size_t first, size_t end) const {
  return search.model.sum(sensor, [&](const Term& term) {
    const bool counts =
        term.change >= static_cast<double>(first) && term.change < static_cast<double>(end);
    return counts ? term.shape(sensors[sensor].state.seen) : 0;
  });
}

// The first change of which, with all later ones, less than half is left, and that with a deviance
// of at `most` so much.
size_t ChangeTest::first_returned(size_t sensor, double most) const {
  const std::vector<Change>& open = sensors[sensor].open;
  size_t first = 0;
  for (; first < open.size(); ++first) {
    const Estimate left = total(sensor, first, open.size());
    const double share = left.value / open[first].peak;
    if (share < 0 || (share < 0.5 && left.deviance() < most)) break;
  }
  return first;
}

bool ChangeTest::close_returned(size_t sensor) {
  const std::vector<Change>& open = sensors[sensor].open;
  Track& track = search.model.tracks[sensor];
  size_t first = first_returned(sensor, kLeftDeviance);
  if (!open.empty() && first == open.size()) {
    // A change that has just been found may itself be the way back from one that never was.
    // That is asked only once, so it needs half the evidence.
    const bool is_new = open.back().raised == search.model.blocks.back().known_at;
    Candidate back = search.best(sensor, [&](const Term& term) {
      const bool is_later = term.onset > track.terms.back().onset;
      return term.size * open.back().peak < 0 && (is_later ? term.is_ramp == 0 : is_new);
    });
    const double price = kReturnDeviance / (back.term.onset > track.terms.back().onset ? 1 : 2);
    if (back.deviance <= price) return false;
    back.term.change = static_cast<double>(open.size() - 1);
    search.add(sensor, back.term);
    first = first_returned(sensor, std::min(kLeftDeviance, back.deviance - price));
    if (first == open.size()) search.remove(sensor, track.terms.size() - 1);
  }
  if (first == open.size()) return false;

  // The sum is now taken to be zero, so anything that is left must be found as a new change.
  Term& last = *std::find_if(track.terms.rbegin(), track.terms.rend(), is_open);
  last.size -= total(sensor, first, open.size()).value / last.shape(sensors[sensor].state.seen);
  for (const Term& term : track.terms) {
    if (term.change >= static_cast<double>(first))
      track.memory.floor = std::max(track.memory.floor, term.onset);
  }
  close_from(sensor, first, search.model.blocks.back().known_at, false);
  search.refit(sensor, last.onset);
  return true;
}

// Creep that goes on after it was closed is found again.
void ChangeTest::close_from(size_t sensor, size_t first, double time, bool is_accepted) {
  Sensor& own = sensors[sensor];
  for (Term& term : search.model.tracks[sensor].terms) {
    if (term.change < static_cast<double>(first)) continue;
    term.change = kClosedTerm;
    term.end = is_accepted ? std::max(own.state.seen, time / rule.width) : own.state.seen;
    if (!is_accepted) term.is_fixed = 1;
  }
  const bool is_rezero = !std::isnan(own.state.before_rezero);
  for (size_t i = first; i < own.open.size(); ++i) {
    Change change = own.open[i];
    change.closed = std::max(time, change.raised);
    change.is_accepted = is_accepted ? 1 : 0;
    if (!is_accepted) change.size = change.extent;
    // Neither a rezero's own jump nor one that was over when it was found is a lasting change.
    if (is_accepted ? is_rezero && change.onset >= time : time == change.raised) continue;
    own.closed.push_back(change);
    if (is_accepted) own.jumps.push_back({time, change.size.value});
  }
  own.open.resize(first);
}

void ChangeTest::describe(size_t sensor, size_t index) {
  Change& change = sensors[sensor].open[index];
  const Regression& model = search.model;
  const std::vector<Term>& terms = model.tracks[sensor].terms;
  const auto is_own = [&](const Term& term) { return term.change == static_cast<double>(index); };
  const Term& first = *std::find_if(terms.begin(), terms.end(), is_own);
  const double error = change.size.error;
  change.size = total(sensor, index, index + 1);
  if (std::abs(change.size.value) > change.bound) change.acknowledged = kMissing;
  if (!search.is_free(first)) {
    // A size that is no longer estimated is as unsure as it was.
    change.size.error = std::max(error, change.size.error);
    return;
  }

  const auto goes_on = [&](const Term& term) {
    return is_own(term) && term.is_ramp != 0 && term.size * first.size > 0;
  };
  const double is_step = std::any_of(terms.begin(), terms.end(), goes_on) ? 0 : 1;
  const bool is_new_kind = std::exchange(change.is_step, is_step) != is_step;
  if (is_step != 0) {
    change.extent = model.sum(sensor, [&](const Term& term) { return &term == &first ? 1 : 0; });
  } else if (is_new_kind || change.size.value / change.extent.value > 1) {
    change.extent = change.size;
  }
  if (!(change.extent.value / change.peak < 1)) change.peak = change.extent.value;
  const double time = model.blocks.back().known_at;
  const bool is_unsure = time > rule.unsure[0] && time < rule.unsure[1];
  const bool is_far = search.strength(first, change.size) > kAlarmMultiple && !is_unsure;
  const bool is_large = is_step != 0 && std::abs(change.extent.value) >= rule.large;
  if (is_new_kind || is_far) change.is_alarm = is_large || is_far ? 1 : 0;

  const size_t block = model.block_at(first.onset);
  const Cell& cell = model.tracks[sensor].blocks[block].cell;
  change.onset = first.time;
  change.in_gap = cell.jump_at - cell.jump_after > rule.gap ? 1 : 0;
  change.onset_lower = std::min({(first.earliest - 1) * rule.width, change.onset, cell.jump_after});
  change.onset_upper = std::max(first.latest * rule.width, change.onset);
}

void ChangeTest::finish_block(size_t sensor) {
  Sensor& own = sensors[sensor];
  SensorState& state = own.state;
  const Track& track = search.model.tracks[sensor];
  const TimeBlock& block = search.model.blocks.back();
  double evidence = search.evidence[sensor];
  const auto first = std::find_if(track.terms.begin(), track.terms.end(), is_open);
  if (first != track.terms.end()) {
    const Estimate sum = total(sensor, 0, own.open.size());
    const double error = search.is_free(*first) ? sum.error : own.open[0].size.error;
    evidence = std::max(evidence, search.strength(*first, {sum.value, error}));
  }
  if (state.seen == block.place) {
    own.evidence.push_back({block.known_at, evidence});
    state.position = track.terms_at(block.place) + track.blocks.back().step.seen(track.belief.mean);
  }

  const Change* latest = own.open.empty() ? nullptr : &own.open.back();
  if (latest && latest->raised == block.known_at && latest->is_step != 0 &&
      latest->onset <= state.event_until) {
    close_from(sensor, own.open.size() - 1, state.event_at, true);
    state.reference = kMissing;
  }
  const bool is_settled = state.seen == block.place && block.place * rule.width > state.event_until;
  if (std::isnan(state.reference) && is_settled) {
    own.references.push_back({block.known_at, state.reference = state.position});
    const double before = std::exchange(state.before_rezero, kMissing);
    if (!std::isnan(before)) {
      own.jumps.push_back({state.event_at, state.position - before});
      state.rezeroed += state.position - before;
    }
  }
  if (state.seen == block.place && std::isnan(state.before_rezero)) {
    own.totals.push_back({block.known_at, state.position - state.rezeroed});
  }
  note_level(sensor, block.known_at);
}

void ChangeTest::note_level(size_t sensor, double time) {
  Sensor& own = sensors[sensor];
  Standing now{time, 0, 0};
  for (const Change& change : own.open) {
    now = {time, std::max(now.level, 1 + change.is_alarm), now.size + change.size.value};
  }
  if (std::exchange(own.state.level, now.level) + now.level > 0) own.levels.push_back(now);
}

}  // namespace condshm
