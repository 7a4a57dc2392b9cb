// A channel of the logger: its readings, what is usual for it, and what a scan remembers of it.
#ifndef CONDSHM_CORE_CHANNEL_H
#define CONDSHM_CORE_CHANNEL_H

#include <algorithm>
#include <array>

#include "core/math/matrix.h"

namespace condshm {

struct ChannelLimits {
  double dead_for;      // Time from the first missing reading in a row to the last.
  double frozen_count;  // Equal readings in a row.
  double filled_count;  // Readings in a row on a straight line.
  double bend;          // A reading this near to the line of the last two is on it.
  double lower;         // Phase I's range.
  double upper;
  double rest;         // A value at which it may stay; NaN if it has none.
  double margin;       // A reading this far beyond the range is suspect.
  double leap;         // A suspect reading is impossible if it came by a jump of this size.
  double far;          // So is one this far beyond it, unless it came by a path or in company.
  double spike;        // A spike leaves the reading before it by this much,
  double spike_count;  // and is back after at most so many readings,
  double company;      // unless so many sensors leap with it.
  double step;         // The usual time between readings.
  double sparse_rows;  // More rows than this for each reading are too many.
  double day;
  bool is_sensor;
  bool is_fine;   // It seldom repeats a reading,
  bool is_rough;  // and seldom has three on a line.

  double beyond(double value) const { return std::max(lower - value, value - upper); }

  // Across a gap a sensor may move further, as a random walk does, up to its whole range. Readings
  // are neighbours although one between them is missing, or `more` are.
  double spike_after(double elapsed, double more = 0) const {
    return std::min(spike * std::sqrt(std::max(1.0, elapsed / ((2.5 + more) * step))), leap);
  }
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
  double in_company = 0;
};

// The last reading that was not the logger's code, and the code that has come since.
struct Trail {
  double time = 0;
  double value = kMissing;
  double slope = kMissing;
  double code = kMissing;
};

// Only doubles, so that it can be stored as a vector of them.
struct ChannelState {
  Trail trail;
  Streak missing;
  Streak equal;
  Streak straight;
  Streak impossible;
  Streak away;
  double read_at = kMissing;
  std::array<double, 2> waits{};  // Before its last two readings.
  double last = kMissing;         // The last possible reading,
  double arrival = 0;             // and the move by which it came to that value.
  double stop = kMissing;         // A value at which it froze, and that it has not passed since,
  double stop_arrival = 0;        // with the move by which it came there.
  double anchor = kMissing;       // The last reading that was not part of a spike in the making.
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

  bool is_ignored(size_t row) const { return ignored != nullptr && ignored[row] != 0; }
  double reading(size_t row) const { return is_ignored(row) ? kMissing : values[row]; }
};

// What probes and loggers write in place of a reading.
inline bool is_code(double value) {
  constexpr std::array<double, 16> kCodes{85,   -127, -200,  -999, 999,    -999.9, -99.9, -6999,
                                          6999, 7999, -9999, 9999, -32768, 32767,  65535, -99999};
  return std::find(kCodes.begin(), kCodes.end(), value) != kCodes.end();
}

}  // namespace condshm

#endif
