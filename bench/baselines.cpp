// The compiled baselines of the speed benchmark, and the band kernel on its own.
// [[Rcpp::plugins(cpp17)]]
#include <Rcpp.h>

#include <chrono>

#include "core/math/random.h"
#include "core/model/band_kernel.cpp"  // NOLINT(bugprone-suspicious-include): not linked

namespace {

template <typename Work>
double seconds_of(const Work& work) {
  const auto start = std::chrono::steady_clock::now();
  work();
  return std::chrono::duration<double>(std::chrono::steady_clock::now() - start).count();
}

// Twelve independent chains of multiply-adds that never leave the registers.
template <typename Vector>
inline __attribute__((always_inline)) float multiply_add_chains(long steps, float factor) {
  Vector chain[12];
  for (int i = 0; i < 12; ++i) chain[i] = Vector{} + static_cast<float>(i);
  for (long step = 0; step < steps; ++step) {
#pragma GCC unroll 12
    for (Vector& value : chain) value = value * factor + factor;
  }
  Vector sum{};
  for (const Vector& value : chain) sum += value;
  float total = 0;
  for (size_t i = 0; i < sizeof(Vector) / sizeof(float); ++i) total += sum[i];
  return total;
}

#ifdef CONDSHM_AVX2
__attribute__((target("avx2,fma")))
#endif
float wide_chains(long steps, float factor) {
  return multiply_add_chains<float __attribute__((vector_size(32)))>(steps, factor);
}

}  // namespace

// One thread, one known limit, every step computed. `features` is whitened, sensors x rows.
// [[Rcpp::export]]
double plain_arl(const Rcpp::NumericMatrix& features, int block, double kappa, double limit,
                 int reps) {
  const int p = features.nrow();
  const int blocks = features.ncol() / block;
  const double* data = features.begin();
  const double threshold = limit * kappa / (2 - kappa);
  std::vector<double> state(p);
  double steps = 0;
  for (int rep = 0; rep < reps; ++rep) {
    condshm::Random random(1, rep);
    std::fill(state.begin(), state.end(), 0.0);
    for (bool alarm = false; !alarm;) {
      const double* row = data + static_cast<size_t>(random.below(blocks)) * block * p;
      for (int t = 0; t < block && !alarm; ++t, row += p, ++steps) {
        double square = 0;
        for (int j = 0; j < p; ++j) {
          state[j] = (1 - kappa) * state[j] + kappa * row[j];
          square += state[j] * state[j];
        }
        alarm = square > threshold;
      }
    }
  }
  return steps / reps;
}

// Single-precision GFLOP/s of one core: the product at the paper's size, then the peak.
// [[Rcpp::export]]
Rcpp::NumericVector kernel_speed(bool avx2) {
  constexpr size_t kPieces = 231;
  constexpr size_t kChannels = 24;
  constexpr long kCalls = 200000;
  constexpr long kSteps = 100000000;
  condshm::PieceSums point{{}, std::vector<float>(kPieces * kChannels, 0.5F)};
  for (std::uint32_t piece = 0; piece < kPieces; ++piece) point.pieces.push_back(piece);
  const std::vector<condshm::Lanes> counts(kPieces, {{1, 2}});
  std::vector<condshm::Lanes> totals(kChannels);
  const volatile auto product = condshm::choose_band_kernel(avx2).product;
  const double product_time = seconds_of([&] {
    for (long call = 0; call < kCalls; ++call)
      product(point, kChannels, counts.data(), totals.data());
  });

  volatile float factor = 0.5F;
  const double peak_time = seconds_of([&] {
    factor =
        avx2 ? wide_chains(kSteps, factor) : multiply_add_chains<condshm::Narrow>(kSteps, factor);
  });
  return {2e-9 * kCalls * kPieces * kChannels * condshm::kLanes / product_time,
          2e-9 * kSteps * 12 * (avx2 ? 8 : 4) / peak_time};
}
