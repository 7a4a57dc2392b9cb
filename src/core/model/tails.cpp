#include "core/model/tails.h"

#include <algorithm>
#include <array>

// The loops avoid branches, because which values lie in a tail is unpredictable.
namespace condshm {
namespace {

size_t move_lower_to_front(float* values, size_t size, float pivot) {
  size_t front = 0;
  for (size_t i = 0; i < size; ++i) {
    const float value = values[i];
    values[i] = values[front];
    values[front] = value;
    front += static_cast<size_t>(value < pivot);
  }
  return front;
}

// std::nth_element, after cheap partitions have cut the range down.
float select(float* values, size_t size, size_t rank) {
  while (size > 16) {
    const float a = values[0];
    const float b = values[size / 2];
    const float pivot = std::clamp(values[size - 1], std::min(a, b), std::max(a, b));
    const size_t front = move_lower_to_front(values, size, pivot);
    if (front == 0) break;
    if (rank < front) {
      size = front;
    } else {
      values += front;
      size -= front;
      rank -= front;
    }
  }
  std::nth_element(values, values + rank, values + size);
  return values[rank];
}

}  // namespace

void Tails::append(const float* values, size_t count) {
  lower_.append(values, count, 1);
  upper_.append(values, count, -1);
}

void Tails::narrow(size_t seen, double tail) {
  lower_.narrow(seen, tail);
  upper_.narrow(seen, tail);
}

void Tails::Side::append(const float* values, size_t count, float sign) {
  const float from = outer;
  const float to = inner;
  std::array<float, 256> near;
  for (size_t begin = 0; begin < count; begin += near.size()) {
    size_t size = 0;
    size_t far = 0;
    for (size_t i = begin; i < std::min(count, begin + near.size()); ++i) {
      const float value = sign * values[i];
      const auto is_far = static_cast<size_t>(value <= from);
      near[size] = value;
      size += static_cast<size_t>(value < to) & ~is_far;
      far += is_far;
    }
    beyond += far;
    kept.insert(kept.end(), near.data(), near.data() + size);
  }
}

void Tails::Side::narrow(size_t seen, double tail) {
  const double expected = tail * static_cast<double>(seen);
  const double margin = 6 * std::sqrt(expected) + 8;
  const double last = expected + margin - static_cast<double>(beyond);
  const double first = expected - margin - static_cast<double>(beyond);
  if (last >= 0 && last < static_cast<double>(kept.size())) {
    inner = select(kept.data(), kept.size(), static_cast<size_t>(last));
    kept.resize(move_lower_to_front(kept.data(), static_cast<size_t>(last), inner));
  }
  if (first >= 0 && first < static_cast<double>(kept.size())) {
    outer = select(kept.data(), kept.size(), static_cast<size_t>(first));
    // The values up to that rank are in front, and only ties with it can be behind.
    const auto rest = kept.begin() + static_cast<std::ptrdiff_t>(first);
    const auto end = std::remove(rest, kept.end(), outer);
    beyond += kept.size() - static_cast<size_t>(end - rest);
    kept.erase(end, kept.end());
    kept.erase(kept.begin(), rest);
  }
}

double Tails::Side::quantile(size_t seen, double tail) {
  if (seen == 0) return kMissing;
  const double place = tail * static_cast<double>(seen - 1);
  const auto rank = static_cast<size_t>(place);
  float value = rank < beyond ? outer : inner;
  if (rank >= beyond && rank - beyond < kept.size())
    value = select(kept.data(), kept.size(), rank - beyond);
  float next = rank + 1 < beyond ? outer : inner;
  if (rank + 1 >= beyond && rank + 1 - beyond < kept.size()) {
    next = *std::min_element(&kept[rank + 1 - beyond], kept.data() + kept.size());
  }
  return rank + 1 == seen ? value : value + (place - static_cast<double>(rank)) * (next - value);
}

}  // namespace condshm
