// Loops over four doubles at a time, compiled for AVX2 as well where the processor may have it.
#ifndef CONDSHM_CORE_WIDE_H
#define CONDSHM_CORE_WIDE_H

#include "core/math/matrix.h"

// mingw misaligns the stack for 32-byte vectors, so AVX2 is for Linux only.
#if defined(__x86_64__) && defined(__linux__)
#define CONDSHM_AVX2 1
#endif

namespace condshm {

using Quad = double __attribute__((vector_size(32)));

inline constexpr size_t kQuad = 4;

// By reference, because the two builds would pass a Quad by value differently.
inline void load(Quad& quad, const double* source) { std::memcpy(&quad, source, sizeof quad); }

inline void store(double* target, const Quad& quad) {
  const Quad own = quad;
  std::memcpy(target, &own, sizeof own);
}

inline size_t whole_quads(size_t size) { return (size + kQuad - 1) / kQuad * kQuad; }

#ifdef CONDSHM_AVX2
inline bool has_avx2() { return __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma"); }

template <typename Work>
__attribute__((target("avx2"), flatten)) void run_avx2(const Work& work) {
  work();
}

// Calls work(). Neither build fuses its multiplications and additions, so both round alike.
template <typename Work>
void run_wide(const Work& work) {
  has_avx2() ? run_avx2(work) : work();
}
#else
inline bool has_avx2() { return false; }

template <typename Work>
void run_wide(const Work& work) {
  work();
}
#endif

}  // namespace condshm

#endif
