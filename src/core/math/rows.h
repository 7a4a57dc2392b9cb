// Arithmetic along the rows of a table, for which R would make a matrix at each step.
#ifndef CONDSHM_CORE_ROWS_H
#define CONDSHM_CORE_ROWS_H

#include "core/math/matrix.h"

namespace condshm {

// result = table - center, with an entry of `center` for each column.
inline void subtract_center(const Columns& table, const double* center, Matrix result) {
  for (size_t j = 0; j < table.cols(); ++j) {
    const double own = center[j];
    for (size_t row = 0; row < table.rows; ++row) result(row, j) = table(row, j) - own;
  }
}

// result = first - second.
inline void subtract_tables(const Columns& first, const Columns& second, Matrix result) {
  for (size_t j = 0; j < first.cols(); ++j) {
    blend(result.column(j), first.data[j], 1, second.data[j], -1, first.rows);
  }
}

// Adds each row's weighted sum of absolute values to `sums`.
inline void add_weighted_sizes(const Columns& table, const double* weights, double* sums) {
  for (size_t j = 0; j < table.cols(); ++j) {
    const double weight = weights[j];
    for (size_t row = 0; row < table.rows; ++row) sums[row] += weight * std::abs(table(row, j));
  }
}

}  // namespace condshm

#endif
