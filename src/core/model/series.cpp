#include "core/model/series.h"

#include <algorithm>

namespace condshm {

LagState thermal_history(const double* time, const double* values, size_t size, double half_life,
                         LagState state, double* history) {
  const double rate = std::log(2.0) / half_life;
  for (size_t i = 0; i < size; ++i) {
    history[i] = kMissing;
    if (std::isnan(values[i])) continue;
    // The exact solution of dh/dt = rate * (value - h) over the step.
    const double elapsed = rate * (time[i] - state.time);
    if (elapsed > 0) {
      const double forgotten = -std::expm1(-elapsed);
      state.history += forgotten * (state.value - state.history) +
                       (1 - forgotten / elapsed) * (values[i] - state.value);
    }
    state.time = time[i];
    state.value = values[i];
    history[i] = state.history;
  }
  return state;
}

}  // namespace condshm
