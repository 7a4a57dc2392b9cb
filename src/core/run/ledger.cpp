#include "core/run/ledger.h"

#include <utility>

namespace condshm {
namespace {

double sign(double value) { return value < 0 ? -1 : 1; }

// Most of it has gone back: three quarters, or half if what is left would not have been raised.
bool has_returned(const Change& change, double level) {
  const double extent = std::abs(change.extent);
  const double left = (level - change.base) * sign(change.extent);
  return left < std::max(extent / 4, std::min(extent / 2, change.threshold));
}

}  // namespace

double Yardstick::at(double lag, double doubt) const {
  const size_t above = std::lower_bound(lags.begin(), lags.end(), lag) - lags.begin();
  double spread = spreads[std::min(above, lags.size() - 1)];
  if (above > 0 && above < lags.size()) {
    const double share = (lags[above] - lag) / (lags[above] - lags[above - 1]);
    spread += share * (spreads[above - 1] - spread);
  }
  const double beyond = std::max(0.0, lag - lags.back());
  return std::sqrt(spread * spread + growth * beyond + doubt);
}

Ledger::Ledger(const LedgerRule& rule, Yardstick yardstick, Yardstick slow_yardstick,
               const LedgerState& state)
    : rule_(rule),
      yardstick_(std::move(yardstick)),
      slow_yardstick_(std::move(slow_yardstick)),
      now_(state.numbers),
      recent_(state.ticks, rule.window, rule.quick),
      open_(state.open) {}

void Ledger::apply(Event event, double time) {
  if (event == Event::kHealthy && !open_.empty()) return;
  close_from(0, time, true);
  now_.beyond = 0;
  if (event != Event::kHealthy) now_.slow = {};
  if (event == Event::kRezero) {
    recent_.restart(recent_.size());
    now_.filled = 0;
    now_.is_learning = 1;
  } else if (recent_.size() > 0) {
    move_reference(recent_.level());
    log_.moves.back().time = time;
  }
  if (event == Event::kHealthy) return;
  now_.accepted_until = time + rule_.grace;
  now_.tracks_until = time + rule_.settle;
}

void Ledger::translate(double time, double by_now, double by_then) {
  std::vector<Tick> ticks = recent_.ticks();
  for (Tick& tick : ticks) {
    tick.value += by_now;
    tick.level += by_now;
  }
  recent_ = Recent(ticks, rule_.window, rule_.quick);
  now_.filling.value += by_now;
  for (Change& change : open_) change.base += by_now;
  now_.returned.base += by_now;
  now_.slow.level += by_now;
  now_.reference += by_then;
  now_.slow_reference.level += by_then;
  log_.moves.push_back({time, now_.reference});
}

void Ledger::take(const double* time, const double* residuals, const double* doubts, size_t size) {
  const auto tick_rows = static_cast<double>(rule_.tick);
  // An average as old as the window's middle.
  const double gain = 2 / static_cast<double>(rule_.window * rule_.tick);
  for (size_t row = 0; row < size;) {
    // Copies, so that a tick is filled in registers.
    Tick tick = now_.filling;
    double filled = now_.filled;
    double seen_at = now_.seen_at;
    double doubt = now_.doubt;
    for (; row < size && filled < tick_rows; ++row) {
      if (std::isnan(residuals[row])) continue;
      if (filled == 0) tick = {time[row], 0, 0, 0};
      if (time[row] - seen_at > rule_.gap) tick.after_gap = 1;
      tick.value += (residuals[row] - tick.value) * (1 / ++filled);
      seen_at = time[row];
      doubt += ((doubts == nullptr ? 0 : doubts[row]) - doubt) * gain;
    }
    now_.filling = tick;
    now_.filled = filled < tick_rows ? filled : 0;
    now_.seen_at = seen_at;
    now_.doubt = doubt;
    if (filled < tick_rows) return;
    recent_.add(tick);
    review();
  }
}

void Ledger::review() {
  if (!look_for_jump(rule_.quick, recent_.quick_level(), rule_.quick_step)) {
    look_for_jump(rule_.window, recent_.level(), rule_.step);
  }
  follow_slow_level();
  if (now_.is_learning != 0 || now_.seen_at < now_.tracks_until) move_reference(recent_.level());
  if (recent_.size() >= rule_.window) now_.is_learning = 0;
  close_returned(recent_.level());
  follow_latest();
  look_for_creep();
  look_for_slow_creep();
  if (++now_.unmarked < static_cast<double>(rule_.quick)) return;
  now_.unmarked = 0;
  log_.marks.push_back(mark());
}

Mark Ledger::mark() const {
  if (recent_.size() == 0)
    return {now_.seen_at, kMissing, kMissing, kMissing, kMissing, kMissing, kMissing};
  return {now_.seen_at,
          recent_.middle(rule_.window).time,
          recent_.level(),
          now_.reference,
          now_.reference_time,
          spread_since(now_.reference_time),
          has_slow_level() ? now_.slow.level : kMissing};
}

void Ledger::move_reference(double level) {
  now_.reference = level;
  now_.reference_time = recent_.middle(rule_.window).time;
  now_.reference_doubt = now_.doubt;
  now_.slow_reference = now_.slow.ticks > 1 ? now_.slow : SlowLevel{level, 0};
  now_.upward = now_.downward = {now_.seen_at, 0};
  log_.moves.push_back({now_.seen_at, level});
}

double Ledger::spread_since(double time) const {
  return yardstick_.at(recent_.middle(rule_.window).time - time, now_.doubt + now_.reference_doubt);
}

// Compares `level`, the median of the last `count` ticks, with the level before them.
bool Ledger::look_for_jump(size_t count, double level, double multiple) {
  if (recent_.size() < count + rule_.quick) return false;
  const double before = recent_.before_last(count).level;
  if (std::abs(level - before) <= multiple * yardstick_.spreads[0]) return false;

  const double lag = recent_.middle(count).time - recent_.middle(rule_.window, count).time;
  // Soon after a jump, the level before rests on fewer ticks.
  const double few =
      static_cast<double>(rule_.window) / static_cast<double>(recent_.size() - count);
  const double spread =
      yardstick_.at(lag, 2 * now_.doubt) * std::sqrt(std::max(1.0, (1 + few) / 2));
  if (std::abs(level - before) <= multiple * spread) return false;
  // The end of an excursion that was never raised is no jump.
  const double from_earlier = (level - recent_[0].level) * sign(level - before);
  if (open_.empty() && from_earlier <= multiple * spread) return false;
  take_jump(recent_.trace(count, before, level), rule_.step * spread);
  return true;
}

void Ledger::take_jump(const Jump& jump, double threshold) {
  const double direction = sign(jump.to - jump.from);
  if (recent_[jump.onset].time < now_.accepted_until && open_.empty()) {
    now_.is_learning = 1;
    return recent_.restart(jump.onset);
  }
  if (!jump.is_abrupt || continues_creep(jump, threshold))
    return take_fast_creep(direction, threshold);

  // The way back from a change is not a new one. What goes beyond a step's base is.
  double base = jump.from;
  bool is_return = false;
  now_.slow = {jump.to, 1};
  close_returned(jump.to);
  // The level may have closed it a little before the jump was clear.
  const Change& left = now_.returned;
  if (left.closed >= recent_[jump.onset].time && sign(left.extent) != direction) {
    is_return = (jump.to - left.base) * direction < threshold;
    if (left.is_step != 0) base = left.base;
  } else if (!open_.empty() && open_.back().is_step != 0) {
    is_return = sign(open_.back().extent) != direction;
  }
  if (!is_return) open_step(jump, base, threshold);
  recent_.restart(jump.onset);
  now_.beyond = 0;
}

// Noise makes a steep ramp look abrupt now and then, so on top of creep a step must be twice as
// big.
bool Ledger::continues_creep(const Jump& jump, double threshold) const {
  if (open_.empty() || open_.back().is_step != 0) return false;
  const double onward = (jump.to - jump.from) * sign(open_.back().extent);
  return open_.back().raised < recent_[jump.onset].time && onward > 0 && onward < 2 * threshold;
}

void Ledger::open_step(const Jump& jump, double base, double threshold) {
  if (now_.is_learning != 0 || now_.seen_at < now_.tracks_until) move_reference(base);
  now_.is_learning = 0;
  now_.tracks_until = -kInfinity;
  const Tick& onset = recent_[jump.onset];
  const double size = jump.to - base;
  Change step{1, 1, onset.time, onset.after_gap, now_.seen_at, base, size, size, threshold};
  if (!open_.empty() && open_.back().is_step == 0) {
    Change& creep = open_.back();
    if (creep.raised >= step.onset) {
      // It was this step, seen before it could be told from creep.
      step.raised = creep.raised;
      open_.pop_back();
    } else {
      creep.size = creep.extent = base - creep.base;
    }
  }
  open_.push_back(step);
  now_.upward = now_.downward = {step.onset, 0};
}

// As far as a step within a window, but by a path.
void Ledger::take_fast_creep(double direction, double threshold) {
  if (!open_.empty() && sign(open_.back().extent) != direction) return;
  if (open_.empty() || open_.back().is_step != 0) {
    if ((recent_.level() - anchor()) * direction > threshold) open_creep(threshold);
  } else if (open_.back().raised < window_start()) {
    // It was there before, and has sped up.
    open_.back().is_alarm = 1;
  }
}

// Where creep counts from: the reference, or where the latest step landed.
double Ledger::anchor() const {
  return open_.empty() ? now_.reference : open_.back().base + open_.back().size;
}

double Ledger::window_start() const {
  return recent_.before_last(std::min(recent_.size() - 1, rule_.window)).time;
}

void Ledger::note_departures(double distance) {
  const Tick& middle = recent_.middle(rule_.window);
  const auto note = [&](Departure& departure, bool is_there) {
    // A level that was at its anchor until a gap has left it in the gap.
    if (middle.after_gap != 0 && departure.time >= window_start()) {
      departure = {middle.time, 1};
    } else if (is_there) {
      departure = {middle.time, 0};
    }
  };
  note(now_.upward, distance < yardstick_.spreads[0]);
  note(now_.downward, -distance < yardstick_.spreads[0]);
}

void Ledger::look_for_creep() {
  if (!open_.empty() && open_.back().is_step == 0) return;
  const double distance = recent_.level() - anchor();
  note_departures(distance);
  if (recent_.size() <= rule_.window) return;

  const double since = open_.empty() ? now_.reference_time : open_.back().onset;
  const double threshold = rule_.creep * spread_since(since);
  const bool is_away = open_.empty() || sign(distance) == sign(open_.back().extent);
  const double way_back =
      (recent_.before_last(rule_.window).level - recent_.level()) * sign(distance);
  const bool is_returning = way_back > yardstick_.spreads[0];
  now_.beyond = is_away && !is_returning && std::abs(distance) > threshold ? now_.beyond + 1 : 0;
  // Noise takes a level that far now and then, and does not hold it there for a window.
  if (now_.beyond >= static_cast<double>(rule_.window)) open_creep(threshold);
}

void Ledger::open_creep(double threshold) {
  const double base = anchor();
  const double size = recent_.level() - base;
  const Departure& left = size > 0 ? now_.upward : now_.downward;
  open_.push_back({0, 0, left.time, left.in_gap, now_.seen_at, base, size, size, threshold});
  now_.beyond = 0;
}

void Ledger::follow_slow_level() {
  SlowLevel& slow = now_.slow;
  slow.ticks = recent_.size() <= rule_.window
                   ? 1
                   : std::min(slow.ticks + 1, static_cast<double>(rule_.slow));
  slow.level += (recent_.level() - slow.level) / slow.ticks;
}

bool Ledger::has_slow_level() const { return now_.slow.ticks >= static_cast<double>(rule_.slow); }

// A level that swings from week to week hides a shift that its average shows.
void Ledger::look_for_slow_creep() {
  if (!open_.empty() || !has_slow_level()) return;
  // A reference that an event took has had less time to average its noise.
  const double unaveraged = 1 - now_.slow_reference.ticks / now_.slow.ticks;
  const double noise = unaveraged * yardstick_.least_square() / 2;
  // Unbounded, a season that Phase I lacks would hide any shift for months.
  const double doubt = std::min(now_.doubt, slow_yardstick_.least_square());
  const double lag = recent_.middle(rule_.window).time - now_.reference_time;
  const double threshold = rule_.slow_creep * slow_yardstick_.at(lag, noise + doubt);
  const double base = now_.slow_reference.level;
  const double size = now_.slow.level - base;
  if (std::min(std::abs(size), (recent_.level() - base) * sign(size)) <= threshold) return;
  open_creep(threshold);
  Change& change = open_.back();
  change.is_slow = 1;
  change.base = base;
  change.size = change.extent = size;
}

// Creep has its whole size so far. A step has that of its first window.
void Ledger::follow_latest() {
  if (open_.empty()) return;
  Change& change = open_.back();
  const bool is_settling = recent_.size() <= rule_.window && recent_[0].time == change.onset;
  if (change.is_step != 0 && !is_settling) return;
  const double since = open_.size() > 1 ? open_[open_.size() - 2].onset : now_.reference_time;
  const double spread = spread_since(since);
  change.size = recent_.level() - change.base;
  if (change.is_slow != 0) {
    // The slow level lags, so the level takes over once it holds the creep by itself.
    now_.beyond = change.size * sign(change.extent) > rule_.creep * spread ? now_.beyond + 1 : 0;
    change.is_slow = now_.beyond < static_cast<double>(rule_.window) ? 1 : 0;
  }
  if (change.is_slow != 0) change.size = now_.slow.level - change.base;
  if (std::abs(change.size) > std::abs(change.extent)) change.extent = change.size;
  const bool is_unsure = now_.seen_at > rule_.unsure_from && now_.seen_at < rule_.unsure_until;
  // As far as a step, against the yardstick for as long a time.
  if (!is_unsure && std::abs(change.size) > rule_.step * spread) change.is_alarm = 1;
}

void Ledger::close_returned(double level) {
  const auto is_back = [&](const Change& change) {
    return has_returned(change, change.is_slow != 0 ? now_.slow.level : level);
  };
  const auto first = std::find_if(open_.begin(), open_.end(), is_back);
  if (first == open_.end()) return;
  now_.slow.ticks = 1;
  now_.beyond = 0;
  now_.returned = *first;
  now_.returned.closed = now_.seen_at;
  close_from(first - open_.begin(), now_.seen_at, false);
}

void Ledger::close_from(size_t first, double time, bool is_accepted) {
  for (size_t i = first; i < open_.size(); ++i) {
    Change change = open_[i];
    change.closed = time;
    change.is_accepted = is_accepted ? 1 : 0;
    if (!is_accepted && change.is_step == 0) change.size = change.extent;
    log_.closed.push_back(change);
  }
  if (first < open_.size()) now_.upward = now_.downward = {time, 0};
  open_.resize(first);
}

}  // namespace condshm
