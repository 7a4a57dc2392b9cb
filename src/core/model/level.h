// A sensor's level: the slow average of its residuals before each row.
#ifndef CONDSHM_CORE_LEVEL_H
#define CONDSHM_CORE_LEVEL_H

#include <algorithm>

#include "core/math/matrix.h"
#include "core/math/runner.h"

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
  // Steps are mostly equal, and the exponential would take most of the time.
  double step = kMissing;
  double step_gain = 0;

  double next(const Forgetting& rule, double now) {
    if (now - time != step) {
      step = now - time;
      step_gain = rule.gain(step);
    }
    time = now;
    return ++count * step_gain > 1 ? step_gain : 1 / count;
  }
};

struct LevelRule {
  Forgetting forgetting;
  double far;       // A reading this far from the level does not move it.
  double patience;  // So many more far readings than near ones are a new level.
  double block;     // Readings that the new level is the average of.
};

struct LevelState {
  GainState clock;
  double level = kMissing;
  double streak = 0;     // Far readings on one side, less the near ones since; negative below.
  double elsewhere = 0;  // Where those readings are.
  double settling = 0;   // Readings still to come in which a far one is a new level at once.
};

// One sensor's residuals. All sensors' rules forget alike.
struct LevelTrack {
  LevelRule rule;
  LevelState state;
  double* values;
};

// Replaces each residual by the level that it is compared with. A passing excursion leaves the
// level alone. One that stays becomes the level, which frees the chart for the next; the test
// for changes keeps it.
void follow_levels(const double* time, size_t size, std::vector<LevelTrack>& tracks,
                   Runner& runner);

}  // namespace condshm

#endif
