// Percentile bands for conditional covariances and correlations.
#ifndef CONDSHM_CORE_BANDS_H
#define CONDSHM_CORE_BANDS_H

#include <cstdint>
#include <vector>

#include "core/model/band_sums.h"

namespace condshm {

struct BandPlan {
  size_t draws;  // Blocks in a replicate.
  size_t span;   // Consecutive pieces in a block, going round from the last to the first.
  size_t reps;
  double level;
  bool simultaneous;  // Over all points, curve by curve.
  std::uint64_t seed;
  bool allow_avx2;
};

struct Bands {
  std::vector<double> lower;    // curves x points
  std::vector<double> upper;    // curves x points
  std::vector<size_t> covered;  // Replicates with data near each point; the others are left out.
  const char* kernel;           // The name of the one that ran.
};

Bands bootstrap_bands(const BandData& data, const BandPlan& plan, Runner& runner);

}  // namespace condshm

#endif
