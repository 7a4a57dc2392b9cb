#include "core/run/trigger.h"

#include <algorithm>

namespace condshm {
namespace {

// Standard deviations of a block's readings by which the highest must be inside. Noise that hovers
// at the level hardly ever leaves so much room.
constexpr double kClearBy = 2;

// Blocks inside the level, however narrowly, that end a pass too: a week, so that no cycle of days
// or of work brings it straight back.
constexpr double kLongestWait = 7;

}  // namespace

void Calm::add(double excess) {
  count += 1;
  sum += excess;
  squares += excess * excess;
  highest = std::max(highest, excess);
}

bool Calm::is_clear() const {
  const double variance = std::max(0.0, squares / count - (sum / count) * (sum / count));
  return count > 2 && highest + kClearBy * std::sqrt(variance) < 0;
}

void PassFinder::take(const TriggerRule& rule, double time, double excess,
                      std::vector<Pass>& passes) {
  const bool is_open = !passes.empty() && std::isnan(passes.back().closed);
  const auto event = std::upper_bound(rule.events.begin(), rule.events.end(), seen_at);
  if (excess > 0) {
    const bool after_gap = seen_at > -kInfinity && time - seen_at > rule.block;
    if (beyond_at != seen_at) pending = {time, after_gap ? 1.0 : 0.0, time, excess};
    pending.worst = std::max(pending.worst, excess);
    pending.raised = beyond_at = time;
    calm = {time};
    if (is_open) passes.back().worst = std::max(passes.back().worst, excess);
    if (!is_open && time - pending.onset >= rule.hold) passes.push_back(pending);
  } else if (is_open && event != rule.events.end() && *event <= time) {
    passes.back().closed = *event;
    passes.back().is_accepted = 1;
  } else if (is_open) {
    calm.add(excess);
    if (time - calm.since >= rule.block) {
      const bool is_over = calm.is_clear() || time - beyond_at >= kLongestWait * rule.block;
      if (is_over) passes.back().closed = time;
      calm = {time};
    }
  }
  seen_at = time;
}

}  // namespace condshm
