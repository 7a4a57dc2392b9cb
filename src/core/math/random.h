// Random numbers that depend on a seed and a replicate's index alone, never on the thread.
#ifndef CONDSHM_CORE_RANDOM_H
#define CONDSHM_CORE_RANDOM_H

#include <cstdint>

namespace condshm {

// The SplitMix64 generator of Steele, Lea and Flood (2014).
class Random {
 public:
  Random(std::uint64_t seed, std::uint64_t replicate) : state_(mix(mix(seed) + replicate)) {}

  // Uniform on 0, ..., bound - 1, up to a bias of bound / 2^32.
  std::uint32_t below(std::uint32_t bound) {
    state_ += 0x9e3779b97f4a7c15ULL;
    return static_cast<std::uint32_t>(((mix(state_) >> 32U) * bound) >> 32U);
  }

 private:
  static std::uint64_t mix(std::uint64_t bits) {
    bits = (bits ^ (bits >> 30U)) * 0xbf58476d1ce4e5b9ULL;
    bits = (bits ^ (bits >> 27U)) * 0x94d049bb133111ebULL;
    return bits ^ (bits >> 31U);
  }

  std::uint64_t state_;
};

}  // namespace condshm

#endif
