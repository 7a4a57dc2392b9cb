// Run lengths of the MEWMA chart on block-resampled features, for many limits at once.
#ifndef CONDSHM_CORE_RUN_LENGTH_H
#define CONDSHM_CORE_RUN_LENGTH_H

#include <cstdint>
#include <vector>

#include "core/chart/tiles.h"
#include "core/math/runner.h"

namespace condshm {

// Positions count the rows from zero. A block may run past the last row and go
// on at the first.
struct Block {
  std::uint32_t start;
  std::uint32_t length;
};

struct RunLengthPlan {
  std::vector<double> limits;  // Increasing. The closer together, the more blocks are skipped.
  size_t runs;
  double horizon;  // A run is cut off at the end of the block that reaches this many steps.
  std::uint64_t seed;
};

// For each limit. Runs that were cut off count with the length that they had reached.
struct RunLengths {
  std::vector<double> sum;
  std::vector<double> sum_squares;
  std::vector<double> alarms;
};

// The `rows` are whitened, and complete.
RunLengths simulate_run_lengths(ConstMatrix rows, double kappa, const std::vector<Block>& blocks,
                                const RunLengthPlan& plan, Runner& runner);

}  // namespace condshm

#endif
