// A bootstrap replicate of Eq. (2) is a weighted sum of sums over pieces of Phase I.
#ifndef CONDSHM_CORE_BAND_SUMS_H
#define CONDSHM_CORE_BAND_SUMS_H

#include <vector>

#include "core/math/runner.h"
#include "core/model/band_kernel.h"

namespace condshm {

struct BandData {
  Columns residuals;  // Of about unit variance.
  Columns confounders;
  const int* piece;  // 1, ..., pieces for each row, never decreasing.
  size_t pieces;
  ConstMatrix points;  // confounders x points
  BandCurves curves;
  ConstMatrix bandwidths;  // confounders x denominators
  double shrinkage;
};

struct BandSums {
  size_t channels;
  std::vector<PieceSums> points;
  PieceSums prior;  // What shrinkage adds at every point.
};

BandSums sum_pieces(const BandData& data, Runner& runner);

}  // namespace condshm

#endif
