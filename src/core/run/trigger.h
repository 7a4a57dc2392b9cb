// The times in which a series is beyond a trigger level.
#ifndef CONDSHM_CORE_TRIGGER_H
#define CONDSHM_CORE_TRIGGER_H

#include <vector>

#include "core/math/matrix.h"

namespace condshm {

struct TriggerRule {
  double hold;                 // From the first of the readings beyond it to the one that counts.
  double block;                // The time over which a return is judged.
  std::vector<double> events;  // In order. Each closes a pass whose next reading is inside.
};

// Only doubles, so that it can be stored as a column of them.
struct Pass {
  double onset;
  double in_gap;
  double raised;
  double worst;  // The largest excess.
  double closed = kMissing;
  double is_accepted = 0;
};

// Readings in a row that are inside the level.
struct Calm {
  double since = 0;
  double count = 0;
  double sum = 0;
  double squares = 0;
  double highest = -kInfinity;

  void add(double excess);
  bool is_clear() const;
};

// A pass ends once the series has been clear of the level by more than its own scatter, so that it
// does not flap.
struct PassFinder {
  double seen_at = -kInfinity;
  double beyond_at = kMissing;
  Pass pending{};
  Calm calm;

  // `excess` is above zero beyond the level.
  void take(const TriggerRule& rule, double time, double excess, std::vector<Pass>& passes);
};

}  // namespace condshm

#endif
