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

// Readings in a row that are inside the level.
struct Calm {
  double since;
  double count = 0;
  double sum = 0;
  double squares = 0;
  double highest = -kInfinity;

  void add(double excess) {
    count += 1;
    sum += excess;
    squares += excess * excess;
    highest = std::max(highest, excess);
  }

  bool is_clear() const {
    const double variance = std::max(0.0, squares / count - (sum / count) * (sum / count));
    return count > 2 && highest + kClearBy * std::sqrt(variance) < 0;
  }
};

class PassFinder {
 public:
  explicit PassFinder(const TriggerRule& rule) : rule_(rule) {}

  void take(double time, double excess) {
    const auto event = std::upper_bound(rule_.events.begin(), rule_.events.end(), seen_at_);
    if (excess > 0) {
      take_beyond(time, excess);
    } else if (is_open() && event != rule_.events.end() && *event <= time) {
      passes_.back().closed = *event;
      passes_.back().is_accepted = 1;
    } else if (is_open()) {
      take_inside(time, excess);
    }
    seen_at_ = time;
  }

  const std::vector<Pass>& passes() const { return passes_; }

 private:
  bool is_open() const { return !passes_.empty() && std::isnan(passes_.back().closed); }

  void take_beyond(double time, double excess) {
    const bool after_gap = seen_at_ > -kInfinity && time - seen_at_ > rule_.block;
    if (beyond_at_ != seen_at_) pending_ = {time, after_gap ? 1.0 : 0.0, time, excess};
    pending_.worst = std::max(pending_.worst, excess);
    pending_.raised = beyond_at_ = time;
    calm_ = {time};
    if (is_open()) {
      passes_.back().worst = std::max(passes_.back().worst, excess);
    } else if (time - pending_.onset >= rule_.hold) {
      passes_.push_back(pending_);
    }
  }

  void take_inside(double time, double excess) {
    calm_.add(excess);
    if (time - calm_.since < rule_.block) return;
    if (calm_.is_clear() || time - beyond_at_ >= kLongestWait * rule_.block) {
      passes_.back().closed = time;
    }
    calm_ = {time};
  }

  const TriggerRule& rule_;
  double seen_at_ = -kInfinity;
  double beyond_at_ = kMissing;
  Pass pending_{};
  Calm calm_{};
  std::vector<Pass> passes_;
};

}  // namespace

std::vector<Pass> find_passes(const double* time, const double* excess, size_t size,
                              const TriggerRule& rule) {
  PassFinder finder(rule);
  for (size_t i = 0; i < size; ++i) {
    if (!std::isnan(excess[i])) finder.take(time[i], excess[i]);
  }
  return finder.passes();
}

}  // namespace condshm
