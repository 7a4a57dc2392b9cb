// The lasting changes that a search's steps and ramps make up, and what events do to them.
#ifndef CONDSHM_CORE_CHANGES_H
#define CONDSHM_CORE_CHANGES_H

#include <cstdint>

#include "core/model/search.h"

namespace condshm {

struct ChangeRule {
  double width;   // A block's time.
  double large;   // A step that is raised with a smaller size is a warning.
  double judged;  // Up to this time the changes are given, and none is sought or closed.
};

// The times of the blocks, and for each sensor where a step in each would be, and what is added
// to a position there.
struct BlockTimes {
  std::vector<double> known_at;
  ConstMatrix jump_at;
  ConstMatrix shifts;
};

// The times of its onset are the numbers of blocks.
struct Change {
  double sensor;
  double raised;
  double is_step = kMissing;
  double is_alarm = 0;
  double onset = 0;
  double earliest = 0;
  double latest = 0;
  Estimate size{0, 0};     // The sum of its terms now. Once it has returned, its extent.
  Estimate extent{0, 0};   // A step's own jump, or the furthest that creep has gone.
  double peak = kMissing;  // The largest extent that it has been given.
  double reference = kMissing;
  double closed = kMissing;
  double is_accepted = 0;
  double acknowledged = kMissing;
  double bound = kInfinity;  // The end of its interval then.
};

// Where a sensor stands after a block or an event.
struct Standing {
  double sensor;
  double time = kMissing;
  double evidence = kMissing;   // Its strongest z over the threshold.
  double position = kMissing;   // The filter's estimate of its last median, without the noise.
  double reference = kMissing;  // The position at which it counts as unmoved.
  double total = kMissing;      // How far it has moved since the first block.
  double level = 0;             // 2 while an alarm is open, 1 for a warning, and otherwise 0.
  double size = 0;              // The sum of its open changes.
};

struct SensorState {
  Standing standing;
  double seen = 0;  // Its last block with a median.
  double event_at = -kInfinity;
  double event_until = -kInfinity;
  double is_rezero = 0;
};

enum class EventType : std::uint8_t { kAccept, kRezero, kExpect, kAcknowledge, kStep, kCreep };

// A step that begins by `until` belongs to an accept or a rezero. The last two types raise a given
// change, which began `until` that time.
struct Event {
  double sensor;
  double type;
  double time;
  double until;
  double is_alarm;
};

class ChangeTest {
 public:
  ChangeRule rule;
  BlockTimes times;
  Search search;
  std::vector<SensorState> sensors;
  std::vector<std::vector<Change>> open;  // Each sensor's, in the order in which they were raised.

  // What has happened since the test was made from its state.
  std::vector<Change> closed{};
  std::vector<Standing> standings{};

  // After Phase I, whose end is each sensor's reference from `time` on.
  void begin(double time);
  void apply(const Event& event);
  void take_block();

 private:
  double now() const { return times.known_at[search.model.size() - 1]; }
  void raise_given(const Event& event);
  void assign(size_t sensor, Term& term);
  Estimate total(size_t sensor, size_t first, size_t end) const;
  size_t first_returned(size_t sensor, double most) const;
  bool close_returned(size_t sensor);
  void close_from(size_t sensor, size_t first, double time, bool is_accepted);
  void describe(size_t sensor, size_t index);
  void locate(size_t sensor);
  void forgive(size_t sensor);
  void finish_block(size_t sensor);
  void note(size_t sensor, double time, bool is_seen);
};

}  // namespace condshm

#endif
