#include "band_kernel.h"

#include <cstring>

// mingw misaligns the stack for 32-byte vectors, so AVX2 is for Linux only.
#if defined(__x86_64__) && defined(__linux__)
#define CONDSHM_AVX2 1
#include <immintrin.h>
#endif

namespace condshm {
namespace {

// Keeps Rows channels of a whole tile in twelve vector registers while the pieces stream by.
template <typename Vector, size_t Rows>
inline __attribute__((always_inline)) void blocked_product(const PieceSums& point, size_t channels,
                                                           const Lanes* counts, Lanes* totals) {
  constexpr size_t kWidth = sizeof(Vector) / sizeof(float);
  constexpr size_t kVectors = kLanes / kWidth;
  for (size_t first = 0; first < channels; first += Rows) {
    Vector total[Rows][kVectors] = {};
    size_t offset = first;
    for (const std::uint32_t piece : point.pieces) {
      Vector count[kVectors];
#pragma GCC unroll 4
      for (size_t v = 0; v < kVectors; ++v) {
        std::memcpy(&count[v], &counts[piece].lane[v * kWidth], sizeof(Vector));
      }
#pragma GCC unroll 6
      for (size_t r = 0; r < Rows; ++r) {
        const float sum = point.sums[offset + r];
#pragma GCC unroll 4
        for (size_t v = 0; v < kVectors; ++v) total[r][v] += count[v] * sum;
      }
      offset += channels;
    }
#pragma GCC unroll 6
    for (size_t r = 0; r < Rows; ++r) {
#pragma GCC unroll 4
      for (size_t v = 0; v < kVectors; ++v) {
        const Vector finished = total[r][v];
        std::memcpy(&totals[first + r].lane[v * kWidth], &finished, sizeof(Vector));
      }
    }
  }
}

void portable_product(const PieceSums& point, size_t channels, const Lanes* counts, Lanes* totals) {
  using Vector = float __attribute__((vector_size(16)));
  blocked_product<Vector, kChannelGroup / 2>(point, channels, counts, totals);
}

// Without branches: which values are in the tails is unpredictable.
size_t portable_filter(const Lanes& values, float low, float high, float* kept) {
  size_t count = 0;
#pragma GCC unroll 16
  for (const float value : values.lane) {
    kept[count] = value;
    count += static_cast<size_t>(value < low) | static_cast<size_t>(value > high);
  }
  return count;
}

constexpr float kLeastVariance = 1e-30F;

void portable_inverse_root(const Lanes& values, Lanes& roots) {
  for (size_t i = 0; i < kLanes; ++i)
    roots.lane[i] = 1 / std::sqrt(values.lane[i] + kLeastVariance);
}

#ifdef CONDSHM_AVX2
__attribute__((target("avx2"))) void avx2_inverse_root(const Lanes& values, Lanes& roots) {
  for (size_t first = 0; first < kLanes; first += 8) {
    const __m256 eight = _mm256_loadu_ps(&values.lane[first]) + kLeastVariance;
    _mm256_storeu_ps(&roots.lane[first], 1.0F / _mm256_sqrt_ps(eight));
  }
}

__attribute__((target("avx2,fma"))) void avx2_product(const PieceSums& point, size_t channels,
                                                      const Lanes* counts, Lanes* totals) {
  using Vector = float __attribute__((vector_size(32)));
  blocked_product<Vector, kChannelGroup>(point, channels, counts, totals);
}

// For each 8-bit mask, the positions of its set bits, one a byte.
constexpr std::array<std::uint64_t, 256> packing_orders() {
  std::array<std::uint64_t, 256> orders{};
  for (size_t mask = 0; mask < orders.size(); ++mask) {
    for (size_t bit = 8; bit-- > 0;) {
      if (((mask >> bit) & 1U) != 0) orders[mask] = (orders[mask] << 8U) | bit;
    }
  }
  return orders;
}

__attribute__((target("avx2,popcnt"))) size_t avx2_filter(const Lanes& values, float low,
                                                          float high, float* kept) {
  static constexpr std::array<std::uint64_t, 256> kOrders = packing_orders();
  size_t count = 0;
  for (size_t first = 0; first < kLanes; first += 8) {
    const __m256 eight = _mm256_loadu_ps(&values.lane[first]);
    const __m256 below = _mm256_cmp_ps(eight, _mm256_set1_ps(low), _CMP_LT_OQ);
    const __m256 above = _mm256_cmp_ps(eight, _mm256_set1_ps(high), _CMP_GT_OQ);
    const auto mask = static_cast<unsigned>(_mm256_movemask_ps(_mm256_or_ps(below, above)));
    const __m128i order = _mm_cvtsi64_si128(static_cast<std::int64_t>(kOrders[mask]));
    _mm256_storeu_ps(kept + count, _mm256_permutevar8x32_ps(eight, _mm256_cvtepu8_epi32(order)));
    count += __builtin_popcount(mask);
  }
  return count;
}
#endif

}  // namespace

bool has_avx2() {
#ifdef CONDSHM_AVX2
  return __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma");
#else
  return false;
#endif
}

BandKernel choose_band_kernel([[maybe_unused]] bool allow_avx2) {
#ifdef CONDSHM_AVX2
  if (allow_avx2 && has_avx2()) return {avx2_product, avx2_filter, avx2_inverse_root};
#endif
  return {portable_product, portable_filter, portable_inverse_root};
}

}  // namespace condshm
