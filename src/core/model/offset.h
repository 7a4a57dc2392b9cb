// The offset that an accept or a rezero gives a sensor whose level is fixed.
#ifndef CONDSHM_CORE_OFFSET_H
#define CONDSHM_CORE_OFFSET_H

#include "core/math/matrix.h"

namespace condshm {

// A new normal, learnt from the readings after an event.
struct OffsetRule {
  double settled_at;  // Until then, a jump starts the average again.
  double fixed_at;    // Until then, readings near the average refine it.
  double noise;
};

struct OffsetState {
  double offset;
  double count;
};

// Writes the offset to take from each residual.
OffsetState learn_offset(const double* time, const double* residuals, size_t size,
                         const OffsetRule& rule, OffsetState state, double* offsets);

}  // namespace condshm

#endif
