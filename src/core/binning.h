// Rows are binned once; every bandwidth and fold is then a small sum over nodes.
// Bins have a row for each channel and a column for each node.
#ifndef CONDSHM_CORE_BINNING_H
#define CONDSHM_CORE_BINNING_H

#include <vector>

#include "grid.h"
#include "runner.h"

namespace condshm {

// Where rows fall. `group` (1-based, or null for one group) picks one of several stacked grids.
struct Placement {
  Grid grid;
  Columns points;
  const int* group;
};

// Adds two channels: the count and the sum of the values that are present.
void bin_values(const double* values, const Placement& placement, Matrix bins);

// Adds the packed residual products, then their weights. With one weight channel, incomplete rows
// are skipped; with one for each product, every observed pair counts.
void bin_products(const Columns& residuals, const Placement& placement, Matrix bins);

// Kernel-weighted sums of the bins at every combination of `targets`, given axis by axis.
std::vector<double> smooth_bins(ConstMatrix bins, const Grid& grid,
                                const std::vector<std::vector<double>>& targets,
                                const double* bandwidths, Runner& runner);

// For each node, how many stretches have a row within `radius` nodes on every axis.
// `placement.group` numbers the stretches and never decreases.
void count_support(const Placement& placement, size_t radius, double* counts);

}  // namespace condshm

#endif
