// Rows cut into blocks of time, and each sensor's summary of a block.
#ifndef CONDSHM_CORE_BLOCK_MEDIANS_H
#define CONDSHM_CORE_BLOCK_MEDIANS_H

#include <vector>

#include "core/math/matrix.h"

namespace condshm {

struct BlockRows {
  Window rows;
  double known_at;  // The time of the row that shows the block to be complete.
};

// A block begins at a row and lasts for `width`. It is complete once the next row, `spacing` later,
// would fall outside. The rows of an incomplete last block are left over.
std::vector<BlockRows> cut_blocks(const double* time, size_t size, double width, double spacing);

// Of the values that are present; NaN without any.
double block_mean(const double* values, Window rows);

// All NaN, but for the count, without readings.
struct BlockSummary {
  // The lower one of an even number, so that a step in mid-block never leaves it halfway. Of two
  // or four that would be biased, so those get the mean of the middle ones.
  double median = kMissing;
  double count = 0;
  double variance = kMissing;
  // Where one jump best fits the readings of this block and the one before: the times of the
  // readings after and before it. The second is NaN if the earlier block has none.
  double jump_at = kMissing;
  double jump_after = kMissing;
};

std::vector<BlockSummary> summarise_blocks(const double* time, const double* values,
                                           const std::vector<BlockRows>& blocks);

}  // namespace condshm

#endif
