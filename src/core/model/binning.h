// Rows are binned once; every bandwidth and fold is then a small sum over nodes.
// Bins have a row for each channel and a column for each node.
#ifndef CONDSHM_CORE_BINNING_H
#define CONDSHM_CORE_BINNING_H

#include <vector>

#include "core/math/grid.h"
#include "core/math/runner.h"

namespace condshm {

// Where rows fall. `group` (1-based, or null for one group) picks one of several stacked grids.
struct Placement {
  Grid grid;
  Columns points;
  const int* group;
};

// Shares one row's channels among the nodes around it, in the grid that starts at column `first`.
inline void deposit(const double* channels, const Corners& around, size_t first, Matrix bins) {
  for (size_t c = 0; c < around.count; ++c) {
    add_scaled(bins.column(first + around.node[c]), channels, around.weight[c], bins.rows);
  }
}

// Writes x x' as a packed symmetric matrix.
inline void pack_products(const std::vector<double>& x, double* packed) {
  for (size_t k = 0; k < x.size(); ++k) {
    for (size_t j = 0; j <= k; ++j) *packed++ = x[j] * x[k];
  }
}

// Adds two channels: the count and the sum of the values that are present.
void bin_values(const double* values, const Placement& placement, Matrix bins);

// Adds the packed residual products, then their weights. With one weight channel, incomplete rows
// are skipped; with one for each product, every observed pair counts.
void bin_products(const Columns& residuals, const Placement& placement, Matrix bins,
                  Runner& runner);

// Kernel-weighted sums of the bins at every combination of `targets`, given axis by axis.
std::vector<double> smooth_bins(ConstMatrix bins, const Grid& grid,
                                const std::vector<std::vector<double>>& targets,
                                const double* bandwidths, Runner& runner);

// For each node, how many stretches have a row within `radius` nodes on every axis.
// `placement.group` numbers the stretches and never decreases.
void count_support(const Placement& placement, size_t radius, double* counts);

}  // namespace condshm

#endif
