#include "core/run/witness.h"

namespace condshm {
namespace {

// Fine gauges that agree exactly need no leap to show a code, if they are so many.
constexpr size_t kFewestAgreeing = 3;

bool is_shared(const std::vector<Channel>& channels, size_t row, double value) {
  const auto has_it = [&](const Channel& own) { return own.reading(row) == value; };
  return std::count_if(channels.begin(), channels.end(), has_it) > 1;
}

// The value of all sensors, or NaN.
double agreed_value(const std::vector<Channel>& channels, size_t row) {
  double value = kMissing;
  size_t fine = 0;
  for (const Channel& own : channels) {
    if (!own.limits.is_sensor || std::isnan(own.reading(row))) continue;
    if (!std::isnan(value) && own.values[row] != value) return kMissing;
    value = own.values[row];
    fine += own.limits.is_fine ? 1 : 0;
  }
  return fine >= kFewestAgreeing ? value : kMissing;
}

Witness witness_row(const std::vector<Channel>& channels, size_t row, double time) {
  Witness witness{agreed_value(channels, row)};
  bool is_bent = false;
  for (const Channel& own : channels) {
    const double value = own.reading(row);
    if (std::isnan(value)) continue;
    const Trail& trail = own.state.trail;
    const double move = value - trail.value;
    const double elapsed = time - trail.time;
    is_bent = is_bent || !(std::abs(move - trail.slope * elapsed) <= own.limits.bend);
    witness.is_straight = witness.is_straight || (own.limits.is_rough && move != 0);
    const bool leaps =
        std::abs(move) > own.limits.spike && std::abs(move) > own.limits.spike_after(elapsed);
    if (!own.limits.is_sensor || !(leaps || value == trail.code)) continue;
    if (is_shared(channels, row, value)) {
      witness.code = value;
    } else if (leaps && !is_code(value)) {
      ++witness.leaps;
    }
  }
  witness.is_straight = witness.is_straight && !is_bent && channels.size() > 1;
  return witness;
}

}  // namespace

std::vector<Witness> witness_rows(const double* time, size_t size, std::vector<Channel>& channels) {
  std::vector<Witness> witnesses(size);
  for (size_t row = 0; row < size; ++row) {
    witnesses[row] = witness_row(channels, row, time[row]);
    for (Channel& own : channels) {
      const double value = own.reading(row);
      Trail& trail = own.state.trail;
      if (value == witnesses[row].code) {
        trail.code = value;
      } else if (!std::isnan(value)) {
        trail = {time[row], value, (value - trail.value) / (time[row] - trail.time)};
      }
    }
  }
  return witnesses;
}

}  // namespace condshm
