// What the channels did together in each row, which tells the structure from the logger.
#ifndef CONDSHM_CORE_WITNESS_H
#define CONDSHM_CORE_WITNESS_H

#include <vector>

#include "core/run/channel.h"

namespace condshm {

struct Witness {
  double code = kMissing;    // One value that the logger has written for several channels.
  float leaps = 0;           // Sensors that have leapt, each to a value of its own.
  bool is_straight = false;  // Every channel is on the line of its last two readings.
};

// Advances the channels' trails.
std::vector<Witness> witness_rows(const double* time, size_t size, std::vector<Channel>& channels);

}  // namespace condshm

#endif
