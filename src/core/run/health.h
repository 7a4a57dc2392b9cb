// Faults of the channels, found from their raw readings in one pass.
#ifndef CONDSHM_CORE_HEALTH_H
#define CONDSHM_CORE_HEALTH_H

#include <array>
#include <cstdint>
#include <vector>

#include "core/math/matrix.h"

namespace condshm {

enum class Problem : std::uint8_t { kDead, kFrozen, kImpossible, kSpike, kSparse };

struct Fault {
  Problem problem;
  double start;
  double end;
  bool open;  // It reaches the last reading.
};

struct ChannelLimits {
  double dead_for;      // Time from the first missing reading in a row to the last.
  double frozen_count;  // Equal readings in a row.
  double lower;         // Phase I's range.
  double upper;
  double margin;       // A reading this far beyond the range is suspect.
  double leap;         // A suspect reading is impossible if it came by a jump of this size.
  double far;          // So is one this far beyond it, unless it came by a path or in company.
  double spike;        // A spike leaves the reading before it by this much,
  double spike_count;  // and is back after at most so many readings.
  double step;         // The usual time between readings.
  double sparse_rows;  // More rows than this for each reading are too many.
  double day;
  bool is_sensor;
  bool is_fine;  // It seldom repeats a reading.
};

// Readings in a row that share a problem.
struct Streak {
  double count = 0;
  double start = 0;
  double end = 0;

  void extend(double time) {
    if (count++ == 0) start = time;
    end = time;
  }
};

struct Spike {
  double time = kMissing;
  double jump = 0;
  double weather = kMissing;  // The first confounder, as a share of its range.
};

// Only doubles, so that it can be stored as a vector of them.
struct ChannelState {
  Streak missing;
  Streak equal;
  Streak impossible;
  Streak away;
  double last = kMissing;    // The last possible reading.
  double anchor = kMissing;  // The last one that was not part of a spike in the making.
  double anchor_time = 0;
  double farthest = 0;          // From the anchor, in that spike.
  Streak lonely;                // Readings that came after too many rows.
  double arrears = 0;           // The rows that those took, less what later ones made up.
  Spike rising;                 // The spike in the making.
  std::array<Spike, 3> spikes;  // The last ones, latest first.
};

struct Channel {
  const double* values;
  const int* ignored;  // Not zero in the rows to pass over; may be null.
  ChannelLimits limits;
  ChannelState state;
};

// For each row, the one value that a logger has written for all sensors, or NaN.
std::vector<double> shared_values(const std::vector<Channel>& channels, size_t size);

// Advances the state of one of `channels`. Returns its faults that ended in these rows, and then
// those that are open.
std::vector<Fault> scan_channel(const double* time, const std::vector<double>& shared,
                                std::vector<Channel>& channels, size_t channel);

}  // namespace condshm

#endif
