// Faults of the channels, found from their raw readings in one pass.
#ifndef CONDSHM_CORE_HEALTH_H
#define CONDSHM_CORE_HEALTH_H

#include <cstdint>

#include "core/run/witness.h"

namespace condshm {

// A pinned sensor froze where it had leapt to, which may be the end of its stroke.
enum class Problem : std::uint8_t {
  kDead,
  kFrozen,
  kImpossible,
  kSpike,
  kSparse,
  kFilled,
  kPinned
};

struct Fault {
  Problem problem;
  double start;
  double end;
  bool open;  // It reaches the last reading.
};

// Advances the state of one of `channels`. Returns its faults that ended in these rows, and then
// those that are open.
std::vector<Fault> scan_channel(const double* time, const std::vector<Witness>& witnesses,
                                std::vector<Channel>& channels, size_t channel);

}  // namespace condshm

#endif
