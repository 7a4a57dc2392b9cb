// What the weather alone says about a row: whether Phase I covers it, and how much less sure the
// model is there. A row that lacks a term gives NaN.
#ifndef CONDSHM_CORE_ALLOWANCE_H
#define CONDSHM_CORE_ALLOWANCE_H

#include "core/math/grid.h"
#include "core/math/runner.h"

namespace condshm {

// A field over the confounders, and each row's place in it.
struct FieldRows {
  ConstMatrix values;
  Grid grid;
  Columns points;
};

// The rows' terms with Phase I's range of each, and its independent days near each node.
struct Cover {
  Columns terms;
  std::vector<double> lower;
  std::vector<double> upper;
  FieldRows days;  // May have no axes.
  double radius;   // In nodes. The days fade to none at this distance beyond the range.
};

// Writes 1 for a complete row outside the range or in a hole of it, and otherwise 0.
void mark_extrapolated(const Cover& cover, int* marks, Runner& runner);

struct Allowance {
  ConstMatrix beyond;  // For each term, the squared error of its slope below, above, and its bend.
  FieldRows gain;      // How much the map magnifies an error's square.
  double thin_days;
};

// Replaces the jackknife variance of each row's mean by the factor on the row's variance.
void inflate(const Cover& cover, const Allowance& allowance, double* values, Runner& runner);

}  // namespace condshm

#endif
