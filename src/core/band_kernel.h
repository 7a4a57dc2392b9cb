// The matrix product behind the bands: resampling counts times per-piece sums.
// Single precision doubles the speed, and its error is far below the Monte Carlo error.
#ifndef CONDSHM_CORE_BAND_KERNEL_H
#define CONDSHM_CORE_BAND_KERNEL_H

#include <array>
#include <cstdint>

#include "matrix.h"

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

struct BandKernel {
  // totals[c] = sum over i of counts[pieces[i]] * sums[i * channels + c].
  void (*product)(const PieceSums& point, size_t channels, const Lanes* counts, Lanes* totals);

  // Copies the values below `low` or above `high` to `kept`, and returns how many there are.
  // `kept` has room for all the lanes.
  size_t (*filter)(const Lanes& values, float low, float high, float* kept);

  // 1 / sqrt(x), kept finite at zero.
  void (*inverse_root)(const Lanes& values, Lanes& roots);
};

bool has_avx2();

// The AVX2 kernel where it is allowed and the processor has it, else the portable one.
BandKernel choose_band_kernel(bool allow_avx2);

}  // namespace condshm

#endif
