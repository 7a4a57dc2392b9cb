#include "core/model/band_kernel.h"

#include <cstring>

#ifdef CONDSHM_AVX2
#include <immintrin.h>
#endif

namespace condshm {
namespace {

using Narrow = float __attribute__((vector_size(16)));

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
  blocked_product<Narrow, kChannelGroup / 2>(point, channels, counts, totals);
}

// A replicate covers a point if its kernel weights add up to a tenth of one reading at that point.
constexpr float kLeastWeight = 0.1F;
constexpr float kLeastVariance = 1e-30F;

// Vectors go by reference: by value, their calling convention would depend on the target.
template <typename Vector, void (*InverseRoot)(Vector&)>
inline __attribute__((always_inline)) size_t finish_curves(const BandCurves& curves,
                                                           const Lanes* prior, Lanes* totals,
                                                           Lanes* values) {
  constexpr size_t kWidth = sizeof(Vector) / sizeof(float);
  const size_t entries = curves.entries.size();
  size_t covered = 0;
  for (size_t first = 0; first < kLanes; first += kWidth) {
    const auto load = [first](const Lanes& from, Vector& to) {
      std::memcpy(&to, &from.lane[first], sizeof to);
    };
    const auto store = [first](const Vector& from, Lanes& to) {
      std::memcpy(&to.lane[first], &from, sizeof from);
    };
    Vector a;
    Vector b;
    Vector c;
    Vector cover{};
    for (size_t d = entries; d < entries + curves.denominators; ++d) {
      load(totals[d], a);
      cover = a < kLeastWeight ? Vector{} + std::numeric_limits<float>::quiet_NaN() : cover;
    }
    for (size_t i = 0; i < kWidth; ++i) covered += static_cast<size_t>(cover[i] == 0);
    for (size_t d = entries; d < entries + curves.denominators; ++d) {
      load(totals[d], a);
      load(prior[d], b);
      store(1 / (a + b + cover), totals[d]);
    }
    for (size_t e = 0; e < entries; ++e) {
      const BandEntry entry = curves.entries[e];
      load(totals[e], a);
      load(prior[e], b);
      load(totals[entries + entry.denominator], c);
      a = (a + b) * c;
      store(a, values[e]);
      if (entry.first != entry.second) continue;
      a += kLeastVariance;
      InverseRoot(a);
      store(a, totals[e]);
    }
    Lanes* correlation = values + entries;
    for (const BandCorrelation pair : curves.correlations) {
      load(values[pair.covariance], a);
      load(totals[pair.first_variance], b);
      load(totals[pair.second_variance], c);
      store(a * b * c, *correlation++);
    }
  }
  return covered;
}

void portable_inverse_root(Narrow& values) {
  for (size_t i = 0; i < 4; ++i) values[i] = 1 / std::sqrt(values[i]);
}

size_t portable_finish(const BandCurves& curves, const Lanes* prior, Lanes* totals, Lanes* values) {
  return finish_curves<Narrow, portable_inverse_root>(curves, prior, totals, values);
}

// Without branches: which values are in the tails is unpredictable.
size_t portable_filter(const Lanes* values, size_t tiles, size_t stride, float low, float high,
                       float* kept) {
  size_t count = 0;
  for (size_t tile = 0; tile < tiles; ++tile) {
#pragma GCC unroll 16
    for (const float value : values[tile * stride].lane) {
      kept[count] = value;
      count += static_cast<size_t>(value < low) | static_cast<size_t>(value > high);
    }
  }
  return count;
}

#ifdef CONDSHM_AVX2
using Wide = float __attribute__((vector_size(32)));

__attribute__((target("avx2,fma"))) void avx2_product(const PieceSums& point, size_t channels,
                                                      const Lanes* counts, Lanes* totals) {
  blocked_product<Wide, kChannelGroup>(point, channels, counts, totals);
}

__attribute__((target("avx2"))) inline void avx2_inverse_root(Wide& values) {
  values = 1.0F / _mm256_sqrt_ps(values);
}

__attribute__((target("avx2"))) size_t avx2_finish(const BandCurves& curves, const Lanes* prior,
                                                   Lanes* totals, Lanes* values) {
  return finish_curves<Wide, avx2_inverse_root>(curves, prior, totals, values);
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

__attribute__((target("avx2,popcnt"))) size_t avx2_filter(const Lanes* values, size_t tiles,
                                                          size_t stride, float low, float high,
                                                          float* kept) {
  static constexpr std::array<std::uint64_t, 256> kOrders = packing_orders();
  size_t count = 0;
  for (size_t half = 0; half < 2 * tiles; ++half) {
    const __m256 eight = _mm256_loadu_ps(&values[half / 2 * stride].lane[half % 2 * 8]);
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

BandKernel choose_band_kernel([[maybe_unused]] bool allow_avx2) {
#ifdef CONDSHM_AVX2
  if (allow_avx2 && has_avx2()) return {"avx2", avx2_product, avx2_finish, avx2_filter};
#endif
  return {"portable", portable_product, portable_finish, portable_filter};
}

}  // namespace condshm
