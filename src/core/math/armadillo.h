// Armadillo without R's headers, and without the console and random numbers that CRAN forbids.
#ifndef CONDSHM_CORE_ARMADILLO_H
#define CONDSHM_CORE_ARMADILLO_H

#include <ostream>

namespace condshm {
inline std::ostream& silent_stream() {
  static std::ostream stream(nullptr);
  return stream;
}
}  // namespace condshm

#define ARMA_COUT_STREAM condshm::silent_stream()
#define ARMA_CERR_STREAM condshm::silent_stream()
#define ARMA_DONT_USE_WRAPPER
#define ARMA_32BIT_WORD

// RcppArmadillo 15 moved the headers.
#if __has_include(<current/armadillo>)
#include <current/armadillo>
#else
#include <armadillo>
#endif

#endif
