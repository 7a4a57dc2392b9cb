// A wild bootstrap: sums of the blocks' scores under random signs.
#ifndef CONDSHM_CORE_SIGN_FLIPS_H
#define CONDSHM_CORE_SIGN_FLIPS_H

#include <cstdint>

#include "core/math/matrix.h"
#include "core/math/runner.h"

namespace condshm {

// `scores` has a column for each block, and the same number of rows for each series in turn. A
// series' statistic is the sum of its rows' squared totals. `statistics` gets a column for each
// series: the first row as the scores are, and each other row with random signs on the blocks.
void flip_signs(ConstMatrix scores, std::uint64_t seed, Matrix statistics, Runner& runner);

}  // namespace condshm

#endif
