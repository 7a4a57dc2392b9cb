#include "core/run/recent.h"

namespace condshm {
namespace {

// Windows that are kept: the last, the one that it is compared with, and the one before that.
constexpr size_t kWindowsKept = 3;

// In ticks that speak for a jump. The end of a gap wins against an onset that is hardly likelier.
constexpr double kGapBonus = 2;

// The share of a jump that lies between the third of the ticks on either side of its onset. A step
// has all of it there, and a steady ramp a third at most.
constexpr double kAbruptShare = 0.6;

}  // namespace

Recent::Recent(const std::vector<Tick>& ticks, size_t window, size_t quick)
    : window_(window), quick_(quick), ticks_(ticks.begin(), ticks.end()) {
  for (size_t i = 0; i < size(); ++i) enter(i);
}

void Recent::enter(size_t i) {
  const double value = ticks_[i].value;
  i < window_ ? median_.add(value) : median_.replace(ticks_[i - window_].value, value);
  i < quick_ ? quick_median_.add(value) : quick_median_.replace(ticks_[i - quick_].value, value);
}

void Recent::add(Tick tick) {
  ticks_.push_back(tick);
  enter(size() - 1);
  ticks_.back().level = median_.median();
  if (size() > kWindowsKept * window_) ticks_.pop_front();
}

void Recent::restart(size_t first) {
  const std::vector<Tick> old = ticks();
  ticks_.clear();
  median_.clear();
  quick_median_.clear();
  for (size_t i = first; i < old.size(); ++i) add(old[i]);
}

const Tick& Recent::middle(size_t count, size_t back) const {
  return before_last(back + (std::min(count, size() - back) - 1) / 2);
}

double Recent::median(size_t begin, size_t end) const {
  RunningMedian values;
  for (size_t i = begin; i < end; ++i) values.add(ticks_[i].value);
  return values.median();
}

Jump Recent::trace(size_t count, double from, double to) const {
  // Each tick votes for the nearer level, and no outlier has more than one vote.
  size_t onset = size() - 1;
  double votes = 0;
  double most = -kInfinity;
  for (size_t i = size() - 1; i > 0 && size() - i <= 2 * count; --i) {
    votes += std::clamp((2 * ticks_[i].value - from - to) / (to - from), -1.0, 1.0);
    const double score = votes + kGapBonus * ticks_[i].after_gap;
    if (size() - i > count / 3 && score > most) {
      most = score;
      onset = i;
    }
  }
  const size_t near = std::max<size_t>(1, (size() - onset) / 3);
  const double across = median(onset, onset + near) - median(onset - std::min(onset, near), onset);
  const double landed = median(onset, size());
  return {onset, ticks_[onset - 1].level, landed, across / (landed - from) > kAbruptShare};
}

}  // namespace condshm
