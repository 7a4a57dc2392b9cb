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

// `excess` is above zero beyond the level, and NaN where it is not known. A pass ends once the
// series has been clear of the level by more than its own scatter, so that it does not flap.
std::vector<Pass> find_passes(const double* time, const double* excess, size_t size,
                              const TriggerRule& rule);

}  // namespace condshm

#endif
