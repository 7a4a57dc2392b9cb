// One sensor's ledger: a reference that only an event moves, and the changes that are open. It
// takes the residuals about Phase I's mean, and knows nothing of the chart.
#ifndef CONDSHM_CORE_LEDGER_H
#define CONDSHM_CORE_LEDGER_H

#include <cstdint>

#include "core/run/recent.h"

namespace condshm {

// How far a healthy level moves in a given time: a root mean square.
struct Yardstick {
  std::vector<double> lags;  // Increasing.
  std::vector<double> spreads;
  double growth;  // Of the square, for each unit of time beyond the last lag.

  double at(double lag, double doubt) const;
  double least_square() const { return spreads[0] * spreads[0]; }
};

struct LedgerRule {
  size_t tick;    // Readings in a tick.
  size_t window;  // Ticks in a level.
  size_t quick;   // Ticks in the shorter median, and between marks.
  size_t slow;    // Ticks that the slow level remembers.
  double gap;     // A longer time between readings is a gap.
  double grace;   // A jump that begins this soon after an event belongs to it.
  double settle;  // Half a window's time.
  // In units of the yardstick.
  double step;
  double quick_step;
  double creep;
  double slow_creep;  // In units of the slow level's own.
  // Between these times the mean is still learning the seasons, so distance alone is no alarm.
  double unsure_from;
  double unsure_until;
};

// The structures below hold only doubles, so that they can be stored as columns of them.
struct Change {
  double is_step;
  double is_alarm;
  double onset;
  double in_gap;
  double raised;
  double base;  // The level that it left.
  double size;
  double extent;     // The largest size that it has had.
  double threshold;  // The size at which it was raised.
  double closed = kMissing;
  double is_accepted = 0;
  double is_slow = 0;  // Only the slow level shows it, and so only that can close it.
};

// Where the sensor was, once every `quick` ticks.
struct Mark {
  double time;
  double middle;  // The time that the level stands for.
  double level;
  double reference;
  double since;  // The reference's time.
  double spread;
  double slow;  // NaN until it has its whole memory.
};

struct ReferenceMove {
  double time;
  double reference;
};

struct Departure {
  double time = kMissing;
  double in_gap = 0;
};

// An average of the levels since the last jump, which forgets exponentially.
struct SlowLevel {
  double level = 0;
  double ticks = 0;
};

struct LedgerNumbers {
  Tick filling{};
  double filled = 0;
  double unmarked = 0;  // Ticks since the last mark.
  double seen_at = kMissing;
  double doubt = 0;
  double reference = kMissing;
  double reference_time = kMissing;
  double reference_doubt = 0;
  SlowLevel slow;
  SlowLevel slow_reference;
  double is_learning = 1;            // The reference is the level until the window is full,
  double tracks_until = -kInfinity;  // or until this time.
  double accepted_until = -kInfinity;
  double beyond = 0;  // Ticks in a row that creep would explain.
  Departure upward;   // When the level last left its anchor.
  Departure downward;
  Change returned{};  // The earliest of the changes that went back last.
};

struct LedgerState {
  LedgerNumbers numbers;
  std::vector<Tick> ticks;
  std::vector<Change> open;  // Each began where the one before it had got to.
};

// What has happened since the ledger was made from its state.
struct LedgerLog {
  std::vector<Change> closed;
  std::vector<Mark> marks;
  std::vector<ReferenceMove> moves;
};

enum class Event : std::uint8_t {
  kAccept,   // The level at that time is the reference.
  kRezero,   // The level after it is.
  kHealthy,  // As kAccept, unless a change is open.
};

class Ledger {
 public:
  Ledger(const LedgerRule& rule, Yardstick yardstick, Yardstick slow_yardstick,
         const LedgerState& state);

  void apply(Event event, double time);

  // Takes the same state to another mean, which adds so much to the residuals of now and to those
  // at the reference's time.
  void translate(double time, double by_now, double by_then);

  // Passes over missing residuals. `doubts`, which may be null, has the variance that each row's
  // weather adds to a level.
  void take(const double* time, const double* residuals, const double* doubts, size_t size);

  LedgerState state() const { return {now_, recent_.ticks(), open_}; }
  const LedgerLog& log() const { return log_; }

  // NaN without a level.
  Mark mark() const;

 private:
  void review();
  void move_reference(double level);
  bool look_for_jump(size_t count, double level, double multiple);
  void take_jump(const Jump& jump, double threshold);
  bool continues_creep(const Jump& jump, double threshold) const;
  void open_step(const Jump& jump, double base, double threshold);
  void take_fast_creep(double direction, double threshold);
  void note_departures(double distance);
  void look_for_creep();
  void open_creep(double threshold);
  void follow_slow_level();
  bool has_slow_level() const;
  void look_for_slow_creep();
  void follow_latest();
  void close_returned(double level);
  void close_from(size_t first, double time, bool is_accepted);
  double anchor() const;
  double window_start() const;
  double spread_since(double time) const;

  LedgerRule rule_;
  Yardstick yardstick_;
  Yardstick slow_yardstick_;
  LedgerNumbers now_;
  Recent recent_;
  std::vector<Change> open_;
  LedgerLog log_;
};

}  // namespace condshm

#endif
