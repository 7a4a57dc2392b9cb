// The vector code behind the bands: resampling counts times per-piece sums, and what follows.
// Single precision doubles the speed, and its error is far below the Monte Carlo error.
#ifndef CONDSHM_CORE_BAND_KERNEL_H
#define CONDSHM_CORE_BAND_KERNEL_H

#include <array>
#include <cstdint>

#include "core/math/wide.h"

namespace condshm {

inline constexpr size_t kLanes = 16;        // Replicates in a tile.
inline constexpr size_t kChannelGroup = 6;  // Channels are padded to a multiple of this.

// One value for each replicate of a tile.
struct alignas(64) Lanes {
  std::array<float, kLanes> lane;
};

// The pieces of Phase I that matter at one point, and their sums, piece by piece.
struct PieceSums {
  std::vector<std::uint32_t> pieces;
  std::vector<float> sums;
};

// One entry of the covariance matrix. Entries may share a denominator.
struct BandEntry {
  size_t first;
  size_t second;
  size_t denominator;
};

// Indices of the three entries that make a correlation.
struct BandCorrelation {
  size_t covariance;
  size_t first_variance;
  size_t second_variance;
};

// The channels are the entries' numerators, then the denominators, then padding.
// The curves are the entries, then the correlations.
struct BandCurves {
  std::vector<BandEntry> entries;
  size_t denominators;
  std::vector<BandCorrelation> correlations;

  size_t size() const { return entries.size() + correlations.size(); }
};

struct BandKernel {
  const char* name;

  // totals[c] = sum over i of counts[pieces[i]] * sums[i * channels + c].
  void (*product)(const PieceSums& point, size_t channels, const Lanes* counts, Lanes* totals);

  // Turns the totals, which it overwrites, and the prior into the curves' values. Those are NaN for
  // replicates that do not cover the point. Returns how many do.
  size_t (*finish)(const BandCurves& curves, const Lanes* prior, Lanes* totals, Lanes* values);

  // Copies the values below `low` or above `high` to `kept`, and returns how many there are.
  // `kept` has room for all the values.
  size_t (*filter)(const Lanes* values, size_t tiles, size_t stride, float low, float high,
                   float* kept);
};

// The AVX2 kernel where it is allowed and the processor has it, else the portable one.
BandKernel choose_band_kernel(bool allow_avx2);

}  // namespace condshm

#endif
