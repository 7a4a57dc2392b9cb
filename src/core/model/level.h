// A sensor's level: the slow average of its residuals before each row.
#ifndef CONDSHM_CORE_LEVEL_H
#define CONDSHM_CORE_LEVEL_H

#include <algorithm>

#include "core/math/matrix.h"

namespace condshm {

// How fast an average forgets. A gap counts as `longest_step`, so an outage forgets nothing.
struct Forgetting {
  double half_life;
  double longest_step;

  double gain(double elapsed) const {
    return -std::expm1(-std::log(2.0) * std::clamp(elapsed, 0.0, longest_step) / half_life);
  }
};

// The gain of each reading in turn. The first readings are simply averaged.
struct GainState {
  double time = 0;
  double count = 0;

  double next(const Forgetting& rule, double now) {
    const double gain = std::max(rule.gain(now - time), 1 / ++count);
    time = now;
    return gain;
  }
};

struct LevelRule {
  Forgetting forgetting;
  double noise;     // The standard deviation of a residual about its level.
  double patience;  // Readings in a row that confirm a return.
  double keep_for;  // How long the level from before a jump is remembered.
};

struct LevelState {
  GainState clock;
  double level = kMissing;
  double before = kMissing;  // The level from before a jump, while a return is awaited.
  double jump_time = 0;
  double returned = 0;  // Readings in a row that fit `before`.
};

// Writes the level that each residual is compared with. After a jump the level follows as usual,
// but readings that come back are compared with the level from before it.
LevelState follow_level(const double* time, const double* residuals, size_t size,
                        const LevelRule& rule, LevelState state, double* levels);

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
