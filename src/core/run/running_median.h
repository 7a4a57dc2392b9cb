// The median of a window that moves on by one value at a time.
#ifndef CONDSHM_CORE_RUNNING_MEDIAN_H
#define CONDSHM_CORE_RUNNING_MEDIAN_H

#include <algorithm>
#include <vector>

namespace condshm {

class RunningMedian {
 public:
  void add(double value) { sorted_.insert(place_of(value), value); }

  // `old` must have been added. Only the values between the two move.
  void replace(double old, double value) {
    auto gap = place_of(old);
    for (; gap + 1 != sorted_.end() && gap[1] < value; ++gap) *gap = gap[1];
    for (; gap != sorted_.begin() && gap[-1] > value; --gap) *gap = gap[-1];
    *gap = value;
  }

  void clear() { sorted_.clear(); }

  // There must be a value.
  double median() const {
    return (sorted_[(sorted_.size() - 1) / 2] + sorted_[sorted_.size() / 2]) / 2;
  }

 private:
  std::vector<double>::iterator place_of(double value) {
    // A binary search without branches, which the processor could not foresee.
    auto first = sorted_.begin();
    auto count = static_cast<std::ptrdiff_t>(sorted_.size());
    for (; count > 1; count -= count / 2)
      first += count / 2 * (first[count / 2 - 1] < value ? 1 : 0);
    return first + (count == 1 && *first < value ? 1 : 0);
  }

  std::vector<double> sorted_;
};

}  // namespace condshm

#endif
