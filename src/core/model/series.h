// A confounder's history. It takes and returns its state, so that a series can be continued.
#ifndef CONDSHM_CORE_SERIES_H
#define CONDSHM_CORE_SERIES_H

#include "core/math/matrix.h"

namespace condshm {

// The last reading that was present, and the history there.
struct LagState {
  double time;
  double value;
  double history;
};

// The exponentially weighted past of a signal that runs straight from one reading to the next.
// A missing reading gives NaN and leaves the state alone.
LagState thermal_history(const double* time, const double* values, size_t size, double half_life,
                         LagState state, double* history);

}  // namespace condshm

#endif
