#include "core/model/series.h"

#include <algorithm>

namespace condshm {

LagState thermal_history(const double* time, const double* values, size_t size, double half_life,
                         LagState state, double* history) {
  const double rate = std::log(2.0) / half_life;
  double step = 0;
  double forgotten = 0;
  double kept_of_rise = 0;
  for (size_t i = 0; i < size; ++i) {
    history[i] = kMissing;
    if (std::isnan(values[i])) continue;
    // The exact solution of dh/dt = rate * (value - h) over the step.
    const double elapsed = rate * (time[i] - state.time);
    if (elapsed > 0) {
      if (elapsed != step) {
        step = elapsed;
        forgotten = -std::expm1(-elapsed);
        kept_of_rise = 1 - forgotten / elapsed;
      }
      state.history +=
          forgotten * (state.value - state.history) + kept_of_rise * (values[i] - state.value);
    }
    state.time = time[i];
    state.value = values[i];
    history[i] = state.history;
  }
  return state;
}

}  // namespace condshm
