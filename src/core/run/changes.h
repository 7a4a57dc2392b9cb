// The lasting changes that a search's steps and ramps make up, and what events do to them.
#ifndef CONDSHM_CORE_CHANGES_H
#define CONDSHM_CORE_CHANGES_H

#include <cstdint>

#include "core/model/search.h"

namespace condshm {

struct ChangeRule {
  double width;  // A block's time.
  double gap;    // A longer time between readings is a gap.
  // Between these times the mean is still learning the seasons, so distance alone is no alarm.
  std::vector<double> unsure;
  double large;  // A step that is raised with a smaller size is a warning.
};

// The records below hold only doubles, so that they can be stored as columns of them.
struct Change {
  double raised = kMissing;
  double is_step = kMissing;
  double is_alarm = 0;
  double onset = kMissing;
  double onset_lower = kMissing;
  double onset_upper = kMissing;
  double in_gap = 0;
  Estimate size{0, 0};     // The sum of its terms now. Once it has returned, its extent.
  Estimate extent{0, 0};   // A step's own jump, or the furthest that creep has gone.
  double peak = kMissing;  // The largest extent that it has been given.
  double reference = kMissing;
  double closed = kMissing;
  double is_accepted = 0;
  double acknowledged = kMissing;
  double bound = kInfinity;  // The end of its interval then.
};

struct SensorState {
  double position = kMissing;   // The filter's estimate of its last median, without the noise.
  double reference = kMissing;  // The position at which it counts as unmoved.
  double level = 0;             // 2 while an alarm is open, 1 for a warning, and otherwise 0.
  double seen = -kInfinity;     // The place of its last median.
  double event_at = -kInfinity;
  double event_until = -kInfinity;
  double before_rezero = kMissing;  // Its position then, until it has a new reference.
  double is_fresh = 0;
  double rezeroed = 0;  // The sum of the rezeros' jumps.
};

struct Mark {
  double time;
  double value;
};

// The worst level of a sensor's open changes, and their sum.
struct Standing {
  double time;
  double level;
  double size;
};

enum class Event : std::uint8_t { kAccept, kRezero, kExpect, kAcknowledge };

struct Sensor {
  SensorState state;
  std::vector<Change> open;  // In the order in which they were raised.

  // What has happened since the test was made from its state.
  std::vector<Change> closed{};
  std::vector<Mark> evidence{};  // Its strongest z at each block, over the threshold.
  std::vector<Mark> references{};
  std::vector<Standing> levels{};
  std::vector<Mark> totals{};  // Its position without the rezeros' jumps.
  std::vector<Mark> jumps{};   // What each event has made normal.
};

class ChangeTest {
 public:
  ChangeRule rule;
  Search search;
  std::vector<Sensor> sensors;

  // A step that begins by `until` belongs to an accept or a rezero.
  void apply(size_t sensor, Event event, double time, double until);
  void take(const TimeBlock& block, std::vector<Cell> cells);

 private:
  void assign(size_t sensor, Term& term);
  Estimate total(size_t sensor, size_t first, size_t end) const;
  size_t first_returned(size_t sensor, double most) const;
  bool close_returned(size_t sensor);
  void close_from(size_t sensor, size_t first, double time, bool is_accepted);
  void describe(size_t sensor, size_t index);
  void finish_block(size_t sensor);
  void note_level(size_t sensor, double time);
};

}  // namespace condshm

#endif
