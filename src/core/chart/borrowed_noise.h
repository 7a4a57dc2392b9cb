// The noise that rows with missing sensors borrow from complete ones, for a calibration.
#ifndef CONDSHM_CORE_BORROWED_NOISE_H
#define CONDSHM_CORE_BORROWED_NOISE_H

#include "core/math/runner.h"
#include "core/math/tiles.h"

namespace condshm {

// Rows count from one. A row's donor is a complete one, about half the series away.
struct Donors {
  const int* complete;
  size_t count;

  size_t of(size_t row) const { return complete[(row + count / 2) % count]; }
};

// For each of `rows`, the way from it to its guess. That is its donor, plus `pull` times the way
// from each neighbour's donor to that neighbour.
void ways_to_guesses(const Series& series, const int* rows, const Donors& donors, double pull,
                     Matrix ways, Runner& runner);

}  // namespace condshm

#endif
