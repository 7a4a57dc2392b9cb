#include "tails.h"

#include <algorithm>
#include <functional>

namespace condshm {
namespace {

// Moves the values that come before `pivot` to the front, without branches.
template <typename Before>
size_t move_to_front(float* values, size_t size, float pivot, Before before) {
  size_t front = 0;
  for (size_t i = 0; i < size; ++i) {
    const float value = values[i];
    values[i] = values[front];
    values[front] = value;
    front += static_cast<size_t>(before(value, pivot));
  }
  return front;
}

// std::nth_element, after cheap partitions have cut the range down: its branches mispredict.
template <typename Before>
float select(float* values, size_t size, size_t rank, Before before) {
  while (size > 32) {
    const float a = values[0];
    const float b = values[size / 2];
    const float pivot = std::clamp(values[size - 1], std::min(a, b), std::max(a, b));
    const size_t front = move_to_front(values, size, pivot, before);
    if (front == 0) break;
    if (rank < front) {
      size = front;
    } else {
      values += front;
      size -= front;
      rank -= front;
    }
  }
  std::nth_element(values, values + rank, values + size, before);
  return values[rank];
}

template <typename Before>
double quantile(std::vector<float>& kept, float threshold, size_t seen, double tail,
                Before before) {
  if (seen == 0) return kMissing;
  const double place = tail * static_cast<double>(seen - 1);
  const auto rank = static_cast<size_t>(place);
  const size_t size = move_to_front(kept.data(), kept.size(), threshold, before);
  if (rank >= size) return std::isinf(threshold) ? kMissing : threshold;
  const double value = select(kept.data(), size, rank, before);
  double next = std::isinf(threshold) ? value : threshold;
  if (rank + 1 < size) next = *std::min_element(&kept[rank + 1], kept.data() + size, before);
  return value + (place - static_cast<double>(rank)) * (next - value);
}

}  // namespace

void Tails::append(const float* values, size_t count) {
  // Doubling would waste too much: the tails are most of the bands' memory.
  if (kept_.size() + count > kept_.capacity()) kept_.reserve((kept_.size() + count) * 5 / 4);
  kept_.insert(kept_.end(), values, values + count);
}

void Tails::narrow(size_t seen, double tail) {
  const double expected = tail * static_cast<double>(seen);
  const auto rank = static_cast<size_t>(expected + 6 * std::sqrt(expected) + 8);
  if (2 * rank >= kept_.size()) return;
  float* values = kept_.data();
  low_ = std::min(low_, select(values, kept_.size(), rank, std::less<>()));
  high_ = std::max(high_, select(values + rank, kept_.size() - rank, rank, std::greater<>()));
  const auto inside = [this](float value) { return value >= low_ && value <= high_; };
  kept_.erase(std::remove_if(kept_.begin(), kept_.end(), inside), kept_.end());
}

double Tails::lower_quantile(size_t seen, double tail) {
  return quantile(kept_, low_, seen, tail, std::less<>());
}

double Tails::upper_quantile(size_t seen, double tail) {
  return quantile(kept_, high_, seen, tail, std::greater<>());
}

}  // namespace condshm
