// The rules that released charts need for their statistic: the level of format 2, which remembers
// where it was before a jump, and the offsets that events give such a level or a fixed one.
#ifndef CONDSHM_CORE_RELEASED_LEVEL_H
#define CONDSHM_CORE_RELEASED_LEVEL_H

#include "core/model/level.h"

namespace condshm {

struct JumpRule {
  Forgetting forgetting;
  double noise;     // The standard deviation of a residual about its level.
  double patience;  // Readings in a row that confirm a return.
  double keep_for;  // How long the level from before a jump is remembered.
};

struct JumpState {
  GainState clock;
  double level = kMissing;
  double before = kMissing;  // The level from before a jump, while a return is awaited.
  double jump_time = 0;
  double returned = 0;  // Readings in a row that fit `before`.
};

// Writes the level that each residual is compared with. After a jump the level follows as usual,
// but readings that come back are compared with the level from before it.
JumpState follow_jumps(const double* time, const double* residuals, size_t size,
                       const JumpRule& rule, JumpState state, double* levels);

// A new normal, learnt from the readings after an event.
struct OffsetRule {
  double settled_at;  // Until then, a jump starts the average again.
  double fixed_at;    // Until then, readings near the average refine it.
  double noise;
};

struct OffsetState {
  double offset;
  double count;
};

// Writes the offset to take from each residual.
OffsetState learn_offset(const double* time, const double* residuals, size_t size,
                         const OffsetRule& rule, OffsetState state, double* offsets);

}  // namespace condshm

#endif
