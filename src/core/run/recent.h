// A sensor's recent residuals, since its last jump: where it is, and whether it has jumped again.
#ifndef CONDSHM_CORE_RECENT_H
#define CONDSHM_CORE_RECENT_H

#include <deque>

#include "core/math/matrix.h"
#include "core/run/running_median.h"

namespace condshm {

// The mean of some readings in a row.
struct Tick {
  double time;
  double value;
  double after_gap;  // 1 if the sensor had been out before it.
  double level;      // The median of the window that ends here.
};

// The way from one level to another.
struct Jump {
  size_t onset;  // The first tick that is nearer the new level.
  double from;
  double to;
  bool is_abrupt;
};

class Recent {
 public:
  // `window` and `quick` are the ticks in a level's median and in a shorter one.
  Recent(const std::vector<Tick>& ticks, size_t window, size_t quick);

  void add(Tick tick);

  // Forgets the ticks before `first`.
  void restart(size_t first);

  size_t size() const { return ticks_.size(); }
  const Tick& operator[](size_t i) const { return ticks_[i]; }
  const Tick& before_last(size_t ticks) const { return ticks_[size() - 1 - ticks]; }
  double level() const { return ticks_.back().level; }
  double quick_level() const { return quick_median_.median(); }

  // The tick in the middle of the `count` that end `back` ticks before the last.
  const Tick& middle(size_t count, size_t back = 0) const;

  // How the last `count` ticks got from the level `from` to `to`.
  Jump trace(size_t count, double from, double to) const;

  std::vector<Tick> ticks() const { return {ticks_.begin(), ticks_.end()}; }

 private:
  void enter(size_t i);
  double median(size_t begin, size_t end) const;

  size_t window_;
  size_t quick_;
  std::deque<Tick> ticks_;
  RunningMedian median_;
  RunningMedian quick_median_;
};

}  // namespace condshm

#endif
